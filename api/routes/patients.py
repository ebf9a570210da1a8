"""Patients."""

from datetime import date, datetime
from typing import Any
from uuid import UUID

from apiflask import APIBlueprint
from pydantic import Field
from sqlalchemy import select

from api.access import EVERY_ROLE, STAFF, allow, caller, visible, visible_patient
from api.audit import note_patients
from api.context import current_store
from api.schemas.common import DatedPageQuery, Input, Line, Output, Paged
from dsp.methods.registry import get_method
from store.accounts.assignments import assign
from store.errors import Invalid
from store.infrastructure.rows import Page, get_row, page
from store.tables.access import Role, User
from store.tables.recordings import Patient

blueprint = APIBlueprint("patients", __name__, tag="Patients", url_prefix="/v1/patients")


class PatientChange(Input):
    reference: Line | None = None
    due_date: date | None = None
    method: Line | None = Field(None, description="Used for her recordings unless a request names another.")

    def columns(self) -> dict[str, Any]:
        given = self.model_dump(exclude_unset=True)
        if given.get("reference", "") is None:
            raise Invalid("reference cannot be removed")
        return given | ({"method": get_method(self.method).name} if self.method else {})


class NewPatient(PatientChange):
    reference: Line = Field(description="A pseudonym, such as a study number. Never her name.")
    simulated: bool = Field(False, description="Marks her data as not real wherever it is shown.")


class PatientOut(Output):
    id: UUID
    created_at: datetime
    reference: str
    due_date: date | None
    method: str | None
    simulated: bool


class PatientPage(Paged):
    items: list[PatientOut]


class PatientQuery(DatedPageQuery):
    reference: Line | None = Field(None, description="Exactly this reference.")
    search: Line | None = Field(None, description="Part of a reference, in any case.")


@blueprint.post("")
@allow(STAFF)
@blueprint.input(NewPatient, arg_name="body")
@blueprint.output(PatientOut, status_code=201)
def create(body: NewPatient) -> Patient:
    """Add a patient

    A clinician who adds a patient is assigned to her.
    """
    patient, who = Patient(**body.columns()), caller()
    with current_store().write() as session:
        session.add(patient)
        session.flush()
        if who.role is Role.CLINICIAN:
            # An admin has no assignments, but a key of hers with a clinician's role has its own.
            if who.user_id and get_row(session, User, who.user_id).role is Role.CLINICIAN:
                assign(session, patient.id, user_id=who.user_id)
            else:
                assign(session, patient.id, key_id=who.key_id)
    note_patients([patient.id])
    return patient


@blueprint.get("")
@allow(EVERY_ROLE)
@blueprint.input(PatientQuery, location="query", arg_name="query")
@blueprint.output(PatientPage)
def index(query: PatientQuery) -> Page[Patient]:
    """List patients"""
    found = query.narrow(select(Patient).where(visible(Patient.id)), Patient.created_at)
    if query.reference is not None:
        found = found.where(Patient.reference == query.reference)
    if query.search is not None:
        found = found.where(Patient.reference.icontains(query.search, autoescape=True))
    with current_store().read() as session:
        patients = page(session, found, query.limit, query.cursor)
    note_patients(patient.id for patient in patients.items)
    return patients


@blueprint.get("/<uuid:patient_id>")
@allow(EVERY_ROLE)
@blueprint.output(PatientOut)
def show(patient_id: UUID) -> Patient:
    """Read a patient"""
    with current_store().read() as session:
        return visible_patient(session, patient_id)


@blueprint.patch("/<uuid:patient_id>")
@allow(STAFF)
@blueprint.input(PatientChange, arg_name="body")
@blueprint.output(PatientOut)
def change(patient_id: UUID, body: PatientChange) -> Patient:
    """Change a patient

    A field that is left out stays as it is; null clears it.
    """
    with current_store().write() as session:
        patient = visible_patient(session, patient_id)
        for name, value in body.columns().items():
            setattr(patient, name, value)
    return patient
