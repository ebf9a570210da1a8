"""Whether the condition behind an alert is over. Seeing nothing is not seeing a recovery."""

import numpy as np
from sqlalchemy.orm import Session

from dsp.alerts import SLOW_KINDS
from dsp.result import RATE_HZ
from store.alerting.state import is_stream_fault
from store.results.series import load_rate
from store.results.span import Span
from store.tables.alerts import Alert
from store.tables.recordings import RecordingRow, Status
from store.tables.streams import Stream

RECOVERY_S = 60.0  # of fetal rate without the condition; the rules join episodes that lie closer than this
SLOW_LAG_S = 240.0  # slow rules are tried once a minute, on averages over up to two more minutes
SEARCH_S = 600.0  # the recovery is looked for this far back from the present


def is_over(session: Session, recording: RecordingRow, alert: Alert) -> bool:
    """True once the stream has closed, or has shown enough of a fetal rate after the episode's end."""
    stream = session.get(Stream, recording.id) if recording.status is Status.RECEIVING else None
    if stream is None:
        return True
    if is_stream_fault(alert.kind) or stream.latest is None:
        return False
    now_s = stream.latest["at_s"]
    since_s = max(alert.end_s + (SLOW_LAG_S if alert.kind in SLOW_KINDS else 0.0), now_s - SEARCH_S)
    if now_s - since_s < RECOVERY_S:
        return False
    _, fhr_bpm = load_rate(session, stream.analysis_id, Span(since_s, now_s))
    return bool(np.isfinite(fhr_bpm).sum() >= RECOVERY_S * RATE_HZ)
