"""A clinician's sign-off, and whether it still covers what the recording shows.

`RecordingRow.reviewed` keeps that answer, so that the worklist need not read reviewed recordings.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import select
from sqlalchemy.orm import Session, object_session

from store.charting.authors import Signature
from store.errors import Conflict
from store.tables.analyses import Analysis
from store.tables.charting import SignOff
from store.tables.recordings import RecordingRow, Status

CONCERN = {"suspicious": 1, "pathological": 2}  # any other category counts as 0
SAME_LENGTH_S = 1.0  # a live analysis and the full one of the same samples may round differently
SAME_BASELINE_BPM = 5  # guidelines read the baseline in steps of 5
_COMPARED = {
    "category": "category",
    "baseline_bpm": "baseline",
    "n_decelerations": "number of decelerations",
    "n_accelerations": "number of accelerations",
    "nst": "non-stress test",
}


@dataclass(frozen=True)
class ReviewEntry:
    """`differences` has a sentence for each way in which the recording departs from what was read."""

    id: UUID
    recording_id: UUID
    created_at: datetime
    number: int
    author: str
    author_name: str | None
    category: str
    comment: str | None
    reply: str | None
    analysis_id: UUID | None
    analysis_number: int | None
    analysis_category: str | None
    analysis_is_current: bool
    differences: list[str]
    superseded: bool


def add_review(
    session: Session,
    recording: RecordingRow,
    read: Analysis | None,
    signature: Signature,
    category: str,
    comment: str | None = None,
    reply: str | None = None,
) -> ReviewEntry:
    """Call it with the recording locked. `read` is None only for a recording that failed."""
    if recording.withdrawn_at is not None:
        raise Conflict("the recording is withdrawn; restore it before reviewing it")
    earlier = latest_reviews(session, [recording]).get(recording.id)
    review = SignOff(
        recording_id=recording.id,
        number=earlier.number + 1 if earlier else 1,
        category=category,
        comment=comment,
        reply=reply,
        filed_under=recording.patient_id,
        analysis_id=read.id if read else None,
        analysis_number=read.number if read else None,
        findings=_findings(read),
        **asdict(signature),
    )
    session.add(review)
    session.flush()
    current = _current_analysis(session, recording)
    # More of an open stream is still to come, and nobody has read that.
    recording.reviewed = recording.status is not Status.RECEIVING and _covers(review, current)
    return describe_review(review, recording, current)


def reconsider_review(recording: RecordingRow, analysis: Analysis) -> None:
    """Put a recording back on the worklist if its new current analysis shows what was not signed off."""
    session = object_session(recording)
    if recording.reviewed and session is not None:
        recording.reviewed = _covers(latest_reviews(session, [recording])[recording.id], analysis)


def latest_reviews(session: Session, recordings: Sequence[RecordingRow]) -> dict[UUID, SignOff]:
    theirs = select(SignOff).where(SignOff.recording_id.in_([recording.id for recording in recordings]))
    return {review.recording_id: review for review in session.scalars(theirs.order_by(SignOff.number))}


def reviews_of(session: Session, recording: RecordingRow) -> list[ReviewEntry]:
    """Oldest first, superseded ones included."""
    hers = select(SignOff).filter_by(recording_id=recording.id).order_by(SignOff.number)
    reviews, current = session.scalars(hers).all(), _current_analysis(session, recording)
    return [describe_review(each, recording, current, superseded=each is not reviews[-1]) for each in reviews]


def describe_review(
    review: SignOff, recording: RecordingRow, current: Analysis | None, *, superseded: bool = False
) -> ReviewEntry:
    differences = _differences(review.findings, _findings(current))
    if review.filed_under != recording.patient_id:
        differences.insert(0, "The recording was filed under another patient when it was reviewed.")
    return ReviewEntry(
        id=review.id,
        recording_id=review.recording_id,
        created_at=review.created_at,
        number=review.number,
        author=review.author,
        author_name=review.author_name,
        category=review.category,
        comment=review.comment,
        reply=review.reply,
        analysis_id=review.analysis_id,
        analysis_number=review.analysis_number,
        analysis_category=review.findings.get("category"),
        analysis_is_current=review.analysis_id == recording.current_analysis_id,
        differences=differences,
        superseded=superseded,
    )


def _current_analysis(session: Session, recording: RecordingRow) -> Analysis | None:
    return session.get(Analysis, recording.current_analysis_id) if recording.current_analysis_id else None


def _findings(analysis: Analysis | None) -> dict[str, Any]:
    """What a review is compared by. A live analysis has no summary, and so only some of these."""
    if analysis is None:
        return {}
    summary = analysis.summary or {}
    found = {name: summary[name] for name in _COMPARED if name in summary}
    category = {"category": analysis.category} if analysis.category else {}
    return found | category | {"duration_s": analysis.duration_s or 0.0}


def _covers(review: SignOff, current: Analysis | None) -> bool:
    """False if there is signal that was not read, or a category worse than both the one read and her own."""
    then, now = review.findings, _findings(current)
    known = max(CONCERN.get(category, 0) for category in (then.get("category", ""), review.category))
    return _unread_s(then, now) <= SAME_LENGTH_S and CONCERN.get(now.get("category", ""), 0) <= known


def _unread_s(then: dict[str, Any], now: dict[str, Any]) -> float:
    return now.get("duration_s", 0.0) - then.get("duration_s", 0.0)


def _differences(then: dict[str, Any], now: dict[str, Any]) -> list[str]:
    sentences = [
        f"The {words} was {_worded(then.get(name))} when reviewed, and is {_worded(now[name])} "
        "in the current analysis."
        for name, words in _COMPARED.items()
        if name in now and (name in then or name == "category") and _differ(name, then.get(name), now[name])
    ]
    if (unread_s := _unread_s(then, now)) > SAME_LENGTH_S:
        amount = f"{unread_s / 60:.0f} min" if unread_s >= 120 else f"{unread_s:.0f} s"
        sentences.append(f"The current analysis has {amount} of signal that the review did not cover.")
    return sentences


def _differ(name: str, then: Any, now: Any) -> bool:
    if name == "baseline_bpm" and then is not None and now is not None:
        return abs(then - now) >= SAME_BASELINE_BPM
    return then != now


def _worded(value: Any) -> str:
    if value is None:
        return "unknown"
    return f"{value:.0f}" if isinstance(value, float) else str(value)
