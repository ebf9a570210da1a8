"""Answers that are files."""

from typing import Any
from urllib.parse import quote

from flask import Response

BINARY = {"type": "string", "format": "binary"}


def file_answers(*media_types: str) -> Any:
    """For `@blueprint.doc(responses=...)`."""
    return {200: {"description": "The file.", "content": {kind: {"schema": BINARY} for kind in media_types}}}


def as_attachment(response: Response, name: str) -> Response:
    """Offer the answer under a name, which may be any user's text."""
    plain = "".join(c if c.isascii() and (c.isalnum() or c in "._-") else "_" for c in name)
    response.headers["Content-Disposition"] = (
        f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name, safe='')}"
    )
    return response
