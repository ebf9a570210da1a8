"""How far campaigns have come, and what one has changed."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any
from uuid import UUID

from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import Session

from store.tables.campaigns import Campaign, CampaignItem, ItemState
from store.tables.recordings import RecordingRow


class Progress(BaseModel):
    """Counts of recordings. The others add up to `total`."""

    total: int
    waiting: int
    running: int = Field(description="Queued for a worker, or being analysed.")
    done: int
    failed: int
    skipped: int = Field(description="Already analysed in this way, or unsuitable for the method.")
    cancelled: int


class Overall(BaseModel):
    """Means over the `n` recordings that have an old and a new result."""

    n: int
    beat_agreement: float | None
    worst_beat_agreement: float | None
    old_coverage: float | None
    new_coverage: float | None
    rate_difference_bpm: float | None


def compared(figure: str) -> ColumnElement[Any]:
    """One figure of an item's comparison."""
    return CampaignItem.comparison[figure].as_float()


def progress_of(session: Session, campaigns: Sequence[Campaign]) -> dict[UUID, Progress]:
    by = (CampaignItem.state, CampaignItem.campaign_id)
    # Naming every state lets the database count from its index alone.
    items = CampaignItem.state.in_(ItemState) & CampaignItem.campaign_id.in_([each.id for each in campaigns])
    counts: dict[UUID, Counter[ItemState]] = defaultdict(Counter)
    for state, campaign_id, count in session.execute(select(*by, func.count()).where(items).group_by(*by)):
        counts[campaign_id][state] = count
    for campaign in campaigns:
        counts[campaign.id][ItemState.SKIPPED] += campaign.already_done
    return {
        campaign_id: Progress(total=count.total(), **{state.value: count[state] for state in ItemState})
        for campaign_id, count in counts.items()
    }


def overall_comparison(session: Session, campaign_id: UUID) -> Overall:
    means = ("beat_agreement", "old_coverage", "new_coverage", "rate_difference_bpm")
    figures = select(
        func.count(CampaignItem.comparison).label("n"),
        func.min(compared("beat_agreement")).label("worst_beat_agreement"),
        *(func.avg(compared(name)).label(name) for name in means),
    ).where(CampaignItem.campaign_id == campaign_id, CampaignItem.state == ItemState.DONE)
    found = session.execute(figures).one()._asdict()
    return Overall.model_validate({name: value and round(value, 4) for name, value in found.items()})


def count_promoted(session: Session, campaign_id: UUID) -> int:
    current = (
        select(func.count())
        .select_from(CampaignItem)
        .join(RecordingRow, RecordingRow.id == CampaignItem.recording_id)
        .where(CampaignItem.campaign_id == campaign_id)
        .where(RecordingRow.current_analysis_id == CampaignItem.new_analysis_id)
    )
    return session.execute(current).scalar_one()
