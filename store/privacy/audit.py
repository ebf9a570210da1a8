"""Writing the audit log: anything new at once, and its repeats once a minute."""

import atexit
import threading
import time
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from uuid import UUID, uuid4

import structlog
from sqlalchemy import insert, select
from sqlalchemy.orm import Session

from store.errors import Unavailable
from store.service import Store
from store.tables.access import Role
from store.tables.audit import AuditedPatient, AuditEntry
from store.tables.base import utcnow

WINDOW_S = 60.0
COMMAND_LINE = "command line"

log = structlog.get_logger()


@dataclass(frozen=True)
class Access:
    """Who did what. Equal ones are repeats of each other."""

    actor: str
    action: str
    patient_ids: frozenset[UUID] = frozenset()
    object_id: UUID | None = None
    role: Role | None = None
    user_id: UUID | None = None
    key_id: UUID | None = None
    address: str | None = None
    method: str | None = None
    path: str | None = None
    status: int | None = None


@dataclass
class _Repeats:
    times: int = 0
    first_at: datetime = field(default_factory=utcnow)


def audit_change(
    session: Session,
    action: str,
    object_id: UUID,
    patient_id: UUID | None = None,
    actor: str = COMMAND_LINE,
    path: str | None = None,
) -> None:
    """Log, in the same transaction, a change that no request makes. `path` names where a route would."""
    patients = frozenset([patient_id] if patient_id else [])
    _insert(session, [(Access(actor, action, patients, object_id, path=path), _Repeats(1))])


def share_trail(session: Session, object_ids: Collection[UUID], previous: UUID, patient_id: UUID) -> None:
    """Make the entries about these objects, which were filed under `previous`, concern this patient too."""
    names = {str(each) for each in object_ids}
    entries = select(AuditEntry.id, AuditEntry.object_id, AuditEntry.path).join(AuditedPatient)
    linked = select(AuditedPatient.entry_id).filter_by(patient_id=patient_id).correlate(None)
    unshared = entries.where(AuditedPatient.patient_id == previous, AuditEntry.id.not_in(linked))
    session.add_all(
        AuditedPatient(entry_id=entry_id, patient_id=patient_id)
        for entry_id, object_id, path in session.execute(unshared).all()
        if names.intersection([str(object_id), *(path or "").split("/")])
    )


def _insert(session: Session, counts: Iterable[tuple[Access, _Repeats]]) -> None:
    entries, patients = [], []
    for access, repeats in counts:
        entry = {**vars(access), "id": uuid4(), "created_at": repeats.first_at, "times": repeats.times}
        patients += [{"entry_id": entry["id"], "patient_id": each} for each in entry.pop("patient_ids")]
        entries.append(entry)
    session.connection().execute(insert(AuditEntry), entries)
    if patients:
        session.connection().execute(insert(AuditedPatient), patients)


class AuditLog:
    """One for each process. However many phones repeat themselves, that costs one commit a minute."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._lock = threading.Lock()
        self._seen: set[Access] = set()
        self._seen_before: set[Access] = set()
        self._window = 0
        self._held: dict[Access, _Repeats] = {}
        self._timer: threading.Timer | None = None

    def record(self, access: Access, *, repeatable: bool) -> None:
        """Never fails: what the database cannot take now is held until it can."""
        if repeatable and self._is_repeat(access):
            self._hold({access: _Repeats(1)})
        else:
            self._write({access: _Repeats(1)})

    def flush(self) -> None:
        """Write all that is held."""
        with self._lock:
            held, self._held = self._held, {}
            if self._timer is not None:
                self._timer.cancel()
                self._timer = None
                atexit.unregister(self.flush)
        if held:
            self._write(held)

    def _is_repeat(self, access: Access) -> bool:
        """Whether it also happened in this window or the one before."""
        window = int(time.monotonic() // WINDOW_S)
        with self._lock:
            if window != self._window:
                self._seen_before = self._seen if window == self._window + 1 else set()
                self._seen, self._window = set(), window
            known = access in self._seen or access in self._seen_before
            self._seen.add(access)
            return known

    def _write(self, counts: dict[Access, _Repeats]) -> None:
        try:
            with self._store.write() as session:
                _insert(session, counts.items())
        except Unavailable:
            log.error("audit_postponed", entries=len(counts))
            self._hold(counts)

    def _hold(self, counts: dict[Access, _Repeats]) -> None:
        with self._lock:
            for access, repeats in counts.items():
                self._held.setdefault(access, _Repeats(0, repeats.first_at)).times += repeats.times
            if self._timer is None:
                self._timer = threading.Timer(WINDOW_S, self.flush)
                self._timer.daemon = True
                self._timer.start()
                atexit.register(self.flush)
