"""`fecg patients`."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from uuid import UUID

import typer

from cli.errors import CommandError
from cli.remote.client import DEFAULT_URL, Key, Url, call, connect, explain, print_warnings
from cli.remote.listing import Limit, newest
from cli.terminal import JsonOption, print_json, print_table, printable, writing

if TYPE_CHECKING:
    import httpx

PATH = "/v1/patients"

app = typer.Typer(name="patients", help="Add, list, export and erase patients.", no_args_is_help=True)

PatientId = Annotated[UUID, typer.Argument(help="The patient's id.")]


@app.command()
def create(
    reference: Annotated[str, typer.Argument(help="A pseudonym, such as a study number. Never her name.")],
    key: Key,
    due_date: Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"], help="Her due date.")] = None,
    url: Url = DEFAULT_URL,
    location: Annotated[str | None, typer.Option(help="Where to find her, such as a bed.")] = None,
    contact_number: Annotated[str | None, typer.Option(help="Her telephone number.")] = None,
) -> None:
    """Add a patient, and print her id."""
    body = {"reference": reference, "due_date": due_date and due_date.date().isoformat()}
    optional = {"location": location, "contact_number": contact_number}
    body |= {name: value for name, value in optional.items() if value is not None}
    with connect(url, key) as client:
        patient = call(client, "POST", PATH, json=body)
    print(patient["id"])
    print_warnings(patient)


@app.command("list")
def list_patients(
    key: Key,
    search: Annotated[str | None, typer.Option(help="Part of a reference, or a code.")] = None,
    limit: Limit = 100,
    url: Url = DEFAULT_URL,
    as_json: JsonOption = False,
) -> None:
    """Show the patients that the key may see."""
    with connect(url, key) as client:
        found = newest(client, PATH, limit, search=search)
    if as_json:
        print_json(found)
        return
    columns = ("id", "reference", "due_date", "method", "location")
    print_table("Patients", columns, [[each.get(name) for name in columns] for each in found])


@app.command()
def export(
    patient: PatientId,
    key: Key,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", dir_okay=False, show_default="patient-ID.zip", help="The file."),
    ] = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Download all of a patient's data as a ZIP file."""
    import json
    import zipfile

    out = out or Path(f"patient-{patient}.zip")
    with connect(url, key) as client, writing(out):
        _download(client, f"{PATH}/{patient}/export", out)
    with zipfile.ZipFile(out) as archive:
        if not json.loads(archive.read("manifest.json"))["complete"]:
            raise CommandError(
                f"wrote {out}, but some stored files are damaged; its manifest.json names them"
            )
    print(f"Wrote {out}")


@app.command()
def erase(
    patient: PatientId,
    key: Key,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Erase a patient with her recordings, results and files. This cannot be undone."""
    with connect(url, key) as client:
        if not yes:
            reference = printable(call(client, "GET", f"{PATH}/{patient}")["label"])
            typer.confirm(f"Erase {reference} and all of her data, for good?", abort=True)
        erasure = call(client, "DELETE", f"{PATH}/{patient}")
    print(f"Erased patient {patient}. Recordings: {len(erasure['recording_ids'])}.")
    if erasure["objects_removed_at"] is None:
        print("The object store did not answer. Her files will be removed as soon as it does.")


def _download(client: "httpx.Client", path: str, out: Path) -> None:
    """`out` appears only once it is whole, and only its owner can read it."""
    import tempfile

    import httpx

    with tempfile.TemporaryDirectory(dir=out.parent, prefix=".fecg-") as folder:
        partial = Path(folder, out.name)
        partial.touch(mode=0o600)
        try:
            with client.stream("GET", path) as response, partial.open("wb") as file:
                if not response.is_success:
                    response.read()
                    raise CommandError(explain(response))
                file.writelines(response.iter_bytes())
        except httpx.TransportError as error:
            raise CommandError(f"the download from {client.base_url} failed: {error}") from None
        partial.replace(out)
