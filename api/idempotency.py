"""The header that makes it safe to create a recording twice."""

from flask import request

from store.errors import Invalid

IDEMPOTENCY_KEY = {
    "in": "header",
    "name": "Idempotency-Key",
    "description": "Any text of your own. Sending it again for the same patient returns the same recording.",
    "schema": {"type": "string", "pattern": "^[ -~]{1,200}$"},
}


def idempotency_key() -> str | None:
    key = request.headers.get("Idempotency-Key") or None
    if key is not None and not (len(key) <= 200 and key.isascii() and key.isprintable()):
        raise Invalid("Idempotency-Key must be at most 200 printable ASCII characters")
    return key
