"""A midwife's day, at a site whose zone and paper speed are not the defaults."""

import re
from datetime import UTC, datetime
from uuid import UUID
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from dsp.patterns import Category
from dsp.simulation import simulate
from store.tables.access import Role
from store.tables.analyses import Analysis
from tests.dashboard.pages import (
    MARKUP,
    PHONE,
    assert_fits,
    assert_usable,
    press,
    settle,
    sign_in,
    submit,
    visit,
)
from tests.emergencies.conftest import rate
from tests.support.service import add_user, edf_bytes, run_jobs, upload

PX_PER_CM = 96 / 2.54
TRACE_S = 1080


@pytest.fixture
def settings(settings):
    return settings.model_copy(update={"time_zone": ZoneInfo("Asia/Kolkata"), "paper_speed_cm_per_min": 3})


@pytest.fixture
def midwife(visitor, admin, store, patient_id):
    """Her page. She sees P-1 through her team alone."""
    team_id = admin.post("/v1/teams", json={"name": "Day unit"}).json["id"]
    admin.put(f"/v1/teams/{team_id}/members/{add_user(store, 'midwife', Role.CLINICIAN)}")
    admin.post("/v1/assignments", json={"patient_id": patient_id, "team_id": team_id})
    sign_in(visitor, "midwife")
    return visitor


def late_fall():
    """Late decelerations, and a fall to 75 bpm from 13 to 16.5 minutes."""
    fhr_bpm = rate((780, 140), (795, 75), (975, 75), (990, 140))
    heart = simulate(
        TRACE_S,
        250,
        leads=1,
        fhr_bpm=fhr_bpm,
        mhr_bpm=95,
        contractions_s=[240, 420, 600],
        decelerations="late",
    )
    return {"name": "fall.edf", "mimeType": "text/plain", "buffer": edf_bytes(heart.recording.samples, 250)}


