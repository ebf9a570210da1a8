"""Reprocessing many recordings."""

from collections.abc import Callable
from uuid import UUID

from apiflask import APIBlueprint
from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from api.access import ADMINS, allow, caller
from api.audit import note_patients
from api.context import current_store
from api.schemas.campaigns import (
    CampaignDetail,
    CampaignOut,
    NewCampaign,
    present_campaign,
    present_campaigns,
)
from api.schemas.common import Input, Output, Paged, PageQuery
from store.campaigns import control, promotion
from store.campaigns.figures import compared
from store.campaigns.selection import ALREADY_DONE
from store.infrastructure.rows import get_row, page
from store.results.comparison import Comparison
from store.tables.campaigns import Campaign, CampaignItem, CampaignStatus, ItemState
from store.tables.recordings import RecordingRow

EXAMPLES = 10  # of each outcome, in a dry run

blueprint = APIBlueprint("campaigns", __name__, tag="Reprocessing", url_prefix="/v1/campaigns")


class Example(Output):
    recording_id: UUID
    skip_reason: str | None = Field(description="Null if it would be analysed.")


class DryRun(Output):
    method: str
    selected: int
    to_run: int
    already_done: int
    unsuitable: int
    duration_s: float = Field(description="Length of all the recordings that would be analysed.")
    examples: list[Example]


class CampaignQuery(PageQuery):
    status: CampaignStatus | None = None
    schedule_id: UUID | None = None


class CampaignPage(Paged):
    items: list[CampaignOut]


class ItemQuery(PageQuery):
    state: ItemState | None = None
    agreement_below: float | None = Field(None, ge=0, le=1, description="Only where the beats agree less.")


class ItemOut(Output):
    recording_id: UUID
    patient_id: UUID
    state: ItemState
    reason: str | None = Field(description="Why it was skipped, or failed.")
    old_analysis_id: UUID | None = Field(description="What was current when the new analysis was queued.")
    new_analysis_id: UUID | None
    is_current: bool
    comparison: Comparison | None


class ItemPage(Paged):
    items: list[ItemOut]


class Scope(Input):
    recording_ids: list[UUID] | None = Field(None, max_length=1000, description="Default: all.")


class Changed(Output):
    changed: int = Field(description="Recordings whose current analysis is now another.")


@blueprint.post("/dry-run")
@allow(ADMINS)
@blueprint.input(NewCampaign, arg_name="body")
@blueprint.output(DryRun)
def dry_run(body: NewCampaign) -> DryRun:
    """See what a campaign would do"""
    plan = _plan(body)
    to_run = [each for each in plan.candidates if each.skip_reason is None]
    done = [each for each in plan.candidates if each.skip_reason == ALREADY_DONE]
    unsuitable = [each for each in plan.candidates if each.skip_reason not in (None, ALREADY_DONE)]
    return DryRun(
        method=plan.choice.method,
        selected=len(plan.candidates),
        to_run=len(to_run),
        already_done=len(done),
        unsuitable=len(unsuitable),
        duration_s=sum(each.duration_s or 0.0 for each in to_run),
        examples=[
            Example(recording_id=each.recording_id, skip_reason=each.skip_reason)
            for group in (to_run, unsuitable, done)
            for each in group[:EXAMPLES]
        ],
    )


@blueprint.post("")
@allow(ADMINS)
@blueprint.input(NewCampaign, arg_name="body")
@blueprint.output(CampaignDetail, status_code=201)
def create(body: NewCampaign) -> CampaignDetail:
    """Start a campaign

    Its analyses wait behind all other work, and never raise an alert.
    """
    plan = _plan(body)
    return _after(
        lambda session: control.start_campaign(session, plan, body.promotion, caller().label, body.name)
    )


@blueprint.get("")
@allow(ADMINS)
@blueprint.input(CampaignQuery, location="query", arg_name="query")
@blueprint.output(CampaignPage)
def index(query: CampaignQuery) -> CampaignPage:
    """List campaigns"""
    filters = query.model_dump(include={"status", "schedule_id"}, exclude_none=True)
    with current_store().read() as session:
        found = page(session, select(Campaign).filter_by(**filters), query.limit, query.cursor)
        return CampaignPage(items=present_campaigns(session, found.items), next_cursor=found.next_cursor)


