"""What a phone and the ward get besides the rates: results without a poll, the category, contractions."""

import threading
from uuid import UUID

import numpy as np
import pytest

from api.waiting import taking_turns
from store.infrastructure.broker import Broker
from store.streams import announcements
from store.tables.access import Role
from tests.api.streams.conftest import FS, Sender, truth
from tests.support.service import client_for, run_jobs

TOCO = {"fs": 2, "unit": "mmHg", "name": "IUP"}


def lively(t):
    return 140 + 5 * np.sin(t / 7) + 3 * np.sin(t / 2.9)


def put_toco(phone, start, samples):
    return phone.client.put(
        f"/v1/streams/{phone.id}/contraction-samples?start={start}", json={"samples": samples}
    )


def test_a_receipt_waits_for_its_result_and_keeps_no_other_request_waiting(
    app, phone, store, valkey, monkeypatch
):
    store.broker, waiting, receipts = Broker(valkey.url), threading.Event(), []
    app.wsgi_app = taking_turns(app.wsgi_app, 1)

    def await_analysed(store, recording_id, stop, _limit_s):
        waiting.set()
        announcements.await_analysed(store, recording_id, stop, 3600)

    monkeypatch.setattr("api.live_answers.await_analysed", await_analysed)
    path = f"/v1/streams/{phone.id}/chunks/0?start=0&wait=2"
    sender = threading.Thread(
        target=lambda: receipts.append(phone.client.put(path, data=phone.chunk(0)).json), daemon=True
    )
    sender.start()
    assert waiting.wait(60) and phone.ask("live")["pending_s"] == 10
    run_jobs(store)
    sender.join(60)
    assert receipts[0]["live"]["latest"]["at_s"] == 10 and len(receipts[0]["live"]["windows"]) == 1


def test_a_receipt_does_not_wait_once_an_earlier_chunk_has_waited_in_vain(phone, monkeypatch):
    awaited = []
    monkeypatch.setattr("api.live_answers.await_analysed", lambda _store, _id, stop, _s: awaited.append(stop))

    def send(seq):
        path = f"/v1/streams/{phone.id}/chunks/{seq}?start={10 * seq * FS}&wait=10"
        return phone.client.put(path, data=phone.chunk(seq)).json["live"]["pending_s"]

    assert send(0) == 10
    phone.wait(10)
    assert send(1) == 20
    run_jobs(phone.store)
    assert send(2) == 10
    assert awaited == [10 * FS, 30 * FS]


def test_without_a_broker_or_with_a_wrong_cursor_the_chunk_is_stored_and_answered_at_once(phone):
    receipt = phone.client.put(
        f"/v1/streams/{phone.id}/chunks/0?start=0&wait=10&cursor=99", data=phone.chunk(0)
    )
    assert receipt.json["live"]["pending_s"] == 10 and phone.put(1).json["live"] is None


def test_good_signal_counts_each_second_with_a_rate_once(phone):
    phone.play(0, 1, 4, 2)
    assert phone.ask("live")["good_signal_s"] == np.isfinite(phone.rates()).sum() / 4 > 35


def test_a_device_marks_its_stream_as_simulated_and_finds_its_samples_later(app, admin, store, patient_id):
    device = client_for(app, store, Role.DEVICE, UUID(patient_id))
    phone = Sender(device, store, patient_id, simulated=True)
    assert admin.get("/v1/streams").json["items"][0]["simulated"]
    phone.burst(0)
    phone.finish()
    assert [item["id"] for item in device.get("/v1/recordings?source=stream").json["items"]] == [phone.id]
    assert device.get(f"/v1/streams/{phone.id}/samples").status_code == 200


def test_the_ward_shows_contractions_and_a_category_that_is_normal_only_while_current(admin, open_stream):
    phone = open_stream(truth(720, fhr_bpm=lively), chunk_s=60, contraction_channel=TOCO)
    seconds = np.arange(1440) / 2
    pressure = 10 + sum(50 * np.exp(-(((seconds - at_s) / 22) ** 2)) for at_s in (150, 350, 550))
    assert put_toco(phone, 0, pressure.tolist()).json == {"start": 0, "stop": 1440, "duplicate": False}
    assert phone.ask("live")["category"] == "not assessable"
    phone.burst(*range(11))
    phone.play(11)
    (bed,) = admin.get("/v1/streams").json["items"]
    assert bed["category"] == phone.ask("live")["category"] == "normal"
    tile = bed["uterine"]
    assert (tile["source"], tile["start_s"], len(tile["values"])) == ("channel", 420, 150)
    assert [each["peak_s"] for each in tile["contractions"]] == pytest.approx([550], abs=5)
    assert admin.get(f"/v1/recordings/{phone.id}").json["category"] == "normal"
    phone.wait(200)
    assert phone.ask("live")["category"] == "not assessable"
    assert admin.get("/v1/recordings").json["items"][0]["category"] == "not assessable"
    phone.finish()
    run_jobs(phone.store)
    whole = phone.result("contractions")
    assert whole["unit"] == "mmHg" and len(whole["contractions"]) == 3


def test_contraction_samples_may_be_repeated_but_not_replaced(open_stream):
    phone = open_stream(contraction_channel=TOCO)
    assert [put_toco(phone, 0, [1, None, 3]).json["duplicate"] for _ in range(2)] == [False, True]
    assert put_toco(phone, 2, [4]).status_code == 409
    assert put_toco(phone, 10**12, [4]).status_code == 422
    assert "contraction_channel" in put_toco(open_stream(), 0, [1]).json["detail"]


def test_without_a_channel_the_ward_shows_electrical_activity_and_says_so(admin, open_stream):
    phone = open_stream(truth(780, contractions_s=(200, 420, 640)), chunk_s=60)
    phone.burst(*range(12))
    phone.play(12)
    tile = admin.get("/v1/streams").json["items"][0]["uterine"]
    assert tile["source"] == "electrical" and "not pressure" in tile["label"]
    assert [each["peak_s"] for each in tile["contractions"]] == pytest.approx([640], abs=25)
