"""A request's id, its log line and the headers that every answer carries."""

import re
import time
from uuid import uuid4

import structlog
from flask import Flask, Response, g, request
from werkzeug.middleware.proxy_fix import ProxyFix

from api.context import STORE, current_store

HTTPS_ONLY_S = 365 * 86400
_PLAIN_ID = re.compile(r"[A-Za-z0-9-]{8,64}")
_PROBES = ("/healthz", "/readyz")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; "
        "form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}

log = structlog.get_logger()


def _begin() -> None:
    offered = request.headers.get("X-Request-Id", "")
    g.request_id = offered if _PLAIN_ID.fullmatch(offered) else uuid4().hex
    g.started = time.monotonic()
    structlog.contextvars.clear_contextvars()
    structlog.contextvars.bind_contextvars(request_id=g.request_id)


def _end(response: Response) -> Response:
    response.headers["X-Request-Id"] = g.request_id
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
    if request.is_secure:
        response.headers["Strict-Transport-Security"] = f"max-age={HTTPS_ONLY_S}"
    if request.path not in _PROBES:
        _record(response.status_code, time.monotonic() - g.started)
    return response


def _record(status: int, duration_s: float) -> None:
    """The route's pattern, never its path or query: those can hold a patient's details or a code."""
    method, route = (request.method, request.url_rule.rule) if request.url_rule else ("", "")
    current_store().metrics.request(method, route, status, duration_s)
    log.info("request", method=method, route=route, status=status, duration_ms=round(duration_s * 1000, 1))


def register_observers(app: Flask) -> None:
    app.before_request(_begin)
    app.after_request(_end)
    # The thread's later log lines must not carry this request's id.
    app.teardown_request(lambda _error: structlog.contextvars.clear_contextvars())
    if proxies := app.extensions[STORE].settings.trusted_proxies:
        app.wsgi_app = ProxyFix(app.wsgi_app, x_for=proxies, x_proto=1)  # type: ignore[method-assign]
