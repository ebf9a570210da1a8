"""`fecg keys`."""

from typing import Annotated
from uuid import UUID

import typer

from cli.local import DataDir, open_store
from store.tables.access import Role

app = typer.Typer(name="keys", help="Manage API keys.", no_args_is_help=True)


@app.command()
def create(
    role: Annotated[Role, typer.Option(help="What the key may do.")],
    patient: Annotated[UUID | None, typer.Option(help="The patient's id; a device key needs one.")] = None,
    data_dir: DataDir = None,
) -> None:
    """Print a new key. It cannot be shown again."""
    from store.keys import create_key

    with open_store(data_dir).write() as session:
        secret = create_key(session, role, patient)
    print(secret)
