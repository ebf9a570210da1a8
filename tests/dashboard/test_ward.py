"""Emergencies as the ward sees and hears them. The server's clock stands still unless a test moves it."""

import re

import pytest
from playwright.sync_api import expect

from dsp.simulation import simulate
from store.tables.access import Role
from tests.api.streams.conftest import Sender, truth
from tests.dashboard.pages import (
    MARKUP,
    PHONE,
    PITCH_HZ,
    TABLET,
    assert_fits,
    assert_usable,
    hear,
    listen,
    press,
    sign_in,
    submit,
    visit,
)
from tests.emergencies.conftest import Bedside, rate
from tests.emergencies.conftest import clock as clock
from tests.support.service import add_user, run_jobs

OFFLINE = ["ERR_INTERNET_DISCONNECTED", "cannot be reached"]
# What a browser does until the page has been used. Left alone, Playwright's own calls count as use.
BLOCK_SOUND = (
    "window.AudioContext = class extends AudioContext { constructor() { super(); this.suspend(); } }"
)


@pytest.fixture
def settings(settings):
    return settings.model_copy(update={"stream_settle_s": 0})


@pytest.fixture
def admit(admin, store, clock):
    """Starts to monitor a new patient."""

    def start(reference, fhr_bpm, duration_s=130, **options):
        patient = admin.post("/v1/patients", json={"reference": reference, "location": "Bed 3"}).json
        return Bedside(admin, store, clock, patient["id"], duration_s, fhr_bpm=fhr_bpm, **options)

    return start


def falling():
    return rate((35, 140), (40, 70))


def test_an_emergency_sounds_on_every_page_and_acknowledging_calms_only_the_sound(page, admin, admit, clock):
    warned = admit("A silent", 140)
    warned.play(20)
    her = admit(f"Z {MARKUP}", falling())
    her.play(130)
    listen(page)
    page.add_init_script(BLOCK_SOUND)
    visit(page, "/patients")
    critical = page.locator(".bar.critical")
    expect(critical).to_contain_text(f"Critical: Low fetal heart rateZ {MARKUP}")
    expect(page.get_by_text("Sound is blocked")).to_be_visible()
    assert page.evaluate("tones") == []
    hear(page, "critical")
    expect(page.get_by_text("Sound is blocked")).to_have_count(0)
    assert PITCH_HZ["warning"] not in page.evaluate("tones") and page.title().startswith("▲")

    visit(page, "/ward")
    tiles = page.locator(".tile")
    expect(tiles).to_contain_text(["Low fetal heart rate", "Stream silent"])
    assert_usable(page)
    press(critical, "Acknowledge")
    page.get_by_label("Comment").fill("On my way")
    page.evaluate("tones.length = 0")
    submit(page, "Acknowledge")
    expect(critical).to_contain_text("Going on, silenced until")
    page.wait_for_function("pitch => tones.includes(pitch)", arg=PITCH_HZ["warning"])
    expect(tiles.first).to_contain_text("silenced until")
    expect(tiles.first.locator(".rate.critical")).to_have_text(re.compile("^[67].$"))
    expect(page.locator(".tile.critical")).to_contain_text(MARKUP)
    expect(page.locator("main .good")).to_have_count(0)
    page.get_by_role("button", name="All alerts").click()
    expect(page.get_by_role("dialog")).to_contain_text("“On my way”")
    submit(page, "Close")

    # On a phone, both rows of the bar leave the first tile's rate on the screen.
    page.set_viewport_size(PHONE)
    expect(page.locator(".bar.warning")).to_be_visible()
    expect(tiles.first.locator(".rate")).to_be_in_viewport(ratio=1)
    assert page.locator("header").bounding_box()["height"] < 60
    assert_fits(page)

    clock.advance(301)
    hear(page, "critical")


def test_a_lost_connection_sounds_and_no_old_rate_stands_as_current(page, admit):
    admit("Well", 140).play(20)
    listen(page)
    page.clock.install()
    visit(page, "/ward")
    expect(page.locator(".tile .rate")).to_have_text(re.compile("1(39|40|41)"))
    page.refusals += OFFLINE
    page.context.set_offline(True)
    page.keyboard.press("a")
    page.clock.fast_forward(40_000)
    expect(page.get_by_text("Connection lost")).to_be_visible()
    page.wait_for_function("pitch => tones.includes(pitch)", arg=PITCH_HZ["lost"])
    expect(page.locator(".tile.stale")).to_contain_text("No recent signal")
    expect(page.locator(".tile .rate")).to_have_count(0)
    page.context.set_offline(False)
    expect(page.get_by_text("Connection lost")).to_have_count(0)
    expect(page.locator(".tile .rate")).to_be_visible()

    page.refusals.append("401")
    page.context.clear_cookies()
    expect(page.get_by_text("You have been signed out")).to_be_visible()


