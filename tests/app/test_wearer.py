import io
import re
import time

import numpy as np
import pytest
from playwright.sync_api import expect

import dsp
from dsp.filters import resample
from store.tables.access import Role
from tests.app.patch import FS, PACKETS_PER_S, EmulatedPatch
from tests.dashboard.pages import assert_usable, hear, listen, press, sign_in, visit
from tests.support.service import add_user, run_jobs
from tests.support.waiting import wait_for


def recordings(admin):
    return admin.get("/v1/recordings").json["items"]


def stored_uv(admin, recording):
    return np.load(io.BytesIO(admin.get(f"/v1/streams/{recording['id']}/samples").data))


def stop(phone):
    question = phone.get_by_role("dialog")
    # A notice that appears between press and release moves the button away, and she taps again.
    wait_for(lambda: question.count() or press(phone, "Stop recording"), "the question")
    press(question, "Stop recording")


def saved_by(phone, button, folder):
    with phone.expect_download() as download:
        press(phone, button)
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def fetal_rate(phone):
    return phone.get_by_role("region", name="Baby", exact=True).locator("strong")


def says(phone, text):
    expect(phone.get_by_text(text)).to_be_visible()


@pytest.fixture
def ward(browse, store):
    """A signed-in admin's browser."""
    page = browse(viewport={"width": 1280, "height": 800})
    add_user(store, "admin", Role.ADMIN)
    sign_in(page, "admin")
    return page


@pytest.fixture
def simulated_patch(phone):
    return EmulatedPatch(phone, dsp.simulate(60, FS, leads=2, seed=1).recording.samples)


@pytest.mark.usefixtures("worker")
def test_a_real_record_arrives_whole_through_a_reload_offline(
    data, admin, store, patient_id, phone, pair, tmp_path
):
    record = dsp.read(data / "cinc2013" / "set-a" / "a04.hea")
    patch = EmulatedPatch(phone, resample(record.samples[[0, 3]], record.fs, FS))
    pair(patient_id)
    assert "code" not in phone.url
    assert_usable(phone)
    phone.wait_for_function("() => navigator.serviceWorker.controller")

    press(phone, "Connect the patch")
    patch.play(0, 2)
    says(phone, "Looking for the baby's heartbeat")
    patch.play(2, 20)
    expect(fetal_rate(phone)).to_have_text(re.compile(r"^1[23]\d$"))

    phone.context.set_offline(True)
    patch.play(20, 33.4, lost={25 * PACKETS_PER_S})
    press(phone, "I felt the baby move")
    says(phone, "Nothing is being checked")
    expect(fetal_rate(phone)).to_have_text("–")
    phone.reload()  # with 0.4 s not yet written, and 13 s not yet sent
    press(phone, "Reconnect the patch")
    patch.play(35, 44)
    phone.evaluate("patch.setInReach(false)")
    says(phone, "The patch is not connected")
    patch.restart_counter(47)
    phone.evaluate("patch.setInReach(true)")
    patch.play(47, 60)
    assert recordings(admin)[0]["duration_s"] == 20

    phone.context.set_offline(False)
    expect(fetal_rate(phone)).to_have_text(re.compile(r"^1[23]\d$"))
    assert_usable(phone)
    with phone.expect_response(re.compile("/finish")):
        stop(phone)
    run_jobs(store)
    (recording,) = recordings(admin)
    np.testing.assert_array_equal(stored_uv(admin, recording), patch.sent_uv)
    assert np.isnan(patch.sent_uv[:, 0]).sum() == round((0.04 + 1.6 + 3) * FS)
    path = f"/v1/recordings/{recording['id']}"
    assert [mark["at_s"] for mark in admin.get(f"{path}/marks").json["items"]] == [33.4]

    review = {"category": "suspicious", "comment": "For staff.", "reply": "Please <b>come in</b> today."}
    assert admin.post(f"{path}/reviews", json=review).status_code == 201
    phone.get_by_role("link", name="Past recordings").click()
    says(phone, review["reply"])
    assert_usable(phone)
    saved = dsp.read(saved_by(phone, "Save as text", tmp_path))
    assert saved.fs == FS
    np.testing.assert_allclose(saved.samples.T, patch.sent_uv, atol=0.001)


