"""Who is to be told of an alert, and when. Each message is a row until its contact has accepted it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from uuid import UUID

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from dsp.alerts import AlertKind, Severity
from store.alerting.state import IN_FORCE
from store.errors import Conflict, Invalid
from store.service import Store
from store.settings import Settings
from store.tables.alerts import Alert, Notification
from store.tables.base import utcnow
from store.tables.recordings import Patient

UNREACHED_S = 30.0  # a message that is still owed after this goes to the next contact as well
ENDED_REPEAT_S = 1800.0  # between reminders of an ended alert, once every contact has been told
LEASE_S = 20.0  # a message whose sender has died is sent again after this
MAX_PAUSE_S = 120.0
TEST_ATTEMPTS = 1  # whoever pressed the button wants to know now
MAX_PER_ROUND = 500


@dataclass(frozen=True)
class Notice:
    """All that a message may say of an alert. `kind` and `severity` are None in a test."""

    id: UUID
    attempt: int
    kind: AlertKind | None = None
    severity: Severity | None = None
    past: bool = False
    simulated: bool = False
    unanswered_s: float = 0.0


def plan_notifications(store: Store) -> None:
    """Write the messages that have come due."""
    now = utcnow()
    due = (
        select(Alert)
        .where(Alert.notify_due_at <= now, IN_FORCE)
        .order_by(Alert.notify_due_at)
        .limit(MAX_PER_ROUND)
    )
    stuck = (
        select(Notification, Alert)
        .outerjoin(Alert)
        .where(Notification.due_at.is_not(None), ~Notification.passed_on)
        .where(Notification.created_at <= now - timedelta(seconds=UNREACHED_S))
        .limit(MAX_PER_ROUND)
    )
    with store.read() as session:  # most rounds find nothing, and must not queue for SQLite's write lock
        if not (session.execute(due.limit(1)).first() or session.execute(stuck.limit(1)).first()):
            return
    names = [contact.name for contact in store.settings.contacts]
    with store.write() as session:
        for alert in session.scalars(due.with_for_update(skip_locked=True)).all():
            _start_round(session, store.settings, alert, names)
        for notification, alert in session.execute(
            stuck.with_for_update(of=Notification, skip_locked=True)
        ).all():
            _pass_on(session, notification, alert, names)


def request_test(session: Session, settings: Settings, name: str | None = None) -> list[Notification]:
    """Queue a test for one contact, or for all. It takes the same path as a real message."""
    names = [contact.name for contact in settings.contacts]
    if not names:
        raise Conflict(
            "there is no contact to notify; set FECG_NOTIFY_CONTACTS for the API and the scheduler"
        )
    if name is not None and name not in names:
        raise Invalid(f"contact must be one of {', '.join(names)}")
    tests = [Notification(contact=each, due_at=utcnow()) for each in ([name] if name else names)]
    session.add_all(tests)
    session.flush()
    return tests


def claim_notices(store: Store, contact: str) -> list[Notice]:
    """What is due for a contact. The next try is booked before this one, so a crash loses nothing."""
    due = (
        select(Notification, Alert, Patient.simulated, IN_FORCE)
        .outerjoin(Alert, Alert.id == Notification.alert_id)
        .outerjoin(Patient, Patient.id == Alert.patient_id)
        .where(Notification.contact == contact, Notification.due_at <= utcnow())
        .order_by(Notification.due_at)
        .limit(MAX_PER_ROUND)
    )
    with store.read() as session:
        if not session.execute(due.limit(1)).first():
            return []
    notices = []
    with store.write() as session:
        for row, alert, simulated, in_force in session.execute(
            due.with_for_update(of=Notification, skip_locked=True)
        ).all():
            if alert and (alert.acknowledged_at or alert.severity is not row.severity or not in_force):
                row.due_at = None  # answered or withdrawn meanwhile, or overtaken by a critical message
                continue
            row.due_at, row.attempts = utcnow() + timedelta(seconds=LEASE_S), row.attempts + 1
            notices.append(_notice(row, alert, simulated) if alert else Notice(row.id, row.attempts))
    return notices


def settle_notices(store: Store, notices: Sequence[Notice], error: str | None) -> None:
    """Note that the message was accepted or, with an `error` that holds no secret, that it was not."""
    now = utcnow()
    with store.write() as session:
        for notice in sorted(notices, key=lambda each: each.id):
            again = error is not None and (notice.kind is not None or notice.attempt < TEST_ATTEMPTS)
            pause = timedelta(seconds=min(2**notice.attempt, MAX_PAUSE_S))
            session.execute(
                update(Notification)
                .filter_by(id=notice.id, delivered_at=None)
                .values(
                    due_at=now + pause if again else None, delivered_at=None if error else now, error=error
                )
            )


def _notice(row: Notification, alert: Alert, simulated: bool) -> Notice:
    unanswered_s = (utcnow() - alert.raised_at).total_seconds()
    return Notice(row.id, row.attempts, alert.kind, alert.severity, alert.past, simulated, unanswered_s)


def _start_round(session: Session, settings: Settings, alert: Alert, names: list[str]) -> None:
    """Only a live critical alert has more than one round. Every few rounds take in one more contact."""
    critical = alert.severity is Severity.CRITICAL
    n_contacts = 1 + alert.notify_rounds // settings.notify_rounds_per_contact
    for name in names[:n_contacts] if critical or settings.notify_warnings else ():
        _owe(session, alert, name)
    alert.notify_rounds, alert.notify_due_at = alert.notify_rounds + 1, None
    if names and critical and not alert.past:
        all_told = alert.notify_rounds >= len(names) * settings.notify_rounds_per_contact
        pause_s = max(settings.notify_repeat_s, ENDED_REPEAT_S if all_told and alert.ended_at else 0.0)
        alert.notify_due_at = utcnow() + timedelta(seconds=pause_s)


def _pass_on(session: Session, notification: Notification, alert: Alert | None, names: list[str]) -> None:
    notification.passed_on = True
    if notification.contact in names:
        following = names[names.index(notification.contact) + 1 :]
    else:  # taken out of the settings, so nobody will send it
        notification.due_at, notification.error, following = None, "the scheduler has no such contact", names
    if following and alert and alert.acknowledged_at is None:
        _owe(session, alert, following[0])


def _owe(session: Session, alert: Alert, contact: str) -> None:
    """Messages do not pile up for a contact that is down. The one that waits is passed on afresh."""
    message = {"alert_id": alert.id, "severity": alert.severity, "contact": contact}
    owed = select(Notification).filter_by(**message).where(Notification.due_at.is_not(None))
    if waiting := session.scalar(owed.limit(1)):
        waiting.passed_on = False
    else:
        session.add(Notification(**message, due_at=utcnow()))
