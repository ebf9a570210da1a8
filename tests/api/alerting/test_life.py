from datetime import timedelta
from itertools import product
from uuid import UUID

import numpy as np
import pytest
from sqlalchemy import select

from dsp.alerts import AlertKind
from store.alerting import state
from store.alerting.alerts import end_fault, raise_fault
from store.alerting.watch import watch_alerts
from store.tables.access import Role
from store.tables.alerts import Alert
from store.tables.base import utcnow
from store.tables.recordings import RecordingRow
from tests.api.alerting.conftest import CRITICAL, WARNING, OpenStream, episode, let_pass, record
from tests.support.service import client_for, signed_in, upload

BOTH = pytest.mark.backends("embedded", "production")


def overview(client):
    return client.get("/v1/alerts/open").json


@BOTH
def test_an_acknowledged_emergency_stays_first_and_sounds_again_if_it_goes_on(admin, store, stream):
    stream.find(episode(CRITICAL))
    seen = stream.acknowledge(comment=" Turned on her side. ").json
    assert (seen["open"], seen["ongoing"], seen["sounding"]) == (True, True, False)
    assert overview(admin)["sound"] is None
    other = OpenStream(admin, store, stream.patient_id)
    other.find(episode(WARNING))
    now = overview(admin)
    assert [alert["recording_id"] for alert in now["items"]] == [stream.id, other.id]
    assert (now["sound"], now["critical"], now["warning"]) == ("warning", 1, 1)
    assert now["items"][0]["patient"]["reference"] == "P-1"

    let_pass(store, 301)
    assert overview(admin)["sound"] == "critical", "it must sound even while no scheduler runs"
    watch_alerts(store)
    assert len(admin.get("/v1/alerts?acknowledged=false").json["items"]) == 2
    assert [each["comment"] for each in stream.alerts()[0]["acknowledgements"]] == ["Turned on her side."]


def test_acknowledging_again_adds_a_comment_but_does_not_lengthen_the_silence(stream):
    stream.find(episode())
    first, again = stream.acknowledge().json, stream.acknowledge(comment="Doctor called.").json
    assert again["silenced_until"] == first["silenced_until"]
    assert [each["comment"] for each in again["acknowledgements"]] == [None, "Doctor called."]
    assert stream.acknowledge(comment="a\0b").status_code == 422


def test_the_wearers_phone_is_not_sent_what_staff_wrote(app, store, stream):
    stream.find(episode())
    stream.acknowledge(comment="Prepare theatre.")
    phone = client_for(app, store, Role.DEVICE, UUID(stream.patient_id))
    for path in ("/v1/alerts", "/v1/streams", f"/v1/streams/{stream.id}/live"):
        assert "low_rate" in phone.get(path).text and "theatre" not in phone.get(path).text
        assert "theatre" in stream.admin.get(path).text


def test_a_click_on_a_warning_does_not_silence_what_has_just_turned_critical(stream):
    stream.find(episode(WARNING), episode(CRITICAL, end_s=80.0))
    assert stream.acknowledge(severity="warning").status_code == 409
    assert stream.alerts()[0]["sounding"]


@pytest.mark.parametrize(
    ("later", "sounds"),
    [({"worst_minute_bpm": 90}, False), ({"worst_minute_bpm": 60}, True), ({"lost_s": 20}, True)],
)
def test_a_silenced_emergency_sounds_at_once_if_it_gets_much_worse(stream, later, sounds):
    stream.find(episode(worst_minute_bpm=95))
    stream.acknowledge()
    stream.find(episode(end_s=120.0, **later))
    (alert,) = stream.alerts()
    assert alert["sounding"] is sounds
    assert alert["evidence"] == (later if sounds else {"worst_minute_bpm": 95})


def test_an_alert_ends_when_a_recovery_is_seen_and_not_when_the_signal_is_lost(admin, store, stream):
    stream.find(episode())
    stream.show(70, 400, np.nan)
    watch_alerts(store)
    assert stream.alerts()[0]["ongoing"]

    stream.show(400, 470, 140)
    watch_alerts(store)
    (alert,) = stream.alerts()
    assert (alert["ongoing"], alert["open"], alert["sounding"]) == (False, True, True)
    stream.acknowledge()
    let_pass(store, 3600)
    watch_alerts(store)
    assert overview(admin)["items"] == admin.get("/v1/alerts?open=true").json["items"] == []

    stream.find(episode(end_s=470.0))
    assert overview(admin)["sound"] == "critical", "an episode that turns out to go on opens its alert again"


