import json
import os
import tempfile
from pathlib import Path

import structlog
import typer

SET_A = Path(os.environ.get("FECG_TEST_DATA", "../shared/data"), "cinc2013", "set-a")

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


def report(measure, *arguments):
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger("error"))
    before = os.getloadavg()[0]
    with tempfile.TemporaryDirectory(prefix="fecg-load-") as folder:
        figures = measure(Path(folder), *arguments)
    print(json.dumps({"load_average_before": round(before, 1), **figures}, indent=1))


@app.command()
def phones(
    count: int = 350,
    seconds: int = 180,
    campaign: bool = False,
    real_leads_from: Path = SET_A,
    backend: str = "production",
):
    """One-lead phones at 500 Hz, half of them with real leads: latency, and what a chunk costs."""
    from tests.load.phones import measure

    report(measure, count, seconds, campaign, real_leads_from, backend)


@app.command()
def workers(recordings: int = 60):
    """A backlog of four-lead recordings, for one batch worker and for two."""
    from tests.load.workers import measure

    report(measure, recordings)


@app.command()
def lists(few: int = 1000, many: int = 100_000, backend: str = "production"):
    """Lists and range queries on a small store and a large one."""
    from tests.load.lists import measure

    report(measure, few, many, backend)


@app.command()
def storage(encoding: str = "float32"):
    """Rows, objects, bytes and write-ahead log for an hour of one phone."""
    from tests.load.storage import measure

    report(measure, encoding)


if __name__ == "__main__":
    for name in [name for name in os.environ if name.startswith("FECG_")]:
        del os.environ[name]  # never a real service
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    app()
