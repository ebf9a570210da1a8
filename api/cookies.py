"""The cookies, and what keeps other sites from using them."""

import hmac
from typing import Any, TypeVar

from apiflask import HTTPError
from flask import request
from werkzeug.sansio.response import Response

from store.accounts.settings import is_loopback

Answer = TypeVar("Answer", bound=Response)

CSRF_HEADER = "X-CSRF-Token"
READING = frozenset({"GET", "HEAD", "OPTIONS"})
SIGN_ON_WITHIN_S = 15 * 60
_SIGN_ON = "fecg_sign_on"


def _cookie_name(name: str = "fecg_session") -> str:
    if not is_loopback(f"//{request.host}"):
        return f"__Host-{name}"  # the prefix keeps a sibling domain from planting one
    # Browsers share cookies among a host's ports, and several stacks may run on one machine.
    port = request.host.rpartition(":")[2]
    return f"{name}_{port}" if port.isdecimal() else name


def _is_secure() -> bool:
    """False only on plain-HTTP loopback, where some browsers would drop a `Secure` cookie."""
    behind_tls = request.is_secure or (request.origin or "").startswith("https:")
    return behind_tls or not is_loopback(f"//{request.host}")


def _attributes() -> dict[str, Any]:
    return {"secure": _is_secure(), "httponly": True, "samesite": "Lax"}


def session_secret() -> str | None:
    return request.cookies.get(_cookie_name())


def set_session_cookie(response: Answer, secret: str) -> Answer:
    response.set_cookie(_cookie_name(), secret, **_attributes())
    return response


def clear_session_cookie(response: Answer) -> Answer:
    response.delete_cookie(_cookie_name(), **_attributes())
    return response


def sign_on_cookie() -> str | None:
    """What the browser holds while it is away at the single sign-on provider."""
    return request.cookies.get(_cookie_name(_SIGN_ON))


def set_sign_on_cookie(response: Answer, value: str) -> Answer:
    response.set_cookie(_cookie_name(_SIGN_ON), value, max_age=SIGN_ON_WITHIN_S, **_attributes())
    return response


def clear_sign_on_cookie(response: Answer) -> Answer:
    response.delete_cookie(_cookie_name(_SIGN_ON), **_attributes())
    return response


def csrf_token(secret: str) -> str:
    """Follows from the session's secret without revealing it, so the server needs no secret of its own."""
    return hmac.new(secret.encode(), b"csrf", "sha256").hexdigest()


def check_csrf(expected: str) -> None:
    if request.method in READING:
        return
    _check_same_origin()
    if not hmac.compare_digest(request.headers.get(CSRF_HEADER, "").encode(), expected.encode()):
        raise HTTPError(403, f"reload the page, or send the `csrf_token` of /v1/me as `{CSRF_HEADER}`")


def check_sign_in_request() -> None:
    """There is no token yet. No form can send JSON's media type, and no other site's script is let to."""
    _check_same_origin()
    if request.mimetype != "application/json":
        raise HTTPError(415, "sign in with `Content-Type: application/json`")
    origin = request.origin or ""
    if origin.startswith("http:") and not is_loopback(origin):
        raise HTTPError(403, "signing in needs HTTPS, except on the server's own machine at localhost")


def _check_same_origin() -> None:
    site = request.headers.get("Sec-Fetch-Site")
    if site is not None:
        foreign = site not in ("same-origin", "none")
    else:
        foreign = request.origin is not None and request.origin.partition("://")[2] != request.host
    if foreign:
        raise HTTPError(403, "the request came from another site's page")
