"""Notes, marks, reviews and corrections."""

from datetime import datetime
from typing import Annotated, Any
from uuid import UUID

from pydantic import BeforeValidator, Field

from api.schemas.common import LATEST_S, Input, Output, Prose, SiteMoment
from dsp.patterns import Category
from store.tables.charting import CorrectionKind, MarkKind


def _blank_as_none(text: Any) -> Any:
    return None if isinstance(text, str) and not text.strip() else text


OptionalProse = Annotated[Prose | None, BeforeValidator(_blank_as_none)]  # as a form sends an empty box


class Signed(Output):
    id: UUID
    recording_id: UUID
    created_at: datetime
    author: str = Field(description="A username, or a key's hint.")
    author_name: str | None


class NewNote(Input):
    text: Prose
    at_s: float | None = Field(
        None, ge=0, le=LATEST_S, description="The moment of the trace that it is about."
    )
    supersedes: UUID | None = Field(None, description="An earlier note that this one corrects.")


class NoteOut(Signed):
    text: str
    at_s: float | None
    supersedes: UUID | None
    superseded_by: UUID | None = None


class NewMark(Input):
    at_s: float = Field(ge=0, le=LATEST_S, description="Counted from the first sample, like a chunk's start.")
    kind: MarkKind = MarkKind.FETAL_MOVEMENT


class MarkOut(Output):
    id: UUID
    recording_id: UUID
    created_at: datetime = Field(description="When it reached the server.")
    kind: MarkKind
    at_s: float


class MarkList(Output):
    items: list[MarkOut] = Field(description="In the order of the trace.")


class NoteList(Output):
    items: list[NoteOut] = Field(description="Newest first, superseded ones included.")
    marks: list[MarkOut] = Field(description="The wearer's, in the order of the trace.")


class NewReview(Input):
    category: Category = Field(description="The clinician's own.")
    comment: OptionalProse = Field(None, description="For staff alone.")
    reply: OptionalProse = Field(None, description="For the wearer, who reads it on her phone.")
    analysis_id: UUID | None = Field(
        None, description="The analysis that was read. Default: the current one."
    )


class ReviewOut(Signed):
    number: int = Field(description="Counts the recording's reviews from 1.")
    category: Category
    comment: str | None
    reply: str | None
    analysis_id: UUID | None = Field(
        description="The analysis that was read; null if the recording had failed."
    )
    analysis_number: int | None
    analysis_category: Category | None = Field(description="What that analysis said at the time.")
    analysis_is_current: bool
    differences: list[str] = Field(description="How the recording departs from what was read, in sentences.")
    superseded: bool


class ReviewList(Output):
    items: list[ReviewOut] = Field(description="Newest first. All but the first are superseded.")


class ReplyOut(Output):
    text: str
    created_at: datetime


class Reasoned(Input):
    reason: OptionalProse = None


class Move(Reasoned):
    patient_id: UUID = Field(description="The patient whose recording it really is.")


class Retiming(Reasoned):
    started_at: SiteMoment = Field(description="When the first sample was taken; site time unless it says.")


class CorrectionOut(Signed):
    kind: CorrectionKind
    reason: str | None
    previous_patient_id: UUID | None = Field(description="Of a move, if the caller may see her.")
    previous_started_at: datetime | None


class CorrectionList(Output):
    items: list[CorrectionOut] = Field(description="Newest first.")
