"""The benchmark's figures."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dsp.benchmark.accuracy import GAUSSIAN_SD_UV
from dsp.benchmark.summary import Group
from dsp.scoring.comparison import bland_altman

DPI = 110
PANELS_A_ROW = 3
_LEAD_TITLES = {"all": "all leads", "every": "every lead alone", "best": "best lead, picked by the labels"}
_DENOISING_LABELS = {
    "snr_gain_db": "SNR gain (dB)",
    "rmse_uv": "RMSE (µV)",
    "prd_percent": "PRD (%)",
    "correlation": "correlation",
}


def accuracy_figures(groups: Sequence[Group]) -> Iterator[tuple[str, Figure]]:
    """Named figures: F1 and Bland-Altman for each noise and choice of leads, and F1 by Gaussian level."""
    rivals: dict[tuple[str, str], list[Group]] = defaultdict(list)
    levels: dict[str, list[Group]] = defaultdict(list)
    for group in groups:
        rivals[group.noise, group.leads].append(group)
        if group.noise in GAUSSIAN_SD_UV:
            levels[group.leads].append(group)
    for (noise, leads), some in rivals.items():
        title = f"{noise}, {_LEAD_TITLES[leads]}"
        yield f"f1-{noise}-{leads}", _f1_by_method(some, title)
        yield f"bland-altman-{noise}-{leads}", _bland_altman(some, title)
    for leads, some in levels.items():
        if len({group.noise for group in some}) > 1:
            yield f"f1-by-level-{leads}", _f1_by_level(some, _LEAD_TITLES[leads])


def _f1_by_method(groups: Sequence[Group], title: str) -> Figure:
    scores = sorted(((group.f1_by_record, group.method) for group in groups), key=lambda pair: pair[0].mean())
    figure = Figure((8, 1.5 + 0.35 * len(groups)), DPI, layout="constrained")
    axes = figure.subplots()
    for row, (f1, _) in enumerate(scores):
        axes.plot(f1, row + np.linspace(-0.25, 0.25, len(f1)), ".", color="C0", alpha=0.6)
        axes.plot(f1.mean(), row, "|", color="black", markersize=18, markeredgewidth=2)
    axes.set_yticks(range(len(scores)), [f"{method}  {f1.mean():.1f}" for f1, method in scores])
    axes.set(
        title=title,
        xlabel="F1 (%) of each record, and the mean",
        xlim=(-2, 102),
        ylim=(-0.6, len(scores) - 0.4),
    )
    axes.grid(axis="x", alpha=0.3)
    return figure


def _bland_altman(groups: Sequence[Group], title: str) -> Figure:
    columns = min(len(groups), PANELS_A_ROW)
    rows = math.ceil(len(groups) / columns)
    figure = Figure((1.5 + 4 * columns, 0.8 + 3 * rows), DPI, layout="constrained")
    for place, group in enumerate(groups, 1):
        axes = figure.add_subplot(rows, columns, place)
        reference, shown = group.epochs_bpm
        limits = bland_altman(reference, shown)
        axes.plot((reference + shown) / 2, shown - reference, ".", markersize=3, alpha=0.4)
        for level, style in ((limits.lower, "--"), (limits.bias, "-"), (limits.upper, "--")):
            axes.axhline(level, color="black", linestyle=style, linewidth=0.8)
        axes.set_title(f"{group.method}: {limits.bias:+.2f} ({limits.lower:+.1f} to {limits.upper:+.1f})")
    figure.suptitle(title)
    figure.supxlabel("mean of shown and reference rate (bpm)")
    figure.supylabel("shown less reference (bpm)")
    return figure


def _f1_by_level(groups: Sequence[Group], title: str) -> Figure:
    figure = Figure((8, 4.5), DPI, layout="constrained")
    axes = figure.subplots()
    for method in dict.fromkeys(group.method for group in groups):
        points = sorted(
            (GAUSSIAN_SD_UV[group.noise], group.f1_by_record.mean())
            for group in groups
            if group.method == method
        )
        axes.plot(*zip(*points, strict=True), "o-", label=method)
    axes.set(title=title, xlabel="standard deviation of the added noise (µV)", ylabel="mean F1 (%)")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper")
    return figure


def denoising_figure(table: pd.DataFrame) -> Figure:
    """Each figure of merit against the input SNR, with a row of panels for each kind of noise."""
    kinds = table["noise"].unique()
    figure = Figure((15, 0.6 + 3 * len(kinds)), DPI, layout="constrained")
    panels = figure.subplots(len(kinds), len(_DENOISING_LABELS), squeeze=False)
    for row, kind in zip(panels, kinds, strict=True):
        for axes, (column, label) in zip(row, _DENOISING_LABELS.items(), strict=True):
            for name, own in table[table["noise"] == kind].groupby("denoiser", sort=False):
                axes.plot(own["input_snr_db"], own[column], "o-", label=name)
            axes.set(title=f"{kind}: {label}", xlabel="input SNR (dB)")
            axes.grid(alpha=0.3)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside right upper")
    return figure
