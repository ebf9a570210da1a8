"""Patients."""

import re
from collections.abc import Sequence
from datetime import date, datetime
from typing import Any
from uuid import UUID

from apiflask import APIBlueprint
from pydantic import Field
from sqlalchemy import ColumnElement, Text, cast, select
from sqlalchemy.orm import Session

from api.access import EVERY_ROLE, STAFF, allow, caller, visible, visible_patient
from api.audit import note_patients
from api.context import current_store
from api.schemas.common import DatedPageQuery, Input, Line, Output, Paged
from dsp.methods.registry import get_method
from store.accounts.assignments import assign, covered, uncovered
from store.accounts.teams import teams_of
from store.charting.duplicates import same_reference
from store.errors import Invalid
from store.infrastructure.rows import get_row, page
from store.tables.access import Role, User
from store.tables.recordings import CODE_LENGTH, Patient

blueprint = APIBlueprint("patients", __name__, tag="Patients", url_prefix="/v1/patients")


class PatientChange(Input):
    reference: Line | None = None
    due_date: date | None = None
    method: Line | None = Field(None, description="Used for her recordings unless a request names another.")
    location: Line | None = Field(None, description="Where to find her, such as a bed or an address.")
    contact_number: str | None = Field(None, pattern=r"^[+(]{0,2}[0-9][0-9 ()./-]{1,30}$")

    def columns(self) -> dict[str, Any]:
        given = self.model_dump(exclude_unset=True, exclude={"team_ids"})
        if given.get("reference", "") is None:
            raise Invalid("reference cannot be removed")
        return given | ({"method": get_method(self.method).name} if self.method else {})


class NewPatient(PatientChange):
    reference: Line = Field(description="A pseudonym, such as a study number. Never her name.")
    simulated: bool = Field(False, description="Marks her data as not real wherever it is shown.")
    team_ids: list[UUID] | None = Field(
        None, max_length=100, description="The teams that look after her. Default: all of the caller's."
    )


class PatientOut(Output):
    id: UUID
    created_at: datetime
    reference: str
    due_date: date | None
    method: str | None
    simulated: bool
    code: str = Field(description="The start of her id; tells two patients with one reference apart.")
    label: str = Field(description="Her reference and code, to be shown wherever she is chosen or named.")
    location: str | None
    contact_number: str | None
    covered: bool = Field(True, description="False if no clinician who can sign in sees her.")
    same_reference: list[UUID] = Field(
        default_factory=list, description="Other patients with this reference whom the caller may see."
    )
    warnings: list[str] = Field(default_factory=list, description="Sentences to show to the caller.")


class PatientPage(Paged):
    items: list[PatientOut]


class PatientQuery(DatedPageQuery):
    reference: Line | None = Field(None, description="Exactly this reference.")
    search: Line | None = Field(None, description="Part of a reference, or a code, in any case.")
    covered: bool | None = Field(None, description="False: only those whom no clinician sees.")


@blueprint.post("")
@allow(STAFF)
@blueprint.input(NewPatient, arg_name="body")
@blueprint.output(PatientOut, status_code=201)
def create(body: NewPatient) -> PatientOut:
    """Add a patient

    A clinician who adds a patient is assigned to her, and so are the clinician's teams.
    """
    patient, who = Patient(**body.columns()), caller()
    with current_store().write() as session:
        session.add(patient)
        session.flush()
        for team_id in _teams_for(session, body.team_ids):
            assign(session, patient.id, team_id=team_id)
        if who.role is Role.CLINICIAN:
            # An admin has no assignments, but a key of hers with a clinician's role has its own.
            if who.user_id and get_row(session, User, who.user_id).role is Role.CLINICIAN:
                assign(session, patient.id, user_id=who.user_id)
            else:
                assign(session, patient.id, key_id=who.key_id)
        presented = _present(session, [patient])[0]
    note_patients([patient.id])
    return presented


@blueprint.get("")
@allow(EVERY_ROLE)
@blueprint.input(PatientQuery, location="query", arg_name="query")
@blueprint.output(PatientPage)
def index(query: PatientQuery) -> PatientPage:
    """List patients"""
    found = query.narrow(select(Patient).where(visible(Patient.id)), Patient.created_at)
    if query.reference is not None:
        found = found.where(Patient.reference == query.reference)
    if query.search is not None:
        found = found.where(_matching(query.search))
    if query.covered is not None:
        found = found.where(covered(Patient.id) if query.covered else ~covered(Patient.id))
    with current_store().read() as session:
        patients = page(session, found, query.limit, query.cursor)
        note_patients(patient.id for patient in patients.items)
        return PatientPage(items=_present(session, patients.items), next_cursor=patients.next_cursor)


@blueprint.get("/<uuid:patient_id>")
@allow(EVERY_ROLE)
@blueprint.output(PatientOut)
def show(patient_id: UUID) -> PatientOut:
    """Read a patient"""
    with current_store().read() as session:
        return _present(session, [visible_patient(session, patient_id)])[0]


@blueprint.patch("/<uuid:patient_id>")
@allow(STAFF)
@blueprint.input(PatientChange, arg_name="body")
@blueprint.output(PatientOut)
def change(patient_id: UUID, body: PatientChange) -> PatientOut:
    """Change a patient

    A field that is left out stays as it is; null clears it.
    """
    with current_store().write() as session:
        patient = visible_patient(session, patient_id)
        for name, value in body.columns().items():
            setattr(patient, name, value)
        return _present(session, [patient])[0]


def _teams_for(session: Session, asked: list[UUID] | None) -> list[UUID]:
    """Sorted, so that two requests lock them in the same order."""
    who = caller()
    own = {team.id for team in teams_of(session, who.user_id)} if who.role is Role.CLINICIAN else set()
    if asked is not None and who.role is not Role.ADMIN and not own.issuperset(asked):
        raise Invalid("team_ids: a clinician can name only teams that she is in; /v1/me lists them")
    return sorted(own if asked is None else asked)


def _matching(search: str) -> ColumnElement[bool]:
    """Part of a reference; or a code, alone or at the end of a label."""
    in_reference = Patient.reference.icontains(search, autoescape=True)
    if code := re.fullmatch(rf"(?:.*#)?([0-9a-f]{{{CODE_LENGTH}}})", search.lower()):
        return in_reference | cast(Patient.id, Text).startswith(code[1])
    return in_reference


def _present(session: Session, patients: Sequence[Patient]) -> list[PatientOut]:
    namesakes = same_reference(session, patients, visible(Patient.id))
    unseen = uncovered(session, [patient.id for patient in patients])
    presented = [PatientOut.model_validate(patient) for patient in patients]
    for out in presented:
        out.covered, out.same_reference = out.id not in unseen, namesakes.get(out.id, [])
        if out.same_reference:
            out.warnings = [f"Another patient has the same reference. This one is #{out.code}."]
    return presented