def test_a_stream_that_is_finished_in_an_emergency_leaves_its_alert_open(admin, store, stream):
    stream.find(episode())
    admin.post(f"/v1/streams/{stream.id}/finish")
    watch_alerts(store)
    (alert,) = overview(admin)["items"]
    assert (alert["ongoing"], alert["sounding"]) == (False, True)


def test_a_fault_is_one_alert_until_it_clears(store, stream):
    fault = episode(WARNING, kind=AlertKind.NOT_ANALYSED)
    with store.write() as session:
        recording = session.get(RecordingRow, UUID(stream.id))
        for _ in range(2):
            raise_fault(session, store.settings, recording, fault)
            raise_fault(session, store.settings, recording, fault)
            end_fault(session, recording, fault.kind)
        raise_fault(session, store.settings, recording, fault)
    stream.show(0, 600, 140)
    watch_alerts(store)
    assert sorted(alert["ongoing"] for alert in stream.alerts()) == [False, False, True]


@pytest.mark.parametrize(("age_h", "past"), [(None, False), (0.2, False), (-5, False), (3, True)])
def test_only_a_file_known_to_be_old_is_past_and_it_stays_listed(admin, store, patient_id, age_h, past):
    recording_id = upload(admin, patient_id).json["id"]
    with store.write() as session:
        session.get(RecordingRow, UUID(recording_id)).started_at = age_h and utcnow() - timedelta(hours=age_h)
    record(store, recording_id, episode())
    now = overview(admin)
    assert [alert["past"] for alert in now["items"]] == [past]
    assert (now["sound"], now["critical"], now["past"]) == ((None, 0, 1) if past else ("critical", 1, 0))


def test_a_withdrawn_recording_calls_on_nobody(admin, store, patient_id):
    recording_id = upload(admin, patient_id).json["id"]
    record(store, recording_id, episode())
    with store.write() as session:
        session.get(RecordingRow, UUID(recording_id)).withdrawn_at = utcnow()
    assert (overview(admin)["sound"], overview(admin)["items"]) == (None, [])


@BOTH
def test_sql_and_python_agree_on_every_state(store, stream):
    moments = (None, utcnow() - timedelta(seconds=90), utcnow() + timedelta(hours=1))
    with store.write() as session:
        for severity, past, ended_at, until in product(
            (WARNING, CRITICAL), (False, True), moments[:2], moments
        ):
            found = vars(episode(severity)) | {"past": past, "ended_at": ended_at, "silenced_until": until}
            owner = {"patient_id": UUID(stream.patient_id), "recording_id": UUID(stream.id)}
            session.add(Alert(**found, **owner, acknowledged_at=until and moments[1]))
    with store.read() as session:
        for alert, *in_sql in session.execute(select(Alert, state.OPEN, state.sounding(), state.URGENCY)):
            expected = [state.is_open(alert), state.is_sounding(alert), state.urgency(alert)]
            assert [value or 0 for value in in_sql] == expected
        ids = [UUID(stream.id)]
        first = state.open_alerts(session, ids)[ids[0]][0]
        assert first is state.worst_alerts(session, ids)[ids[0]]
        assert (first.severity, first.past, first.ended_at, first.acknowledged_at) == (
            CRITICAL,
            False,
            None,
            None,
        )
        ranks = select(state.worst_severity(RecordingRow.id), state.highest_urgency(RecordingRow.id))
        assert session.execute(ranks.select_from(RecordingRow)).one() == (2, state.urgency(first))
        assert 90 <= state.oldest_open_alert_age_s(session)[CRITICAL] < 3600


@BOTH
def test_a_stream_that_no_clinician_sees_is_flagged_to_admins_and_counted_for_the_others(
    app, admin, store, stream
):
    midwife = signed_in(app, store, Role.CLINICIAN)
    stream.find(episode())
    assert [each["recording_id"] for each in overview(admin)["uncovered"]] == [stream.id]
    hers = overview(midwife)
    assert (hers["streams"], hers["streams_of_others"], hers["items"], hers["uncovered"]) == (0, 1, [], [])

    user_id = midwife.get("/v1/me").json["user"]["id"]
    admin.post("/v1/assignments", json={"patient_id": stream.patient_id, "user_id": user_id})
    hers = overview(midwife)
    assert (hers["streams"], hers["streams_of_others"], hers["sound"]) == (1, 0, "critical")
    assert overview(admin)["uncovered"] == []
