"""`fecg scheduler`."""

import typer

from cli.operate.local import DataDir, open_store

app = typer.Typer()


@app.command()
def scheduler(data_dir: DataDir = None) -> None:
    """Run the periodic duties: notifications, recovery and campaigns. Several may run at once."""
    from workers.scheduler import run_scheduler

    run_scheduler(open_store(data_dir))
