"""`fecg up`."""

from typing import Annotated

import typer

from cli.operate.local import DataDir

app = typer.Typer()


@app.command()
def up(
    data_dir: DataDir = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The API's port, on loopback.")] = 8000,
    api_workers: Annotated[int, typer.Option(min=1, help="Processes that answer requests.")] = 2,
    live_workers: Annotated[int, typer.Option(min=1, help="Processes for live streams.")] = 2,
    batch_workers: Annotated[int, typer.Option(min=1, help="Processes for files and reprocessing.")] = 1,
    demo: Annotated[
        bool,
        typer.Option(help="Stream three simulated patients for an hour, and link to the app on a fourth."),
    ] = False,
) -> None:
    """Run the whole service on this machine, until Ctrl-C."""
    from cli.stack.embedded import StackOptions, run_stack

    run_stack(data_dir, StackOptions(port, api_workers, live_workers, batch_workers, demo))
