"""Every request by a known caller goes to the audit log, unless its route opts out."""

import re
from collections.abc import Iterable
from urllib.parse import quote
from uuid import UUID

from flask import Flask, Response, current_app, g, request

from api.callers import Caller
from api.context import current_store
from api.cookies import READING
from store.privacy.audit import Access, AuditLog

LONGEST_TEXT = 200
CHUNK_NUMBER = "seq"  # the path argument in which one stream's chunks differ

_UUID = rb'"([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})"'
_PATIENT_IN_JSON = re.compile(rb'"patient_id":\s*' + _UUID)
_OWN_ID_IN_JSON = re.compile(rb'\{\s*"id":\s*' + _UUID)


def audit_log() -> AuditLog:
    extensions = current_app.extensions
    return extensions.get(__name__) or extensions.setdefault(__name__, AuditLog(current_store()))


def audit_request(caller: Caller | None) -> None:
    """Have this request logged once it is answered. None is someone who failed to sign in."""
    g.audited_caller = caller


def note_patients(patient_ids: Iterable[UUID]) -> None:
    """Name the patients that this request concerns. Without it, those in its JSON answer are taken."""
    g.setdefault("audited_patients", set()).update(patient_ids)


def _record(response: Response) -> Response:
    if "audited_caller" not in g:
        return response
    caller, arguments = g.audited_caller, request.view_args or {}
    if isinstance(arguments.get("patient_id"), UUID):  # the request may be refused before she is looked up
        note_patients([arguments["patient_id"]])
    is_chunk = CHUNK_NUMBER in arguments
    sends_samples = request.blueprint == "streams" and request.method == "PUT"  # every few seconds
    changed = request.method not in READING and response.status_code < 400 and not sends_samples
    # Never the query: a search holds part of a patient's reference.
    path = request.path.rpartition("/")[0] if is_chunk else request.path
    access = Access(
        actor=caller.label if caller else "unknown",
        role=caller and caller.role,
        user_id=caller and caller.user_id,
        key_id=caller and caller.key_id,
        address=request.remote_addr and quote(request.remote_addr, safe=":")[:LONGEST_TEXT],
        action=request.endpoint or "",
        method=request.method,
        path=quote(path)[:LONGEST_TEXT],
        status=response.status_code,
        patient_ids=frozenset(g.get("audited_patients") or _patients_in(response)),
        object_id=_id_of(response) if changed else None,
    )
    audit_log().record(access, repeatable=not changed)
    return response


def _json_body(response: Response) -> bytes:
    return response.get_data() if response.is_json and not response.is_streamed else b""


def _patients_in(response: Response) -> list[UUID]:
    return [UUID(text.decode()) for text in set(_PATIENT_IN_JSON.findall(_json_body(response)))]


def _id_of(response: Response) -> UUID | None:
    found = _OWN_ID_IN_JSON.match(_json_body(response))
    return UUID(found[1].decode()) if found else None


def register_audit(app: Flask) -> None:
    app.after_request(_record)
