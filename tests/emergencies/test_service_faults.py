from datetime import timedelta

import pytest

from dsp.simulation import simulate
from tests.emergencies.conftest import CHUNK_S, FS, MOTHER_BPM, rate, seen_when
from tests.support.service import edf_bytes, run_jobs, upload

CURRENT_S = 15  # a screen hides a rate that is much older


def test_dead_workers_are_reported_to_ward_and_phone_and_what_they_missed_is_found(bedside):
    her = bedside(180, fhr_bpm=rate((62, 140), (70, 65)))
    her.play(60)
    her.workers_run = False
    fault = her.expect(None, by_s=60 + 60, kind="not_analysed")
    assert her.live()["advice"]["code"] == "not_monitored"
    assert "not being analysed" in her.step()["notice"] and her.tile()["analysing"] is False
    her.play(150)
    her.workers_run = True
    her.serve()
    her.expect("critical", by_s=150, kind="low_rate")
    assert [each["ongoing"] for each in her.open_alerts() if each["id"] == fault["id"]] == [False]


@pytest.mark.parametrize(
    ("heart", "severity", "within_s"),
    [
        ({"fhr_bpm": rate((0, 140)), "fetal_uv": seen_when(lambda t: t < 123)}, "warning", 120),
        ({"fhr_bpm": rate((123, 140), (128, 60))}, "critical", 60),
    ],
    ids=["signal loss", "bradycardia"],
)
def test_one_chunk_dated_an_hour_ahead_blinds_nothing(bedside, heart, severity, within_s):
    her = bedside(250, **heart)
    her.play(60)
    her.step(stamped_s=3660)
    while her.now_s < 120:
        her.step()
    latest = her.live()["latest"]
    assert latest["at_s"] == 120 and latest["age_s"] < CURRENT_S and latest["fhr_bpm"]
    her.acknowledge_all()
    her.expect(severity, by_s=123 + within_s)


def test_a_chunk_dated_ahead_does_not_end_an_emergency(bedside):
    her = bedside(200, fhr_bpm=rate((55, 140), (60, 65)))
    her.play(150)
    her.acknowledge_all()
    her.step(stamped_s=3750)
    while her.now_s < 200:
        assert her.open_alerts()[0]["severity"] == "critical" and her.open_alerts()[0]["ongoing"]
        her.step()


def assert_shown_with_a_note(her):
    for view in (her.live(), her.tile()):
        assert view["latest"]["fhr_bpm"] == pytest.approx(140, abs=8) and view["latest"]["age_s"] < CURRENT_S
        assert "clock" in view["clock_note"]


def test_the_rate_of_a_phone_whose_clock_is_a_minute_slow_is_shown_with_a_note(bedside, clock):
    her = bedside(50, fhr_bpm=rate((0, 140)), started_at=clock.at - timedelta(seconds=60))
    for _ in range(5):
        her.step()
    assert_shown_with_a_note(her)


def test_the_rate_of_a_phone_whose_counter_paused_is_shown_with_a_note(bedside, clock):
    her = bedside(80, fhr_bpm=rate((0, 140)))
    her.play(30)
    clock.advance(90)
    for _ in range(5):
        her.step()
    assert_shown_with_a_note(her)


def test_a_stream_that_is_closed_by_silence_before_its_rule_is_met_alerts(admin, store, bedside, monkeypatch):
    monkeypatch.setattr(store.settings, "stream_idle_s", 60)
    her = bedside(30)
    her.play(30)
    her.stay_silent(61)
    assert admin.get("/v1/streams").json["items"] == []
    her.expect(None, by_s=her.now_s, kind="stream_closed")


def test_a_phone_that_falls_silent_in_a_bradycardia_leaves_it_sounding(bedside):
    her = bedside(150, fhr_bpm=rate((55, 140), (60, 65)))
    her.play(150)
    her.acknowledge_all()
    for _ in range(3):
        her.stay_silent(301)
        her.expect("critical", by_s=her.now_s)


def test_a_phone_that_goes_on_after_finish_is_told_to_open_another_stream(admin, bedside):
    her = bedside(70)
    her.play(30)
    admin.post(f"/v1/streams/{her.id}/finish")
    assert "open another" in her.step()["notice"]
    her.expect(None, by_s=30 + 4 * CHUNK_S, kind="stream_closed")


@pytest.mark.parametrize(("age", "sound"), [(timedelta(days=30), None), (timedelta(minutes=5), "critical")])
def test_a_bradycardia_in_an_old_file_is_past_and_in_a_fresh_one_is_not(
    admin, store, clock, patient_id, age, sound
):
    heart = simulate(130, FS, leads=1, fhr_bpm=rate((40, 140), (45, 70)), mhr_bpm=MOTHER_BPM)
    files = {"slow.edf": edf_bytes(heart.recording.samples, FS)}
    upload(admin, patient_id, files, started_at=(clock.at - age).isoformat())
    run_jobs(store)
    shown = admin.get("/v1/alerts/open").json
    first = shown["items"][0]
    assert (first["severity"], first["past"], shown["sound"]) == ("critical", sound is None, sound)