def test_a_shift_from_admission_to_sign_off(midwife, admin, store, patient_id, analysed):
    page, dialog = midwife, midwife.get_by_role("dialog")

    # She admits a patient.
    visit(page, "/patients")
    press(page, "Add a patient")
    dialog.get_by_label("Reference").fill(MARKUP)
    dialog.get_by_label("Due date").fill("2026-04-14")
    dialog.get_by_label("Location").fill("Bed 4")
    dialog.get_by_label("Contact number").fill("+44 7700 900123")
    expect(dialog.get_by_label("Day unit")).to_be_checked()
    expect(dialog.get_by_label("Method")).to_have_count(0)
    submit(page, "Save")
    expect(page.get_by_role("heading", level=1)).to_contain_text(MARKUP)
    expect(page.get_by_role("link", name="900123")).to_have_attribute("href", "tel:+447700900123")

    # She uploads an old recording, and says when it was made.
    page.get_by_role("link", name="Upload a recording").click()
    page.get_by_label("When was it recorded?").fill("2026-03-01T14:00")
    expect(page.get_by_label("Method")).to_have_count(0)
    page.locator("input[type=file]").set_input_files(late_fall())
    press(page, "Upload and analyse")
    expect(page.get_by_text("is being analysed")).to_be_visible()
    path = "/v1" + page.url[page.url.index("/recordings/") :]
    assert datetime.fromisoformat(admin.get(path).json["started_at"]) == datetime(
        2026, 3, 1, 8, 30, tzinfo=UTC
    )
    run_jobs(store)

    # It came last, but heads the worklist. Its alerts are past, so they take no row of the bar.
    visit(page, "/worklist")
    rows, summary = page.locator("tbody tr"), admin.get(f"{path}/pattern").json["summary"]
    assert summary["category"] in ("suspicious", "pathological")
    for text in (
        MARKUP,
        summary["category"].capitalize(),
        "Critical: Low fetal",
        "33+5",
        "1 Mar 2026, 14:00",
    ):
        expect(rows.first).to_contain_text(text)
    expect(rows.last).to_contain_text("Time not known")
    expect(page.get_by_role("button", name="All alerts")).to_contain_text("past")
    expect(page.locator(".bar.critical")).to_have_count(0)

    # The trace opens on the fall, at the site's speed and time, beside the server's own findings.
    rows.first.get_by_role("link").click()
    expect(page.locator(".reading")).to_contain_text(re.compile(r"Showing 14:0[78] to 14:1[78] · 3 cm/min"))
    settle(page)
    paper = page.get_by_role("group", name="CTG paper")
    at_three = paper.evaluate("paper => paper.scrollWidth")
    page.get_by_label("Paper speed").select_option("2")
    assert at_three - paper.evaluate("paper => paper.scrollWidth") == pytest.approx(18 * PX_PER_CM, abs=2)
    page.get_by_label("Paper speed").select_option("3")
    for finding in summary["findings"][1:]:
        row = page.get_by_role("group", name="Findings").locator(
            "tr", has_text=re.compile(f"^{finding['label']}")
        )
        expect(row).to_contain_text(finding["value"] + finding["remark"], ignore_case=True)
    expect(page.get_by_role("group", name="Events")).to_contain_text("Late deceleration")
    expect(page.locator(".source")).to_contain_text("electrical activity, not pressure")
    expect(page.locator("main .good")).to_have_count(0)

    # She scrolls back, notes a moment, and corrects the note.
    paper.hover()
    page.mouse.wheel(-5000, 0)
    page.wait_for_function("() => document.querySelector('.paper').scrollLeft === 0")
    paper.click(position={"x": 34 + 4.5 * 3 * PX_PER_CM, "y": 100})
    page.get_by_role("button", name=re.compile("Note at 14:04:(29|30)")).click()
    dialog.get_by_label("Note").fill(f"On her right. {MARKUP}")
    submit(page, "Save the note")
    press(page, "Correct")
    dialog.get_by_label("Note").fill("On her left.")
    submit(page, "Save the note")
    expect(page.locator(".superseded")).to_contain_text(f"On her right. {MARKUP}")
    assert [note["at_s"] for note in admin.get(f"{path}/notes").json["items"]] == pytest.approx(
        [270] * 2, abs=1
    )

    # She answers the past alerts, signs off with a reply, and prints.
    page.get_by_role("button", name=re.compile(r"Acknowledge the \d past")).click()
    expect(page.get_by_role("button", name="All alerts")).to_have_count(0)
    press(page, "Sign off")
    dialog.get_by_label("Pathological").check()
    dialog.get_by_label("Reply to her").fill("Please come in.")
    assert_usable(page)
    submit(page, "Sign off")
    expect(page.get_by_role("region", name="Summary")).to_contain_text(
        "Signed off as Pathological by midwife"
    )
    assert admin.get(path).json["reply"]["text"] == "Please come in."
    assert_usable(page)
    with page.expect_download() as download:
        page.get_by_role("link", name="Report (PDF)").click()
    assert "cm_per_min=3" in download.value.url and download.value.path().read_bytes().startswith(b"%PDF")
    page.set_viewport_size(PHONE)
    expect(page.locator(".reading")).to_contain_text("Showing 14:03 to 14:05")
    assert_fits(page)
    page.get_by_role("link", name="Back to the worklist").click()
    expect(page.get_by_text("1 recording to sign off")).to_be_visible()
    expect(rows).to_contain_text(["P-1"])


