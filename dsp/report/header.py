"""What a report says of a recording that its signal cannot."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from dsp.alerts import Episode

_DATE_AND_TIME = "%Y-%m-%d %H:%M:%S %Z"


@dataclass(frozen=True)
class ReportHeader:
    """`alerts` is None where no rules were applied, which a report tells apart from none being raised.

    `started_at` is shown in UTC, or as it stands if it has no time zone. `provisional` marks a recording
    that is still coming in. `received_at` dates the report where the start is unknown.
    """

    patient_reference: str | None = None
    recording_id: str | None = None
    started_at: datetime | None = None
    gestational_weeks: float | None = None
    simulated: bool = False
    provisional: bool = False
    alerts: Sequence[Episode] | None = None
    received_at: datetime | None = None

    @property
    def dated(self) -> str:
        """When the recording was made, as far as that is known."""
        if self.started_at:
            return f"Started {_written(self.started_at, _DATE_AND_TIME)}"
        if self.received_at:
            return f"Received {_written(self.received_at, _DATE_AND_TIME)}"
        return "Start time unknown"

    def clock(self, time_s: float) -> str | None:
        """The time of day `time_s` into the recording, if its start is known."""
        return _written(self.started_at, "%H:%M:%S", time_s) if self.started_at else None


def _written(moment: datetime, layout: str, later_s: float = 0.0) -> str:
    moment = moment.astimezone(UTC) if moment.tzinfo else moment
    return (moment + timedelta(seconds=later_s)).strftime(layout).strip()
