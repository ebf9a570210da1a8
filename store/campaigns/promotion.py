"""Making a campaign's results current, and taking that back."""

import time
from collections.abc import Sequence
from typing import Any
from uuid import UUID

from sqlalchemy import ColumnElement, Select, select
from sqlalchemy.orm import InstrumentedAttribute, Session, aliased

from store.campaigns.selection import batches, is_superseded
from store.infrastructure.rows import get_row
from store.jobs.progress import make_current
from store.privacy.audit import audit_change
from store.service import Store
from store.tables.analyses import Analysis
from store.tables.campaigns import Campaign, CampaignItem, ItemState, Promotion
from store.tables.recordings import RecordingRow, Status

SQLITE_PAUSE_S = 0.12  # a waiting writer, such as a phone, tries for the lock every 0.1 s

_Switches = Select[CampaignItem, RecordingRow, Analysis]  # each with the analysis to make current
_IS_CURRENT = RecordingRow.current_analysis_id == CampaignItem.new_analysis_id


def promote_item(session: Session, item: CampaignItem, recording: RecordingRow) -> None:
    """Automatic promotion. It leaves a result that someone asked for or chose in the meantime."""
    current = aliased(Analysis)
    later = select(current.id).where(
        current.id == recording.current_analysis_id, current.number > Analysis.number
    )
    rows = session.execute(_promotable().where(CampaignItem.id == item.id, ~later.exists())).all()
    _switch(rows, undoing=False)
    if rows:
        actor = f"campaign {item.campaign_id}"
        audit_change(session, "campaigns.promote", recording.id, recording.patient_id, actor)


def promote(
    store: Store, campaign_id: UUID, recording_ids: Sequence[UUID] | None = None
) -> list[RecordingRow]:
    """Make the finished results current, and return the recordings that this changed."""
    return _switch_all(store, _promotable(), campaign_id, recording_ids, undoing=False)


def undo(store: Store, campaign_id: UUID, recording_ids: Sequence[UUID] | None = None) -> list[RecordingRow]:
    """Bring back what the campaign replaced, wherever nothing has replaced its result in turn."""
    if recording_ids is None:
        with store.write() as session:  # or a campaign that still runs would go on promoting
            get_row(session, Campaign, campaign_id, lock=True).promotion = Promotion.MANUAL
    undoable = _with(CampaignItem.replaced_analysis_id, _IS_CURRENT)
    return _switch_all(store, undoable, campaign_id, recording_ids, undoing=True)


def _promotable() -> _Switches:
    """A result that lacks samples which came later would hide them."""
    return _with(CampaignItem.new_analysis_id, ~_IS_CURRENT & ~is_superseded())


def _with(analysis_id: InstrumentedAttribute[Any], condition: ColumnElement[bool]) -> _Switches:
    return (
        select(CampaignItem, RecordingRow, Analysis)
        .join(RecordingRow, RecordingRow.id == CampaignItem.recording_id)
        .join(Analysis, Analysis.id == analysis_id)
        .where(CampaignItem.state == ItemState.DONE, Analysis.status == Status.DONE, condition)
        .where(RecordingRow.status != Status.RECEIVING)
    )


def _switch_all(
    store: Store,
    eligible: _Switches,
    campaign_id: UUID,
    recording_ids: Sequence[UUID] | None,
    *,
    undoing: bool,
) -> list[RecordingRow]:
    """In short transactions. If it is cut off, asking again does the rest."""
    eligible = eligible.where(CampaignItem.campaign_id == campaign_id)
    if recording_ids is not None:
        eligible = eligible.where(CampaignItem.recording_id.in_(recording_ids))
    with store.read() as session:
        get_row(session, Campaign, campaign_id)
        found = session.execute(eligible.with_only_columns(RecordingRow.id, CampaignItem.id)).all()
    changed = []
    for number, batch in enumerate(batches(found)):
        if number and store.database.is_sqlite:
            time.sleep(SQLITE_PAUSE_S)
        locking = (
            select(RecordingRow.id)
            .where(RecordingRow.id.in_([row[0] for row in batch]))
            .order_by(RecordingRow.id)
        )
        with store.write() as session:
            session.execute(locking.with_for_update(key_share=True))
            rows = session.execute(eligible.where(CampaignItem.id.in_([row[1] for row in batch]))).all()
            _switch(rows, undoing=undoing)
        changed += [recording for _, recording, _ in rows]
    return changed


def _switch(rows: Sequence[Any], *, undoing: bool) -> None:
    for item, recording, analysis in rows:
        item.replaced_analysis_id = None if undoing else recording.current_analysis_id
        make_current(recording, analysis)
