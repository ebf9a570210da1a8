from datetime import timedelta

import pytest
from sqlalchemy import select, update

from api.app import create_app
from store.accounts import throttle
from store.accounts.sign_ins import forget_old_sign_ins
from store.accounts.users import create_first_admin
from store.tables.access import PasswordAttempts, Role, SignIn, User
from store.tables.base import utcnow
from tests.support.service import PASSWORD, add_user, signed_in


@pytest.fixture
def ana(store):
    return add_user(store, "ana", Role.CLINICIAN)


def sign_in(client, username="ana", password=PASSWORD, **options):
    return client.post("/v1/session", json={"username": username, "password": password}, **options)


def age(store, column, **by):
    with store.write() as session:
        session.execute(update(column.class_).values({column: utcnow() - timedelta(**by)}))


def test_the_first_start_gives_a_random_way_in_once(app, store):
    with store.write() as session:
        username, password = create_first_admin(session)
        assert create_first_admin(session) is None
        assert session.scalar(select(User.password_hash)).startswith("$argon2id$")
    me = sign_in(app.test_client(), username, password).json
    assert (me["role"], me["user"]["temporary_password"]) == ("admin", True)


def test_a_cookie_works_like_a_key_until_she_signs_out(app, ana):
    browser = app.test_client()
    token = {"X-CSRF-Token": sign_in(browser, " Ana").json["csrf_token"]}
    copied = browser.get_cookie("fecg_session").value
    assert browser.post("/v1/patients", json={"reference": "P"}, headers=token).status_code == 201
    assert len(browser.get("/v1/patients").json["items"]) == 1

    assert browser.delete("/v1/session", headers=token).status_code == 204
    assert browser.get_cookie("fecg_session") is None
    browser.set_cookie("fecg_session", copied)
    assert browser.get("/v1/me").status_code == 401


@pytest.mark.parametrize(
    ("url", "name", "secure"),
    [
        ("http://127.0.0.1:8000", "fecg_session_8000", False),
        ("http://[::1]:8001", "fecg_session_8001", False),
        ("https://localhost", "fecg_session", True),
        ("http://ward.example", "__Host-fecg_session", True),
    ],
)
def test_the_cookie_is_secure_except_on_plain_loopback(app, ana, url, name, secure):
    cookie = sign_in(app.test_client(), base_url=url).headers["Set-Cookie"]
    assert cookie.startswith(f"{name}=")
    assert "HttpOnly" in cookie and "SameSite=Lax" in cookie
    assert ("Secure" in cookie) is secure


def test_a_browser_on_plain_http_is_told_why_it_cannot_sign_in(app, ana):
    url = "http://ward.example"
    assert "HTTPS" in sign_in(app.test_client(), base_url=url, headers={"Origin": url}).json["detail"]


