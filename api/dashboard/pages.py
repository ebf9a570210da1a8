"""The dashboard's addresses."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any
from uuid import UUID

from apiflask import APIBlueprint
from flask import redirect, render_template, url_for
from werkzeug import Response

from api.access import ADMINS, STAFF, allow, caller, public, visible_patient, visible_recording
from api.context import current_store
from api.dashboard.refusals import show_refusal
from dsp.alerts import AlertKind
from dsp.formats import Hints
from dsp.morphology.waves import DELINEATORS
from dsp.patterns import reference
from store.results.patterns import gestational_weeks
from store.tables.access import Role
from store.tables.base import utcnow


@dataclass(frozen=True)
class MenuEntry:
    """`tab_from` is the narrowest screen on which it has a tab of its own, besides its line in the menu."""

    title: str
    roles: tuple[Role, ...]
    tab_from: str


# In the order of the menu. Each name is also its path and its script.
SECTIONS = {
    "ward": MenuEntry("Ward", STAFF, "phone"),
    "worklist": MenuEntry("Worklist", STAFF, "phone"),
    "patients": MenuEntry("Patients", STAFF, "tablet"),
    "recordings": MenuEntry("Recordings", STAFF, "tablet"),
    "upload": MenuEntry("Upload", STAFF, "tablet"),
    "operations": MenuEntry("Operations", ADMINS, "desktop"),
    "reprocessing": MenuEntry("Reprocessing", ADMINS, "desktop"),
    "people": MenuEntry("People and keys", ADMINS, "desktop"),
    "audit": MenuEntry("Audit log", ADMINS, "desktop"),
}

blueprint = APIBlueprint("dashboard", __name__, enable_openapi=False)
blueprint.after_request(show_refusal)


def _page(script: str, title: str, section: str | None, **given: Any) -> str:
    who, settings = caller(), current_store().settings
    context = {
        "role": who.role,
        "csrf_token": who.csrf_token,
        "now": utcnow().isoformat(),
        "time_zone": settings.time_zone.key,
        "paper_speed_cm_per_min": settings.paper_speed_cm_per_min,
        "alert_silence_s": settings.alert_silence_s,
        "alert_titles": {kind: kind.label for kind in AlertKind},
        "normal_bpm": reference.NORMAL_RATE_BPM,
        "hints": {name: field.description for name, field in Hints.model_fields.items()},
        "delineators": list(DELINEATORS),
    }
    menu = {name: entry for name, entry in SECTIONS.items() if who.role in entry.roles}
    return render_template(
        "dashboard/page.html",
        script=script,
        title=title,
        section=section,
        menu=menu,
        who=who.label,
        context=context | given,
    )


def _section(name: str) -> Callable[[], str]:
    entry = SECTIONS[name]
    return allow(entry.roles, audited=False)(lambda: _page(name, entry.title, name))


for _name in SECTIONS:
    blueprint.add_url_rule(f"/{_name}", _name, _section(_name))


@blueprint.get("/")
@allow(STAFF, audited=False)
def home() -> Response:
    return redirect(url_for(".ward"))


@blueprint.get("/sign-in")
@public
def sign_in() -> str:
    return render_template("dashboard/page.html", script="sign-in", title="Sign in", context={})


@blueprint.get("/account")
@allow(STAFF, audited=False)
def account() -> str:
    return _page("account", "Your account", None)


@blueprint.get("/patients/<uuid:patient_id>")
@allow(STAFF)
def patient(patient_id: UUID) -> str:
    with current_store().read() as session:
        visible_patient(session, patient_id)
    return _page("patient", "Patient", "patients", id=patient_id)


@blueprint.get("/recordings/<uuid:recording_id>")
@allow(STAFF)
def recording(recording_id: UUID) -> str:
    with current_store().read() as session:
        found = visible_recording(session, recording_id)
        patient = visible_patient(session, found.patient_id)
        weeks = gestational_weeks(patient, found, current_store().settings.time_zone)
    references = asdict(reference.mean_intervals(weeks))
    return _page("recording", "Recording", "recordings", id=recording_id, references=references)


@blueprint.get("/reprocessing/<uuid:campaign_id>")
@allow(ADMINS, audited=False)
def campaign(campaign_id: UUID) -> str:
    return _page("campaign", "Campaign", "reprocessing", id=campaign_id)
