"""`fecg fetch`: download the public data that the benchmarks use."""

from pathlib import Path
from typing import Annotated

import typer

from cli.errors import CommandError
from cli.terminal import print_table, progress_bar, split_commas, writing

app = typer.Typer()


@app.command()
def fetch(
    names: Annotated[
        list[str] | None,
        typer.Argument(help="Data sets, or `all`.", show_default="those the benchmarks need"),
    ] = None,
    to: Annotated[Path, typer.Option(file_okay=False, help="Each set gets a folder in here.")] = Path("data"),
    base_url: Annotated[
        str | None, typer.Option(help="A mirror with PhysioNet's layout.", show_default="PhysioNet")
    ] = None,
    list_only: Annotated[
        bool, typer.Option("--list", help="Name the data sets and download nothing.")
    ] = False,
) -> None:
    """Download PhysioNet data sets. Checksums are verified, and a second run resumes the first."""
    from dsp.benchmark import physionet

    known = physionet.DATA_SETS
    if list_only:
        rows = [(name, data_set.summary, data_set.credit) for name, data_set in known.items()]
        print_table("Data sets", ["name", "what", "credit"], rows)
        return
    wanted = split_commas(names or physionet.BENCHMARK_SETS)
    if unknown := [name for name in wanted if name not in (*known, "all")]:
        raise CommandError(f"a data set must be one of {', '.join(known)} or all, got {unknown[0]!r}")
    url = physionet.PHYSIONET_URL if base_url is None else base_url
    if not url.startswith(("http://", "https://")):
        raise CommandError(f"--base-url must start with http:// or https://, got {url!r}")
    for name in known if "all" in wanted else wanted:
        with writing(to / name), progress_bar(name) as progress:
            files = physionet.fetch(known[name], to / name, url, progress)
        print(
            f"{to / name}: {files.downloaded} files downloaded, {files.already_there} already there. "
            f"Credit: {known[name].credit}."
        )
    print("PhysioNet asks its users to cite Goldberger et al., Circulation 2000;101:e215.")
