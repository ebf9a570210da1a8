"""The figures of `fecg analyze` and `fecg denoise`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from cli.analysis.findings import Findings
from cli.analysis.spool import WaveformSpool
from cli.errors import CommandError
from cli.terminal import printable
from dsp.export.exportable import DISCLAIMER
from dsp.filters import bridge_gaps
from dsp.plotting import DOUBTFUL, FETAL, STRIP_S, draw_leads, legend_above, new_figure, read_strip
from dsp.recording import LeadRole, Recording
from dsp.result import draw_result, panel_heights_in, typical_start_s

SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
MAX_LEADS = 8


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise CommandError(f"--plot must end in one of {', '.join(SUFFIXES)}, got {path.name!r}")


def analysis_figure(findings: Findings, spool: WaveformSpool, from_s: float | None) -> Figure:
    """Ten seconds of the leads and the extracted ECG, above the rates and flags of the whole recording."""
    recording, result = findings.recording, findings.result
    start_s = typical_start_s(result, STRIP_S) if from_s is None else from_s
    start_s = max(0.0, min(start_s, result.duration_s - STRIP_S))
    strip = start_s, start_s + STRIP_S
    leads = recording.channels(LeadRole.ABDOMINAL)
    shown = leads[:MAX_LEADS]
    heights_in = [0.8 + 0.55 * len(shown), *panel_heights_in(result)]
    figure = new_figure(sum(heights_in) + 2, pyplot=False)
    lead_axes, *panels = figure.subplots(4, height_ratios=heights_in)
    figure.suptitle(f"{printable(findings.name)}, method {result.method}. {DISCLAIMER}", parse_math=False)

    some = f" (the first {len(shown)} of {len(leads)})" if len(shown) < len(leads) else ""
    draw_leads(lead_axes, recording, shown, strip, f"Abdominal leads{some}")
    reference_s = findings.comparison.reference_s if findings.comparison else None
    draw_result(panels, result, spool.pieces(*strip), strip, reference_s)
    return figure


def denoising_figure(before: Recording, after: Recording, title: str) -> Figure:
    """The first ten seconds of each lead, as recorded and denoised."""
    (times_s, recorded), (_, cleaned) = (read_strip(recording, (0, STRIP_S)) for recording in (before, after))
    count = min(before.n_channels, MAX_LEADS)
    figure = new_figure(1 + 1.8 * count, pyplot=False)
    panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    for axes, name, old, new in zip(panels, before.names, recorded, cleaned, strict=False):
        offset_uv = np.median(bridge_gaps(old - new))
        axes.plot(times_s, old - offset_uv, color=DOUBTFUL, linewidth=0.6, label="recorded, less its offset")
        axes.plot(times_s, new, color=FETAL, linewidth=0.8, label="denoised")
        axes.set_ylabel(f"{printable(name)} (µV)", parse_math=False)
    legend_above(panels[0])
    panels[-1].set(xlabel="time (s)", xlim=(0, times_s[-1]))
    figure.suptitle(printable(title), parse_math=False)
    return figure
