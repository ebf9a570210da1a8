import gzip
import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import func, inspect, select, text

import migrations
from cli.operate.backups import restore
from store.errors import Conflict
from store.service import Store
from store.tables.base import Base
from tests.migrations.freeze import ANSWERS, FROZEN
from tests.support import clinic
from tests.support.service import upload

HEAD = migrations.revisions()[-1]
NEXT_REVISION = f'''
import sqlalchemy as sa
from alembic import op

revision, down_revision = "next", "{HEAD}"

def upgrade():
    rebuild = "always" if op.get_bind().dialect.name == "sqlite" else "auto"
    for table in ("patients", "recordings"):
        with op.batch_alter_table(table, recreate=rebuild) as batch:
            batch.add_column(sa.Column("added", sa.Text()))
'''


@pytest.fixture
def empty(backend, new_settings):
    store = Store(new_settings(backend))
    yield store
    store.close()


@pytest.fixture
def next_release(tmp_path, monkeypatch):
    """Call it to give this release one more revision, with `more` as its last line."""

    def install(more=""):
        scripts = shutil.copytree(migrations.SCRIPTS, tmp_path / "migrations")
        (scripts / "versions/next.py").write_text(f"{NEXT_REVISION}    {more}\n")
        monkeypatch.setattr(migrations, "SCRIPTS", scripts)

    return install


def row_counts(store):
    with store.read() as session:
        return {
            name: session.scalar(select(func.count()).select_from(table))
            for name, table in Base.metadata.tables.items()
        }


def test_the_schema_matches_the_models(store):
    with store.read() as session:
        assert compare_metadata(MigrationContext.configure(session.connection()), Base.metadata) == []


def test_migrators_that_start_at_once_take_turns(empty):
    with pytest.raises(Conflict, match="is empty; run `fecg migrate`"):
        migrations.require_current(empty.database)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(migrations.upgrade, [empty.database] * 3))
    migrations.require_current(empty.database)


@pytest.mark.parametrize("archive", sorted(FROZEN.glob("*.zip")), ids=lambda path: path.stem)
def test_what_a_release_stored_opens_whole_today(empty, archive, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    restore(empty, tmp_path)
    said = json.loads(gzip.decompress((tmp_path / ANSWERS).read_bytes()))
    admin = clinic.client_with(empty, said["key"])
    for path, before in said["answers"].items():
        clinic.assert_still_says(clinic.answer(admin, path), before, path)
    clinic.assert_work_goes_on(empty, admin)


def test_the_first_release_has_a_frozen_store():
    assert (FROZEN / f"{migrations.revisions()[0]}.zip").is_file()


def test_rebuilding_a_table_keeps_the_rows_that_refer_to_it(admin, store, patient_id, next_release):
    upload(admin, patient_id)
    before = row_counts(store)
    next_release()
    with pytest.raises(
        Conflict, match=f"at revision {HEAD}, but this release needs next; run `fecg migrate`"
    ):
        migrations.require_current(store.database)
    migrations.upgrade(store.database)
    assert row_counts(store) == before and before["recording_files"] == 1

    with store.write() as session:
        session.execute(text("DELETE FROM patients"))
    assert row_counts(store)["recording_files"] == 0, "deletes no longer cascade"


@pytest.mark.parametrize("last_line", ["raise Exception('broken')", "op.execute('DELETE FROM patients')"])
@pytest.mark.backends("embedded")
def test_a_revision_that_fails_or_strands_rows_changes_nothing(
    admin, store, patient_id, next_release, last_line
):
    upload(admin, patient_id)
    before = row_counts(store)
    next_release(last_line)
    with pytest.raises(Exception, match=r"broken|missing patients"):
        migrations.upgrade(store.database)
    assert row_counts(store) == before
    assert "added" not in {
        column["name"] for column in inspect(store.database.engine).get_columns("patients")
    }


def test_a_later_releases_database_is_refused(store):
    with store.write() as session:
        session.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    for step in (migrations.require_current, migrations.upgrade):
        with pytest.raises(Conflict, match=r"9999, from a later release .* upgrade fecg-cloud"):
            step(store.database)
