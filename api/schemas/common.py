"""Pieces that many requests and answers share."""

import json
from datetime import UTC, datetime
from typing import Annotated, Any, Self
from uuid import UUID

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints, model_validator
from sqlalchemy import Select

from api.context import current_store
from dsp.arrays import Floats
from store.infrastructure.moments import ZonedTime, in_utc
from store.results.span import Span

LATEST_S = 1e8  # beyond any recording; keeps window numbers within a database integer


def _storable(value: dict[str, Any]) -> dict[str, Any]:
    try:
        json.dumps(value, ensure_ascii=False).encode()
    except UnicodeEncodeError:
        raise ValueError("holds text that is not valid Unicode") from None
    return value


# One line of text. Control characters are refused: PostgreSQL cannot store NUL, and none belongs in a name.
Line = Annotated[str, StringConstraints(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]+$")]
# Several lines, not all blank.
Prose = Annotated[
    str,
    StringConstraints(
        strip_whitespace=True, min_length=1, max_length=4000, pattern=r"^[^\x00-\x08\x0b\x0c\x0e-\x1f\x7f]+$"
    ),
]
Moment = Annotated[ZonedTime, AfterValidator(lambda moment: moment.astimezone(UTC))]
# For a time that a person reads off a clock: without a zone it is the site's.
SiteMoment = Annotated[
    datetime, AfterValidator(lambda moment: in_utc(moment, current_store().settings.time_zone))
]
JsonObject = Annotated[dict[str, Any], AfterValidator(_storable)]


class Input(BaseModel):
    """A misspelt field is refused, not ignored."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Output(BaseModel):
    """Can be built straight from a row or a dataclass."""

    model_config = ConfigDict(from_attributes=True)


class PageQuery(Input):
    limit: int = Field(50, ge=1, le=500)
    cursor: Line | None = Field(None, description="`next_cursor` of the page before.")


class DatedPageQuery(PageQuery):
    since: Moment | None = Field(None, description="Created at or after this time; UTC unless it says.")
    until: Moment | None = Field(None, description="Created before this time.")

    def narrow(self, query: Select[Any], created_at: Any) -> Select[Any]:
        if self.since is not None:
            query = query.where(created_at >= self.since)
        return query if self.until is None else query.where(created_at < self.until)


class Paged(Output):
    next_cursor: str | None = Field(description="Null on the last page. Lists are newest first.")


class SpanQuery(Input):
    start_s: float = Field(0, ge=0, le=LATEST_S)
    end_s: float | None = Field(
        None, ge=0, le=LATEST_S, description="Left out of the range. Default: the end."
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end_s is not None and self.end_s < self.start_s:
            raise ValueError(f"end_s ({self.end_s:g}) is before start_s ({self.start_s:g})")
        return self

    @property
    def span(self) -> Span:
        return Span(self.start_s) if self.end_s is None else Span(self.start_s, self.end_s)


class VersionQuery(Input):
    analysis_id: UUID | None = Field(None, description="Default: the recording's current analysis.")


class RangeQuery(SpanQuery, VersionQuery):
    pass


def nullable(values: Floats, decimals: int) -> list[Any]:
    """Rounded, with null where a value is unknown: JSON has no NaN."""
    rounded = np.asarray(values, dtype=float).round(decimals)
    known = np.isfinite(rounded)
    return (rounded if known.all() else np.where(known, rounded, None)).tolist()  # type: ignore[call-overload]
