"""Real Chromium against the real application. Tests run the queued jobs themselves, when they choose."""

import os
import shutil
import threading
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright
from werkzeug.serving import make_server

from store.accounts.sign_ins import start_sign_in
from store.tables.access import Role, User
from tests.support.service import add_user

PATIENCE_MS = 60_000  # only ends a hang; it does not measure speed
NOT_THE_SITES_ZONE = "America/Los_Angeles"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-gpu"]


@pytest.fixture(scope="module")
def chromium():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "the dashboard tests found no browser: install chromium"
        )
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=QUIET)


@pytest.fixture
def site(app):
    server = make_server("127.0.0.1", 0, app, threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    yield f"http://127.0.0.1:{server.server_port}"
    server.shutdown()
    server.server_close()


@pytest.fixture
def visitor(chromium, site):
    """A page that is not signed in. Any console error, or request to another host, fails the test.

    Chromium logs each refused request as an error; a test that expects one names it in `refusals`.
    """
    context = chromium.new_context(
        base_url=site, locale="en-GB", timezone_id=NOT_THE_SITES_ZONE, viewport={"width": 1280, "height": 800}
    )
    context.set_default_timeout(PATIENCE_MS)
    page, faults = context.new_page(), []
    page.refusals = []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: request.url.startswith((site, "data:")) or faults.append(request.url))
    yield page
    context.close()
    assert [fault for fault in faults if not any(expected in fault for expected in page.refusals)] == []


@pytest.fixture
def page(visitor, store, site):
    """An admin's page, signed in without the cost of checking a password."""
    user_id = add_user(store, "admin", Role.ADMIN)
    with store.write() as session:
        secret = start_sign_in(session, session.get(User, user_id))
    visitor.context.add_cookies(
        [{"name": f"fecg_session_{urlsplit(site).port}", "value": secret, "url": site}]
    )
    return visitor
