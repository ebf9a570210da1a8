"""`fecg api`."""

from typing import Annotated

import typer

from cli.operate.local import DataDir, open_store

app = typer.Typer()


@app.command()
def api(
    host: Annotated[str, typer.Option(help="Address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8000,
    workers: Annotated[int, typer.Option(min=1, help="Processes.")] = 2,
    threads: Annotated[int, typer.Option(min=1, help="Requests at once in each process.")] = 4,
    data_dir: DataDir = None,
) -> None:
    """Serve the REST API and the dashboard."""
    from api.server import serve

    serve(open_store(data_dir), host, port, workers, threads)
