"""Write the revision that brings the migrations up to the models: `python -m migrations.draft "Subject."`"""

import sys
import tempfile

from alembic import command
from alembic.script import ScriptDirectory

import store.tables  # noqa: F401  (puts every table on the metadata)
from migrations import config_for, upgrade
from store.infrastructure.database import Database


def draft(subject: str) -> None:
    number = int(ScriptDirectory.from_config(config_for()).get_current_head() or 0) + 1
    with tempfile.TemporaryDirectory() as folder:
        database = Database(f"sqlite:///{folder}/draft.sqlite")
        upgrade(database)
        with database.write() as session:
            command.revision(
                config_for(session.connection()), subject, autogenerate=True, rev_id=f"{number:04}"
            )


if __name__ == "__main__":
    draft(sys.argv[1])
