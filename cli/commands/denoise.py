"""`fecg denoise`: clean each ECG lead of a file."""

from pathlib import Path
from typing import Annotated

import typer

from cli.analysis.hint_options import with_hints
from cli.errors import CommandError
from cli.terminal import printable, progress_bar, writing
from dsp.formats import Hints, read

app = typer.Typer()


@app.command()
@with_hints
def denoise(
    file: Annotated[Path, typer.Argument(help="A recording in any format that `fecg info` reads.")],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", help="NAME.csv, or NAME.hea for WFDB.", show_default="FILE-denoised.csv, here"
        ),
    ] = None,
    method: Annotated[
        str, typer.Option("--method", "-m", help="enkf, ekf, savgol, wavelet, eemd, nlms, rls or tv.")
    ] = "wavelet",
    highpass_hz: Annotated[float, typer.Option(help="Remove wander below this first; 0 leaves it.")] = 0.5,
    noise_lead: Annotated[
        str | None, typer.Option(help="For nlms and rls: a channel of the noise alone, by name or number.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw ten seconds before and after, as PNG, PDF or SVG.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the output if it exists.")] = False,
    *,
    hints: Hints,
) -> None:
    """Denoise an ECG. This keeps a lead's strongest heart; to find a fetus, analyse the original."""
    from cli.analysis.plots import check_plot_path, denoising_figure
    from dsp.denoise import denoise as denoise_recording
    from dsp.export.leads import check_leads_path, write_leads

    out = out or Path(f"{file.stem}-denoised.csv")
    check_leads_path(out)
    if plot:
        check_plot_path(plot)
    for path in {out, out.with_suffix(".dat") if out.suffix == ".hea" else out}:
        if path.resolve() in (file.resolve(), file.with_suffix(".dat").resolve()):
            raise CommandError(f"{path} is the recording itself; choose another --out")
        if path.exists() and not force:
            raise CommandError(f"{path} exists; give --force to replace it, or another --out")
    recording = read(file, hints)
    noise_channel = None if noise_lead is None else _find_channel(recording.names, noise_lead)
    with progress_bar("Denoising") as progress:
        cleaned = denoise_recording(
            recording,
            method,
            highpass_hz=highpass_hz,
            noise_channel=noise_channel,
            progress=lambda share: progress(share, 1),
        )
    with writing(out):
        write_leads(cleaned, out)
    for assumption in recording.assumptions:
        print(printable(assumption))
    print(
        f"Wrote {out}: {cleaned.n_channels} channels, {cleaned.duration_s:g} s at {cleaned.fs:g} Hz, in µV."
    )
    if plot:
        with writing(plot):
            denoising_figure(recording, cleaned, f"{file.name}, {method}").savefig(plot)
        print(f"Wrote {plot}.")


def _find_channel(names: tuple[str, ...], wanted: str) -> int:
    choices = {str(k + 1): k for k in range(len(names))} | {
        name.casefold(): k for k, name in enumerate(names)
    }
    if (channel := choices.get(wanted.strip().casefold())) is None:
        known = printable(", ".join(names))
        raise CommandError(f"--noise-lead must be 1 to {len(names)} or one of {known}, got {wanted!r}")
    return channel
