"""Starting campaigns by the clock."""

from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import structlog
from cronsim import CronSim, CronSimError
from pydantic import ValidationError
from sqlalchemy import select
from sqlalchemy.orm import Session

from dsp.errors import MethodError
from store.campaigns.control import CampaignPlan, plan_campaign, start_campaign
from store.campaigns.selection import Selection
from store.errors import Invalid, NotFound
from store.infrastructure.rows import get_row
from store.recordings.analyses import default_method, validated_choice
from store.service import Store
from store.settings import Settings
from store.tables.base import utcnow
from store.tables.campaigns import Campaign, CampaignStatus, Schedule
from store.tables.recordings import Patient

CRON_FIELDS = 5
_TIMING = ("cron", "timezone", "enabled")

log = structlog.get_logger()


def next_run(cron: str, timezone: str, after: datetime) -> datetime:
    try:
        zone = ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise Invalid(f"timezone must be a name such as UTC or Europe/Paris, got {timezone!r}") from None
    form = 'cron must be minute, hour, day of month, month and day of week, such as "0 2 * * *"'
    if len(cron.split()) != CRON_FIELDS:
        raise Invalid(f"{form}, got {cron!r}")
    try:
        moments = (moment.astimezone(UTC) for moment in CronSim(cron, after.astimezone(zone)))
        # In the hour that is repeated when clocks go back, the first may be one that has passed.
        return next(moment for moment in moments if moment > after)
    except (CronSimError, ValueError) as error:
        raise Invalid(f"{form}, got {cron!r} ({str(error).lower()})") from None
    except StopIteration:
        raise Invalid(f"cron {cron!r} never comes round") from None


def in_words(cron: str) -> str:
    return CronSim(cron, utcnow()).explain()


def edit_schedule(session: Session, settings: Settings, schedule: Schedule, **changes: Any) -> None:
    """Refuses now what could not run later. A run that is due stays due unless the timing changes."""
    retimed = any(getattr(schedule, name) != changes[name] for name in _TIMING if name in changes)
    for name, value in changes.items():
        setattr(schedule, name, value)
    schedule.revision = (schedule.revision or 0) + 1
    if retimed:
        upcoming = next_run(schedule.cron, schedule.timezone, utcnow())
        schedule.next_run_at = upcoming if schedule.enabled else None
    if changes.keys() & {"method", "params"}:
        validated_choice(schedule.method or default_method(session, settings), schedule.params)
    if "selection" in changes and (patient_id := Selection(**schedule.selection).patient_id) is not None:
        get_row(session, Patient, patient_id)


def plan_of(store: Store, schedule: Schedule) -> CampaignPlan:
    try:
        selection = Selection.model_validate(schedule.selection)
    except ValidationError as error:  # an upgrade took away the method that it selects by
        raise Invalid(f"the selection no longer holds: {error.errors()[0]['msg']}") from None
    return plan_campaign(store, selection, schedule.method, schedule.params, schedule.delineator)


def fire_schedules(store: Store) -> None:
    """However many times were missed while the service was down, a schedule fires once."""
    with store.read() as session:
        due = session.scalars(select(Schedule).where(Schedule.next_run_at <= utcnow())).all()
    for schedule in due:
        _fire(store, schedule)


def _fire(store: Store, seen: Schedule) -> None:
    try:
        plan, note = plan_of(store, seen), None
    except (MethodError, Invalid, NotFound) as error:
        plan, note = None, f"not run: {error}"
    with store.write() as session:
        schedule = session.get(Schedule, seen.id, with_for_update={"key_share": True})
        if schedule is None or schedule.revision != seen.revision:
            return  # another scheduler fired it, or it was edited and will be looked at afresh
        unfinished = Campaign.status.in_((CampaignStatus.RUNNING, CampaignStatus.PAUSED))
        if session.scalar(
            select(Campaign.id).where(Campaign.schedule_id == schedule.id, unfinished).limit(1)
        ):
            note = "not run: its previous campaign has not finished"
        elif plan is not None:
            start_campaign(session, plan, schedule.promotion, "schedule", schedule.name, schedule.id)
        schedule.revision += 1
        schedule.last_run_at, schedule.last_note = utcnow(), note
        schedule.next_run_at = next_run(schedule.cron, schedule.timezone, utcnow())
    log.info("schedule_fired", schedule_id=str(seen.id), started=note is None)
