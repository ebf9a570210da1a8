"""Alerts: listing them, what is open, and acknowledging one. Also the site's rules and a patient's."""

from collections.abc import Callable
from functools import wraps
from typing import Any
from uuid import UUID

from apiflask import APIBlueprint
from flask import Response, request
from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from api.access import ADMINS, EVERY_ROLE, STAFF, allow, caller, may_see, visible, visible_patient
from api.context import current_store
from api.schemas.alerts import Acknowledging, AlertOut, AlertOverview, PatientRulesOut
from api.schemas.common import DatedPageQuery, Input, Paged
from dsp.alerts import AlertKind, AlertRules, Severity
from store.alerting import alerts, overview, state
from store.alerting.rules import alert_rules, set_patient_rules, set_site_rules
from store.errors import Conflict, NotFound
from store.infrastructure.rows import Page, page
from store.tables.access import Role
from store.tables.alerts import Alert, PatientRules
from store.tables.base import utcnow
from store.tables.recordings import RecordingRow

blueprint = APIBlueprint("alerts", __name__, tag="Alerts", url_prefix="/v1")


class AlertQuery(DatedPageQuery):
    patient_id: UUID | None = None
    recording_id: UUID | None = None
    kind: AlertKind | None = None
    severity: Severity | None = None
    acknowledged: bool | None = None
    open: bool | None = Field(None, description="Ongoing, or not acknowledged.")
    past: bool | None = None


class OverviewQuery(Input):
    limit: int = Field(50, ge=0, le=500, description="Of `items`. The counts and `sound` cover all.")


class AlertPage(Paged):
    items: list[AlertOut]


def _optional_acknowledging(view: Callable[..., Any]) -> Callable[..., Any]:
    """Like `blueprint.input`, which alone would refuse a request that has no body."""
    validating = blueprint.input(Acknowledging, arg_name="body")(view)

    @wraps(validating)
    def either(**arguments: Any) -> Any:
        if isinstance(request.get_json(force=True, silent=True), dict):
            return validating(**arguments)
        return view(body=Acknowledging(), **arguments)

    return either


@blueprint.get("/alerts")
@allow(EVERY_ROLE)
@blueprint.input(AlertQuery, location="query", arg_name="query")
@blueprint.output(AlertPage)
def index(query: AlertQuery) -> Page[Alert]:
    """List alerts"""
    equal = {"patient_id", "recording_id", "kind", "severity", "past"}
    filters = query.model_dump(include=equal, exclude_none=True)
    found = query.narrow(
        select(Alert).filter_by(**filters).where(visible(Alert.patient_id)), Alert.created_at
    )
    if query.acknowledged is not None:
        seen = Alert.acknowledged_at
        found = found.where(seen.is_not(None) if query.acknowledged else seen.is_(None))
    if query.open is not None:
        found = found.where(state.OPEN & state.IN_FORCE if query.open else ~state.OPEN)
    with current_store().read() as session:
        return page(session, found, query.limit, query.cursor)


@blueprint.get("/alerts/open")
@allow(STAFF)
@blueprint.input(OverviewQuery, location="query", arg_name="query")
@blueprint.output(AlertOverview)
def show_open(query: OverviewQuery) -> Response:
    """Read the open alerts

    For a screen to ask every few seconds, to learn what should sound. The most urgent alert comes first.
    """
    hers = visible(Alert.patient_id)
    with current_store().read() as session:
        streams = overview.count_streams(session, visible(RecordingRow.patient_id))
        answer = AlertOverview.model_validate(
            vars(overview.count_open(session, hers))
            | {
                "now": utcnow(),
                "items": overview.most_urgent(session, hers, query.limit),
                "streams": streams.visible,
                "streams_of_others": streams.total - streams.visible,
                "uncovered": overview.uncovered_streams(session) if caller().role is Role.ADMIN else [],
            }
        )
    return Response(answer.model_dump_json(), mimetype="application/json")


@blueprint.post("/alerts/<uuid:alert_id>/acknowledge")
@allow(STAFF)
@_optional_acknowledging
@blueprint.output(AlertOut)
def acknowledge(alert_id: UUID, body: Acknowledging) -> Alert:
    """Acknowledge an alert

    The body may be left out. An alert whose condition goes on stays open, and is silent only until
    `silenced_until`. One that gets worse must be acknowledged again.
    """
    store = current_store()
    with store.write() as session:
        alert = session.get(Alert, alert_id, with_for_update=True)
        if alert is None or not may_see(session, alert.patient_id):
            raise NotFound(f"there is no alert {alert_id}")
        if body.severity is Severity.WARNING and alert.severity is Severity.CRITICAL:
            raise Conflict("the alert has turned critical; read it again before acknowledging it")
        alerts.acknowledge(alert, caller().label, body.comment or None, store.settings.alert_silence_s)
    return alert


@blueprint.get("/alert-rules")
@allow(STAFF, audited=False)
@blueprint.output(AlertRules)
def rules() -> AlertRules:
    """Read the alert rules"""
    with current_store().read() as session:
        return alert_rules(session)


@blueprint.put("/alert-rules")
@allow(ADMINS)
@blueprint.input(AlertRules, arg_name="body")
@blueprint.output(AlertRules)
def replace_rules(body: AlertRules) -> AlertRules:
    """Replace the alert rules

    Whatever is left out returns to its default. The rules apply to what arrives from now on.
    """
    with current_store().write() as session:
        set_site_rules(session, body)
    return body


@blueprint.get("/patients/<uuid:patient_id>/alert-rules")
@allow(STAFF)
@blueprint.output(PatientRulesOut)
def patient_rules(patient_id: UUID) -> PatientRulesOut:
    """Read the alert rules in force for a patient"""
    with current_store().read() as session:
        return _present_rules(session, visible_patient(session, patient_id).id)


@blueprint.put("/patients/<uuid:patient_id>/alert-rules")
@allow(STAFF)
@blueprint.input(AlertRules, arg_name="body")
@blueprint.output(PatientRulesOut)
def replace_patient_rules(patient_id: UUID, body: AlertRules) -> PatientRulesOut:
    """Replace a patient's own alert rules

    Whatever is left out follows the site's rules, so `{}` removes all of hers.
    """
    overrides = {name: own for name, own in body.model_dump(mode="json", exclude_unset=True).items() if own}
    with current_store().write() as session:
        set_patient_rules(session, visible_patient(session, patient_id).id, overrides, caller().label)
        return _present_rules(session, patient_id)


def _present_rules(session: Session, patient_id: UUID) -> PatientRulesOut:
    own = session.get(PatientRules, patient_id)
    return PatientRulesOut(
        patient_id=patient_id,
        rules=alert_rules(session, patient_id),
        overrides=own.overrides if own else {},
        changed_at=own.changed_at if own else None,
        changed_by=own.changed_by if own else None,
    )
