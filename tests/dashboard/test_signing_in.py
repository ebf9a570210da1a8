import re

import httpx
import pytest
from oidc_provider_mock import run_server_in_thread
from playwright.sync_api import expect
from pydantic import SecretStr

from store.tables.access import Role
from tests.dashboard.pages import assert_usable, press, visit
from tests.support.service import PASSWORD, add_user


def test_signing_in_by_keyboard_leads_to_the_page_that_was_asked_for(visitor, store):
    add_user(store, "admin", Role.ADMIN)
    visitor.refusals.append("401")
    visit(visitor, "/patients")
    expect(visitor.get_by_role("link", name="Sign in with")).to_have_count(0)
    assert_usable(visitor)
    visitor.keyboard.type("admin")
    visitor.keyboard.press("Tab")
    visitor.keyboard.type("not the right one\n")
    expect(visitor.locator("form [role=alert]")).to_contain_text("password")
    visitor.get_by_label("Password").fill(PASSWORD)
    visitor.keyboard.press("Enter")
    expect(visitor.get_by_text("No patients yet")).to_be_visible()
    press(visitor, "Menu")
    press(visitor, "Sign out")
    expect(visitor).to_have_url(re.compile("/sign-in$"))
    visit(visitor, "/ward")
    expect(visitor.get_by_role("heading", name="Sign in")).to_be_visible()


@pytest.mark.filterwarnings("ignore:get_jwt_config")
def test_single_sign_on_leads_there_too_and_offers_no_password_to_change(visitor, store, monkeypatch):
    monkeypatch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")  # for the provider's plain HTTP
    # The provider's form names a style sheet on the internet, which is answered here.
    visitor.route(re.compile("^https://"), lambda route: route.fulfill(content_type="text/css", body=""))
    with run_server_in_thread(require_nonce=True) as provider:
        issuer, settings = f"http://localhost:{provider.server_port}", store.settings
        visitor.refusals += [issuer, "pico.min.css", "404"]
        settings.oidc_issuer, settings.oidc_client_id = issuer, "fecg"
        settings.oidc_client_secret = SecretStr("a secret")
        claims = {"preferred_username": "midwife", "roles": ["clinician"]}
        httpx.put(f"{issuer}/users/s-1", json=claims, trust_env=False).raise_for_status()
        visit(visitor, "/account")
        visitor.get_by_role("link", name="Sign in with").click()
        visitor.get_by_placeholder("sub").fill("s-1")
        press(visitor, "Authorize")
        expect(visitor.get_by_text("Signed in as midwife, with the role clinician")).to_be_visible()
    expect(visitor.get_by_label("New password")).to_have_count(0)
