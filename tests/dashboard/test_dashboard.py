import re

from playwright.sync_api import expect

from store.campaigns.feeding import advance_campaigns
from store.jobs import ledger
from store.tables.access import Role
from store.tables.jobs import Queue
from tests.api.streams.conftest import Sender
from tests.dashboard.pages import assert_usable, press, visit
from tests.support.service import PASSWORD, add_user, run_jobs, simulated_edf, upload

MARKUP = '<img src=x onerror="alert(1)"> & Zoë'
TABLET = {"width": 768, "height": 1024}


def stream_to(admin, store, patient_id, fhr_bpm):
    opening = {"patient_id": patient_id, "fs": 500, "channels": 1, "encoding": "float32"}
    stream_id = admin.post("/v1/streams", json=opening).json["id"]
    samples = simulated_edf(leads=1, fhr_bpm=fhr_bpm)[1].recording.samples[0].astype("<f4")
    assert admin.put(f"/v1/streams/{stream_id}/chunks/0?start=0", data=samples.tobytes()).status_code < 300
    run_jobs(store)
    return stream_id


def test_signing_in_by_keyboard_leads_to_the_page_that_was_asked_for(visitor, store):
    add_user(store, "admin", Role.ADMIN)
    visitor.refusals.append("401")
    visit(visitor, "/patients")
    assert_usable(visitor)
    visitor.keyboard.type("admin")
    visitor.keyboard.press("Tab")
    visitor.keyboard.type("not the right one\n")
    expect(visitor.locator("form [role=alert]")).to_contain_text("password")
    visitor.get_by_label("Password").fill(PASSWORD)
    visitor.keyboard.press("Enter")
    expect(visitor.get_by_text("No patients yet")).to_be_visible()
    press(visitor, "Sign out")
    expect(visitor).to_have_url(re.compile("/sign-in$"))
    visit(visitor, "/ward")
    expect(visitor.get_by_role("heading", name="Sign in")).to_be_visible()