def test_a_misfiled_recording_is_noticed_moved_withdrawn_and_restored(
    midwife, admin, store, patient_id, analysed
):
    page, dialog = midwife, midwife.get_by_role("dialog")
    visit(page, "/patients")
    press(page, "Add a patient")
    dialog.get_by_label("Reference").fill("p-1")
    press(dialog, "Save")
    expect(dialog).to_contain_text("already in use: P-1 #")
    submit(page, "Save")
    expect(page.get_by_text("Another patient has the same reference")).to_be_visible()
    namesake = admin.get("/v1/patients").json["items"][0]

    copy = upload(admin, patient_id).json["id"]
    run_jobs(store)
    admin.post(f"/v1/recordings/{copy}/reviews", json={"category": "normal"})
    visit(page, f"/recordings/{copy}")
    expect(page.get_by_text("The same file is in another recording")).to_be_visible()
    expect(page.locator(".source")).to_contain_text(
        "No contraction trace. The uterus's electrical activity needs"
    )
    press(page, "Move to another patient")
    dialog.get_by_label("Patient").select_option(label=namesake["label"])
    dialog.get_by_label("Reason").fill("Wrong woman")
    submit(page, "Move")
    expect(page.get_by_role("heading", level=1)).to_have_text(namesake["label"])
    expect(page.get_by_text("filed under another patient when it was reviewed")).to_be_visible()

    press(page, "Correct the time")
    dialog.get_by_label("It began").fill("2026-03-01T23:50")
    submit(page, "Save")
    expect(page.locator(".reading")).to_contain_text("Showing 23:50")
    press(page, "Withdraw this one")
    submit(page, "Withdraw")
    visit(page, "/recordings")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.get_by_label("Filing").select_option(label="Withdrawn")
    page.get_by_role("link", name=namesake["label"]).click()
    press(page, "Restore")
    submit(page, "Restore")
    expect(page.locator(".entries").last.locator("li")).to_contain_text(
        ["Restored", "Withdrawn", "Time corrected", "Wrong woman"]
    )


def test_a_later_analysis_that_differs_is_shown_and_a_new_sign_off_keeps_the_old(
    midwife, admin, store, analysed
):
    page = midwife
    admin.post(f"{analysed}/reviews", json={"category": "normal", "comment": "Short.", "reply": "Thank you."})
    admin.post(f"{analysed}/analyses", json={"method": "ts", "make_current": True})
    run_jobs(store)
    with store.write() as session:
        session.get(
            Analysis, UUID(admin.get(analysed).json["current_analysis_id"])
        ).category = Category.SUSPICIOUS
    visit(page, analysed.removeprefix("/v1"))
    expect(page.locator("main .notice.warning")).to_contain_text(
        re.compile("A later analysis differs.*suspicious")
    )
    press(page, "Sign off again")
    page.get_by_role("dialog").get_by_label("Suspicious").check()
    submit(page, "Sign off")
    expect(page.locator(".superseded")).to_contain_text("Short.")
    expect(page.get_by_text("A later analysis differs")).to_have_count(0)
    assert admin.get(analysed).json["reply"]["text"] == "Thank you."


def test_her_own_alert_rules_hold_only_what_differs_from_the_sites(midwife, admin, patient_id):
    page, path = midwife, f"/v1/patients/{patient_id}/alert-rules"
    visit(page, f"/patients/{patient_id}")
    press(page, "Change her rules")
    rule = page.get_by_role("group", name="Low fetal heart rate")
    rule.locator("summary").click()
    rule.get_by_label("Below (bpm)").fill("100")
    assert_usable(page)
    submit(page, "Save")
    expect(page.get_by_text("Low fetal heart rate: below 100 bpm")).to_be_visible()
    assert admin.get(path).json["overrides"] == {"low_rate": {"below_bpm": 100}}
    press(page, "Use the site's")
    expect(page.get_by_text("The site's rules apply to her")).to_be_visible()
    assert admin.get(path).json["overrides"] == {}


def test_a_time_that_is_typed_is_the_sites_on_either_side_of_a_change_of_clocks(midwife, store):
    store.settings.time_zone = ZoneInfo("Europe/London")
    visit(midwife, "/account")
    typed = ["2026-03-29T00:30", "2026-03-29T02:30", "2026-10-25T00:30", "2026-10-25T02:30"]
    convert = "async typed => typed.map((await import('/static/dashboard/lib/zone.js')).fromSiteTime)"
    expected = [datetime.fromisoformat(each).replace(tzinfo=store.settings.time_zone) for each in typed]
    assert [datetime.fromisoformat(each) for each in midwife.evaluate(convert, typed)] == expected
