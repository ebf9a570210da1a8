"""Alerts and their rules."""

from uuid import UUID

from apiflask import APIBlueprint
from sqlalchemy import select

from api.access import ADMINS, EVERY_ROLE, STAFF, allow, caller, may_see, visible
from api.context import current_store
from api.schemas.alerts import AlertOut
from api.schemas.common import DatedPageQuery, Paged
from dsp.alerts import AlertKind, AlertRules
from store.alerting import alerts
from store.errors import NotFound
from store.infrastructure.rows import Page, page
from store.options import ALERT_RULES, set_option
from store.tables.alerts import Alert

blueprint = APIBlueprint("alerts", __name__, tag="Alerts", url_prefix="/v1")


class AlertQuery(DatedPageQuery):
    patient_id: UUID | None = None
    recording_id: UUID | None = None
    kind: AlertKind | None = None
    acknowledged: bool | None = None


class AlertPage(Paged):
    items: list[AlertOut]


@blueprint.get("/alerts")
@allow(EVERY_ROLE)
@blueprint.input(AlertQuery, location="query", arg_name="query")
@blueprint.output(AlertPage)
def index(query: AlertQuery) -> Page[Alert]:
    """List alerts"""
    filters = query.model_dump(include={"patient_id", "recording_id", "kind"}, exclude_none=True)
    found = query.narrow(
        select(Alert).filter_by(**filters).where(visible(Alert.patient_id)), Alert.created_at
    )
    if query.acknowledged is not None:
        seen = Alert.acknowledged_at
        found = found.where(seen.is_not(None) if query.acknowledged else seen.is_(None))
    with current_store().read() as session:
        return page(session, found, query.limit, query.cursor)


@blueprint.post("/alerts/<uuid:alert_id>/acknowledge")
@allow(STAFF)
@blueprint.output(AlertOut)
def acknowledge(alert_id: UUID) -> Alert:
    """Acknowledge an alert

    A warning that later turns critical must be acknowledged again.
    """
    with current_store().write() as session:
        alert = session.get(Alert, alert_id, with_for_update=True)
        if alert is None or not may_see(session, alert.patient_id):
            raise NotFound(f"there is no alert {alert_id}")
        alerts.acknowledge(alert, caller().label)
    return alert


@blueprint.get("/alert-rules")
@allow(STAFF, audited=False)
@blueprint.output(AlertRules)
def rules() -> AlertRules:
    """Read the alert rules"""
    with current_store().read() as session:
        return alerts.alert_rules(session)


@blueprint.put("/alert-rules")
@allow(ADMINS)
@blueprint.input(AlertRules, arg_name="body")
@blueprint.output(AlertRules)
def replace_rules(body: AlertRules) -> AlertRules:
    """Replace the alert rules

    Whatever is left out returns to its default. The rules apply to what arrives from now on.
    """
    with current_store().write() as session:
        set_option(session, ALERT_RULES, body.model_dump(mode="json"))
    return body
