"""The scheduler's part in a campaign. All of its state is in the database, so a restart loses nothing."""

from collections import Counter
from uuid import UUID

import structlog
from sqlalchemy import ColumnElement, exists, func, select, update
from sqlalchemy.orm import Session

from dsp.errors import MethodError
from store.campaigns.promotion import promote_item
from store.campaigns.selection import skip_reasons
from store.infrastructure.rows import get_row
from store.recordings.analyses import Choice, request_analysis
from store.results.comparison import compare_analyses
from store.service import Store
from store.tables.analyses import Analysis, Origin
from store.tables.base import utcnow
from store.tables.campaigns import Campaign, CampaignItem, CampaignStatus, ItemState, Promotion
from store.tables.recordings import RecordingRow, Status

MAX_SKIPS_PER_ROUND = 200  # for one campaign; keeps the transaction short, as phones wait for it on SQLite

log = structlog.get_logger()


def advance_campaigns(store: Store) -> None:
    """Record the outcome of the analyses that have ended, and queue as many new ones."""
    ended = Analysis.status.in_((Status.DONE, Status.FAILED)) | Analysis.id.is_(None)
    _settle_all(store, (CampaignItem.state == ItemState.RUNNING) & ended)
    running = (
        select(Campaign).filter_by(status=CampaignStatus.RUNNING).order_by(Campaign.created_at, Campaign.id)
    )
    with store.read() as session:
        if session.scalar(running.limit(1)) is None:
            return
    with store.write() as session:
        # Locking them all makes several schedulers take turns, so that together they keep to the limit.
        campaigns = session.scalars(running.with_for_update(key_share=True)).all()
        for campaign, room in zip(campaigns, _shares(store, session, [c.id for c in campaigns]), strict=True):
            _feed(session, campaign, room, store.settings.job_time_limit_s)
            _finish_if_over(session, campaign)


def notice_retries(store: Store) -> None:
    """An admin may retry a campaign's failed job at any time, and it may then succeed."""
    _settle_all(store, (CampaignItem.state == ItemState.FAILED) & (Analysis.status == Status.DONE))


def _shares(store: Store, session: Session, campaign_ids: list[UUID]) -> list[int]:
    """Each free place goes to the campaign with the fewest jobs, so a small one never waits for a large."""
    held = select(CampaignItem.campaign_id, func.count()).filter_by(state=ItemState.RUNNING)
    jobs = Counter({row[0]: row[1] for row in session.execute(held.group_by(CampaignItem.campaign_id))})
    with_work = [each for each in campaign_ids if _has(session, each, ItemState.WAITING)]
    given: Counter[UUID] = Counter()
    for _ in range(store.settings.campaign_jobs - jobs.total() if with_work else 0):
        given[min(with_work, key=lambda each: jobs[each] + given[each])] += 1
    return [given[each] for each in campaign_ids]


def _feed(session: Session, campaign: Campaign, room: int, time_limit_s: float) -> None:
    choice = Choice(campaign.method, campaign.params, campaign.delineator)
    waiting = (
        select(CampaignItem, RecordingRow)
        .join(RecordingRow, RecordingRow.id == CampaignItem.recording_id)
        .where(CampaignItem.campaign_id == campaign.id, CampaignItem.state == ItemState.WAITING)
        .order_by(CampaignItem.id)
        .with_for_update(of=RecordingRow, key_share=True, skip_locked=True)
    )
    skipped = 0
    while room and skipped < MAX_SKIPS_PER_ROUND:
        pairs = session.execute(waiting.limit(max(room, skipped))).all()
        if not pairs:
            return
        # Judged now, not when the campaign began: that may be days ago.
        recordings = [recording for _, recording in pairs]
        try:
            reasons = skip_reasons(session, recordings, choice, time_limit_s)
        except MethodError as error:  # an upgrade took the method away
            reasons = {recording.id: str(error) for recording in recordings}
        for item, recording in pairs:
            if reasons[recording.id] is not None:
                item.state, item.reason = ItemState.SKIPPED, reasons[recording.id]
                skipped += 1
            elif room:
                analysis = request_analysis(session, recording, choice, Origin.CAMPAIGN, make_current=False)
                item.state, item.new_analysis_id = ItemState.RUNNING, analysis.id
                item.old_analysis_id = recording.current_analysis_id
                room -= 1


def _has(session: Session, campaign_id: UUID, *states: ItemState) -> bool:
    some = exists().where(CampaignItem.campaign_id == campaign_id, CampaignItem.state.in_(states))
    return bool(session.scalar(select(some)))


def _finish_if_over(session: Session, campaign: Campaign) -> None:
    if not _has(session, campaign.id, ItemState.WAITING, ItemState.RUNNING):
        campaign.status, campaign.finished_at = CampaignStatus.DONE, utcnow()
        log.info("campaign_done", campaign_id=str(campaign.id))


def _settle_all(store: Store, ready: ColumnElement[bool]) -> None:
    query = select(CampaignItem, Analysis).outerjoin(Analysis, Analysis.id == CampaignItem.new_analysis_id)
    with store.read() as session:
        pairs = session.execute(query.where(ready)).all()
    for item, analysis in pairs:
        _settle(store, item, analysis)


def _settle(store: Store, item: CampaignItem, new: Analysis | None) -> None:
    succeeded, comparison = new is not None and new.status is Status.DONE, None
    if new is not None and succeeded and item.old_analysis_id is not None:
        with store.read() as session:
            if (old := session.get(Analysis, item.old_analysis_id)) is not None:
                comparison = compare_analyses(session, old, new).model_dump()
    outcome = update(CampaignItem).filter_by(
        id=item.id, state=item.state, new_analysis_id=item.new_analysis_id
    )
    outcome = outcome.values(
        state=ItemState.DONE if succeeded else ItemState.FAILED,
        reason="its analysis was deleted" if new is None else new.error,
        comparison=comparison,
    )
    with store.write() as session:
        campaign = get_row(session, Campaign, item.campaign_id, lock=True)
        recording = session.get(RecordingRow, item.recording_id, with_for_update={"key_share": True})
        settled = session.scalar(outcome.returning(CampaignItem))  # None if another scheduler was first
        automatic = (
            campaign.promotion is Promotion.AUTOMATIC and campaign.status is not CampaignStatus.CANCELLED
        )
        if settled is not None and recording is not None and succeeded and automatic:
            promote_item(session, settled, recording)
