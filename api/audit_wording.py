"""The audit log in plain language. It is worded when it is read, so the log itself holds only ids."""

import re
from collections.abc import Callable, Sequence
from typing import Any
from uuid import UUID

from flask import current_app
from sqlalchemy import select
from sqlalchemy.orm import Session

from api.context import current_store
from store.tables.access import ApiKey, Team, User
from store.tables.alerts import Alert
from store.tables.analyses import Analysis
from store.tables.audit import AuditEntry
from store.tables.campaigns import Campaign, Schedule
from store.tables.recordings import RecordingRow

_UUID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")
# Where a route's title is meant for a programmer.
_PLAINER = {
    "streams.put_chunk": "Send live signal",
    "streams.put_contractions": "Send live contraction signal",
    "live.live": "Watch live results",
    "live.ward": "Watch the ward",
    "streams.create": "Start live monitoring",
    "streams.finish": "End live monitoring",
    "streams.missing": "Check for gaps in live signal",
    "streams.show": "Check on live monitoring",
}
_OUTCOMES = {401: "refused", 403: "refused", 404: "not found or not permitted", 429: "refused"}


def describe_action(action: str) -> str:
    """The first line of the route's docstring, which is also its title in the API's reference."""
    if action in _PLAINER:
        return _PLAINER[action]
    view = current_app.view_functions.get(action)
    if title := ((view and view.__doc__) or "").strip().partition("\n")[0]:
        return title.rstrip(".")
    group, _, name = action.replace("_", " ").rpartition(".")
    return f"Open the {name} page" if group == "dashboard" else f"{group}: {name}".strip(": ").capitalize()


def describe_outcome(status: int | None) -> str:
    if status is None or status < 400:
        return "done"
    return _OUTCOMES.get(status, "rejected" if status < 500 else "failed")


def _recording(recording: RecordingRow) -> str:
    verb, moment = (
        ("made", recording.started_at) if recording.started_at else ("received", recording.created_at)
    )
    return f"recording {verb} {moment.astimezone(current_store().settings.time_zone):%Y-%m-%d %H:%M %Z}"


_NAMERS: dict[Any, Callable[[Any], str]] = {
    User: lambda user: f"{user.name} ({user.username})" if user.name else user.username,
    ApiKey: lambda key: f"{key.role} key {key.name or key.hint}",
    Team: lambda team: f"team {team.name}",
    RecordingRow: _recording,
    Analysis: lambda analysis: f"analysis {analysis.number} ({analysis.method})",
    Alert: lambda alert: f"{alert.kind.replace('_', ' ')} alert",
    Campaign: lambda campaign: f"campaign {campaign.name or campaign.method}",
    Schedule: lambda schedule: f"schedule {schedule.name}",
}


def objects_of(entry: AuditEntry) -> list[UUID]:
    """The ids in its path, then that of what it made."""
    ids = [UUID(text) for text in _UUID.findall(entry.path or "")]
    return list(dict.fromkeys([*ids, entry.object_id] if entry.object_id else ids))


def names_for(session: Session, entries: Sequence[AuditEntry]) -> dict[UUID | None, str]:
    """A name for each caller and object of these entries that still exists."""
    ids = {each for entry in entries for each in (entry.user_id, entry.key_id, *objects_of(entry)) if each}
    return {
        row.id: name(row)
        for table, name in _NAMERS.items()
        for row in session.scalars(select(table).where(table.id.in_(ids)))
    }
