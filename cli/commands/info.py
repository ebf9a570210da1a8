"""`fecg info`: what was understood of a file."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from cli.analysis.hint_options import with_hints
from cli.terminal import JsonOption, print_json, print_table, printable
from dsp.errors import UnsuitableRecording
from dsp.formats import Hints, Upload, read_paths
from dsp.recording import LeadRole, Recording

BLOCK_VALUES = 2**21

app = typer.Typer()


@app.command()
@with_hints
def info(
    files: Annotated[list[Path], typer.Argument(help="One recording: a file, its files, or their folder.")],
    as_json: JsonOption = False,
    *,
    hints: Hints,
) -> None:
    """Show how a recording is read: its rate, its leads, and everything that was assumed."""
    facts = _facts(read_paths(files, hints))
    if as_json:
        print_json(facts)
        return
    minutes, seconds = divmod(round(facts["duration_s"]), 60)
    lines = {
        "Format": facts["format"],
        "Rate": f"{facts['fs']:g} Hz",
        "Duration": f"{minutes // 60}:{minutes % 60:02}:{seconds:02} ({facts['n_samples']} samples)",
        "Start": facts["started_at"] or "not stated",
        "High-pass": "not stated" if facts["highpass_hz"] is None else f"{facts['highpass_hz']:g} Hz",
        "Uterus": _contraction_line(facts["contraction_channel"]),
        "Reference": f"{facts['n_reference_beats']} beats" if facts["n_reference_beats"] else "none",
        "Analysis": f"not possible: {facts['unsuitable']}" if facts["unsuitable"] else "possible",
    }
    print(*(f"{label:<11}{printable(text)}" for label, text in lines.items()), "", sep="\n")
    print_table(
        "Leads",
        ("name", "placement", "lowest (uV)", "highest (uV)", "missing (%)"),
        [(c["name"], c["role"], c["min_uv"], c["max_uv"], 100 * c["missing"]) for c in facts["channels"]],
    )
    print("Assumptions" if facts["assumptions"] else "Nothing was assumed.")
    for assumption in facts["assumptions"]:
        print(f"- {printable(assumption)}")


def _contraction_line(channel: dict[str, Any] | None) -> str:
    if channel is None:
        return "no contraction channel"
    return f"{channel['name']} at {channel['fs']:g} Hz" + (
        f", in {channel['unit']}" if channel["unit"] else ""
    )


def _facts(upload: Upload) -> dict[str, Any]:
    recording = upload.recording
    contraction = recording.contraction_channel
    return {
        "format": upload.format,
        "fs": recording.fs,
        "n_samples": recording.n_samples,
        "duration_s": recording.duration_s,
        "started_at": recording.started_at.isoformat() if recording.started_at else None,
        "highpass_hz": recording.highpass_hz,
        "channels": _channels(recording),
        "contraction_channel": contraction
        and {"name": contraction.name, "unit": contraction.unit, "fs": contraction.fs},
        "n_reference_beats": None if upload.reference_beats_s is None else len(upload.reference_beats_s),
        "unsuitable": _why_unsuitable(recording),
        "assumptions": recording.assumptions,
    }


def _channels(recording: Recording) -> list[dict[str, Any]]:
    low, high = np.full((2, recording.n_channels), np.nan)
    missing = np.zeros(recording.n_channels)
    step = BLOCK_VALUES // recording.n_channels
    for start in range(0, recording.n_samples, step):
        samples = recording.read(start, start + step)
        low, high = np.fmin(low, np.fmin.reduce(samples, 1)), np.fmax(high, np.fmax.reduce(samples, 1))
        missing += np.isnan(samples).sum(axis=1) / recording.n_samples
    return [
        {"name": name, "role": role.value, "min_uv": low[k], "max_uv": high[k], "missing": missing[k]}
        for k, (name, role) in enumerate(zip(recording.names, recording.roles, strict=True))
        if role is not LeadRole.CONTRACTION
    ]


def _why_unsuitable(recording: Recording) -> str | None:
    from dsp.pipeline import check

    try:
        check(recording)
    except UnsuitableRecording as error:
        return str(error)
    return None
