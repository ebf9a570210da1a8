"""What a report says of a recording that its signal cannot."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

from dsp.alerts import Episode

_DATE_AND_TIME = "%Y-%m-%d %H:%M:%S %Z"


@dataclass(frozen=True)
class ReportMark:
    """A moment to mark on the trace. The legend gives each label with its symbol.

    Parameters
    ----------
    at_s : float
        Seconds from the recording's start.
    label : str
        What happened.
    symbol : str
        One character.

    Examples
    --------
    >>> ReportMark(75.0, "fetal movement").symbol
    '▲'
    """

    at_s: float
    label: str
    symbol: str = "▲"


@dataclass(frozen=True)
class ReportNote:
    """A clinician's note, which is printed in full.

    Parameters
    ----------
    text, author : str
        What was written, and by whom.
    written_at : datetime
        When.
    at_s : float, optional
        The moment of the trace that it is about. The trace shows the note's number there.
    superseded : bool
        Whether a later note replaces it.

    Examples
    --------
    >>> note = ReportNote("Turned on her left side.", "midwife", datetime(2026, 3, 1, 9, 40), at_s=600)
    """

    text: str
    author: str
    written_at: datetime
    at_s: float | None = None
    superseded: bool = False


@dataclass(frozen=True)
class ReportSignOff:
    """A clinician's own reading of the trace.

    Parameters
    ----------
    category, author : str
        The category that was given, and by whom.
    signed_at : datetime
        When.
    comment : str, optional
        The clinician's words.
    caveats : sequence of str
        Sentences that say how the printed analysis differs from the one that was read.
    superseded : bool
        Whether a later sign-off replaces it.

    Examples
    --------
    >>> sign_off = ReportSignOff("normal", "midwife", datetime(2026, 3, 1, 10, 5))
    """

    category: str
    author: str
    signed_at: datetime
    comment: str | None = None
    caveats: Sequence[str] = ()
    superseded: bool = False


@dataclass(frozen=True)
class ReportHeader:
    """What a report says of a recording that its signal cannot. Every parameter is optional.

    Parameters
    ----------
    patient_reference, recording_id : str
        Printed on every page.
    started_at : datetime
        The time of the first sample. One without a time zone is shown as it stands.
    gestational_weeks : float
        Printed as weeks and days.
    simulated, provisional, withdrawn : bool
        Each is stamped on every page. Provisional means that the recording is still coming in.
    alerts : sequence of Episode
        None if no rules were applied, which the report tells apart from none being raised.
    received_at : datetime
        Dates the report where the start is unknown.
    time_zone : tzinfo
        The zone in which times are shown.
    marks : sequence of ReportMark
    notes : sequence of ReportNote
    sign_offs : sequence of ReportSignOff
        Oldest first. None says nothing about sign-off; an empty sequence prints "Not signed off".

    Examples
    --------
    >>> from zoneinfo import ZoneInfo
    >>> start = datetime(2026, 7, 1, 9, 30, tzinfo=UTC)
    >>> ReportHeader("P-17", started_at=start, time_zone=ZoneInfo("Europe/London")).dated
    'Started 2026-07-01 10:30:00 BST'
    """

    patient_reference: str | None = None
    recording_id: str | None = None
    started_at: datetime | None = None
    gestational_weeks: float | None = None
    simulated: bool = False
    provisional: bool = False
    alerts: Sequence[Episode] | None = None
    received_at: datetime | None = None
    time_zone: tzinfo = UTC
    withdrawn: bool = False
    marks: Sequence[ReportMark] = ()
    notes: Sequence[ReportNote] = ()
    sign_offs: Sequence[ReportSignOff] | None = None

    @property
    def dated(self) -> str:
        """When the recording was made, as far as that is known."""
        if self.started_at:
            return f"Started {self.written(self.started_at)}"
        if self.received_at:
            return f"Start time unknown. Received {self.written(self.received_at)}"
        return "Start time unknown"

    def clock(self, time_s: float) -> str | None:
        """The time of day `time_s` into the recording, if its start is known."""
        if self.started_at is None:
            return None
        # Added in UTC, so that the clock follows a change to or from summer time.
        start = self.started_at.astimezone(UTC) if self.started_at.tzinfo else self.started_at
        return self.written(start + timedelta(seconds=time_s), "%H:%M:%S")

    def written(self, moment: datetime, layout: str = _DATE_AND_TIME) -> str:
        """A moment in the report's time zone."""
        return (moment.astimezone(self.time_zone) if moment.tzinfo else moment).strftime(layout).strip()