def test_a_tile_says_when_the_fault_is_the_servers_or_the_clocks(page, admit, clock):
    her = admit("Paused", 140)
    her.play(30)
    clock.advance(90)
    for _ in range(5):
        her.step()
    visit(page, "/ward")
    tile = page.locator(".tile")
    expect(tile).to_contain_text(re.compile(r"1(39|40|41) bpm.*clock or sample counter is about 90 s behind"))
    her.workers_run = False
    for _ in range(5):
        her.step()
    expect(tile.locator(".withheld")).to_have_text("Not being analysed")
    expect(tile).not_to_contain_text("No recent signal")


def test_a_stream_that_no_clinician_sees_is_flagged_to_admins_and_not_denied_to_others(page, store, admit):
    add_user(store, "midwife", Role.CLINICIAN)
    visit(page, "/ward")
    expect(page.get_by_text("No one is being monitored")).to_be_visible()
    admit("Unseen", 140, duration_s=10)
    sign_in(page, "midwife")
    visit(page, "/ward")
    expect(page.get_by_text("None of your patients is being monitored, but 1 other is")).to_be_visible()

    sign_in(page, "admin")
    visit(page, "/audit")
    press(page, "1 stream with no clinician")
    page.get_by_role("dialog").get_by_role("link").click()
    press(page, "Assign her")
    page.get_by_label("Team or clinician").select_option(label="midwife")
    submit(page, "Assign")
    expect(page.get_by_text(re.compile("no clinician", re.I))).to_have_count(0)


def test_a_live_page_leads_with_the_current_rate_and_withholds_it_once_it_is_old(page, admin, admit):
    her = admit("Live", 140)
    her.play(60)
    admin.post(f"/v1/recordings/{her.id}/marks", json={"at_s": 30})
    visit(page, f"/recordings/{her.id}")
    lead = page.get_by_role("region", name="Summary")
    expect(lead).to_contain_text(re.compile(r"1(39|40|41) bpm.*Newest value \d+\ss ago"))
    expect(page.locator(".key")).to_contain_text("She felt the baby move")
    assert_usable(page)
    her.stay_silent(100)
    expect(lead).to_contain_text("No recent signal")
    expect(lead).not_to_contain_text("bpm")


def test_a_tile_draws_the_contraction_channel_under_the_rate(page, admin, store, patient_id):
    phone = Sender(admin, store, patient_id, truth(120), chunk_s=60, contraction_channel={"fs": 4})
    toco = simulate(120, 250, leads=1, contractions_s=[60]).toco.tolist()
    admin.put(f"/v1/streams/{phone.id}/contraction-samples?start=0", json={"samples": toco})
    phone.play(0, 1)
    visit(page, "/ward")
    expect(page.locator(".tile")).to_contain_text("Contraction channel")
    fetus, uterus = (page.locator(f".strip .{name}").bounding_box() for name in ("fetus", "uterine"))
    assert uterus["y"] > fetus["y"] + fetus["height"] and uterus["height"] > 10


def test_a_live_trace_follows_its_end_shows_a_late_backlog_and_stays_where_it_is_put(
    page, admin, store, patient_id
):
    phone = Sender(admin, store, patient_id)
    phone.play(0)
    phone.put(200, data=phone.chunk(5))
    run_jobs(store)
    page.set_viewport_size(TABLET)
    visit(page, f"/recordings/{phone.id}")
    missing, paper = page.get_by_role("row", name="Missing data"), page.get_by_role("group", name="CTG paper")
    expect(missing).to_contain_text(re.compile(r"33\smin"))
    at_end = paper.evaluate("paper => paper.scrollLeft")
    assert at_end > 500
    press(page, "Earlier")
    put = paper.evaluate("paper => paper.scrollLeft")
    assert all(phone.put(seq, data=phone.chunk(seq % 6)).status_code == 200 for seq in range(1, 12))
    phone.put(201, data=phone.chunk(5))
    run_jobs(store)
    expect(missing).to_contain_text(re.compile(r"31\smin"))
    assert paper.evaluate("paper => paper.scrollLeft") == put < at_end
    press(page, "Back to now")
    assert paper.evaluate("paper => paper.scrollLeft") > at_end
