"""Clock times as callers may give them."""

from datetime import UTC, datetime
from typing import Annotated

from pydantic import AfterValidator


def _zoned(moment: datetime) -> datetime:
    if not 1900 <= moment.year <= 2200:
        raise ValueError("the year must be from 1900 to 2200")
    return moment.replace(tzinfo=moment.tzinfo or UTC)


# A plausible time that is UTC unless it names another zone.
ZonedTime = Annotated[datetime, AfterValidator(_zoned)]
