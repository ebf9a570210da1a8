"""Handing a patient her data, and erasing it."""

from datetime import datetime
from uuid import UUID

from apiflask import APIBlueprint
from flask import Response
from pydantic import Field
from sqlalchemy import select

from api.access import ADMINS, allow, caller, visible_patient, visible_recording
from api.context import current_store
from api.downloads import as_attachment, file_answers
from api.schemas.common import DatedPageQuery, Output, Paged
from store.infrastructure.rows import Page, page
from store.privacy.archive import patient_archive
from store.privacy.erasure import erase_patient, erase_recording
from store.tables.audit import Erasure

ZIP = "application/zip"

blueprint = APIBlueprint("privacy", __name__, tag="Patients", url_prefix="/v1")


class ErasureOut(Output):
    id: UUID
    created_at: datetime
    created_by: str
    patient_id: UUID
    whole_patient: bool = Field(description="False if only a recording was erased.")
    recording_ids: list[UUID]
    objects_removed_at: datetime | None = Field(
        description="Null while the object store is out of reach; the service keeps trying."
    )


class ErasurePage(Paged):
    items: list[ErasureOut]


class ErasureQuery(DatedPageQuery):
    patient_id: UUID | None = None


@blueprint.get("/patients/<uuid:patient_id>/export")
@allow(ADMINS)
@blueprint.doc(responses=file_answers(ZIP))
def export(patient_id: UUID) -> Response:
    """Download all of a patient's data

    A ZIP file of her original files, stream samples, results, alerts, notes and reviews, with checksums.
    If storage fails on the way, the transfer does not complete.
    """
    store = current_store()
    with store.read() as session:
        patient = visible_patient(session, patient_id)
    store.objects.check()  # a store that is down should show in the status
    return as_attachment(Response(patient_archive(store, patient), mimetype=ZIP), f"patient-{patient_id}.zip")


@blueprint.delete("/patients/<uuid:patient_id>")
@allow(ADMINS)
@blueprint.output(ErasureOut, status_code=202)
def erase(patient_id: UUID) -> Erasure:
    """Erase a patient

    Her recordings, results, alerts, notes, device keys and stored objects go too. This cannot be undone.
    """
    with current_store().read() as session:
        visible_patient(session, patient_id)
    return erase_patient(current_store(), patient_id, caller().label)


@blueprint.delete("/recordings/<uuid:recording_id>")
@allow(ADMINS)
@blueprint.output(ErasureOut, status_code=202)
def erase_one_recording(recording_id: UUID) -> Erasure:
    """Erase a recording

    This cannot be undone. Moving or withdrawing a misfiled recording loses nothing.
    """
    with current_store().read() as session:
        visible_recording(session, recording_id)
    return erase_recording(current_store(), recording_id, caller().label)


@blueprint.get("/erasures")
@allow(ADMINS)
@blueprint.input(ErasureQuery, location="query", arg_name="query")
@blueprint.output(ErasurePage)
def erasures(query: ErasureQuery) -> Page[Erasure]:
    """List erasures"""
    filters = query.model_dump(include={"patient_id"}, exclude_none=True)
    found = query.narrow(select(Erasure).filter_by(**filters), Erasure.created_at)
    with current_store().read() as session:
        return page(session, found, query.limit, query.cursor)
