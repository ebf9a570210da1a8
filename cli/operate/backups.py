"""Backing up a running service, and restoring it on the same backend or another."""

from importlib.metadata import version
from pathlib import Path

from sqlalchemy import Connection, delete, insert, inspect, literal, select

import migrations
from store.backup import Manifest
from store.backup.hold import IS_HOLD, holding_objects
from store.backup.objects import damaged_copies, dump_objects, load_objects
from store.backup.tables import drop_tables, dump_tables, load_tables, raw_checksums, stored_tables
from store.errors import Conflict, Invalid
from store.monitoring.orphans import OWNER
from store.service import Store
from store.tables.base import utcnow
from store.tables.options import Option

# A service that has only been started, and never used, has rows in these.
_BOOKKEEPING = ("alembic_version", "options", "processes", "totals")


def back_up(store: Store, folder: Path) -> tuple[Manifest, list[str]]:
    """The manifest, and the keys of uploaded objects that turned out to be missing or corrupt.

    Rows come first, from one snapshot. An object is stored before its row, so none can be too late.
    """
    if folder.exists() and any(folder.iterdir()):
        raise Invalid(f"{folder} is not empty; give each backup a new folder")
    created_at = utcnow()
    with store.read() as session:
        if migrations.revision_of(session.connection()) is None:
            raise Invalid("the database is empty, so there is nothing to back up; check the settings")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # it will hold patient data
    with holding_objects(store):
        with store.read() as session:
            revision = str(migrations.revision_of(session.connection()))
            tables = dump_tables(session.connection(), folder)
        objects = dump_objects(store.objects, folder)
    manifest = Manifest(
        release=version("fecg-cloud"),
        revision=revision,
        created_at=created_at,
        tables=tables,
        objects=objects,
    )
    manifest.write(folder)
    return manifest, damaged_copies(folder, raw_checksums(folder, tables))


def restore(store: Store, folder: Path) -> Manifest:
    """Objects first, then every row in one transaction: a restore that broke off can simply be run again."""
    manifest = Manifest.read(folder)
    migrations.require_known(manifest.revision, "the backup")
    with store.read() as session:
        _require_unused(session.connection())
    load_objects(store.objects, folder, manifest.objects)
    with migrations.changing_schema(store.database) as connection:
        _require_unused(connection)
        # The copy keeps its own owner id, so it never deletes the original's objects as orphans.
        owner = Option.name == OWNER
        owner_id = migrations.revision_of(connection) and connection.scalar(select(Option.value).where(owner))
        drop_tables(connection)
        migrations.upgrade_on(connection, manifest.revision)
        load_tables(connection, folder, manifest.tables)
        migrations.upgrade_on(connection)
        connection.execute(delete(Option).where(owner | IS_HOLD))
        if owner_id:
            connection.execute(insert(Option).values(name=OWNER, value=owner_id))
    return manifest


def _require_unused(connection: Connection) -> None:
    if migrations.revision_of(connection) is None and set(inspect(connection).get_table_names()) - {
        "alembic_version"
    }:
        raise Conflict("the database holds another program's tables; restore into an empty one")
    for table in stored_tables(connection):
        if table.name not in _BOOKKEEPING and connection.scalar(
            select(literal(1)).select_from(table).limit(1)
        ):
            raise Conflict(f"the database already has {table.name}; restore into an empty one")
