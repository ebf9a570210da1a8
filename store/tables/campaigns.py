"""Reprocessing campaigns, the recordings that each covers, and the schedules that start them."""

from datetime import datetime
from enum import StrEnum
from typing import Any
from uuid import UUID

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from store.tables.base import Base, Created, Id, Serial


class Promotion(StrEnum):
    """How a campaign's results become current."""

    MANUAL = "manual"
    AUTOMATIC = "automatic"


class CampaignStatus(StrEnum):
    RUNNING = "running"
    PAUSED = "paused"
    CANCELLED = "cancelled"
    DONE = "done"


class ItemState(StrEnum):
    WAITING = "waiting"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    SKIPPED = "skipped"
    CANCELLED = "cancelled"


class Schedule(Base):
    """The method and parameters are kept as given, so that each run takes the defaults of its day."""

    __tablename__ = "schedules"

    id: Mapped[Id]
    created_at: Mapped[Created]
    name: Mapped[str]
    cron: Mapped[str]
    timezone: Mapped[str]
    enabled: Mapped[bool]
    selection: Mapped[dict[str, Any]]
    method: Mapped[str | None]
    params: Mapped[dict[str, Any] | None]
    delineator: Mapped[str | None]
    promotion: Mapped[Promotion]
    revision: Mapped[int] = mapped_column(default=0)  # rises with every edit and every firing
    next_run_at: Mapped[datetime | None]
    last_run_at: Mapped[datetime | None]
    last_note: Mapped[str | None]


class Campaign(Base):
    __tablename__ = "campaigns"
    __table_args__ = (Index(None, "created_at", "id"),)

    id: Mapped[Id]
    created_at: Mapped[Created]
    created_by: Mapped[str]
    schedule_id: Mapped[UUID | None] = mapped_column(
        ForeignKey("schedules.id", ondelete="SET NULL"), index=True
    )
    name: Mapped[str | None]
    selection: Mapped[dict[str, Any]]
    method: Mapped[str]
    params: Mapped[dict[str, Any]]
    delineator: Mapped[str | None]
    promotion: Mapped[Promotion]
    status: Mapped[CampaignStatus] = mapped_column(index=True)
    finished_at: Mapped[datetime | None]
    # A count, not items: a nightly schedule would otherwise add a row a night for every recording.
    already_done: Mapped[int]


def _analysis_column() -> Mapped[Any]:
    return mapped_column(ForeignKey("analyses.id", ondelete="SET NULL"), index=True)


class CampaignItem(Base):
    """One recording's part in a campaign."""

    __tablename__ = "campaign_items"
    __table_args__ = (
        Index(None, "campaign_id", "created_at", "id"),
        Index(None, "state", "campaign_id", "id"),
    )

    id: Mapped[Serial]
    created_at: Mapped[Created]
    campaign_id: Mapped[UUID] = mapped_column(ForeignKey("campaigns.id", ondelete="CASCADE"))
    recording_id: Mapped[UUID] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"), index=True)
    state: Mapped[ItemState]
    reason: Mapped[str | None]
    old_analysis_id: Mapped[UUID | None] = _analysis_column()
    new_analysis_id: Mapped[UUID | None] = _analysis_column()
    replaced_analysis_id: Mapped[UUID | None] = _analysis_column()  # what an undo brings back
    comparison: Mapped[dict[str, Any] | None]
