"""Backups of whatever tables there are, taken while the service works."""

from datetime import date, datetime, time
from uuid import uuid4

import pytest
from sqlalchemy import JSON, select

from cli.operate import backups
from store.backup import Manifest
from store.backup.hold import backup_is_running
from store.backup.tables import stored_tables
from store.service import Store
from store.settings import Settings
from tests.support import clinic
from tests.support.service import run_jobs

ID = uuid4()
# One value for each type, so that every reference finds its row.
VALUES = {type(each): each for each in (ID, "é", 1, 0.1, True, b"\0\xff", date.max, time.max, datetime.max)}  # noqa: DTZ901


def example(column):
    return {"a": [1, None]} if isinstance(column.type, JSON) else VALUES[column.type.python_type]


def kept_tables(session):
    tables = stored_tables(session.connection())
    return [table for table in tables if table.name not in ("alembic_version", "processes")]


def all_rows(store):
    """Ids as text, since SQLite has no type for them."""
    with store.read() as session:
        return {
            table.name: [
                {name: ID.hex if value == ID else value for name, value in row.items()}
                for row in session.execute(select(table)).mappings()
            ]
            for table in kept_tables(session)
        }


@pytest.mark.backends("production")
def test_a_row_of_every_table_survives_both_backends(store, new_settings, tmp_path):
    with store.write() as session:
        tables = kept_tables(session)
        for table in filter(tables.__contains__, tables[0].metadata.sorted_tables):
            session.execute(table.insert().values({column: example(column) for column in table.columns}))
    before = all_rows(store)
    for backend in ("embedded", "production"):
        backups.back_up(store, tmp_path / backend)
        store = Store(new_settings(backend))
        backups.restore(store, tmp_path / backend)
        assert all_rows(store) == before
        store.close()


@pytest.mark.backends("embedded")
def test_chunks_that_are_merged_during_a_backup_are_in_it(
    admin, store, patient_id, new_settings, tmp_path, monkeypatch
):
    def merge_then_copy(*arguments):
        run_jobs(store)
        assert any("/packs/" in found.key for found in store.objects.list("recordings/"))
        return dump_objects(*arguments)

    opening = {"patient_id": patient_id, "fs": clinic.FS, "channels": 1, "encoding": "float32"}
    stream_id = admin.post("/v1/streams", json=opening).json["id"]
    clinic.send_chunks(admin, stream_id, range(3))
    admin.post(f"/v1/streams/{stream_id}/finish")
    dump_objects = backups.dump_objects
    monkeypatch.setattr(backups, "dump_objects", merge_then_copy)
    manifest, damaged = backups.back_up(store, tmp_path / "backup")
    assert damaged == [] and manifest == Manifest.read(tmp_path / "backup")

    copy = Store(new_settings("embedded"))
    backups.restore(copy, tmp_path / "backup")
    for each in (store, copy):
        with each.read() as session:
            assert not backup_is_running(session)


@pytest.mark.backends("production")
def test_a_role_that_may_only_read_can_take_a_backup(store, patient_id, postgres, tmp_path):
    role = f"reader_{uuid4().hex}"
    postgres.run(f"CREATE ROLE {role} LOGIN IN ROLE pg_read_all_data")
    url = store.settings.database_url.get_secret_value().replace("//fecg@", f"//{role}@")
    reader = Store(Settings(**dict(store.settings) | {"database_url": url}))
    manifest, _ = backups.back_up(reader, tmp_path / "backup")
    reader.close()
    assert manifest.tables["patients"].lines == 2
