import pytest
from pydantic import ValidationError

from store.settings import Settings
from store.tables.access import Role
from tests.support.service import signed_in

ORIGIN = "https://app.example.org"
ALLOW_ORIGIN = "Access-Control-Allow-Origin"
PREFLIGHT = {"Access-Control-Request-Method": "PUT", "Access-Control-Request-Headers": "authorization"}


@pytest.fixture
def settings(tmp_path, monkeypatch, request):
    given = getattr(request, "param", "capacitor://localhost, https://App.example.org:443/")
    monkeypatch.setenv("FECG_ALLOWED_ORIGINS", given)
    return Settings(data_dir=tmp_path)


def test_a_listed_origin_may_call_with_a_key_and_read_refusals(app, admin):
    preflight = app.test_client().options("/v1/patients", headers={"Origin": ORIGIN, **PREFLIGHT})
    assert preflight.status_code == 204
    assert "Authorization" in preflight.headers["Access-Control-Allow-Headers"]
    answer, refusal = (
        each.get("/v1/patients", headers={"Origin": ORIGIN}) for each in (admin, app.test_client())
    )
    assert (answer.status_code, refusal.status_code) == (200, 401)
    for response in (preflight, answer, refusal):
        assert response.headers[ALLOW_ORIGIN] == ORIGIN and "Origin" in response.vary
        assert "Access-Control-Allow-Credentials" not in response.headers


@pytest.mark.parametrize(
    "origin", ["null", "http://app.example.org", f"{ORIGIN}.example.net", f"{ORIGIN}:8443"]
)
def test_any_other_origin_may_not(app, admin, origin):
    assert ALLOW_ORIGIN not in admin.get("/v1/patients", headers={"Origin": origin}).headers
    assert (
        app.test_client().options("/v1/patients", headers={"Origin": origin, **PREFLIGHT}).status_code == 401
    )


@pytest.mark.parametrize("settings", [""], indirect=True)
def test_by_default_no_origin_may(admin):
    assert ALLOW_ORIGIN not in admin.get("/v1/patients", headers={"Origin": ORIGIN}).headers


@pytest.mark.parametrize("settings", [ORIGIN, "*"], indirect=True)
def test_no_origin_may_use_a_cookie_or_sign_in(app, store, admin):
    browser, origin = signed_in(app, store, Role.ADMIN), {"Origin": ORIGIN}
    assert ALLOW_ORIGIN in admin.get("/v1/me", headers=origin).headers
    assert ALLOW_ORIGIN not in browser.get("/v1/me", headers=origin).headers
    assert browser.post("/v1/patients", json={"reference": "P"}, headers=origin).status_code == 403
    assert ALLOW_ORIGIN not in app.test_client().options("/v1/session", headers=origin | PREFLIGHT).headers


@pytest.mark.parametrize("given", ["app.example.org", f"{ORIGIN}/app", "https://*.example.org", "null"])
def test_what_is_no_origin_is_refused(given):
    with pytest.raises(ValidationError, match="origins like"):
        Settings(allowed_origins=given)
