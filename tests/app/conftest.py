"""The wearer's app in real Chromium at phone size, against the real application."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

from dsp.pipeline.analysis import warm_up
from tests.dashboard.conftest import PATIENCE_MS, chromium, site  # noqa: F401
from tests.dashboard.pages import press
from tests.support.service import run_jobs

CLINIC_PHONE = "+44 20 7946 0000"  # from the range that is reserved for fiction
PHONE = {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True, "locale": "en-GB"}


@pytest.fixture
def settings(settings):
    return settings.model_copy(update={"clinic_phone": CLINIC_PHONE})


@pytest.fixture
def worker(monkeypatch):
    """Analyses while a request waits for its results, so that no test depends on a worker's pace."""
    warm_up()
    monkeypatch.setattr("api.live_answers.await_analysed", lambda store, *_: run_jobs(store))


@pytest.fixture
def browse(chromium, site):  # noqa: F811
    """Opens pages, each in a browser of its own. A script's error or a request elsewhere fails the test."""
    contexts, faults = [], []

    def new_page(**options):
        contexts.append(context := chromium.new_context(base_url=site, **options))
        context.set_default_timeout(PATIENCE_MS)
        context.on("weberror", lambda failure: faults.append(str(failure.error)))
        context.on(
            "console", lambda said: "Content Security Policy" in said.text and faults.append(said.text)
        )
        context.on(
            "request", lambda sent: site in sent.url or sent.url[:5] == "data:" or faults.append(sent.url)
        )
        return context.new_page()

    yield new_page
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture
def phone(browse):
    page = browse(**PHONE)
    page.context.add_init_script(path=Path(__file__).with_name("patch.js"))
    return page


@pytest.fixture
def pair(admin, site, phone):  # noqa: F811
    """Pairs the phone by a link, as she would."""

    def pair_with(patient_id):
        code = admin.post(f"/v1/patients/{patient_id}/invitations", json={}).json["code"]
        phone.goto(f"{site}/app/#code={code}")
        press(phone, "Pair this phone")
        expect(phone.get_by_role("link", name="Past recordings")).to_be_visible()

    return pair_with
