"""`fecg migrate`."""

from typing import Annotated

import typer

from cli.errors import CommandError
from cli.operate.local import DataDir, connect_store

app = typer.Typer()


@app.command()
def migrate(
    create_bucket: Annotated[bool, typer.Option(help="Also make FECG_S3_BUCKET if it is missing.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Bring the database up to this release. Safe to repeat, and to run twice at once."""
    import migrations
    from store.objects.s3 import S3Store

    store = connect_store(data_dir)
    if create_bucket:
        if not isinstance(store.objects, S3Store):
            raise CommandError("--create-bucket needs FECG_S3_BUCKET")
        store.objects.create_bucket()
    migrations.upgrade(store.database)
    print(f"The database is up to date, at revision {migrations.revisions()[-1]}.")
