"""The duty that ends alerts whose condition is over, and raises again those whose silence has run out."""

from sqlalchemy import select

from dsp.alerts import Severity
from store.alerting.alerts import ask_for_attention
from store.alerting.recovery import is_over
from store.alerting.state import silence_has_run_out
from store.errors import NotFound
from store.infrastructure.rows import get_row
from store.service import Store
from store.tables.alerts import Alert
from store.tables.base import utcnow
from store.tables.recordings import RecordingRow
from store.tables.streams import Stream


def watch_alerts(store: Store) -> None:
    ongoing = select(Alert, RecordingRow, Stream).select_from(Alert).join(RecordingRow).outerjoin(Stream)
    with store.read() as session:
        # The streams are selected only so that `is_over` finds them loaded.
        rows = session.execute(ongoing.where(Alert.ended_at.is_(None))).all()
        due = [alert for alert, row, _ in rows if silence_has_run_out(alert) or is_over(session, row, alert)]
    for found in due:
        with store.write() as session:
            try:
                recording = get_row(session, RecordingRow, found.recording_id, lock=True)
                alert = get_row(session, Alert, found.id, lock=True)
            except NotFound:  # erased meanwhile
                continue
            if alert.ended_at is None and is_over(session, recording, alert):
                alert.ended_at = utcnow()
            elif silence_has_run_out(alert):
                ask_for_attention(alert, notify=alert.severity is Severity.CRITICAL)