@pytest.mark.usefixtures("worker")
def test_a_simulated_bradycardia_says_call_now_and_sounds_on_the_ward(admin, ward, phone, pair):
    pair(admin.post("/v1/patients", json={"reference": "P-1", "simulated": True}).json["id"])
    listen(ward)
    visit(ward, "/ward")
    began_ms = round(time.time() * 1000)
    phone.evaluate("ms => patch.setClock(ms)", began_ms)
    press(phone, "Simulate a slow heart rate")
    says(phone, "Simulated signal. This is not your baby.")
    for elapsed_s in range(20, 121, 20):  # no faster than it is sent, or it would be a backlog
        phone.evaluate("ms => patch.setClock(ms)", began_ms + 1000 * elapsed_s)
        wait_for(lambda s=elapsed_s: any(each["duration_s"] == s for each in recordings(admin)), "chunks")

    expect(phone.get_by_role("heading", name="Call now")).to_be_visible()
    expect(fetal_rate(phone)).to_have_text(re.compile(r"^7\d$"))
    expect(phone.get_by_role("link", name="Call now")).to_have_attribute("href", "tel:+442079460000")
    assert_usable(phone)
    assert recordings(admin)[0]["simulated"]
    hear(ward, "critical")

    phone.context.set_offline(True)
    stop(phone)
    says(phone, "Make a recording")
    phone.reload()
    says(phone, "Make a recording")
    expect(phone.get_by_role("heading", name="Call now")).to_be_visible()


@pytest.mark.usefixtures("worker")
def test_a_rate_is_withdrawn_when_the_server_stops_analysing(
    patient_id, phone, pair, simulated_patch, monkeypatch
):
    pair(patient_id)
    press(phone, "Connect the patch")
    simulated_patch.play(0, 10)
    expect(fetal_rate(phone)).to_have_text(re.compile(r"^1[34]\d$"))
    monkeypatch.setattr("api.live_answers.await_analysed", lambda *_: None)
    simulated_patch.play(10, 60)
    says(phone, "no results are coming back")
    expect(fetal_rate(phone)).to_have_text("–")


@pytest.mark.usefixtures("worker")
def test_she_is_guided_until_a_heartbeat_is_found_and_the_screen_stays_on(patient_id, phone, pair):
    pair(patient_id)
    phone.evaluate(
        "navigator.wakeLock.request = async () => (window.awake = true)"
        " && Object.assign(new EventTarget(), { release: () => (window.awake = false) }); null"
    )
    press(phone, "Connect the patch")
    EmulatedPatch(phone, dsp.simulate(10, FS, leads=2, fhr_bpm=None).recording.samples).play(0, 10)
    says(phone, "Lie on your side or move the patch")
    says(phone, "Signal: Faint")
    expect(fetal_rate(phone)).to_have_text("–")
    expect(phone.get_by_role("img", name="Baby's ECG")).to_have_count(0)

    phone.evaluate("patch.send([[Date.now() + 6000, '0001ffff']])")
    says(phone, "a form that the app does not know")
    assert phone.evaluate("awake")
    stop(phone)
    phone.wait_for_function("() => !awake")


def test_no_false_answer_makes_the_phone_forget_a_chunk(admin, patient_id, phone, pair, simulated_patch):
    answers = [
        {"status": 503, "headers": {"Retry-After": "0.1"}},
        {"status": 404, "body": "<p>From a proxy</p>", "headers": {"Retry-After": "0.1"}},
        {"status": 200, "json": {"sha256": "of other bytes"}},
    ]
    phone.context.route(
        "**/chunks/**", lambda route: route.fulfill(**answers.pop()) if answers else route.continue_()
    )
    pair(patient_id)
    press(phone, "Connect the patch")
    simulated_patch.play(0, 12)
    with phone.expect_response(re.compile("/finish")):
        stop(phone)
    assert not answers
    np.testing.assert_array_equal(stored_uv(admin, recordings(admin)[0]), simulated_patch.sent_uv[: 12 * FS])


