"""Reading the audit log."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from uuid import UUID

from apiflask import APIBlueprint
from pydantic import Field
from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from api.access import ADMINS, allow
from api.audit import audit_log, note_patients
from api.audit_wording import describe_action, describe_outcome, names_for, objects_of
from api.context import current_store
from api.cookies import READING
from api.schemas.common import DatedPageQuery, Output, Paged
from store.infrastructure.rows import page
from store.tables.access import Role
from store.tables.audit import AuditedPatient, AuditEntry
from store.tables.recordings import Patient

SIGN_ON = "sso.callback"  # a GET, because the provider redirects to it, but no read

blueprint = APIBlueprint("audit", __name__, tag="Access", url_prefix="/v1/audit")


class AuditQuery(DatedPageQuery):
    patient_id: UUID | None = None
    user_id: UUID | None = None
    key_id: UUID | None = None
    changes: bool | None = Field(None, description="True: only changes. False: only reads.")
    refused: bool | None = Field(None, description="True: only what was refused or failed.")
    names: bool = Field(False, description="Also fill in `actor_name`, `objects` and `patients`.")

    def entries(self) -> Select[AuditEntry]:
        filters = self.model_dump(include={"user_id", "key_id"}, exclude_none=True)
        found = self.narrow(select(AuditEntry).filter_by(**filters), AuditEntry.created_at)
        if self.patient_id is not None:
            found = found.join(AuditedPatient).where(AuditedPatient.patient_id == self.patient_id)
        for wanted, holds in (
            (
                self.changes,
                func.coalesce(AuditEntry.method, "").not_in(sorted(READING)) | (AuditEntry.action == SIGN_ON),
            ),
            (self.refused, func.coalesce(AuditEntry.status, 0) >= 400),
        ):
            if wanted is not None:
                found = found.where(holds if wanted else ~holds)
        return found


class NamedPatient(Output):
    id: UUID
    label: str | None = Field(description="Her reference and code; null once she is erased.")


class AuditEntryOut(Output):
    id: UUID
    created_at: datetime
    actor: str
    role: Role | None
    user_id: UUID | None
    key_id: UUID | None
    address: str | None
    action: str = Field(description="The route's name, such as `patients.show`.")
    method: str | None = Field(description="Null, like the status, if no request was made.")
    path: str | None
    status: int | None
    object_id: UUID | None = Field(description="What a change made or changed, where its answer names it.")
    times: int = Field(description="How often this happened in the minute from `created_at`.")
    patient_ids: list[UUID] = Field(default_factory=list)
    description: str = Field("", description="The action in plain language, such as `Read a patient`.")
    outcome: str = Field("", description="The status in plain language, such as `done` or `refused`.")
    actor_name: str | None = Field(None, description="With `names`: the user's or the key's name.")
    objects: list[str] | None = Field(
        None, description="With `names`: what it was done to, besides patients."
    )
    patients: list[NamedPatient] | None = Field(None, description="With `names`.")


class AuditPage(Paged):
    items: list[AuditEntryOut]


@blueprint.get("")
@allow(ADMINS)
@blueprint.input(AuditQuery, location="query", arg_name="query")
@blueprint.output(AuditPage)
def index(query: AuditQuery) -> AuditPage:
    """List who read or changed what

    Repeats of a read or a chunk share one entry, which can take a minute to appear.
    """
    audit_log().flush()
    patients = defaultdict(list)
    with current_store().read() as session:
        found = page(session, query.entries(), query.limit, query.cursor)
        links = select(AuditedPatient.entry_id, AuditedPatient.patient_id).where(
            AuditedPatient.entry_id.in_([entry.id for entry in found.items])
        )
        for entry_id, patient_id in session.execute(links):
            patients[entry_id].append(patient_id)
        items = [AuditEntryOut.model_validate(entry) for entry in found.items]
        for out in items:
            out.patient_ids = patients[out.id]
            out.description, out.outcome = describe_action(out.action), describe_outcome(out.status)
        if query.names:
            _add_names(session, found.items, items)
    return AuditPage(items=items, next_cursor=found.next_cursor)


def _add_names(session: Session, entries: Sequence[AuditEntry], items: Sequence[AuditEntryOut]) -> None:
    """Names are looked up as they are today. Reading a patient's is itself logged against her."""
    names = names_for(session, entries)
    concerned = select(AuditedPatient.patient_id).where(
        AuditedPatient.entry_id.in_([out.id for out in items])
    )
    labels = {
        each.id: each.label for each in session.scalars(select(Patient).where(Patient.id.in_(concerned)))
    }
    note_patients(labels)
    for entry, out in zip(entries, items, strict=True):
        callers = [names[each] for each in (entry.user_id, entry.key_id) if each in names]
        out.actor_name = ", by ".join(callers) or entry.actor
        out.objects = [names[each] for each in objects_of(entry) if each in names]
        out.patients = [NamedPatient(id=each, label=labels.get(each)) for each in out.patient_ids]
