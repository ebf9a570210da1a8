"""Campaigns as they are asked for and served."""

from collections.abc import Sequence
from datetime import datetime
from uuid import UUID

from pydantic import Field
from sqlalchemy.orm import Session

from api.schemas.common import JsonObject, Line, Output
from api.schemas.recordings import MethodChoice
from store.campaigns.figures import Overall, Progress, count_promoted, overall_comparison, progress_of
from store.campaigns.selection import Selection
from store.tables.campaigns import Campaign, CampaignStatus, Promotion


class NewCampaign(MethodChoice):
    name: Line | None = None
    method: Line | None = Field(None, description="Default: the server's default method.")
    selection: Selection = Field(default_factory=Selection, description="Default: every recording.")
    promotion: Promotion = Field(Promotion.MANUAL, description="How the new results become current.")


class _CampaignColumns(Output):
    id: UUID
    created_at: datetime
    created_by: str
    schedule_id: UUID | None
    name: str | None
    selection: JsonObject = Field(description="The conditions that were given.")
    method: str
    params: JsonObject
    delineator: str | None
    promotion: Promotion
    status: CampaignStatus
    finished_at: datetime | None


class CampaignOut(_CampaignColumns):
    progress: Progress


class CampaignDetail(CampaignOut):
    promoted: int = Field(description="Recordings whose current analysis is this campaign's.")
    comparison: Overall


def present_campaigns(session: Session, campaigns: Sequence[Campaign]) -> list[CampaignOut]:
    progress = progress_of(session, campaigns)
    return [
        CampaignOut(**dict(_CampaignColumns.model_validate(campaign)), progress=progress[campaign.id])
        for campaign in campaigns
    ]


def present_campaign(session: Session, campaign: Campaign) -> CampaignDetail:
    return CampaignDetail(
        **dict(present_campaigns(session, [campaign])[0]),
        promoted=count_promoted(session, campaign.id),
        comparison=overall_comparison(session, campaign.id),
    )