def test_a_revoked_phone_keeps_her_samples_for_her_alone(
    admin, patient_id, phone, pair, simulated_patch, tmp_path
):
    phones = f"/v1/patients/{patient_id}/phones"
    pair(patient_id)
    press(phone, "Connect the patch")
    with phone.expect_response(re.compile("/chunks/0")):
        simulated_patch.play(0, 10)
    admin.delete(f"{phones}/{admin.get(phones).json['items'][0]['id']}")
    simulated_patch.play(10, 24, lost={15 * PACKETS_PER_S})
    says(phone, "This phone is not paired any more")
    stop(phone)
    phone.get_by_role("link", name="Past recordings").click()
    unsent = dsp.read(saved_by(phone, "Save that part as text", tmp_path))
    np.testing.assert_allclose(unsent.samples.T, simulated_patch.sent_uv[10 * FS : 24 * FS], atol=0.001)

    pair(admin.post("/v1/patients", json={"reference": "Someone else"}).json["id"])
    phone.get_by_role("link", name="Past recordings").click()
    says(phone, "There are no recordings yet.")
    expect(phone.get_by_text("only on this phone")).to_have_count(0)

    with phone.expect_response(re.compile("/finish")):
        pair(patient_id)
    (recording,) = recordings(admin)
    np.testing.assert_array_equal(stored_uv(admin, recording), simulated_patch.sent_uv[: 24 * FS])


def test_safari_says_that_it_cannot_connect_and_sends_a_file(admin, patient_id, phone, pair):
    phone.add_init_script(
        "delete Navigator.prototype.bluetooth; delete navigator.bluetooth;"
        "Object.defineProperty(navigator, 'vendor', {value: 'Apple Computer, Inc.'});"
    )
    pair(patient_id)
    says(phone, "has no Web Bluetooth")
    for name in ("Connect the patch", "Simulate a slow heart rate"):
        expect(phone.get_by_role("button", name=name)).to_have_count(0)

    lead_uv = dsp.simulate(12, FS, leads=1).recording.samples[0]

    def send(kind):
        text = f"# fecg-cloud {kind} ECG from 2026-03-01T09:30:00.000Z\nTime (s),Abdomen 1 (uV)\n"
        text += "".join(f"{k / FS:.3f},{uv:.3f}\n" for k, uv in enumerate(lead_uv))
        with phone.expect_file_chooser() as chooser:
            press(phone, "Send a saved file")
        chooser.value.set_files({"name": "saved.csv", "mimeType": "text/csv", "buffer": text.encode()})

    send("simulated")
    says(phone, "cannot be sent as yours")
    send("abdominal")
    says(phone, "The file has been sent")
    assert [each["started_at"] for each in recordings(admin)] == ["2026-03-01T09:30:00Z"]


def test_a_clinician_pairs_a_phone_sees_its_battery_and_revokes_it(ward, phone, patient_id):
    visit(ward, f"/patients/{patient_id}")
    press(ward, "Pair a phone")
    expect(ward.get_by_role("img", name="QR code")).to_be_visible()
    link = ward.get_by_role("dialog").locator("code").inner_text()
    assert_usable(ward)
    phone.goto(link)
    assert_usable(phone)
    phone.evaluate("navigator.getBattery = async () => ({ level: 0.12 }); null")
    with phone.expect_response(re.compile("/battery")):
        press(phone, "Pair this phone")

    ward.reload()
    says(ward, re.compile(r"Phone 12\s%, low"))
    ward.get_by_role("button", name=re.compile("^Revoke ")).click()
    press(ward.get_by_role("dialog"), "Revoke")
    says(ward, "Revoked")
    phone.reload()
    says(phone, "This phone is not paired any more")
    phone.get_by_label("Link from your clinic").fill(link)
    press(phone, "Pair this phone")
    says(phone, "This link has expired or has been used")
