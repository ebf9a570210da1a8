"""Starting, pausing, resuming and cancelling a campaign."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from sqlalchemy import delete, insert, literal, select, update
from sqlalchemy.orm import Session

from dsp.errors import MethodError
from store.campaigns.selection import (
    ALREADY_DONE,
    TOO_SLOW,
    CandidateRecording,
    Selection,
    batches,
    find_candidates,
)
from store.errors import Conflict
from store.infrastructure.rows import get_row
from store.recordings.analyses import Choice, default_method, validated_choice
from store.service import Store
from store.tables.analyses import Analysis
from store.tables.base import utcnow
from store.tables.campaigns import Campaign, CampaignItem, CampaignStatus, ItemState, Promotion
from store.tables.jobs import Job, JobStatus
from store.tables.recordings import Patient, RecordingRow


@dataclass(frozen=True)
class CampaignPlan:
    """What a campaign would do. Making one changes nothing, so it is also the dry run."""

    selection: Selection
    choice: Choice
    candidates: list[CandidateRecording]


def plan_campaign(
    store: Store,
    selection: Selection,
    method: str | None = None,
    params: Mapping[str, Any] | None = None,
    delineator: str | None = None,
) -> CampaignPlan:
    with store.read() as session:
        choice = validated_choice(method or default_method(session, store.settings), params, delineator)
        if selection.patient_id is not None:
            get_row(session, Patient, selection.patient_id)
        candidates = find_candidates(session, selection, choice, store.settings.job_time_limit_s)
    reasons = {each.skip_reason for each in candidates}
    if TOO_SLOW in reasons and not reasons & {None, ALREADY_DONE}:
        raise MethodError(
            f"{choice.method} with these parameters would finish none of the selected recordings within a "
            "job's time limit; choose a faster method or parameters, or raise FECG_JOB_TIME_LIMIT_S"
        )
    return CampaignPlan(selection, choice, candidates)


def start_campaign(
    session: Session,
    plan: CampaignPlan,
    promotion: Promotion,
    by: str,
    name: str | None = None,
    schedule_id: UUID | None = None,
) -> Campaign:
    """Only records what is to be done. The scheduler turns that into jobs, a few at a time."""
    pending = [each.recording_id for each in plan.candidates if each.skip_reason != ALREADY_DONE]
    campaign = Campaign(
        created_by=by,
        schedule_id=schedule_id,
        name=name,
        selection=plan.selection.stored(),
        promotion=promotion,
        status=CampaignStatus.RUNNING if pending else CampaignStatus.DONE,
        finished_at=None if pending else utcnow(),
        already_done=len(plan.candidates) - len(pending),
        **vars(plan.choice),
    )
    session.add(campaign)
    session.flush()
    alike = {"campaign_id": campaign.id, "created_at": campaign.created_at, "state": ItemState.WAITING}
    constants = [literal(value, CampaignItem.__table__.c[name].type) for name, value in alike.items()]
    for recording_ids in batches(pending):
        # Selected again, as some may have been erased since the plan was made.
        remaining = (
            select(RecordingRow.id, *constants)
            .where(RecordingRow.id.in_(recording_ids))
            .order_by(RecordingRow.created_at.desc())
            .with_for_update(read=True, key_share=True)
        )
        session.execute(insert(CampaignItem).from_select(["recording_id", *alike], remaining))
    return campaign


def pause(session: Session, campaign_id: UUID) -> Campaign:
    """Analyses that a worker has begun go on to their end."""
    campaign = _move(session, campaign_id, CampaignStatus.PAUSED)
    _withdraw_jobs(session, campaign)
    return campaign


def resume(session: Session, campaign_id: UUID) -> Campaign:
    return _move(session, campaign_id, CampaignStatus.RUNNING)


def cancel(session: Session, campaign_id: UUID) -> Campaign:
    """The results so far stay, and can still be promoted by hand."""
    campaign = _move(session, campaign_id, CampaignStatus.CANCELLED)
    campaign.finished_at = campaign.finished_at or utcnow()
    _withdraw_jobs(session, campaign)
    waiting = update(CampaignItem).filter_by(campaign_id=campaign.id, state=ItemState.WAITING)
    session.execute(waiting.values(state=ItemState.CANCELLED))
    return campaign


def _move(session: Session, campaign_id: UUID, status: CampaignStatus) -> Campaign:
    campaign = get_row(session, Campaign, campaign_id, lock=True)
    if campaign.status not in (CampaignStatus.RUNNING, CampaignStatus.PAUSED, status):
        raise Conflict(f"the campaign is {campaign.status}; start another, which will skip what is done")
    campaign.status = status
    return campaign


def _withdraw_jobs(session: Session, campaign: Campaign) -> None:
    """Take back the jobs that no worker has touched. One that is locked is being claimed or erased."""
    untouched = (
        select(CampaignItem)
        .join(RecordingRow, RecordingRow.id == CampaignItem.recording_id)
        .join(Job, Job.analysis_id == CampaignItem.new_analysis_id)
        .where(CampaignItem.campaign_id == campaign.id, CampaignItem.state == ItemState.RUNNING)
        .where(Job.status == JobStatus.QUEUED, Job.started_at.is_(None))
        .with_for_update(of=(RecordingRow, Job), key_share=True, skip_locked=True)
    )
    for item in session.scalars(untouched).all():
        analysis_id = item.new_analysis_id
        item.state, item.new_analysis_id, item.old_analysis_id = ItemState.WAITING, None, None
        session.execute(delete(Analysis).filter_by(id=analysis_id))
