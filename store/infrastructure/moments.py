"""Clock times as callers may give them."""

from datetime import UTC, datetime, tzinfo
from typing import Annotated

from pydantic import AfterValidator


def _zoned(moment: datetime, zone: tzinfo = UTC) -> datetime:
    if not 1900 <= moment.year <= 2200:
        raise ValueError("the year must be from 1900 to 2200")
    return moment.replace(tzinfo=moment.tzinfo or zone)


def in_utc(moment: datetime, zone: tzinfo) -> datetime:
    """A time that names no zone is in `zone`. Where the clocks go back, it is the first of the two."""
    utc = _zoned(moment, zone).astimezone(UTC)
    if moment.tzinfo is None and utc.astimezone(zone).replace(tzinfo=None) != moment:
        raise ValueError(f"there is no {moment:%Y-%m-%d %H:%M} in {zone}, where the clocks went forward then")
    return utc


# A plausible time that is UTC unless it names another zone.
ZonedTime = Annotated[datetime, AfterValidator(lambda moment: _zoned(moment))]
