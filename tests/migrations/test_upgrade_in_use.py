"""A release that was killed with a stream open, an alert sounding and jobs queued, and then upgraded."""

import gzip
import json
import shutil

import pytest

import migrations
from cli.operate.backups import restore
from store.backup import Manifest
from store.backup.objects import load_objects
from store.backup.tables import load_tables
from store.jobs import ledger
from store.service import Store
from store.settings import Settings
from tests.migrations.freeze import ANSWERS
from tests.migrations.freeze_in_use import CHUNK_SAMPLES, FHR_BPM, IN_USE
from tests.support import clinic
from tests.support.service import run_jobs


def migrate_in_place(settings, folder):
    """PostgreSQL's files cannot be frozen, so there the release's schema is built and its rows are loaded."""
    if settings.database_url is None:
        store = Store(Settings(data_dir=folder))
    else:
        store, manifest = Store(settings), Manifest.read(folder)
        migrations.upgrade(store.database, manifest.revision)
        load_objects(store.objects, folder, manifest.objects)
        with migrations.changing_schema(store.database) as connection:
            load_tables(connection, folder, manifest.tables)
    migrations.upgrade(store.database)
    return store


def restore_backup(settings, folder):
    store = Store(settings)
    restore(store, folder)
    return store


@pytest.mark.parametrize("upgrade", [migrate_in_place, restore_backup])
@pytest.mark.parametrize("archive", sorted(IN_USE.glob("*.zip")), ids=lambda path: path.stem)
def test_everything_opens_and_the_work_goes_on(request, backend, new_settings, archive, upgrade, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    said = json.loads(gzip.decompress((tmp_path / ANSWERS).read_bytes()))
    store = upgrade(new_settings(backend), tmp_path)
    request.addfinalizer(store.close)
    admin, chunks = clinic.client_with(store, said["key"]), list(map(bytes.fromhex, said["chunks"]))
    request.addfinalizer(lambda: clinic.flush_audit(admin))
    for path, before in said["answers"].items():
        clinic.assert_still_says(clinic.answer(admin, path), before, path)

    def read(path):
        return clinic.ok(admin.get(f"/v1/{path}"))

    stream = f"streams/{said['open']}"
    (alert,) = read("alerts/open")["items"]
    assert alert["ongoing"] and alert["sounding"]
    ledger.sweep(store)
    run_jobs(store)
    assert read(f"{stream}/live")["latest"]["at_s"] == 10 * said["sent"], "the queued pass has run"
    for seq in range(said["sent"] - 1, len(chunks)):  # the phone never saw its last chunk acknowledged
        place = f"/v1/{stream}/chunks/{seq}?start={seq * CHUNK_SAMPLES}"
        clinic.ok(admin.put(place, data=chunks[seq], content_type="application/octet-stream"))
        run_jobs(store)
    latest = read(f"{stream}/live")["latest"]
    assert (latest["at_s"], latest["fhr_bpm"]) == (10 * len(chunks), pytest.approx(FHR_BPM, abs=5))
    (same,) = read(f"alerts?recording_id={said['open']}&open=true")["items"][-1:]
    assert same["id"] == alert["id"] and same["end_s"] > alert["end_s"], "the same alert goes on"

    clinic.ok(admin.post(f"/v1/{stream}/finish"))
    run_jobs(store)
    assert [each["status"] for each in read("recordings")["items"]] == ["done"] * 4
    assert {job["status"] for job in read("jobs")["items"]} == {"done"}
    assert [admin.get(f"/v1/{stream}/chunks/{seq}").data for seq in range(len(chunks))] == chunks
