"""A request's id, its log line and the headers that every answer carries."""

import re
import time
from uuid import uuid4

import structlog
from flask import Flask, Response, g, request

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
    if request.path not in _PROBES:
        # The route's pattern, never its path or query: those can hold a patient's details.
        log.info(
            "request",
            method=request.method,
            route=request.url_rule.rule if request.url_rule else None,
            status=response.status_code,
            duration_ms=round((time.monotonic() - g.started) * 1000, 1),
        )
    return response


def register_observers(app: Flask) -> None:
    app.before_request(_begin)
    app.after_request(_end)
