"""Freeze a store at the newest revision: `python -m tests.migrations.freeze`.

Run it once for each release that adds a revision. Once released, a frozen store is never changed.
"""

import gzip
import json
import shutil
import tempfile
from pathlib import Path

import migrations
from cli.operate.backups import back_up
from store.service import Store
from store.settings import Settings
from tests.support import clinic

FROZEN = Path(__file__).with_name("frozen")
ANSWERS = "answers.json.gz"


def freeze():
    with tempfile.TemporaryDirectory() as folder:
        store, backup = Store(Settings(data_dir=Path(folder))), Path(folder, "backup")
        migrations.upgrade(store.database)
        admin, key = clinic.fill(store)
        manifest, _ = back_up(store, backup)
        said = {"key": key, "answers": clinic.answers(admin)}
        (backup / ANSWERS).write_bytes(gzip.compress(json.dumps(said).encode()))
        print(shutil.make_archive(FROZEN / manifest.revision, "zip", backup))


if __name__ == "__main__":
    freeze()