def test_a_dropped_file_becomes_a_trace_that_can_be_zoomed_compared_and_printed(page, store):
    visit(page, "/patients")
    press(page, "Add a patient")
    page.get_by_role("dialog").get_by_label("Reference").fill(MARKUP)
    assert_usable(page)
    press(page, "Save")
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)

    page.get_by_role("link", name="Upload a recording").click()
    page.wait_for_selector(".drop")
    text = "\n".join(f"{a:.2f},{b:.2f}" for a, b in simulated_edf()[1].recording.samples.T)
    make = "text => { const d = new DataTransfer(); d.items.add(new File([text], 'leads.csv')); return d; }"
    page.dispatch_event(".drop", "drop", {"dataTransfer": page.evaluate_handle(make, text)})
    page.refusals.append("422")
    press(page, "Upload and analyse")
    expect(page.locator("form [role=alert]")).to_contain_text("hint fs")
    assert_usable(page)
    page.get_by_label("fs", exact=True).fill("500")
    press(page, "Upload and analyse")
    expect(page.get_by_text("is being analysed")).to_be_visible()

    run_jobs(store)
    expect(page.locator(".figures").first).to_contain_text(re.compile(r"Median fetal rate1(39|40|41)"))
    expect(page.get_by_role("img", name="Fetal ECG")).to_be_visible()
    expect(page.get_by_role("img", name="The averaged fetal beat")).to_be_visible()
    press(page, "Zoom in")
    expect(page.get_by_text("Showing 0:07 to 0:22")).to_be_visible()
    assert_usable(page)

    press(page, "Run another method")
    page.get_by_label("Method").select_option("ts")
    press(page, "Run")
    expect(page.get_by_text("ts (no. 2)")).to_be_visible()
    run_jobs(store)
    press(page, "Compare")
    expect(page.get_by_text("Beat agreement")).to_be_visible()
    press(page, "Make current")
    expect(page.get_by_text("method ts")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("link", name="Report (PDF)").click()
    assert download.value.path().read_bytes().startswith(b"%PDF")


def test_the_ward_puts_alerts_first_and_never_shows_an_old_rate_as_current(page, admin, store):
    page.clock.install()
    visit(page, "/ward")
    expect(page.get_by_text("No one is being monitored")).to_be_visible()
    admin.put("/v1/alert-rules", json={"low_rate": {"duration_s": 15}})
    for reference, bpm in (("A well", 140), (f"Z {MARKUP}", 97)):
        patient = admin.post("/v1/patients", json={"reference": reference, "simulated": True}).json
        stream_to(admin, store, patient["id"], bpm)
    tiles = page.locator(".tile")
    expect(tiles).to_contain_text(["Low rate", "A well"])
    expect(tiles.first).to_contain_text(f"Z {MARKUP} Simulated")
    assert_usable(page)
    press(page, "Acknowledge")
    expect(page.get_by_text("0 open alerts")).to_be_visible()
    assert admin.get("/v1/alerts").json["items"][0]["acknowledged_by"] == "admin"

    stream_to(admin, store, patient["id"], 140)
    expect(tiles).to_have_count(3)
    expect(page.locator(".tile .rate").first).to_be_visible()
    page.refusals.append("ERR_INTERNET_DISCONNECTED")
    page.context.set_offline(True)
    page.clock.fast_forward(40_000)
    expect(page.get_by_text("no longer up to date")).to_be_visible()
    expect(page.locator(".tile.stale")).to_have_count(3)
    expect(page.locator(".tile .rate")).to_have_count(0)


def test_a_live_trace_shows_a_late_backlog_and_keeps_saying_when_it_is_out_of_date(
    page, admin, store, patient_id
):
    phone = Sender(admin, store, patient_id)
    phone.play(0)
    phone.put(200, data=phone.chunk(5))
    run_jobs(store)
    visit(page, f"/recordings/{phone.id}")
    missing = page.get_by_role("row", name="Missing data")
    expect(missing).to_contain_text(re.compile(r"33\smin"))
    assert all(phone.put(seq, data=phone.chunk(seq % 6)).status_code == 200 for seq in range(1, 12))
    phone.put(201, data=phone.chunk(5))
    run_jobs(store)
    expect(missing).to_contain_text(re.compile(r"31\smin"))

    page.refusals += ["ERR_INTERNET_DISCONNECTED", "cannot be reached"]
    page.context.set_offline(True)
    expect(page.get_by_text("no longer up to date")).to_be_visible()
    press(page, "Zoom in")
    assert page.get_by_text("no longer up to date").is_visible()


def test_an_admin_adds_a_clinician_who_then_sees_only_her_patient(page, admin, store, patient_id):
    other = admin.post("/v1/patients", json={"reference": "Someone else"}).json["id"]
    visit(page, "/people")
    press(page, "Add a user")
    page.get_by_label("Username").fill("midwife")
    press(page, "Add")
    password = page.locator(".secret").inner_text()
    press(page, "Close")
    press(page, "Assign a patient")
    page.get_by_role("dialog").get_by_label("Clinician").select_option(label="midwife")
    page.get_by_role("dialog").get_by_label("Patient").select_option(label="P-1")
    press(page, "Assign")
    expect(page.get_by_role("group", name="Assignments")).to_contain_text("P-1")

    assert page.request.post("/v1/session", data={"username": "midwife", "password": password}).ok
    visit(page, "/patients")
    expect(page.locator("tbody tr")).to_contain_text(["P-1"])
    expect(page.get_by_text("Someone else")).to_have_count(0)
    expect(page.get_by_role("link", name="Operations")).to_have_count(0)
    page.refusals += ["403", "404"]
    for path, title in ((f"/patients/{other}", "Not Found"), ("/audit", "Forbidden")):
        visit(page, path)
        expect(page.get_by_role("heading", level=1)).to_have_text(title)


def test_a_campaign_is_tried_run_promoted_and_undone(page, admin, store, analysed):
    visit(page, "/reprocessing")
    press(page, "New campaign")
    page.get_by_label("Method", exact=True).select_option("ts")
    press(page, "Dry run")
    expect(page.get_by_role("dialog")).to_contain_text("1 recording (30")
    assert_usable(page)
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
    page.get_by_role("group", name="Low rate").get_by_label("Below (bpm)").fill("100")
    press(page, "Save the rules")
    expect(page.get_by_text("The rules apply")).to_be_visible()
    assert admin.get("/v1/alert-rules").json["low_rate"]["below_bpm"] == 100


def test_every_page_is_usable_on_a_tablet(page, admin, store, patient_id, analysed):
    page.set_viewport_size(TABLET)
    live = stream_to(admin, store, patient_id, 140)
    visit(page, "/ward")
    sections = [
        link.get_attribute("href") for link in page.get_by_role("navigation").get_by_role("link").all()
    ]
    assert len(sections) == 8
    for path in [*sections, "/account", f"/patients/{patient_id}", f"/recordings/{live}"]:
        visit(page, path)
        expect(page.locator("#trouble")).to_be_empty()
        assert_usable(page)


def test_the_api_docs_draw_with_no_network(visitor):
    visitor.goto("/docs")
    visitor.get_by_text("Upload a recording").click()
    expect(visitor.get_by_text("Idempotency-Key")).to_be_visible()
