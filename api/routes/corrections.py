"""Moving, retiming, withdrawing and restoring a recording. Repeating a request changes nothing."""

from uuid import UUID

from apiflask import APIBlueprint
from sqlalchemy import select

from api.access import STAFF, allow, signature, visible, visible_patient, visible_recording
from api.context import current_store
from api.schemas.charting import CorrectionList, Move, Reasoned, Retiming
from api.schemas.recordings import RecordingOut, present_recording
from store.charting import corrections
from store.tables.recordings import Patient

blueprint = APIBlueprint(
    "corrections", __name__, tag="Recordings", url_prefix="/v1/recordings/<uuid:recording_id>"
)


@blueprint.post("/move")
@allow(STAFF)
@blueprint.input(Move, arg_name="body")
@blueprint.output(RecordingOut)
def move(recording_id: UUID, body: Move) -> RecordingOut:
    """Move a recording to another patient

    The caller must see both. It returns to the worklist, and is analysed again if their due dates differ.
    """
    with current_store().write() as session:
        recording = visible_recording(session, recording_id, lock=True)
        patient = visible_patient(session, body.patient_id)
        corrections.move_recording(session, recording, patient, signature(session), body.reason)
        return present_recording(session, recording)


@blueprint.post("/retime")
@allow(STAFF)
@blueprint.input(Retiming, arg_name="body")
@blueprint.output(RecordingOut)
def retime(recording_id: UUID, body: Retiming) -> RecordingOut:
    """Correct when a recording was made

    It is analysed again if the patient has a due date.
    """
    with current_store().write() as session:
        recording = visible_recording(session, recording_id, lock=True)
        corrections.retime_recording(session, recording, body.started_at, signature(session), body.reason)
        return present_recording(session, recording)


@blueprint.post("/withdraw")
@allow(STAFF)
@blueprint.input(Reasoned, arg_name="body")
@blueprint.output(RecordingOut)
def withdraw(recording_id: UUID, body: Reasoned) -> RecordingOut:
    """Withdraw a recording

    It leaves lists, trends and open alerts, but staff can still read it and nothing is deleted.
    """
    with current_store().write() as session:
        recording = visible_recording(session, recording_id, lock=True)
        corrections.withdraw_recording(session, recording, signature(session), body.reason)
        return present_recording(session, recording)


@blueprint.post("/restore")
@allow(STAFF)
@blueprint.input(Reasoned, arg_name="body")
@blueprint.output(RecordingOut)
def restore(recording_id: UUID, body: Reasoned) -> RecordingOut:
    """Restore a withdrawn recording"""
    with current_store().write() as session:
        recording = visible_recording(session, recording_id, lock=True)
        corrections.restore_recording(session, recording, signature(session), body.reason)
        return present_recording(session, recording)


@blueprint.get("/corrections")
@allow(STAFF)
@blueprint.output(CorrectionList)
def index(recording_id: UUID) -> CorrectionList:
    """Read how a recording's filing was corrected"""
    with current_store().read() as session:
        found = corrections.corrections_of(session, visible_recording(session, recording_id))
        previous = Patient.id.in_([each.previous_patient_id for each in found])
        seen = set(session.scalars(select(Patient.id).where(previous, visible(Patient.id))))
    listed = CorrectionList.model_validate({"items": found[::-1]})
    for each in listed.items:
        if each.previous_patient_id not in seen:
            each.previous_patient_id = None
    return listed
