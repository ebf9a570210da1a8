"""`fecg backup`."""

from pathlib import Path
from typing import Annotated

import typer

from cli.errors import CommandError
from cli.operate.local import DataDir, connect_store

MAX_LISTED = 20

app = typer.Typer()


@app.command()
def backup(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.", file_okay=False)],
    data_dir: DataDir = None,
) -> None:
    """Copy the database and the objects to a folder, while the service runs."""
    from cli.operate.backups import back_up

    try:
        manifest, damaged = back_up(connect_store(data_dir), folder)
    except OSError as error:
        raise CommandError(f"cannot write the backup to {folder}: {error.strerror}") from None
    print(f"Backed up {manifest.contents} to {folder}.")
    if damaged:
        raise CommandError(
            f"the backup is usable, but {len(damaged)} uploaded objects fail their checksum or are missing "
            f"(or were erased meanwhile): {', '.join(damaged[:MAX_LISTED])}"
        )
