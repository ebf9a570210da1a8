"""`fecg audit`."""

from datetime import datetime
from typing import Annotated, Any
from uuid import UUID

import typer

from cli.remote.client import DEFAULT_URL, Key, Url, connect
from cli.remote.listing import Limit, newest
from cli.terminal import JsonOption, print_json, print_table

MAX_NAMED = 2

app = typer.Typer()


@app.command()
def audit(
    key: Key,
    patient: Annotated[UUID | None, typer.Option(help="Only what concerns the patient with this id.")] = None,
    user: Annotated[UUID | None, typer.Option(help="Only what the user with this id did.")] = None,
    since: Annotated[datetime | None, typer.Option(metavar="DATE", help="From then (UTC).")] = None,
    changes: Annotated[bool, typer.Option("--changes", help="Leave out reads.")] = False,
    refused: Annotated[bool, typer.Option("--refused", help="Only what was refused or failed.")] = False,
    limit: Limit = 50,
    url: Url = DEFAULT_URL,
    as_json: JsonOption = False,
) -> None:
    """Show who read or changed what."""
    filters = {"patient_id": patient, "user_id": user, "changes": changes or None, "refused": refused or None}
    with connect(url, key) as client:
        found = newest(client, "/v1/audit", limit, since=since, names=None if as_json else True, **filters)
    if as_json:
        print_json(found)
        return
    print_table(
        "Audit log", ("time (UTC)", "who", "what", "outcome", "times", "patients"), [_row(e) for e in found]
    )


def _row(entry: dict[str, Any]) -> tuple[Any, ...]:
    patients = [each["label"] or "(erased)" for each in entry["patients"]]
    return (
        f"{datetime.fromisoformat(entry['created_at']):%Y-%m-%d %H:%M:%S}",
        entry["actor_name"],
        ": ".join(filter(None, (entry["description"], ", ".join(entry["objects"])))),
        entry["outcome"],
        entry["times"],
        ", ".join(patients) if len(patients) <= MAX_NAMED else f"{len(patients)} patients",
    )
