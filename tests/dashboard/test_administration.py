import re
from datetime import timedelta
from uuid import uuid4

from playwright.sync_api import expect

from store.campaigns.feeding import advance_campaigns
from store.jobs import ledger
from store.tables.audit import Erasure
from store.tables.base import utcnow
from store.tables.jobs import Queue
from tests.api.alerting.test_notifications import pagers as pagers
from tests.dashboard.pages import PHONE, TABLET, assert_fits, assert_usable, press, submit, visit
from tests.support.service import run_jobs, simulated_edf, upload
from workers.notifying import Notifier


def test_a_dropped_file_is_read_with_a_hint_and_compared_with_another_method(page, store, patient_id):
    visit(page, f"/upload?patient={patient_id}")
    text = "\n".join(f"{a:.2f},{b:.2f}" for a, b in simulated_edf()[1].recording.samples.T)
    make = "text => { const d = new DataTransfer(); d.items.add(new File([text], 'leads.csv')); return d; }"
    page.dispatch_event(".drop", "drop", {"dataTransfer": page.evaluate_handle(make, text)})
    page.refusals.append("422")
    press(page, "Upload and analyse")
    expect(page.locator("form [role=alert]")).to_contain_text("hint fs")
    page.get_by_label("fs", exact=True).fill("500")
    press(page, "Upload and analyse")
    expect(page.get_by_text("is being analysed")).to_be_visible()

    run_jobs(store)
    expect(page.locator(".headline")).to_contain_text(re.compile(r"Median fetal rate1(39|40|41)"))
    expect(page.get_by_role("img", name="Fetal ECG")).to_be_visible()
    expect(page.get_by_role("img", name="The averaged fetal beat")).to_be_visible()
    page.get_by_text("The leads as recorded").click()
    expect(page.locator("details .chart")).to_have_count(2)

    press(page, "Analyse again")
    page.get_by_label("Method").select_option("ts")
    press(page, "Run")
    expect(page.get_by_text("ts (no. 2)")).to_be_visible()
    run_jobs(store)
    press(page, "Compare")
    expect(page.get_by_text("Beat agreement")).to_be_visible()
    press(page, "Make current")
    expect(page.get_by_role("row", name="ts (no. 2)")).to_contain_text("Current On show")


def test_an_admin_puts_a_clinician_in_a_team_whose_patients_alone_she_then_sees(page, admin, patient_id):
    other = admin.post("/v1/patients", json={"reference": "Someone else"}).json["id"]
    admin.post("/v1/keys", json={"role": "device", "patient_id": patient_id})
    label, dialog = admin.get(f"/v1/patients/{patient_id}").json["label"], page.get_by_role("dialog")
    visit(page, "/people")
    expect(page.get_by_role("group", name="Keys")).to_contain_text(f"The phone of {label}")
    press(page, "Add a user")
    page.get_by_label("Username").fill("midwife")
    press(page, "Add")
    password = page.locator(".secret").inner_text()
    submit(page, "Close")
    press(page, "Add a team")
    dialog.get_by_label("Name").fill("Day unit")
    dialog.get_by_label("midwife").check()
    submit(page, "Save")
    press(page, "Assign a patient")
    dialog.get_by_label("Team or clinician").select_option(label="Team: Day unit")
    dialog.get_by_label("Patient").select_option(label=label)
    submit(page, "Assign")
    expect(page.get_by_role("group", name="Teams")).to_contain_text("Day unitmidwife1")

    visit(page, "/audit")
    page.get_by_label("Kind").select_option("changes")
    expect(page.locator("tbody tr").first).to_contain_text(re.compile(f"Assign a patient.*admin.*{label}"))
    expect(page.locator("tbody")).not_to_contain_text(re.compile(r"/v1/|[a-z]\.[a-z]|[0-9a-f]{8}"))

    assert page.request.post("/v1/session", data={"username": "midwife", "password": password}).ok
    visit(page, "/patients")
    expect(page.locator("tbody tr")).to_contain_text(["P-1"])
    expect(page.get_by_text("Someone else")).to_have_count(0)
    expect(page.get_by_role("link", name="Operations")).to_have_count(0)
    page.refusals += ["403", "404"]
    for path, title in ((f"/patients/{other}", "Not Found"), ("/audit", "Forbidden")):
        page.goto(path)
        expect(page.get_by_role("heading", level=1)).to_have_text(title)


