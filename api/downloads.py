"""Answers that are files."""

import tempfile
from collections.abc import Callable
from typing import IO, Any
from urllib.parse import quote

from flask import Response, send_file

BINARY = {"type": "string", "format": "binary"}


def file_answers(*media_types: str) -> Any:
    """For `@blueprint.doc(responses=...)`."""
    content = {
        kind: {"schema": {"type": "object"} if kind.endswith("json") else BINARY} for kind in media_types
    }
    return {200: {"description": "The file.", "content": content}}


def as_attachment(response: Response, name: str) -> Response:
    """Offer the answer under a name, which may be any user's text."""
    plain = "".join(c if c.isascii() and (c.isalnum() or c in "._-") else "_" for c in name)
    response.headers["Content-Disposition"] = (
        f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name, safe='')}"
    )
    return response


def written_file(write: Callable[[IO[bytes]], None], name: str, media_type: str) -> Response:
    """A file of any size, written whole before it is sent so that a failure shows in the status."""
    file = tempfile.TemporaryFile()  # noqa: SIM115  (the response closes it)
    try:
        write(file)
    except BaseException:
        file.close()
        raise
    size = file.tell()
    file.seek(0)
    response = send_file(file, media_type, conditional=False)
    response.content_length = size
    response.headers["Cache-Control"] = "no-store"
    return as_attachment(response, name)