def test_another_site_can_neither_change_anything_nor_sign_her_in(app, store, ana):
    browser, other = signed_in(app, store, Role.ADMIN), signed_in(app, store, Role.ADMIN)
    own = browser.environ_base.pop("HTTP_X_CSRF_TOKEN")
    for headers in (
        {},
        {"X-CSRF-Token": "é"},
        {"X-CSRF-Token": other.environ_base["HTTP_X_CSRF_TOKEN"]},
        {"X-CSRF-Token": own, "Sec-Fetch-Site": "same-site"},
    ):
        assert browser.post("/v1/patients", json={"reference": "P"}, headers=headers).status_code == 403
    assert browser.get("/v1/patients").json["items"] == []

    victim, body = app.test_client(), f'{{"username": "ana", "password": "{PASSWORD}"}}'
    assert victim.post("/v1/session", data=body, content_type="text/plain").status_code == 415
    assert sign_in(victim, headers={"Origin": "https://elsewhere.example"}).status_code == 403
    assert sign_in(victim, headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403
    assert victim.get("/v1/me").status_code == 401


def test_unknown_disabled_and_wrong_look_alike(app, admin, store, ana):
    admin.patch(f"/v1/users/{add_user(store, 'gone', Role.ADMIN)}", json={"disabled": True})
    tries = [("ana", "wrong"), ("nobody", PASSWORD), ("gone", PASSWORD)]
    answers = [sign_in(app.test_client(), *each) for each in tries]
    assert len({(answer.status_code, answer.json["detail"]) for answer in answers}) == 1
    assert answers[0].status_code == 401


@pytest.mark.parametrize("username", ["ana", "nobody"])
def test_guessing_is_slowed_in_every_process_whether_or_not_the_name_exists(app, store, ana, username):
    for k in range(throttle.FOR_A_NAME.free):
        guess = sign_in(app.test_client(), username, "wrong", environ_base={"REMOTE_ADDR": f"192.0.2.{k}"})
        assert guess.status_code == 401
    another_process = create_app(store).test_client()
    refused = sign_in(another_process, username)
    assert (refused.status_code, int(refused.headers["Retry-After"]) > 0) == (429, True)
    age(store, PasswordAttempts.last_at, minutes=1)
    assert sign_in(another_process, username).status_code == (200 if username == "ana" else 401)


def test_one_address_cannot_try_name_after_name(store):
    with store.write() as session:
        for k in range(throttle.FOR_AN_ADDRESS.free):
            throttle.count_attempt(store.database, session, f"user{k}", "192.0.2.1")
        throttle.count_attempt(store.database, session, "next", "192.0.2.2")
        with pytest.raises(throttle.Throttled):
            throttle.count_attempt(store.database, session, "next", "192.0.2.1")


def test_changing_a_password_needs_the_old_one_and_ends_other_sessions(app, store):
    here, there = signed_in(app, store, Role.CLINICIAN, "ana"), app.test_client()
    sign_in(there)

    def change(current, new):
        return here.put("/v1/me/password", json={"current_password": current, "new_password": new})

    assert change("wrong", "a much better secret").status_code == 403
    assert change(PASSWORD, "short").status_code == change(PASSWORD, "a" * 20).status_code == 422
    assert change(PASSWORD, "a much better secret").json["user"]["temporary_password"] is False
    assert (here.get("/v1/me").status_code, there.get("/v1/me").status_code) == (200, 401)
    assert sign_in(there).status_code == 401
    assert sign_in(there, password="a much better secret").status_code == 200


@pytest.mark.parametrize(("column", "hours"), [(SignIn.seen_at, 2), (SignIn.created_at, 17)])
def test_a_session_ends_when_idle_or_old(app, store, column, hours):
    browser = signed_in(app, store, Role.CLINICIAN)
    age(store, column, hours=hours)
    assert browser.get("/v1/me").status_code == 401
    forget_old_sign_ins(store)
    with store.read() as session:
        assert session.scalars(select(SignIn)).all() == []


def test_activity_keeps_a_session_open(app, store):
    browser = signed_in(app, store, Role.CLINICIAN)
    age(store, SignIn.seen_at, minutes=50)
    assert browser.get("/v1/me").status_code == 200
    with store.read() as session:
        assert utcnow() - session.scalar(select(SignIn.seen_at)) < timedelta(minutes=10)


def test_an_admin_adds_a_user_and_resets_her_password(app, admin):
    made = admin.post("/v1/users", json={"username": "Bea", "role": "clinician", "name": "Bea"}).json
    browser = app.test_client()
    assert sign_in(browser, "bea", made["password"]).status_code == 200
    assert admin.post("/v1/users", json={"username": "BEA", "role": "admin"}).status_code == 409
    assert admin.post("/v1/users", json={"username": "phone", "role": "device"}).status_code == 422

    fresh = admin.post(f"/v1/users/{made['id']}/password", json={}).json["password"]
    assert browser.get("/v1/me").status_code == 401
    assert sign_in(browser, "bea", fresh).status_code == 200
    assert "argon2" not in admin.get("/v1/users").text


def test_an_admin_cannot_lock_herself_out(app, store):
    browser = signed_in(app, store, Role.ADMIN)
    herself = f"/v1/users/{browser.get('/v1/me').json['user']['id']}"
    assert browser.patch(herself, json={"disabled": True}).status_code == 409
    assert browser.patch(herself, json={"role": "clinician"}).status_code == 409
    assert browser.patch(herself, json={"name": "Ada"}).json["name"] == "Ada"