def test_a_campaign_is_tried_run_promoted_and_undone(page, admin, store, analysed):
    visit(page, "/reprocessing")
    press(page, "New campaign")
    page.get_by_label("Method", exact=True).select_option("ts")
    press(page, "Dry run")
    expect(page.get_by_role("dialog")).to_contain_text("1 recording (30")
    press(page, "Start")
    expect(page.get_by_role("button", name="Pause")).to_be_visible()
    for _ in range(2):
        advance_campaigns(store)
        run_jobs(store)
    press(page, "Make all current")
    expect(page.get_by_text("1 recording changed")).to_be_visible()
    assert admin.get(analysed).json["method"] == "ts"
    assert_usable(page)
    press(page, "Undo all")
    expect(page.get_by_role("button", name="Make all current")).to_be_visible()
    assert admin.get(analysed).json["method"] == "auto"

    visit(page, "/reprocessing")
    press(page, "New schedule")
    page.get_by_label("Name").fill("Nightly")
    page.get_by_label("Rate shown under (%)").fill("50")
    press(page, "Save")
    press(page, "Edit")
    page.get_by_label("Cron expression").fill("30 3 * * *")
    press(page, "Save")
    expect(page.get_by_role("group", name="Schedules")).to_contain_text("03:30")
    assert admin.get("/v1/schedules").json["items"][0]["selection"] == {"coverage_below": 0.5}


def test_an_operator_retries_a_failed_job_and_changes_the_defaults(page, admin, store, patient_id):
    path = upload(admin, patient_id).location
    ledger.fail(store, ledger.claim(store, Queue.BATCH), "the disk was full")
    visit(page, "/operations")
    expect(page.get_by_text("No worker serves the batch queue")).to_be_visible()
    expect(page.get_by_role("group", name="Failed jobs")).to_contain_text("The disk was full")
    page.get_by_role("button", name="Retry job").click()
    expect(page.get_by_text("No job has failed")).to_be_visible()
    assert admin.get(path).json["status"] == "queued"

    page.get_by_label("Method").select_option("tsc")
    press(page, "Save the default")
    expect(page.get_by_text("default method is now tsc")).to_be_visible()
    rule = page.get_by_role("group", name="Low fetal heart rate")
    rule.locator("summary").click()
    rule.get_by_label("Below (bpm)").fill("100")
    press(page, "Save the rules")
    expect(page.get_by_text("The rules apply")).to_be_visible()
    assert admin.get("/v1/alert-rules").json["low_rate"]["below_bpm"] == 100


def test_an_operator_sees_a_stuck_erasure_and_tests_the_notifications(page, store, pagers):
    with store.write() as session:
        long_ago = utcnow() - timedelta(minutes=20)
        session.add(
            Erasure(
                created_at=long_ago,
                sweep_at=long_ago,
                created_by="admin",
                patient_id=uuid4(),
                whole_patient=True,
                recording_ids=[],
            )
        )
    visit(page, "/operations")
    expect(page.get_by_text(re.compile(r"1 erasure are still in storage after 2\d\smin"))).to_be_visible()
    expect(page.locator(".figures")).to_contain_text(re.compile(r"Data disk[\d.]+\s.Bfree"))
    press(page, "Send a test")
    sent = page.get_by_role("group", name="Notifications")
    expect(sent).to_contain_text("Waiting")
    for contact in store.settings.contacts:
        Notifier(contact).send_due(store)
    expect(sent).to_contain_text("Delivered")


def test_every_page_is_accessible_and_fits_a_phone_and_a_tablet(page, patient_id, analysed):
    page.set_viewport_size(PHONE)
    visit(page, "/account")
    press(page, "Menu")
    paths = [link.get_attribute("href") for link in page.get_by_label("Menu").get_by_role("link").all()]
    assert len(paths) == 10
    for path in [*paths, f"/patients/{patient_id}"]:
        page.set_viewport_size(PHONE)
        visit(page, path)
        expect(page.locator("#trouble")).to_be_empty()
        assert_usable(page)
        page.set_viewport_size(TABLET)
        assert_fits(page)


def test_the_api_docs_draw_with_no_network(visitor):
    visitor.goto("/docs")
    visitor.get_by_text("Upload a recording").click()
    expect(visitor.get_by_text("Idempotency-Key")).to_be_visible()
