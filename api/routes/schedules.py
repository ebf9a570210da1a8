"""Campaigns that start by the clock."""

from datetime import datetime
from uuid import UUID

from apiflask import APIBlueprint
from pydantic import Field
from sqlalchemy import select

from api.access import ADMINS, allow, caller
from api.context import current_store
from api.schemas.campaigns import CampaignDetail, NewCampaign, present_campaign
from api.schemas.common import JsonObject, Line, Output, Paged, PageQuery
from api.schemas.recordings import MethodChoice
from store.campaigns.control import start_campaign
from store.campaigns.schedules import edit_schedule, in_words, plan_of
from store.campaigns.selection import Selection
from store.errors import Invalid
from store.infrastructure.rows import get_row, page
from store.tables.campaigns import Promotion, Schedule

blueprint = APIBlueprint("schedules", __name__, tag="Reprocessing", url_prefix="/v1/schedules")


class NewSchedule(NewCampaign):
    name: Line
    cron: Line = Field(description="Minute, hour, day of month, month, day of week.", examples=["0 2 * * *"])
    timezone: Line = Field("UTC", description="The zone in which `cron` is read, such as Europe/Paris.")
    enabled: bool = True


class ScheduleChange(MethodChoice):
    name: Line | None = None
    cron: Line | None = None
    timezone: Line | None = None
    enabled: bool | None = None
    selection: Selection | None = Field(None, description="Replaces the whole selection.")
    method: Line | None = Field(None, description="Null: the server's default method at each run.")
    promotion: Promotion | None = None


class ScheduleOut(Output):
    id: UUID
    created_at: datetime
    name: str
    cron: str
    description: str = Field("", description="`cron` in words.")
    timezone: str
    enabled: bool
    selection: JsonObject
    method: str | None
    params: JsonObject | None
    delineator: str | None
    promotion: Promotion
    next_run_at: datetime | None
    last_run_at: datetime | None
    last_note: str | None = Field(description="Why no campaign started at `last_run_at`, if none did.")


class SchedulePage(Paged):
    items: list[ScheduleOut]


@blueprint.post("")
@allow(ADMINS)
@blueprint.input(NewSchedule, arg_name="body")
@blueprint.output(ScheduleOut, status_code=201)
def create(body: NewSchedule) -> ScheduleOut:
    """Add a schedule"""
    store, schedule = current_store(), Schedule()
    with store.write() as session:
        edit_schedule(
            session, store.settings, schedule, **dict(body) | {"selection": body.selection.stored()}
        )
        session.add(schedule)
    return _present(schedule)


@blueprint.get("")
@allow(ADMINS)
@blueprint.input(PageQuery, location="query", arg_name="query")
@blueprint.output(SchedulePage)
def index(query: PageQuery) -> SchedulePage:
    """List schedules"""
    with current_store().read() as session:
        found = page(session, select(Schedule), query.limit, query.cursor)
    return SchedulePage(items=[_present(each) for each in found.items], next_cursor=found.next_cursor)


@blueprint.get("/<uuid:schedule_id>")
@allow(ADMINS)
@blueprint.output(ScheduleOut)
def show(schedule_id: UUID) -> ScheduleOut:
    """Read a schedule"""
    with current_store().read() as session:
        return _present(get_row(session, Schedule, schedule_id))


@blueprint.patch("/<uuid:schedule_id>")
@allow(ADMINS)
@blueprint.input(ScheduleChange, arg_name="body")
@blueprint.output(ScheduleOut)
def change(schedule_id: UUID, body: ScheduleChange) -> ScheduleOut:
    """Change a schedule

    It takes effect at once. A field that is left out stays as it is, but a new method drops the old
    one's parameters.
    """
    store, changes = current_store(), body.model_dump(exclude_unset=True)
    for name in changes.keys() - MethodChoice.model_fields.keys():
        if changes[name] is None:
            raise Invalid(f"{name} cannot be removed")
    if body.selection is not None:
        changes["selection"] = body.selection.stored()
    with store.write() as session:
        schedule = get_row(session, Schedule, schedule_id, lock=True)
        if changes.get("method", schedule.method) != schedule.method:
            changes.setdefault("params", None)
        edit_schedule(session, store.settings, schedule, **changes)
    return _present(schedule)


@blueprint.delete("/<uuid:schedule_id>")
@allow(ADMINS)
@blueprint.output({}, status_code=204)
def remove(schedule_id: UUID) -> str:
    """Delete a schedule

    The campaigns that it started stay.
    """
    with current_store().write() as session:
        session.delete(get_row(session, Schedule, schedule_id, lock=True))
    return ""


@blueprint.post("/<uuid:schedule_id>/run")
@allow(ADMINS)
@blueprint.output(CampaignDetail, status_code=201)
def run(schedule_id: UUID) -> CampaignDetail:
    """Start a schedule's campaign now"""
    store = current_store()
    with store.read() as session:
        schedule = get_row(session, Schedule, schedule_id)
    plan = plan_of(store, schedule)
    with store.write() as session:
        get_row(session, Schedule, schedule_id, lock=True)
        campaign = start_campaign(
            session, plan, schedule.promotion, caller().label, schedule.name, schedule.id
        )
    with store.read() as session:
        return present_campaign(session, campaign)


def _present(schedule: Schedule) -> ScheduleOut:
    return ScheduleOut.model_validate(schedule).model_copy(update={"description": in_words(schedule.cron)})
