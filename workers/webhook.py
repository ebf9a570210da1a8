"""Delivering alerts to the operator's webhook, at least once."""

import hashlib
import hmac
import json
import time
from datetime import timedelta

import httpx
import structlog
from sqlalchemy import select, update

from store.service import Store
from store.tables.alerts import Alert
from store.tables.base import utcnow
from store.tables.recordings import Patient

TIMEOUT_S = 5.0
LONGEST_PAUSE_S = 300  # an alert is urgent, so even a long outage is retried this often
MAX_PER_ROUND = 100

log = structlog.get_logger()


def sign(secret: str, timestamp: str, body: bytes) -> str:
    """The timestamp is signed too, so that a receiver can refuse a replay."""
    return hmac.new(secret.encode(), f"{timestamp}.".encode() + body, hashlib.sha256).hexdigest()


def deliver_alerts(store: Store) -> None:
    url, secret = store.settings.webhook_url, store.settings.webhook_secret
    if url is None or secret is None:
        return
    for _ in range(MAX_PER_ROUND):
        alert = _claim(store)
        if alert is None:
            return
        with store.read() as session:
            simulated = session.scalar(select(Patient.simulated).filter_by(id=alert.patient_id))
        if _post(str(url), secret.get_secret_value(), alert, simulated=bool(simulated)):
            # If the alert escalated meanwhile, its due time changed and another call is still owed.
            unchanged = (Alert.id == alert.id) & (Alert.webhook_due_at == alert.webhook_due_at)
            with store.write() as session:
                session.execute(
                    update(Alert).where(unchanged).values(webhook_due_at=None, webhook_delivered_at=utcnow())
                )


def _claim(store: Store) -> Alert | None:
    """The next try is booked before this one is made, so a crash in between loses nothing."""
    due = select(Alert).where(Alert.webhook_due_at <= utcnow()).order_by(Alert.webhook_due_at).limit(1)
    with store.write() as session:
        alert = session.scalar(due.with_for_update(skip_locked=True))
        if alert is not None:
            pause_s = TIMEOUT_S + min(2**alert.webhook_attempts, LONGEST_PAUSE_S)
            alert.webhook_due_at = utcnow() + timedelta(seconds=pause_s)
            alert.webhook_attempts += 1
        return alert


def _post(url: str, secret: str, alert: Alert, *, simulated: bool) -> bool:
    fields = (
        "id",
        "patient_id",
        "recording_id",
        "kind",
        "severity",
        "start_s",
        "end_s",
        "met_at_s",
        "message",
        "evidence",
        "past",
    )
    content = {name: getattr(alert, name) for name in fields}
    content |= {"created_at": alert.created_at.isoformat(), "simulated": simulated}
    body, timestamp = json.dumps(content, default=str).encode(), str(int(time.time()))
    headers = {
        "Content-Type": "application/json",
        "Fecg-Delivery": f"{alert.id}:{alert.severity}",
        "Fecg-Timestamp": timestamp,
        "Fecg-Signature": f"sha256={sign(secret, timestamp, body)}",
    }
    try:
        httpx.post(url, content=body, headers=headers, timeout=TIMEOUT_S).raise_for_status()
    except httpx.HTTPError as error:  # its message holds the URL, which may hold a token
        log.warning(
            "webhook_failed",
            alert_id=str(alert.id),
            attempt=alert.webhook_attempts,
            error=type(error).__name__,
        )
        return False
    return True
