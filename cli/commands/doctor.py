"""`fecg doctor`."""

import typer

from cli.operate.local import DataDir, connect_store

app = typer.Typer()


@app.command()
def doctor(data_dir: DataDir = None) -> None:
    """Check the settings and each service. The exit status is 1 if a check fails."""
    from cli.operate.doctor import Verdict, examine

    failed = False
    for finding in examine(connect_store(data_dir)):
        print(f"{finding.verdict:<8} {finding.subject:<10} {finding.detail}", flush=True)
        failed |= finding.verdict is Verdict.FAILED
    raise typer.Exit(int(failed))
