"""Every error leaves as an RFC 9457 problem document."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import structlog
from apiflask import APIFlask, HTTPError
from flask import Response, g, jsonify
from pydantic import BaseModel, Field
from werkzeug.exceptions import HTTPException

from dsp.errors import DspError, LimitError
from store.errors import Conflict, CorruptObject, Invalid, NotFound, Unavailable

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER_S = 5

_STATUS: Mapping[type[Exception], HTTPStatus] = {
    NotFound: HTTPStatus.NOT_FOUND,
    Conflict: HTTPStatus.CONFLICT,
    LimitError: HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    Invalid: HTTPStatus.UNPROCESSABLE_ENTITY,
    DspError: HTTPStatus.UNPROCESSABLE_ENTITY,
    CorruptObject: HTTPStatus.INTERNAL_SERVER_ERROR,
}

log = structlog.get_logger()


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="The cause, in words that can be shown to a person.")
    errors: dict[str, list[str]] | None = Field(None, description="What is wrong with each field.")
    request_id: str | None = Field(None, description="Finds this request in the server's log.")


def problem(
    status: int, detail: str, headers: Any = None, errors: dict[str, list[str]] | None = None
) -> Response:
    body = Problem(
        title=HTTPStatus(status).phrase,
        status=status,
        detail=detail,
        errors=errors,
        request_id=g.get("request_id"),
    )
    response = jsonify(body.model_dump(exclude_none=True))
    response.status_code, response.content_type = status, MEDIA_TYPE
    response.headers.extend(headers or {})
    return response


def _answer(error: Exception) -> Response:
    if isinstance(error, HTTPError):
        errors = {
            name: faults for place in dict(error.detail or {}).values() for name, faults in place.items()
        }
        listed = "; ".join(_sentence(name, faults) for name, faults in errors.items())
        return problem(error.status_code, listed or error.message or "", error.headers, errors or None)
    if isinstance(error, HTTPException):
        headers = [(name, value) for name, value in error.get_headers() if name != "Content-Type"]
        return problem(error.code or 500, error.description or "", headers)
    if isinstance(error, Unavailable | OSError):  # an OSError here is the disk that uploads are spooled to
        log.error("unavailable", cause=type(error.__cause__ or error).__name__)
        cause = str(error) if isinstance(error, Unavailable) else "the server's scratch disk is unavailable"
        return problem(503, f"{cause}; send the request again", {"Retry-After": RETRY_AFTER_S})
    if isinstance(error, RecursionError):
        return problem(400, "the JSON is nested too deeply")
    for kind, status in _STATUS.items():
        if isinstance(error, kind):
            return problem(status, str(error))
    log.error("request_crashed", exc_info=error)
    return problem(500, "the server failed; its log has the details under this request_id")


def _sentence(name: str, faults: list[str]) -> str:
    text = ", ".join(fault.removeprefix("Value error, ") for fault in faults)
    return text if name == "_schema" else f"{name}: {text}"


def register_problems(app: APIFlask) -> None:
    for kind in (HTTPError, HTTPException, Exception):
        app.register_error_handler(kind, _answer)
