"""For commands that work on the store directly, with no server in between."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cli.errors import CommandError

if TYPE_CHECKING:
    from store.service import Store
    from store.settings import Settings

DataDir = Annotated[
    Path | None,
    typer.Option(
        help="Folder of the embedded stack.", show_default="FECG_DATA_DIR, else fecg-data", file_okay=False
    ),
]


def load_settings(data_dir: Path | None) -> "Settings":
    from pydantic import ValidationError

    from store.settings import Settings

    try:
        return Settings() if data_dir is None else Settings(data_dir=data_dir)
    except ValidationError as error:
        faults = [
            f"FECG_{str(fault['loc'][0]).upper()}: {fault['msg']}" if fault["loc"] else fault["msg"]
            for fault in error.errors()
        ]
        raise CommandError("; ".join(faults).replace("Value error, ", "")) from None


def make_data_dir(folder: Path) -> None:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # it will hold patient data
    except OSError as error:
        raise CommandError(f"cannot use {folder} as the data folder: {error.strerror}") from None


def connect_store(data_dir: Path | None) -> "Store":
    """The store that the settings name, whatever state it is in."""
    from store.infrastructure.logs import configure_logging
    from store.service import Store

    settings = load_settings(data_dir)
    configure_logging(settings.log_level)
    if settings.database_url is None:
        make_data_dir(settings.data_dir)
    return Store(settings)


def open_store(data_dir: Path | None) -> "Store":
    """An embedded database is created and migrated on the way; PostgreSQL waits for `fecg migrate`."""
    import migrations
    from store.errors import Unavailable

    store = connect_store(data_dir)
    try:
        if store.database.is_sqlite:
            migrations.upgrade(store.database)
        else:
            migrations.require_current(store.database)
    except Unavailable as error:
        raise CommandError(f"{error}; `fecg doctor` says why") from None
    return store
