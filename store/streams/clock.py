"""Which chunk is the present, and when each sample was taken, judged by the server's clock alone.

A phone's counter can jump, pause or start late, and a backlog arrives long after it was taken. Two facts
tell these apart. No sample arrives before it is taken. And only the present arrives at the pace of real
time: a backlog comes faster, or never catches up.
"""

from datetime import datetime, timedelta

from store.tables.recordings import RecordingRow
from store.tables.streams import Stream

CLOCK_ERROR = 0.02  # the ADS1299's own oscillator may run this much slow
PACED_S = 20.0  # of signal that must arrive at the pace of real time to be taken for the present
PACE_TOLERANCE_S = 2.0  # the network's jitter; a backlog that gains less in `PACED_S` looks like a slow clock
MIN_CORRECTION_S = 5.0  # a smaller lag is the upload's, and stays in the age that is shown
MIN_LEAP_S = 60.0  # a stream passes a chunk that is less far ahead within a minute anyway
ABSURDLY_EARLY_S = 2 * 3600.0  # even for a recording that began offline


def place_chunk(
    recording: RecordingRow, stream: Stream, seq: int, start: int, stop: int, now: datetime
) -> bool:
    """Note a new chunk's arrival. True if it becomes the head: the chunk that is taken for the present."""
    follows_head = stream.last_stop == stream.head_stop
    _measure_pace(stream, start, stop, now)
    origin_at = now - timedelta(seconds=stop / stream.fs)  # the latest that this chunk allows
    if stop > stream.head_stop:
        _advance(recording, stream, start, stop, origin_at, now)
    elif (stream.head_doubted and follows_head and seq > stream.head_seq) or (
        stream.head_lead_s and is_paced(stream)
    ):
        _retreat(stream, origin_at)
    else:
        return False
    stream.head_seq, stream.head_stop = seq, stop
    if is_paced(stream):
        _correct_lag(stream, origin_at)
    return True


def is_paced(stream: Stream) -> bool:
    """Whether the last chunks came at the pace of real time, as from a phone that is still recording."""
    return stream.paced_s >= PACED_S


def age_s(stream: Stream, at_s: float, now: datetime) -> float:
    """Seconds since the sample at `at_s` was taken."""
    taken_at = min((stream.origin_at or now) + timedelta(seconds=at_s), stream.heard_at)
    return max((now - taken_at).total_seconds(), 0.0)


def _measure_pace(stream: Stream, start: int, stop: int, now: datetime) -> None:
    """Extend the run of chunks whose delay has stayed the same, or begin another."""
    signal_s = (stop - stream.last_stop) / stream.fs
    error_s = stream.pace_error_s + (now - stream.heard_at).total_seconds() - signal_s
    if 0 < stream.last_stop <= start and abs(error_s) <= PACE_TOLERANCE_S:
        stream.paced_s, stream.pace_error_s = stream.paced_s + signal_s, error_s
    else:
        stream.paced_s = stream.pace_error_s = 0.0
    stream.last_stop = stop


def _advance(
    recording: RecordingRow, stream: Stream, start: int, stop: int, origin_at: datetime, now: datetime
) -> None:
    """The promptest chunk dates all samples, those of a backlog too."""
    known_at = stream.origin_at
    lead_s = ((known_at or recording.created_at) - origin_at).total_seconds()
    leaps = min(lead_s, (start - stream.head_stop) / stream.fs) > MIN_LEAP_S
    # A first chunk that is far ahead may well be the newest of a recording that began offline.
    stream.head_doubted = leaps and (known_at is not None or lead_s > ABSURDLY_EARLY_S)
    if leaps:
        stream.head_lead_s += lead_s
    if known_at is not None:
        elapsed_s = min((now - stream.heard_at).total_seconds(), (stop - start) / stream.fs)
        origin_at = min(origin_at, known_at + timedelta(seconds=CLOCK_ERROR * elapsed_s))
        if not leaps:  # a lag that shrinks was a delay, not the clock
            stream.clock_behind_s = max(stream.clock_behind_s - max(lead_s, 0.0), 0.0)
    stream.origin_at = origin_at


def _retreat(stream: Stream, origin_at: datetime) -> None:
    """The head had leapt ahead of the clock, and the phone has gone on from where it was before."""
    before_leap = (stream.origin_at or origin_at) + timedelta(seconds=stream.head_lead_s)
    stream.origin_at, stream.head_lead_s, stream.head_doubted = min(origin_at, before_leap), 0.0, False


def _correct_lag(stream: Stream, origin_at: datetime) -> None:
    lag_s = (origin_at - (stream.origin_at or origin_at)).total_seconds()
    if lag_s >= MIN_CORRECTION_S:
        stream.origin_at, stream.clock_behind_s = origin_at, stream.clock_behind_s + lag_s