@blueprint.get("/<uuid:campaign_id>")
@allow(ADMINS)
@blueprint.output(CampaignDetail)
def show(campaign_id: UUID) -> CampaignDetail:
    """Read a campaign's progress, and how its results compare with the old"""
    with current_store().read() as session:
        return present_campaign(session, get_row(session, Campaign, campaign_id))


@blueprint.get("/<uuid:campaign_id>/items")
@allow(ADMINS)
@blueprint.input(ItemQuery, location="query", arg_name="query")
@blueprint.output(ItemPage)
def items(campaign_id: UUID, query: ItemQuery) -> ItemPage:
    """List a campaign's recordings, each with its comparison

    Those that were already done when it started are only counted.
    """
    wanted = select(CampaignItem).filter_by(campaign_id=campaign_id)
    if query.state is not None:
        wanted = wanted.filter_by(state=query.state)
    if query.agreement_below is not None:
        wanted = wanted.where(compared("beat_agreement") < query.agreement_below)
    with current_store().read() as session:
        get_row(session, Campaign, campaign_id)
        found = page(session, wanted, query.limit, query.cursor)
        is_current = (RecordingRow.current_analysis_id == CampaignItem.new_analysis_id).is_(True)
        rows = session.execute(
            select(*CampaignItem.__table__.columns, RecordingRow.patient_id, is_current.label("is_current"))
            .join(RecordingRow, RecordingRow.id == CampaignItem.recording_id)
            .where(CampaignItem.id.in_([item.id for item in found.items]))
            .order_by(CampaignItem.id.desc())
        )
        return ItemPage(items=[ItemOut.model_validate(row) for row in rows], next_cursor=found.next_cursor)


@blueprint.post("/<uuid:campaign_id>/pause")
@allow(ADMINS)
@blueprint.output(CampaignDetail)
def pause(campaign_id: UUID) -> CampaignDetail:
    """Pause a campaign

    Only the analyses that a worker has begun go on.
    """
    return _after(lambda session: control.pause(session, campaign_id))


@blueprint.post("/<uuid:campaign_id>/resume")
@allow(ADMINS)
@blueprint.output(CampaignDetail)
def resume(campaign_id: UUID) -> CampaignDetail:
    """Resume a paused campaign"""
    return _after(lambda session: control.resume(session, campaign_id))


@blueprint.post("/<uuid:campaign_id>/cancel")
@allow(ADMINS)
@blueprint.output(CampaignDetail)
def cancel(campaign_id: UUID) -> CampaignDetail:
    """Cancel a campaign

    Its results so far stay, and can be promoted or undone.
    """
    return _after(lambda session: control.cancel(session, campaign_id))


@blueprint.post("/<uuid:campaign_id>/promote")
@allow(ADMINS)
@blueprint.input(Scope, arg_name="body")
@blueprint.output(Changed)
def promote(campaign_id: UUID, body: Scope) -> Changed:
    """Make a campaign's finished results current"""
    return _changed(promotion.promote(current_store(), campaign_id, body.recording_ids))


@blueprint.post("/<uuid:campaign_id>/undo")
@allow(ADMINS)
@blueprint.input(Scope, arg_name="body")
@blueprint.output(Changed)
def undo(campaign_id: UUID, body: Scope) -> Changed:
    """Bring back the results that a campaign replaced

    Undoing all of them also ends automatic promotion.
    """
    return _changed(promotion.undo(current_store(), campaign_id, body.recording_ids))


def _changed(recordings: list[RecordingRow]) -> Changed:
    note_patients(recording.patient_id for recording in recordings)
    return Changed(changed=len(recordings))


def _plan(body: NewCampaign) -> control.CampaignPlan:
    return control.plan_campaign(current_store(), body.selection, body.method, body.params, body.delineator)


def _after(change: Callable[[Session], Campaign]) -> CampaignDetail:
    with current_store().write() as session:
        campaign = change(session)
    with current_store().read() as session:
        return present_campaign(session, campaign)
