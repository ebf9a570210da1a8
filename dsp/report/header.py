"""What a report says of a recording that its signal cannot."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from dsp.alerts import Episode


@dataclass(frozen=True)
class ReportHeader:
    """`alerts` is None where no rules were applied, which a report tells apart from none being raised.

    `started_at` is shown in UTC, or as it stands if it has no time zone. `provisional` marks a recording
    that is still coming in.
    """

    patient_reference: str | None = None
    recording_id: str | None = None
    started_at: datetime | None = None
    gestational_weeks: float | None = None
    simulated: bool = False
    provisional: bool = False
    alerts: Sequence[Episode] | None = None

    def clock(self, time_s: float, layout: str = "%H:%M:%S") -> str | None:
        """The time of day `time_s` into the recording, if its start is known."""
        if self.started_at is None:
            return None
        start = self.started_at.astimezone(UTC) if self.started_at.tzinfo else self.started_at
        return (start + timedelta(seconds=time_s)).strftime(layout).strip()
