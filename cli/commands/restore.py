"""`fecg restore`."""

from pathlib import Path
from typing import Annotated

import typer

from cli.errors import CommandError
from cli.operate.local import DataDir, connect_store

app = typer.Typer()


@app.command()
def restore(
    folder: Annotated[Path, typer.Argument(help="Made by `fecg backup`.", exists=True, file_okay=False)],
    data_dir: DataDir = None,
) -> None:
    """Load a backup into an empty store, embedded or not, and bring it up to this release."""
    from cli.operate import backups

    try:
        manifest = backups.restore(connect_store(data_dir), folder)
    except OSError as error:
        raise CommandError(f"cannot read the backup in {folder}: {error.strerror}") from None
    print(f"Restored {manifest.contents}, as of {manifest.created_at:%Y-%m-%d %H:%M:%S} UTC.")
