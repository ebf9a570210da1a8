"""`fecg worker`."""

import os
import sys
from typing import Annotated

import typer

from cli.errors import CommandError
from cli.operate.local import DataDir, open_store
from store.tables.jobs import Queue

app = typer.Typer()


@app.command()
def worker(
    queue: Annotated[Queue, typer.Option(help="Run at least one worker for each.")],
    concurrency: Annotated[int, typer.Option(min=1, help="Jobs at once, a process each.")] = 1,
    data_dir: DataDir = None,
) -> None:
    """Run jobs from one queue."""
    if sys.platform == "darwin":
        os.environ.setdefault("FORKED_BY_MULTIPROCESSING", "1")  # Celery's pool spawns there
    from workers.app import run_worker

    store = open_store(data_dir)
    if store.settings.find_broker() is None:
        raise CommandError("there is no broker: set FECG_BROKER_URL, or use `fecg up`")
    run_worker(store, queue, concurrency)
