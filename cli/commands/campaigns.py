"""`fecg campaigns`."""

from time import sleep
from typing import TYPE_CHECKING, Annotated, Any
from uuid import UUID

import typer

from cli.remote import reprocessing as shared
from cli.remote.client import DEFAULT_URL, Key, Url, call, connect
from cli.remote.listing import Limit, newest
from cli.terminal import JsonOption, ParamOption, print_json, print_table, progress_bar

if TYPE_CHECKING:
    import httpx

PATH = "/v1/campaigns"
POLL_S = 1.0

app = typer.Typer(name="campaigns", help="Analyse many stored recordings again.", no_args_is_help=True)

CampaignId = Annotated[UUID, typer.Argument(help="The campaign's id.")]
Wait = Annotated[bool, typer.Option("--wait", help="Show progress until it stops running.")]
Recordings = Annotated[
    list[UUID] | None, typer.Option("--recording", help="Only this recording; may be repeated.")
]


@app.command()
@shared.with_selection
def start(
    key: Key,
    method: shared.Method = None,
    params: ParamOption = None,
    delineator: shared.Delineator = None,
    name: Annotated[str | None, typer.Option(help="What to call it.")] = None,
    promote: shared.Promote = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would be done.")] = False,
    wait: Wait = False,
    url: Url = DEFAULT_URL,
    as_json: JsonOption = False,
    *,
    selection: dict[str, Any],
) -> None:
    """Start a campaign. Its results sit beside the old ones until they are promoted."""
    body = {"name": name, "selection": selection, **shared.work_of(method, params, delineator, promote)}
    with connect(url, key) as client:
        if dry_run:
            (print_json if as_json else _print_dry_run)(call(client, "POST", f"{PATH}/dry-run", json=body))
        else:
            _report(client, call(client, "POST", PATH, json=body), wait=wait, as_json=as_json)


@app.command("list")
def list_campaigns(key: Key, limit: Limit = 20, url: Url = DEFAULT_URL, as_json: JsonOption = False) -> None:
    """Show the campaigns and how far each has come."""
    with connect(url, key) as client:
        found = newest(client, PATH, limit)
    if as_json:
        print_json(found)
        return
    about, counts = ("name", "method", "status"), ("total", "done", "failed", "skipped")
    rows = [
        (
            each["id"],
            shared.short_time(each["created_at"]),
            *(each[name] for name in about),
            *(each["progress"][name] for name in counts),
        )
        for each in found
    ]
    print_table("Campaigns", ("id", "started (UTC)", *about, *counts), rows)


@app.command()
def show(
    campaign: CampaignId, key: Key, wait: Wait = False, url: Url = DEFAULT_URL, as_json: JsonOption = False
) -> None:
    """Show a campaign's progress, and how its results compare with the old."""
    with connect(url, key) as client:
        _report(client, call(client, "GET", f"{PATH}/{campaign}"), wait=wait, as_json=as_json)


@app.command()
def items(
    campaign: CampaignId,
    key: Key,
    state: Annotated[str | None, typer.Option(help="Such as done, failed or skipped.")] = None,
    agreement_below: Annotated[float | None, typer.Option(help="Where the beats agree less; 0 to 1.")] = None,
    limit: Limit = 50,
    url: Url = DEFAULT_URL,
    as_json: JsonOption = False,
) -> None:
    """Show each recording's new result beside its old one."""
    with connect(url, key) as client:
        found = newest(
            client, f"{PATH}/{campaign}/items", limit, state=state, agreement_below=agreement_below
        )
    if as_json:
        print_json(found)
        return
    figures = ("beat agreement %", "old coverage %", "new coverage %", "rate difference bpm")
    print_table("Recordings", ("id", "state", "current", *figures, "reason"), map(_item_row, found))


@app.command()
def pause(campaign: CampaignId, key: Key, url: Url = DEFAULT_URL) -> None:
    """Start no more of a campaign's analyses for now."""
    shared.print_campaign(_post(url, key, f"{campaign}/pause"))


@app.command()
def resume(campaign: CampaignId, key: Key, url: Url = DEFAULT_URL) -> None:
    """Carry on with a paused campaign."""
    shared.print_campaign(_post(url, key, f"{campaign}/resume"))


@app.command()
def cancel(campaign: CampaignId, key: Key, url: Url = DEFAULT_URL) -> None:
    """End a campaign. Its results so far stay."""
    shared.print_campaign(_post(url, key, f"{campaign}/cancel"))


@app.command()
def promote(campaign: CampaignId, key: Key, recordings: Recordings = None, url: Url = DEFAULT_URL) -> None:
    """Make a campaign's finished results current."""
    print(f"Made current: {_post(url, key, f'{campaign}/promote', recordings)['changed']}")


@app.command()
def undo(campaign: CampaignId, key: Key, recordings: Recordings = None, url: Url = DEFAULT_URL) -> None:
    """Bring back the results that a campaign replaced."""
    print(f"Brought back: {_post(url, key, f'{campaign}/undo', recordings)['changed']}")


def _post(url: str, key: str, path: str, recordings: list[UUID] | None = None) -> Any:
    scope = {"recording_ids": [str(each) for each in recordings]} if recordings else {}
    with connect(url, key) as client:
        return call(client, "POST", f"{PATH}/{path}", json=scope)


def _report(client: "httpx.Client", campaign: dict[str, Any], *, wait: bool, as_json: bool) -> None:
    with progress_bar("Reprocessing") as advance:
        while wait and campaign["status"] == "running":
            counts = campaign["progress"]
            advance(counts["total"] - counts["waiting"] - counts["running"], counts["total"])
            sleep(POLL_S)
            campaign = call(client, "GET", f"{PATH}/{campaign['id']}")
    (print_json if as_json else shared.print_campaign)(campaign)


def _print_dry_run(plan: dict[str, Any]) -> None:
    counts = [plan[name] for name in ("selected", "to_run", "already_done", "unsuitable")]
    print_table(
        f"Dry run of {plan['method']}; nothing was started",
        ("selected", "to run", "already done", "unsuitable", "hours to analyse"),
        [(*counts, plan["duration_s"] / 3600)],
    )
    if plan["examples"]:
        rows = [(each["recording_id"], each["skip_reason"] or "would run") for each in plan["examples"]]
        print_table("For example", ("recording", "outcome"), rows)


def _item_row(item: dict[str, Any]) -> tuple[Any, ...]:
    figures = item["comparison"] or {}
    return (
        item["recording_id"],
        item["state"],
        "yes" if item["is_current"] else "no",
        *(shared.percent(figures.get(name)) for name in ("beat_agreement", "old_coverage", "new_coverage")),
        figures.get("rate_difference_bpm"),
        item["reason"],
    )
