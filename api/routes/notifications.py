"""The contacts that alerts are sent to, what was sent, and a test. No answer holds a contact's URL."""

from datetime import datetime
from uuid import UUID

from apiflask import APIBlueprint
from pydantic import Field
from sqlalchemy import select

from api.access import ADMINS, allow
from api.context import current_store
from api.schemas.common import Input, Line, Output, Paged, PageQuery
from dsp.alerts import Severity
from store.alerting.notifications import request_test
from store.infrastructure.rows import Page, page
from store.tables.alerts import Notification

blueprint = APIBlueprint("notifications", __name__, tag="Alerts", url_prefix="/v1/notifications")


class NotificationQuery(PageQuery):
    alert_id: UUID | None = None
    contact: Line | None = None


class NewTest(Input):
    contact: Line | None = Field(None, description="Its name. Default: every contact.")


class NotificationOut(Output):
    id: UUID
    created_at: datetime
    contact: str
    alert_id: UUID | None = Field(description="Null for a test.")
    severity: Severity | None
    attempts: int
    due_at: datetime | None = Field(description="The next try; null once there will be none.")
    delivered_at: datetime | None = Field(description="When the contact's server accepted it.")
    error: str | None = Field(description="Why the last try failed.")


class NotificationPage(Paged):
    items: list[NotificationOut]


class ContactOut(Output):
    name: str
    scheme: str = Field(description="The kind of service, such as `mailtos`.")


class ContactList(Output):
    items: list[ContactOut] = Field(description="In the order in which they are tried.")


@blueprint.get("")
@allow(ADMINS, audited=False)
@blueprint.input(NotificationQuery, location="query", arg_name="query")
@blueprint.output(NotificationPage)
def index(query: NotificationQuery) -> Page[Notification]:
    """List notifications"""
    filters = query.model_dump(include={"alert_id", "contact"}, exclude_none=True)
    with current_store().read() as session:
        return page(session, select(Notification).filter_by(**filters), query.limit, query.cursor)


@blueprint.get("/contacts")
@allow(ADMINS, audited=False)
@blueprint.output(ContactList)
def contacts() -> ContactList:
    """List the contacts"""
    return ContactList.model_validate({"items": current_store().settings.contacts})


@blueprint.post("/test")
@allow(ADMINS)
@blueprint.input(NewTest, arg_name="body")
@blueprint.output(NotificationPage, status_code=202)
def send_test(body: NewTest) -> Page[Notification]:
    """Send a test notification

    The scheduler sends it, as it does the real ones. List the notifications to see how it went.
    """
    store = current_store()
    with store.write() as session:
        return Page(request_test(session, store.settings, body.contact), None)
