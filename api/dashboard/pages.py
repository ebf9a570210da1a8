"""The dashboard's addresses."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any
from uuid import UUID

from apiflask import APIBlueprint
from flask import redirect, render_template, url_for
from werkzeug import Response

from api.access import ADMINS, STAFF, allow, caller, public, visible_patient, visible_recording
from api.context import current_store
from api.dashboard.refusals import show_refusal
from dsp.formats import Hints
from dsp.morphology.waves import DELINEATORS
from dsp.patterns import reference
from store.results.patterns import gestational_weeks

# In the order of the menu. Each name is also its path and its script.
SECTIONS = {
    "ward": ("Ward", STAFF),
    "patients": ("Patients", STAFF),
    "recordings": ("Recordings", STAFF),
    "upload": ("Upload", STAFF),
    "operations": ("Operations", ADMINS),
    "reprocessing": ("Reprocessing", ADMINS),
    "people": ("People and keys", ADMINS),
    "audit": ("Audit log", ADMINS),
}

blueprint = APIBlueprint("dashboard", __name__, enable_openapi=False)
blueprint.after_request(show_refusal)


def _page(script: str, title: str, section: str | None, **given: Any) -> str:
    who = caller()
    context = {
        "role": who.role,
        "csrf_token": who.csrf_token,
        "normal_bpm": reference.NORMAL_RATE_BPM,
        "hints": {name: field.description for name, field in Hints.model_fields.items()},
        "delineators": list(DELINEATORS),
    }
    menu = {name: label for name, (label, roles) in SECTIONS.items() if who.role in roles}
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
    title, roles = SECTIONS[name]
    return allow(roles, audited=False)(lambda: _page(name, title, name))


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
        weeks = gestational_weeks(visible_patient(session, found.patient_id), found)
    references = asdict(reference.mean_intervals(weeks)) | {
        "variability_bpm": reference.MODERATE_VARIABILITY_BPM,
        "least_stv_ms": reference.MIN_STV_MS,
    }
    return _page("recording", "Recording", "recordings", id=recording_id, weeks=weeks, references=references)


@blueprint.get("/reprocessing/<uuid:campaign_id>")
@allow(ADMINS, audited=False)
def campaign(campaign_id: UUID) -> str:
    return _page("campaign", "Campaign", "reprocessing", id=campaign_id)
