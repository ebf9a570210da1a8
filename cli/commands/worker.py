"""`fecg worker`."""

from typing import Annotated

import typer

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
    from workers.app import run_worker

    run_worker(open_store(data_dir), queue, concurrency)
