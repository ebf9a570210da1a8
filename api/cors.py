"""Letting web apps on the origins in `FECG_ALLOWED_ORIGINS` call the API with a bearer key.

`Access-Control-Allow-Credentials` is never sent, so no such app can use a signed-in browser's cookie.
"""

from flask import Flask, Response, request

from api.context import STORE, current_store

PREFLIGHT_CACHE_S = 7200  # the most that Chromium honours
_PREFLIGHT_HEADERS = {
    "Access-Control-Allow-Methods": "GET, HEAD, POST, PUT, PATCH, DELETE",
    "Access-Control-Allow-Headers": "Authorization, *",  # the wildcard covers every header but that one
    "Access-Control-Max-Age": str(PREFLIGHT_CACHE_S),
}


def _is_for_keys() -> bool:
    """Signing in, and everything outside the REST API, belongs to the service's own pages."""
    return request.path.startswith("/v1/") and not request.path.startswith("/v1/session")


def _is_allowed() -> bool:
    allowed = current_store().settings.allowed_origins
    listed = request.origin is not None and (request.origin in allowed or "*" in allowed)
    return listed and _is_for_keys() and "Cookie" not in request.headers


def _answer_preflight() -> Response | None:
    """A preflight carries no key, so it is answered before access is checked."""
    if request.method == "OPTIONS" and request.access_control_request_method and _is_allowed():
        return Response(status=204, headers=_PREFLIGHT_HEADERS)
    return None


def _share(response: Response) -> Response:
    if _is_for_keys():
        response.vary.add("Origin")
    if _is_allowed():
        response.access_control_allow_origin = request.origin
        response.headers["Access-Control-Expose-Headers"] = "*"
    return response


def register_cors(app: Flask) -> None:
    if app.extensions[STORE].settings.allowed_origins:
        app.before_request(_answer_preflight)
        app.after_request(_share)
