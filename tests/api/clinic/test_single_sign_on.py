"""Against a real OpenID Connect provider on loopback."""

from urllib.parse import parse_qsl, urlsplit
from uuid import uuid4

import httpx
import pytest
from authlib.integrations.requests_client import OAuth2Session
from authlib.oauth2.rfc7636 import create_s256_code_challenge
from oidc_provider_mock import run_server_in_thread
from pydantic import HttpUrl, SecretStr, ValidationError

from store.accounts.settings import AccountSettings
from store.tables.access import Role
from tests.support.service import PASSWORD, add_user

pytestmark = [pytest.mark.backends("embedded"), pytest.mark.filterwarnings("ignore:get_jwt_config")]


@pytest.fixture(scope="module")
def provider():
    with pytest.MonkeyPatch.context() as patch, run_server_in_thread(require_nonce=True) as server:
        patch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")  # for the provider's plain HTTP
        with httpx.Client(base_url=f"http://localhost:{server.server_port}", trust_env=False) as client:
            yield client


@pytest.fixture(autouse=True)
def configured(store, provider):
    settings = store.settings
    settings.oidc_issuer, settings.oidc_client_id = str(provider.base_url), "fecg"
    settings.oidc_client_secret = SecretStr("a secret")


def parameters(url):
    return dict(parse_qsl(urlsplit(url).query))


def visit_provider(browser, provider, claims, subject=None, destination="/ward", **altered):
    """The address to which the provider sends her back."""
    subject = subject or uuid4().hex
    provider.put(f"/users/{subject}", json=claims).raise_for_status()
    away = httpx.URL(browser.get("/sso/start", query_string={"next": destination}).location)
    return provider.post(away.copy_merge_params(altered), data={"sub": subject}).headers["Location"]


def sign_on(app, provider, claims, subject=None, **more):
    browser = app.test_client()
    return browser, browser.get(visit_provider(browser, provider, claims, subject, **more))


def test_her_first_sign_in_makes_a_user_whose_role_follows_the_claim(app, admin, provider):
    claims = {"preferred_username": "Ana", "name": "Ana Ruiz", "roles": ["staff", "clinician"]}
    browser, answer = sign_on(app, provider, claims, "s-1")
    user = browser.get("/v1/me").json["user"]
    assert answer.location == "/ward"
    assert (user["username"], user["name"], user["role"]) == ("ana", "Ana Ruiz", "clinician")
    assert not user["has_password"] and not user["temporary_password"]
    assert app.test_client().post("/v1/session", json={"username": "ana", "password": "x"}).status_code == 401
    assert admin.get("/v1/audit?changes=true").json["items"][1]["description"] == "Sign in by single sign-on"

    sign_on(app, provider, {"preferred_username": "renamed", "roles": "admin"}, "s-1")
    promoted = browser.get("/v1/me").json["user"]
    assert (promoted["id"], promoted["role"]) == (user["id"], "admin")

    _, answer = sign_on(app, provider, {"roles": ["porter"]}, "s-1")
    assert answer.status_code == 403 and "has not given you access" in answer.text
    assert browser.get("/v1/me").status_code == 401


def test_a_name_never_opens_a_password_account_but_an_admin_can_link_it(app, store, admin, provider):
    user_id, claims = (
        add_user(store, "bea", Role.CLINICIAN),
        {"preferred_username": "BEA", "roles": ["clinician"]},
    )
    browser, answer = sign_on(app, provider, claims, "s-2")
    assert answer.status_code == 403 and "s-2" in answer.text and browser.get("/v1/me").status_code == 401

    admin.patch(f"/v1/users/{user_id}", json={"sso_subject": "s-2"})
    assert sign_on(app, provider, claims, "s-2")[0].get("/v1/me").json["user"]["id"] == str(user_id)
    assert (
        app.test_client().post("/v1/session", json={"username": "bea", "password": PASSWORD}).status_code
        == 200
    )
    admin.patch(f"/v1/users/{user_id}", json={"disabled": True})
    assert "disabled" in sign_on(app, provider, claims, "s-2")[1].text


def test_roles_and_teams_come_from_the_claims_that_the_site_names(app, store, admin, provider):
    store.settings.oidc_roles_claim, store.settings.oidc_teams_claim = "realm_access.roles", "groups"
    for name in ("Day unit", "Labour ward"):
        admin.post("/v1/teams", json={"name": name})
    for team in ("Day unit", "Labour ward"):
        claims = {"realm_access": {"roles": ["clinician"]}, "groups": [team, "Choir"]}
        browser, _ = sign_on(app, provider, claims, "s-3")
        assert [each["name"] for each in browser.get("/v1/me").json["teams"]] == [team]


@pytest.mark.parametrize("altered", [{"state": "another"}, {"nonce": "another"}, {"client_id": "another"}])
def test_an_answer_to_another_request_signs_nobody_in(app, provider, altered):
    browser, answer = sign_on(app, provider, {"roles": ["admin"]}, **altered)
    assert (answer.status_code, browser.get("/v1/me").status_code) == (403, 401)


def test_the_way_back_works_once_and_only_in_the_browser_that_left(app, provider):
    browser = app.test_client()
    back = visit_provider(browser, provider, {"roles": ["admin"]})
    assert [each.get(back).status_code for each in (app.test_client(), browser, browser)] == [403, 302, 403]


def test_the_code_is_redeemed_with_the_verifier_of_its_challenge(app, provider, monkeypatch):
    sent, send = [], OAuth2Session.send
    monkeypatch.setattr(
        OAuth2Session, "send", lambda self, call, **more: sent.append(call) or send(self, call, **more)
    )
    browser = app.test_client()
    away = browser.get("/sso/start").location
    browser.get(provider.post(away, data={"sub": "s-4"}).headers["Location"])
    (redeemed,) = (dict(parse_qsl(call.body)) for call in sent if call.method == "POST")
    assert parameters(away)["code_challenge_method"] == "S256"
    assert parameters(away)["code_challenge"] == create_s256_code_challenge(redeemed["code_verifier"])


def test_she_is_sent_on_only_to_this_site(app, provider):
    for elsewhere in ("//other.invalid", "/\\other.invalid", "https://other.invalid"):
        assert sign_on(app, provider, {"roles": ["admin"]}, destination=elsewhere)[1].location == "/"


def test_signing_on_starts_at_the_public_address_where_the_cookie_is_needed(app, store):
    store.settings.public_url = HttpUrl("http://127.0.0.1:8000")
    moved = app.test_client().get("/sso/start?next=/ward").location
    assert moved.startswith("http://127.0.0.1:8000/sso/start?next=/ward")
    assert (
        parameters(app.test_client().get(moved).location)["redirect_uri"]
        == "http://127.0.0.1:8000/sso/callback"
    )


def test_a_provider_that_is_absent_or_gives_no_description_is_named_as_the_cause(app, store, provider):
    store.settings.oidc_issuer = f"{provider.base_url}/nowhere"
    answer = app.test_client().get("/sso/start")
    assert answer.status_code == 503 and "gave no usable answer" in answer.text
    store.settings.oidc_issuer = None
    assert app.test_client().get("/v1/sso").json["url"] is None
    assert app.test_client().get("/sso/start").status_code == 404


def test_half_a_provider_or_one_without_https_is_refused_at_the_start():
    with pytest.raises(ValidationError, match="set together"):
        AccountSettings(oidc_client_id="fecg")
    with pytest.raises(ValidationError, match="https"):
        AccountSettings(oidc_issuer="http://id.invalid", oidc_client_id="fecg")
