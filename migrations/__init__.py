"""Alembic migrations. They ship in the wheel and run through `upgrade`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, text

from store.errors import Conflict
from store.infrastructure.database import Database, database_errors

MIGRATION_LOCK = 0x66656367  # "fecg": the PostgreSQL advisory lock that makes migrators take turns
SCRIPTS = Path(__file__).parent


def config_for(connection: Connection | None = None) -> Config:
    config = Config()
    config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
    config.attributes["connection"] = connection
    return config


def revisions() -> list[str]:
    """Those that this release knows, oldest first."""
    return [script.revision for script in ScriptDirectory.from_config(config_for()).walk_revisions()][::-1]


def revision_of(connection: Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


def require_known(revision: str | None, what: str = "the database") -> None:
    if revision is not None and revision not in (known := revisions()):
        raise Conflict(
            f"{what} is at revision {revision}, from a later release than this one (revision {known[-1]}); "
            "upgrade fecg-cloud"
        )


def require_current(database: Database) -> None:
    """Code that ran on another release's schema could store what neither can read."""
    with database.read() as session:
        found = revision_of(session.connection())
    require_known(found)
    if found != (head := revisions()[-1]):
        state = "is empty" if found is None else f"is at revision {found}, but this release needs {head}"
        raise Conflict(f"the database {state}; run `fecg migrate`")


def upgrade(database: Database, revision: str = "head") -> None:
    """Bring the schema up to date, in one transaction."""
    with database.read() as session:
        if revision_of(session.connection()) in revisions()[-1:]:
            return
    with changing_schema(database) as connection:
        upgrade_on(connection, revision)


def upgrade_on(connection: Connection, revision: str = "head") -> None:
    require_known(revision_of(connection))
    command.upgrade(config_for(connection), revision)


@contextmanager
def changing_schema(database: Database) -> Iterator[Connection]:
    """A transaction that has the schema to itself, and keeps either all of its changes or none."""
    with database_errors(), database.engine.connect() as connection:
        connection.detach()  # the settings made below must not go back into the pool
        if database.is_sqlite:
            # SQLite alters a table by copying it and dropping the old one, which would cascade to every
            # row that refers to it. The switch works only outside a transaction.
            connection.connection.cursor().execute("PRAGMA foreign_keys=OFF")
        with connection.begin():
            if not database.is_sqlite:
                # Wait for another migrator however long, but not for a table: every request would queue too.
                connection.execute(text("SET LOCAL lock_timeout = 0"))
                connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": MIGRATION_LOCK})
                connection.execute(text("SET LOCAL lock_timeout = '10s'"))
            yield connection
            if database.is_sqlite and (
                broken := connection.execute(text("PRAGMA foreign_key_check")).first()
            ):
                raise Conflict(f"rows of {broken[0]} would refer to missing {broken[2]}; nothing was changed")
