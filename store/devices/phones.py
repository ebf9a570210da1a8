"""A patient's phones: every device key of hers, whether it was paired or an admin made it."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from http import HTTPStatus
from uuid import UUID

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from store.accounts.keys import KeyState, revoke_key, state_of
from store.alerting.advice import Advice, advice_for
from store.alerting.state import OPEN
from store.errors import NotFound
from store.infrastructure.database import Database
from store.settings import Settings
from store.tables.access import ApiKey
from store.tables.alerts import Alert
from store.tables.audit import AuditEntry
from store.tables.base import utcnow
from store.tables.devices import BatteryReport
from store.tables.recordings import NOT_WITHDRAWN, RecordingRow
from store.tables.streams import Stream

ADVICE_LASTS = timedelta(hours=24)  # after an alert has ended, if nobody acknowledges it


@dataclass(frozen=True)
class PairedPhone:
    id: UUID  # its key's
    name: str | None
    created_at: datetime
    expires_at: datetime | None
    state: KeyState
    last_sent_at: datetime | None
    battery: BatteryReport | None


def phones_of(session: Session, patient_id: UUID) -> list[PairedPhone]:
    """Newest first."""
    streamed = select(func.max(Stream.heard_at)).where(Stream.key_id == ApiKey.id, Stream.n_samples > 0)
    # Only the audit log knows which key sent a file.
    uploaded = select(func.max(AuditEntry.created_at)).where(
        AuditEntry.key_id == ApiKey.id,
        AuditEntry.action == "uploads.upload",
        AuditEntry.status == HTTPStatus.ACCEPTED.value,
    )
    rows = session.execute(
        select(ApiKey, BatteryReport, streamed.scalar_subquery(), uploaded.scalar_subquery())
        .outerjoin(BatteryReport)
        .where(ApiKey.patient_id == patient_id)
        .order_by(ApiKey.created_at.desc())
    )
    return [
        PairedPhone(
            key.id,
            key.name,
            key.created_at,
            key.expires_at,
            state_of(key),
            max(filter(None, sent), default=None),
            battery,
        )
        for key, battery, *sent in rows
    ]


def revoke_phone(session: Session, patient_id: UUID, key_id: UUID) -> None:
    if session.scalar(select(ApiKey.patient_id).filter_by(id=key_id)) != patient_id:
        raise NotFound(f"patient {patient_id} has no phone {key_id}")
    revoke_key(session, key_id)


def report_battery(
    database: Database, session: Session, key_id: UUID, phone_percent: int | None, patch_percent: int | None
) -> None:
    levels = {"reported_at": utcnow(), "phone_percent": phone_percent, "patch_percent": patch_percent}
    row = database.upsert(BatteryReport).values(key_id=key_id, **levels)
    session.execute(row.on_conflict_do_update(index_elements=["key_id"], set_=levels))


def standing_advice(session: Session, settings: Settings, patient_id: UUID) -> Advice | None:
    """From all her recordings, since a backlog, a file or a full analysis raises alerts after she stops."""
    alerts = session.scalars(
        select(Alert)
        .join(RecordingRow, RecordingRow.id == Alert.recording_id)
        .where(RecordingRow.patient_id == patient_id, NOT_WITHDRAWN, OPEN)
        .where(Alert.ended_at.is_(None) | (Alert.ended_at > utcnow() - ADVICE_LASTS))
    )
    return advice_for(alerts, settings)
