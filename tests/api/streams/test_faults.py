"""What the ward and the phone are told when the stream itself goes wrong."""

from datetime import timedelta

import numpy as np
import pytest

from store.jobs import ledger
from store.streams.lifecycle import watch_streams
from store.tables.base import utcnow
from store.tables.jobs import Queue
from tests.api.streams.conftest import FS, Sender, truth
from tests.support.service import run_jobs
from workers.runner import run_next_job


@pytest.fixture(autouse=True)
def now(monkeypatch):
    """Time passes only by `Sender.wait`, so that the pace of chunks does not depend on the machine's."""
    frozen = utcnow()
    for module in ("store.streams.chunks", "store.streams.lifecycle", "store.streams.windows"):
        monkeypatch.setattr(f"{module}.utcnow", lambda: frozen)
    for module in ("api.schemas.live", "api.routes.streams"):
        monkeypatch.setattr(f"{module}.utcnow", lambda: frozen)
    return frozen


def bed(phone):
    return next(item for item in phone.client.get("/v1/streams").json["items"] if item["id"] == phone.id)


def in_real_time(phone, *seqs, ahead_s=0, every_s=10):
    for seq in seqs:
        phone.wait(every_s)
        assert phone.put(seq, start=(10 * seq + ahead_s) * FS).status_code == 200
        run_jobs(phone.store)


def raise_a_critical_alert(open_stream):
    phone = open_stream(truth(100, leads=2, fhr_bpm=65, mhr_bpm=92))
    phone.burst(*range(7))
    phone.play(7)
    assert bed(phone)["worst_alert"]["severity"] == "critical"
    return phone


@pytest.mark.backends("embedded", "production")
def test_with_the_workers_down_the_ward_and_the_phone_are_told_until_they_are_back(phone, store):
    phone.play(0)
    for seq in (1, 2, 3):
        assert phone.put(seq).json["notice"] is None and bed(phone)["analysing"]
        phone.wait(11)
    assert "not being analysed" in phone.put(4).json["notice"]  # no scheduler has run
    live = phone.ask("live")
    assert not live["analysing"] and live["advice"]["code"] == "not_monitored"
    assert live["latest"]["hint"] == live["advice"]["text"]
    watch_streams(store)
    watch_streams(store)
    assert [(a["kind"], a["ongoing"]) for a in bed(phone)["open_alerts"]] == [("not_analysed", True)]
    run_jobs(store)
    assert bed(phone)["analysing"] and not bed(phone)["worst_alert"]["ongoing"]
    assert phone.ask("live")["advice"] is None


@pytest.mark.backends("embedded", "production")
def test_a_stream_that_keeps_stalling_has_one_alert_until_it_is_seen(admin, phone, store, monkeypatch):
    def stall(seq):
        phone.put(seq)
        phone.wait(31)
        watch_streams(store)
        alerts = admin.get(f"/v1/alerts?recording_id={phone.id}").json["items"]
        run_jobs(store)
        return [alert for alert in alerts if alert["kind"] == "not_analysed"]

    (first,), (again,) = stall(0), stall(1)
    assert again["id"] == first["id"] and again["ongoing"]
    assert admin.post(f"/v1/alerts/{first['id']}/acknowledge", json={}).status_code == 200
    assert sorted(alert["ongoing"] for alert in stall(2)) == [False, True]
    monkeypatch.setattr("store.streams.faults.SAME_STALL", timedelta(days=-1))  # as if long ago
    assert len(stall(3)) == 3


def test_a_long_backlog_is_not_taken_for_workers_that_are_down(open_stream, store):
    phone = open_stream(truth(130))
    phone.burst(*range(13))
    run_next_job(store, Queue.LIVE)
    phone.wait(60)
    assert phone.ask("live")["pending_s"] and phone.ask("live")["analysing"]


