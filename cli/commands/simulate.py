"""`fecg simulate`: write a simulated recording, to try the product without any data."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cli.errors import CommandError
from cli.terminal import writing

app = typer.Typer()

SWING_BPM, SWING_PERIODS_S = 3.0, (13.0, 29.0, 71.0)  # unrelated periods add up to a moderate variability


@app.command()
def simulate(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="NAME.csv, or NAME.hea for a WFDB record.")],
    seconds: Annotated[float, typer.Option(min=10, max=7200, help="Its length.")] = 60,
    fs: Annotated[float, typer.Option(min=200, max=4000, help="Samples a second.")] = 500,
    leads: Annotated[int, typer.Option(min=1, max=32, help="Abdominal leads.")] = 4,
    fhr: Annotated[float, typer.Option(min=30, max=300, help="The fetal baseline, in bpm.")] = 140,
    mhr: Annotated[float, typer.Option(min=30, max=200, help="The mother's rate, in bpm.")] = 80,
    noise: Annotated[float, typer.Option(min=0, max=1000, help="White noise, in µV; the fetus is 20.")] = 2,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same file.")] = 0,
    force: Annotated[bool, typer.Option("--force", help="Replace a file that exists.")] = False,
) -> None:
    """Write a simulated abdominal recording."""
    import numpy as np

    import dsp
    from dsp.arrays import Floats
    from dsp.export.leads import check_leads_path, write_leads

    def rate_bpm(times_s: Floats) -> Floats:
        return fhr + SWING_BPM * np.sum([np.sin(2 * np.pi * times_s / s) for s in SWING_PERIODS_S], axis=0)

    check_leads_path(path)
    paths = [path, path.with_suffix(".dat")] if path.suffix == ".hea" else [path]
    if not force and (taken := [str(one) for one in paths if one.exists()]):
        raise CommandError(f"{', '.join(taken)} would be replaced; give --force or another name")
    made = dsp.simulate(seconds, fs, leads=leads, fhr_bpm=rate_bpm, mhr_bpm=mhr, noise_uv=noise, seed=seed)
    with writing(path):
        write_leads(made.recording, path)
    print(f"Wrote {', '.join(map(str, paths))}", file=sys.stderr)
