"""The commands run in this process; those that need a server reach the application without a socket."""

import json
import zipfile

import httpx
import pytest
from structlog.testing import capture_logs
from typer.testing import CliRunner

from cli.commands import campaigns
from cli.errors import CommandError
from cli.main import build_app
from store.campaigns.feeding import advance_campaigns
from store.errors import StoreError
from store.infrastructure import logs
from store.tables.access import Role
from tests.support.service import PASSWORD, add_user, run_jobs

pytestmark = pytest.mark.backends("embedded")


@pytest.fixture
def fecg(app, admin, store, monkeypatch):
    monkeypatch.setattr(logs, "configure_logging", lambda _level: None)
    monkeypatch.setattr(httpx.Client, "_transport_for_url", lambda *_: httpx.WSGITransport(app))
    variables = {
        "FECG_DATA_DIR": str(store.settings.data_dir),
        "FECG_KEY": admin.environ_base["HTTP_AUTHORIZATION"].split()[1],
    }

    def run(*arguments, typed=None):
        words = [str(each) for each in arguments]
        with capture_logs():  # the server's own lines would mix with the output
            done = CliRunner().invoke(build_app(words[0]), words, typed, variables, catch_exceptions=False)
        return done.stdout

    return run


def test_keys_are_made_listed_and_revoked(app, fecg, patient_id):
    def references(key):
        answer = app.test_client().get("/v1/patients", headers={"Authorization": f"Bearer {key.strip()}"})
        return [each["reference"] for each in answer.json["items"]] if answer.status_code == 200 else None

    hers = fecg(
        "keys", "create", "--role", "clinician", "--patient", patient_id, "--name", "[red]x", "--days", 2
    )
    assert (hers.count("\n"), references(hers)) == (1, ["P-1"])
    assert references(fecg("keys", "create", "--role", "clinician")) == []
    assert "[red]x" in fecg("keys", "list")
    listed = json.loads(fecg("keys", "list", "--json"))[1]
    assert hers.startswith(listed["hint"]) and listed["expires_at"]
    fecg("keys", "revoke", listed["id"])
    assert references(hers) is None
    assert fecg("audit", "--patient", patient_id).count("command line") == 1


def test_a_user_is_made_assigned_locked_out_and_let_back_in(app, fecg, patient_id):
    browser = app.test_client()

    def sign_in(password):
        return browser.post("/v1/session", json={"username": "ana", "password": password.strip()}).status_code

    assert (
        fecg("users", "create", "ana", "--role", "clinician", "--ask-password", typed=f"{PASSWORD}\n") == ""
    )
    fecg("users", "assign", "ana", patient_id)
    assert (sign_in(PASSWORD), browser.get(f"/v1/patients/{patient_id}").status_code) == (200, 200)
    fecg("users", "disable", "ana")
    assert (browser.get("/v1/me").status_code, "disabled" in fecg("users", "list")) == (401, True)
    fecg("users", "enable", "ana")
    assert sign_in(fecg("users", "reset-password", "ana")) == 200
    with pytest.raises(StoreError, match="no user 'bob'"):
        fecg("users", "reset-password", "bob")


def test_a_patient_is_exported_and_erased_only_when_confirmed(fecg, tmp_path):
    patient_id, out = (
        fecg("patients", "create", "S-9", "--due-date", "2031-05-01").strip(),
        tmp_path / "her.zip",
    )
    fecg("patients", "export", patient_id, "--out", out)
    assert json.loads(zipfile.ZipFile(out).read("patient.json"))["due_date"] == "2031-05-01"
    fecg("patients", "erase", patient_id, typed="n\n")
    assert "S-9" in fecg("patients", "list")
    fecg("patients", "erase", patient_id, typed="y\n")
    with pytest.raises(CommandError, match="no patient"):
        fecg("patients", "export", patient_id, "--out", tmp_path / "gone.zip")
    assert not (tmp_path / "gone.zip").exists()


def test_a_campaign_from_dry_run_to_undo(fecg, store, analysed, patient_id, monkeypatch):
    start = [
        "campaigns",
        "start",
        "--delineator",
        "gaussian",
        "--patient",
        patient_id,
        "--since",
        "2020-01-01",
    ]
    assert "would run" in fecg(*start, "--dry-run")
    assert json.loads(fecg(*start, "--dry-run", "--outdated", "--json"))["selected"] == 0
    campaign = json.loads(fecg(*start, "--json"))["id"]
    assert "paused" in fecg("campaigns", "pause", campaign)
    assert "running" in fecg("campaigns", "resume", campaign)

    monkeypatch.setattr(campaigns, "sleep", lambda _: (advance_campaigns(store), run_jobs(store)))
    assert "100.00" in fecg("campaigns", "show", campaign, "--wait")
    assert (
        fecg("campaigns", "promote", campaign, "--recording", analysed.split("/")[-1]) == "Made current: 1\n"
    )
    assert "yes" in fecg("campaigns", "items", campaign)
    assert fecg("campaigns", "undo", campaign) == "Brought back: 1\n"
    assert campaign in fecg("campaigns", "list")
    with pytest.raises(CommandError, match="is done"):
        fecg("campaigns", "cancel", campaign)


def test_a_schedule_is_made_edited_run_and_deleted(fecg):
    made = json.loads(
        fecg("schedules", "create", "Nightly", "--cron", "0 2 * * *", "--outdated", "--promote", "--json")
    )
    assert (made["selection"], made["promotion"]) == ({"outdated": True}, "automatic")
    edited = fecg("schedules", "edit", made["id"], "--cron", "0 3 * * *", "--disable", "--no-promote")
    assert all(text in edited for text in ("At 03:00", "disabled", "manual"))
    assert "Nightly" in fecg("schedules", "run", made["id"])
    fecg("schedules", "delete", made["id"])
    assert fecg("schedules", "list", "--json") == "[]\n"


def test_a_team_takes_over_a_clinicians_patients(admin, store, fecg, patient_id):
    for username in ("ana", "bea"):
        add_user(store, username, Role.CLINICIAN)
    fecg("users", "assign", "ana", patient_id)
    fecg("teams", "create", "Day unit")
    fecg("teams", "add", "Day unit", "ana", "bea")
    fecg("teams", "assign", "Day unit", "--patients-of", "ana")
    fecg("teams", "remove", "Day unit", "ana")
    fecg("users", "disable", "ana")
    (team,) = json.loads(fecg("teams", "list", "--json"))
    assert (team["members"], team["n_patients"]) == (["bea"], 1)
    removal = admin.get("/v1/audit?names=true").json["items"][1]
    assert removal["objects"] == ["team Day unit", "ana"]
    assert "No clinician sees her" in fecg("teams", "unassign", "Day unit", patient_id)
    fecg("teams", "disband", "Day unit")
    with pytest.raises(StoreError, match="there is no team"):
        fecg("teams", "add", "Day unit", "bea")
