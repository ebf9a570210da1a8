"""`fecg migrate`."""

import typer

from cli.local import DataDir, open_store

app = typer.Typer()


@app.command()
def migrate(data_dir: DataDir = None) -> None:
    """Bring the database up to this release. Safe to repeat, and to run twice at once."""
    import migrations

    migrations.upgrade(open_store(data_dir).database)
    print("The database is up to date.")
