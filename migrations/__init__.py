"""Alembic migrations. They ship in the wheel and run through `upgrade`."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from sqlalchemy import Connection, text

from store.database import Database

MIGRATION_LOCK = 0x66656367  # "fecg": the PostgreSQL advisory lock that makes migrators take turns


def config_for(connection: Connection | None = None) -> Config:
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    config.attributes["connection"] = connection
    return config


def upgrade(database: Database, revision: str = "head") -> None:
    """Bring the schema up to date, in one transaction."""
    with database.write() as session:
        if database.engine.dialect.name == "postgresql":
            session.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": MIGRATION_LOCK})
            # Better to fail and be run again than to queue every request behind a waiting ALTER.
            session.execute(text("SET LOCAL lock_timeout = '10s'"))
        command.upgrade(config_for(session.connection()), revision)