@pytest.mark.parametrize(("seq", "n_lagging"), [(2, 0), (360, 2)])
def test_after_a_chunk_an_hour_ahead_the_stream_recovers_and_alerts(admin, open_stream, seq, n_lagging):
    admin.put("/v1/alert-rules", json={"signal_loss": {"duration_s": 25}})
    phone = open_stream(truth(130))
    phone.samples[:, 8 * phone.size :] = 0
    in_real_time(phone, 0, 1)
    phone.put(seq, start=3600 * FS, data=phone.chunk(2))
    run_jobs(phone.store)
    in_real_time(phone, *range(3, 4 + n_lagging))
    latest = phone.ask("live")["latest"]
    assert latest["at_s"] == 40 + 10 * n_lagging and latest["age_s"] < 15 and latest["fhr_bpm"]
    assert phone.alerts() == []
    in_real_time(phone, *range(4 + n_lagging, 12))
    (alert,) = phone.ask("live")["alerts"]
    assert alert["kind"] == "signal_loss" and alert["end_s"] <= 120
    assert phone.result()["duration_s"] == 3610 and phone.result("morphology")["windows"]


@pytest.mark.parametrize("fault", ["slow clock", "paused counter"])
def test_a_phone_that_is_a_minute_behind_is_shown_with_a_note(open_stream, now, fault):
    if fault == "slow clock":
        phone = open_stream(started_at=(now - timedelta(seconds=60)).isoformat())
    else:
        phone = open_stream()
    in_real_time(phone, 0)
    phone.wait(60 if fault == "paused counter" else 0)
    in_real_time(phone, 1)
    assert phone.ask("live")["latest"]["age_s"] > 55 and phone.ask("live")["clock_note"] is None
    in_real_time(phone, 2, 3, 4)
    live = phone.ask("live")
    assert live["latest"]["age_s"] < 5 and live["latest"]["fhr_bpm"] and "60 s behind" in live["clock_note"]
    assert bed(phone)["clock_note"] and phone.alerts() == ["clock_wrong"]


@pytest.mark.parametrize("every_s", [0, 8, 13])
def test_a_backlog_is_never_the_present_whether_it_gains_or_loses(phone, every_s):
    in_real_time(phone, 0)
    phone.wait(600)
    in_real_time(phone, 1, 2, 3, 4, every_s=every_s)
    assert phone.ask("live")["latest"]["age_s"] > 500 and phone.ask("live")["clock_note"] is None


def test_a_stream_that_silence_closes_before_its_rule_is_met_raises_an_alert(phone, store):
    store.settings.stream_idle_s = 60
    phone.play(0)
    phone.wait(61)
    watch_streams(store)
    assert phone.result()["status"] == "queued" and phone.alerts() == ["stream_closed"]


def test_a_patients_own_rule_on_silence_is_followed(admin, patient_id, phone, store):
    admin.put(f"/v1/patients/{patient_id}/alert-rules", json={"stream_silent": {"duration_s": 20}})
    phone.wait(25)
    watch_streams(store)
    assert bed(phone)["worst_alert"]["ongoing"]
    phone.burst(0)
    assert not bed(phone)["worst_alert"]["ongoing"]


def test_a_phone_that_records_on_after_finishing_loses_nothing_and_is_told_as_is_the_ward(phone):
    phone.burst(0)
    phone.finish()
    receipt = phone.put(1).json
    assert receipt["finished"] and "open another" in receipt["notice"] and phone.alerts() == []
    for seq in (2, 3, 4):
        phone.wait(10)
        phone.burst(seq)
    run_jobs(phone.store)
    assert phone.alerts() == ["stream_closed"] and np.isfinite(phone.rates()).mean() > 0.95
    assert phone.result()["duration_s"] == 50


def test_an_acknowledged_emergency_stays_first_on_the_ward_and_in_both_queues(admin, open_stream, store):
    other = admin.post("/v1/patients", json={"reference": "P-2"}).json["id"]
    sick, calm = raise_a_critical_alert(open_stream), Sender(admin, store, other)
    admin.post(f"/v1/alerts/{bed(sick)['worst_alert']['id']}/acknowledge")
    first, second = admin.get("/v1/streams").json["items"]
    assert first["id"] == sick.id and first["worst_alert"]["ongoing"] and first["category"] != "normal"
    assert first["advice"]["code"] == "call_now" and not first["covered"] and second["worst_alert"] is None
    calm.burst(0)
    sick.burst(8)
    assert str(ledger.claim(store, Queue.LIVE).recording_id) == sick.id
    calm.finish()
    sick.finish()
    assert str(ledger.claim(store, Queue.BATCH).recording_id) == sick.id
