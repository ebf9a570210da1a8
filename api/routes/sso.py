"""Single sign-on: the two addresses that a browser passes through, and whether they are on offer."""

import re
import secrets
from urllib.parse import quote, unquote

from apiflask import APIBlueprint, HTTPError
from flask import after_this_request, redirect, request, url_for
from pydantic import Field
from werkzeug import Response

from api import cookies
from api.access import public
from api.audit import audit_request
from api.callers import signed_in_as
from api.context import current_store
from api.dashboard.refusals import show_refusal
from api.schemas.common import Output
from store.accounts import oidc
from store.accounts.identities import SignOnRefused, admit
from store.accounts.sign_ins import end_sign_in, start_sign_in
from store.errors import NotFound

# A path on this site. Browsers take `//host` and `/\host` for another site's address.
_OWN_PATH = re.compile(r"/(?![/\\])[!-~]{0,500}")

blueprint = APIBlueprint("sso", __name__, tag="Access")


class SignOnOffer(Output):
    url: str | None = Field(
        description="Send the browser here, adding `?next=PATH`. Null if it is not set up."
    )
    name: str = Field(description="For a button that reads `Sign in with NAME`.")


@blueprint.get("/v1/sso")
@public
@blueprint.output(SignOnOffer)
def offer() -> SignOnOffer:
    """See whether single sign-on is on offer"""
    settings = current_store().settings
    return SignOnOffer(url=url_for(".start") if settings.oidc_issuer else None, name=settings.oidc_name)


@blueprint.get("/sso/start")
@public
@blueprint.doc(hide=True)
def start() -> Response:
    """Start single sign-on"""
    after_this_request(show_refusal)
    attempt = _attempt(secrets.token_urlsafe(32))
    # The cookie must be set at the address to which the provider sends her back.
    home = attempt.redirect_uri.removesuffix(url_for(".callback"))
    if home.partition("://")[2] != request.host and "moved" not in request.args:
        return redirect(home + url_for(".start", next=request.args.get("next"), moved=1))
    response = redirect(oidc.authorization_url(current_store().settings, attempt))
    destination = quote(_own_path(request.args.get("next", "")), safe="")
    return cookies.set_sign_on_cookie(response, f"{attempt.secret}:{destination}")


@blueprint.get("/sso/callback")
@public
@blueprint.doc(hide=True)
def callback() -> Response:
    """Sign in by single sign-on"""
    after_this_request(show_refusal)
    store = current_store()
    attempt_secret, _, destination = (cookies.sign_on_cookie() or "").partition(":")
    attempt = _attempt(attempt_secret)
    if not attempt_secret:
        raise HTTPError(403, "this sign-in took too long, or was started in another browser; start again")
    after_this_request(cookies.clear_sign_on_cookie)
    audit_request(None)
    if "code" not in request.args:
        cause = request.args.get("error", "")
        named = f" ({cause})" if re.fullmatch(r"[a-z_]{1,40}", cause) else ""
        raise HTTPError(403, f"your organisation did not sign you in{named}")
    try:
        state, code = request.args.get("state", ""), request.args["code"]
        user = admit(store, oidc.verified_claims(store.settings, attempt, state, code))
    except SignOnRefused as error:
        raise HTTPError(403, str(error)) from None
    with store.write() as session:
        if earlier := cookies.session_secret():
            end_sign_in(session, earlier)
        secret = start_sign_in(session, user)
    if secret is None:
        raise HTTPError(403, "your account was changed while you signed in; start again")
    audit_request(signed_in_as(user, secret))
    return cookies.set_session_cookie(redirect(_own_path(unquote(destination))), secret)


def _attempt(secret: str) -> oidc.SignOnAttempt:
    settings = current_store().settings
    if settings.oidc_issuer is None:
        raise NotFound("single sign-on is not set up here; sign in with a password")
    return oidc.SignOnAttempt(
        secret, str(settings.public_url or request.host_url).rstrip("/") + url_for(".callback")
    )


def _own_path(asked: str) -> str:
    return asked if _OWN_PATH.fullmatch(asked) else "/"
