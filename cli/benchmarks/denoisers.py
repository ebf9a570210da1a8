"""The suite that judges denoisers."""

from pathlib import Path
from typing import Annotated

import typer

from cli.benchmarks.suites import JobsOption, NstdbOption, OutOption, Report, count_jobs, find_nstdb
from cli.terminal import JsonOption, progress_bar, split_commas

app = typer.Typer()

DEFAULT_NOISES = ["em", "ma", "white"]
DEFAULT_SNRS_DB = [6.0, 12.0, 18.0]  # the thesis's range
WIDEST_SNR_DB = 60


@app.command()
def denoisers(
    mitdb: Annotated[Path, typer.Argument(help="Adults' ECG with .atr beats, such as mitdb.")],
    method: Annotated[
        list[str] | None, typer.Option("--method", "-m", help="A denoiser; repeat it.", show_default="all")
    ] = None,
    noise: Annotated[
        list[str] | None, typer.Option(help="em, ma, bw or white; repeat it.", show_default="em, ma, white")
    ] = None,
    snr_db: Annotated[
        list[float] | None,
        typer.Option(min=-WIDEST_SNR_DB, max=WIDEST_SNR_DB, help="Repeat it.", show_default="6, 12, 18"),
    ] = None,
    minutes: Annotated[
        float, typer.Option(min=0.2, max=30, help="How much to take, from the end of each record.")
    ] = 2,
    nstdb: NstdbOption = None,
    jobs: JobsOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """SNR gain, RMSE, PRD and correlation of denoisers, on adults' ECG with noise added."""
    from dsp.benchmark.denoising import DenoisingProtocol, run_denoising, summarise_denoising
    from dsp.benchmark.plots import denoising_figure
    from dsp.denoise import DENOISERS, get_denoiser

    names = split_commas(method or []) or ["all"]
    plan = DenoisingProtocol(
        denoisers=list(DENOISERS) if "all" in names else [get_denoiser(name).name for name in names],
        noises=split_commas(noise or []) or DEFAULT_NOISES,
        input_snrs_db=sorted(set(snr_db or DEFAULT_SNRS_DB)),
        duration_s=60 * minutes,
        nstdb=find_nstdb(nstdb, mitdb),
    )
    report = Report(out, as_json)
    with progress_bar("Denoising") as progress:
        runs = run_denoising(mitdb, plan, count_jobs(jobs), progress)
    table = summarise_denoising(runs)
    report.keep("denoisers", table)
    report.keep("denoisers_records", runs)
    report.show(
        f"Means over {runs['record'].nunique()} records",
        table.assign(correlation=table["correlation"].map("{:.3f}".format)),
        {
            "noise": "noise",
            "input_snr_db": "input dB",
            "denoiser": "denoiser",
            "snr_gain_db": "gain dB",
            "rmse_uv": "RMSE µV",
            "prd_percent": "PRD %",
            "correlation": "correlation",
            "seconds_a_minute": "s a minute",
        },
    )
    if out:
        report.plot("denoisers", denoising_figure(table))
    report.finish()
