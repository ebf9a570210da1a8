"""`fecg upload`: send recordings to a server."""

import json
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from uuid import UUID, uuid4

import typer

from cli.analysis.hint_options import with_hints
from cli.errors import CommandError
from cli.remote.client import DEFAULT_URL, Key, Url, call, connect, print_warnings
from cli.terminal import JsonOption, ParamOption, parse_pairs, print_json, printable
from dsp.formats import Hints
from dsp.formats.folders import files_in, group_files
from dsp.formats.wording import listing

if TYPE_CHECKING:
    import httpx

FIRST_POLL_S, LONGEST_POLL_S = 0.25, 5.0
ENDED = ("done", "failed", "refused")

app = typer.Typer()


@app.command()
@with_hints
def upload(
    paths: Annotated[list[Path], typer.Argument(help="Files, or folders of them, all from one patient.")],
    patient: Annotated[str, typer.Option(help="The patient's id or reference.")],
    key: Key,
    url: Url = DEFAULT_URL,
    create: Annotated[
        bool, typer.Option("--create", help="Add the patient if her reference is new.")
    ] = False,
    method: Annotated[str | None, typer.Option(help="Default: the patient's, else the server's.")] = None,
    param: ParamOption = None,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for the analyses and show them.")] = False,
    again: Annotated[bool, typer.Option("--again", help="Store anew what was sent before.")] = False,
    as_json: JsonOption = False,
    started_at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="When one recording began, as 2027-01-31T14:05. Default: the file's."
        ),
    ] = None,
    *,
    hints: Hints,
) -> None:
    """Send recordings to a server. Running it again resumes: nothing is stored twice."""
    from cli.remote.sending import Refused, send

    groups = _recordings(paths)
    if started_at is not None and len(groups) > 1:
        raise CommandError(f"--started-at is for one recording, and these files hold {len(groups)}")
    given = {
        "started_at": started_at,
        "method": method,
        "params": json.dumps(parse_pairs(param)) if param else None,
    } | hints.model_dump()
    form = {
        name: ",".join(v) if isinstance(v, tuple) else str(v) for name, v in given.items() if v is not None
    }
    outcomes = []
    with connect(url, key) as client:
        form["patient_id"] = find_patient(client, patient, create)
        for group in groups:
            try:
                outcome = send(client, group, form, salt=uuid4().hex if again else "")
            except Refused as error:
                outcome = {"id": None, "status": "refused", "error": str(error)}
            outcomes.append({"files": [path.name for path in group]} | outcome)
            if not as_json:
                print(_line(outcomes[-1]), flush=True)
                print_warnings(outcome)
        for outcome in outcomes if wait else ():
            if outcome["status"] not in ENDED:
                outcome |= _ended(client, outcome["id"])
                if not as_json:
                    print(_line(outcome), flush=True)
    if as_json:
        print_json(outcomes)
    if failed := sum(outcome["status"] in ("failed", "refused") for outcome in outcomes):
        raise CommandError(f"{failed} of {len(outcomes)} recording(s) failed or were refused")


def _recordings(paths: Sequence[Path]) -> Sequence[Sequence[Path]]:
    grouping = group_files(file for path in paths for file in (files_in(path) if path.is_dir() else [path]))
    if len(grouping.recordings) <= 1 and not any(path.is_dir() for path in paths):
        # Files named one by one belong together whatever they are called; the server says if they do not.
        return [[*(path for group in grouping.recordings for path in group), *grouping.left_over]]
    if grouping.left_over:
        names = listing(path.name for path in grouping.left_over)
        print(printable(f"Not sent, as they belong to no recording: {names}"), file=sys.stderr)
    if not grouping.recordings:
        raise CommandError("no recording was found; folders within a folder are not searched")
    return grouping.recordings


def find_patient(client: "httpx.Client", patient: str, create: bool) -> str:
    found = call(client, "GET", "/v1/patients", params={"reference": patient})["items"]
    if len(found) > 1:
        ids = listing(each["id"] for each in found)
        raise CommandError(f"several patients have the reference {patient!r}; give her id: {ids}")
    if found:
        return str(found[0]["id"])
    try:
        return str(UUID(patient))
    except ValueError:
        if not create:
            raise CommandError(f"no patient has the reference {patient!r}; --create adds her") from None
    return str(call(client, "POST", "/v1/patients", json={"reference": patient})["id"])


def _ended(client: "httpx.Client", recording_id: str) -> Any:
    pause_s = FIRST_POLL_S
    while (recording := call(client, "GET", f"/v1/recordings/{recording_id}"))["status"] not in ENDED:
        time.sleep(pause_s)
        pause_s = min(1.5 * pause_s, LONGEST_POLL_S)
    return recording


def _line(outcome: dict[str, Any]) -> str:
    parts = [outcome["files"][0], outcome["id"], outcome["status"], outcome["error"]]
    if summary := outcome.get("summary"):
        rate = summary["median_fhr_bpm"]
        shown = f"shown {summary['coverage']:.0%} of the time"
        parts.append(
            "no fetal rate could be trusted" if rate is None else f"fetal rate {rate:.0f} bpm, {shown}"
        )
        parts.append(outcome.get("category"))
        if (f1 := (summary.get("reference") or {}).get("f1")) is not None:
            parts.append(f"F1 {100 * f1:.1f} against the reference")
    return printable("  ".join(filter(None, parts)))
