"""The site's alert rules, and one patient's changes to them."""

from typing import Any
from uuid import UUID

import structlog
from pydantic import ValidationError
from sqlalchemy import select
from sqlalchemy.orm import Session

from dsp.alerts import AlertRules
from store.errors import Conflict, Invalid
from store.infrastructure.rows import get_row
from store.options import ALERT_RULES, get_option, set_option
from store.tables.alerts import PatientRules
from store.tables.base import utcnow
from store.tables.recordings import Patient

log = structlog.get_logger()


def alert_rules(session: Session, patient_id: UUID | None = None) -> AlertRules:
    """The rules in force for a patient or, without one, the site's."""
    site = AlertRules.model_validate(get_option(session, ALERT_RULES, {}))
    own = session.get(PatientRules, patient_id) if patient_id else None
    if own is None:
        return site
    try:
        return _overridden(site, own.overrides)
    except ValidationError:  # both were changed at the same moment; her stream must still be judged
        log.error("patient_rules_ignored", patient_id=str(patient_id))
        return site


def set_site_rules(session: Session, rules: AlertRules) -> None:
    for own in session.scalars(select(PatientRules)):
        if reason := _contradiction(rules, own.overrides):
            raise Conflict(f"with the rules set for patient {own.patient_id}, {reason}; change hers first")
    set_option(session, ALERT_RULES, rules.model_dump(mode="json"))


def set_patient_rules(session: Session, patient_id: UUID, overrides: dict[str, Any], by: str) -> None:
    """Replace her overrides, given as {rule: {field: value}}. With none, she follows the site's rules."""
    get_row(session, Patient, patient_id, lock=True)  # two requests must not both insert her row
    if reason := _contradiction(alert_rules(session), overrides):
        raise Invalid(f"with the site's other rules, {reason}")
    session.merge(
        PatientRules(patient_id=patient_id, overrides=overrides, changed_at=utcnow(), changed_by=by)
    )
    session.flush()


def _overridden(site: AlertRules, overrides: dict[str, Any]) -> AlertRules:
    rules = site.model_dump()
    return AlertRules.model_validate(rules | {name: rules[name] | own for name, own in overrides.items()})


def _contradiction(site: AlertRules, overrides: dict[str, Any]) -> str | None:
    try:
        _overridden(site, overrides)
    except ValidationError as error:
        return error.errors()[0]["msg"].removeprefix("Value error, ")
    return None
