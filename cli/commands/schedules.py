"""`fecg schedules`."""

from typing import Annotated, Any
from uuid import UUID

import typer

from cli.remote import reprocessing as shared
from cli.remote.client import DEFAULT_URL, Key, Url, call, connect
from cli.remote.listing import Limit, newest
from cli.terminal import JsonOption, ParamOption, parse_pairs, print_json, print_table

PATH = "/v1/schedules"
CRON_HELP = 'Minute, hour, day of month, month and day of week, such as "0 2 * * *".'
ZONE_HELP = "The zone in which --cron is read, such as Europe/Paris."

app = typer.Typer(name="schedules", help="Start reprocessing campaigns by the clock.", no_args_is_help=True)

ScheduleId = Annotated[UUID, typer.Argument(help="The schedule's id.")]


@app.command()
@shared.with_selection
def create(
    name: Annotated[str, typer.Argument(help="What to call it, and its campaigns.")],
    cron: Annotated[str, typer.Option(help=CRON_HELP)],
    key: Key,
    timezone: Annotated[str, typer.Option(help=ZONE_HELP)] = "UTC",
    method: shared.Method = None,
    params: ParamOption = None,
    delineator: shared.Delineator = None,
    promote: shared.Promote = False,
    url: Url = DEFAULT_URL,
    as_json: JsonOption = False,
    *,
    selection: dict[str, Any],
) -> None:
    """Add a schedule."""
    body = {"name": name, "cron": cron, "timezone": timezone, "selection": selection}
    with connect(url, key) as client:
        made = call(client, "POST", PATH, json=body | shared.work_of(method, params, delineator, promote))
    if as_json:
        print_json(made)
    else:
        _print([made])


@app.command("list")
def list_schedules(key: Key, limit: Limit = 100, url: Url = DEFAULT_URL, as_json: JsonOption = False) -> None:
    """Show the schedules, and when each runs next."""
    with connect(url, key) as client:
        (print_json if as_json else _print)(newest(client, PATH, limit))


@app.command()
def edit(
    schedule: ScheduleId,
    key: Key,
    name: Annotated[str | None, typer.Option(help="A new name.")] = None,
    cron: Annotated[str | None, typer.Option(help=CRON_HELP)] = None,
    timezone: Annotated[str | None, typer.Option(help=ZONE_HELP)] = None,
    enabled: Annotated[bool | None, typer.Option("--enable/--disable", help="Whether it fires.")] = None,
    method: Annotated[str | None, typer.Option("--method", "-m", help="Another method to run.")] = None,
    params: ParamOption = None,
    promote: Annotated[bool | None, typer.Option(help="Whether new results become current.")] = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Change a schedule. It takes effect at once."""
    changes = {
        "name": name,
        "cron": cron,
        "timezone": timezone,
        "enabled": enabled,
        "method": method,
        "params": parse_pairs(params) or None,
        "promotion": None if promote is None else "automatic" if promote else "manual",
    }
    given = {field: value for field, value in changes.items() if value is not None}
    with connect(url, key) as client:
        _print([call(client, "PATCH", f"{PATH}/{schedule}", json=given)])


@app.command()
def run(schedule: ScheduleId, key: Key, url: Url = DEFAULT_URL) -> None:
    """Start a schedule's campaign now."""
    with connect(url, key) as client:
        shared.print_campaign(call(client, "POST", f"{PATH}/{schedule}/run"))


@app.command()
def delete(schedule: ScheduleId, key: Key, url: Url = DEFAULT_URL) -> None:
    """Delete a schedule. The campaigns that it started stay."""
    with connect(url, key) as client:
        call(client, "DELETE", f"{PATH}/{schedule}")
    print(f"Deleted schedule {schedule}.")


def _print(schedules: list[dict[str, Any]]) -> None:
    rows = [
        (
            each["id"],
            each["name"],
            f"{each['description']} ({each['timezone']})",
            each["method"] or "the default",
            each["promotion"],
            shared.short_time(each["next_run_at"]) or "disabled",
            shared.short_time(each["last_run_at"]),
            each["last_note"],
        )
        for each in schedules
    ]
    print_table(
        "Schedules", ("id", "name", "when", "method", "promotion", "next (UTC)", "last", "note"), rows
    )
