"""Joining two readings of one window, so that no beat is lost or doubled between them."""

import numpy as np

from dsp.live.windows import HeartSeries, Window
from dsp.pipeline.seams import SAME_BEAT_S
from dsp.result import RATE_HZ

AGREE_S = 0.03  # two readings that time a beat this closely mean the same beat
SEARCH_S = 3.0  # from the window's edge; holds two beats even at 44 bpm
FALLBACK_S = 1.0  # from the edge; far enough that no beat of the next window is in doubt


def take_over(old: Window, new: Window, after_s: float = 0.0) -> Window:
    """The new reading, entered from the old one, which stands for at least `after_s` of the window."""
    start_s = new.quality.start_s
    tried_s = start_s + after_s, start_s + after_s + SEARCH_S, start_s + after_s + FALLBACK_S
    return Window(
        new.quality,
        _join(old.fetal, new.fetal, start_s, *tried_s),
        _join(old.maternal, new.maternal, start_s, *tried_s),
        new.ecg_uv,
    )


def hand_back(new: Window, old: Window) -> Window:
    """The new reading, left for the old one, which the window after keeps."""
    start_s, end_s = new.quality.start_s, new.quality.end_s
    tried_s = end_s - SEARCH_S, end_s, end_s - FALLBACK_S
    return Window(
        new.quality,
        _join(new.fetal, old.fetal, start_s, *tried_s),
        _join(new.maternal, old.maternal, start_s, *tried_s),
        new.ecg_uv,
    )


def _join(
    left: HeartSeries, right: HeartSeries, start_s: float, from_s: float, to_s: float, cut_s: float
) -> HeartSeries:
    """Change over on a beat that both found from `from_s` to `to_s`, so that each interval is one reading's.

    If there is none, change over at `cut_s`, and show no rate for the interval that neither has judged.
    """
    n_rates = max(len(left.bpm), len(right.bpm))
    left, right = left.padded(n_rates), right.padded(n_rates)
    grid_s = start_s + np.arange(n_rates) / RATE_HZ
    near = np.abs(left.times_s[:, None] - right.times_s) <= AGREE_S
    agreed = np.argwhere(near & ((left.times_s >= from_s) & (left.times_s < to_s))[:, None])
    if len(agreed):
        stop, first = agreed[np.argmin(np.abs(left.times_s[agreed[:, 0]] - cut_s))] + 1
        until_s = since_s = left.times_s[stop - 1]
    else:
        stop = np.searchsorted(left.times_s, cut_s)
        until_s = left.times_s[stop - 1] if stop else start_s
        first = np.searchsorted(right.times_s, max(cut_s - SAME_BEAT_S, until_s + SAME_BEAT_S))
        since_s = right.times_s[first] if first < len(right.times_s) else np.inf
    accepted = np.concatenate([left.accepted[:stop], right.accepted[first:]])
    if len(agreed):
        accepted[stop - 1] |= right.accepted[first - 1]
    return HeartSeries(
        np.concatenate([left.times_s[:stop], right.times_s[first:]]),
        np.concatenate([left.confidence[:stop], right.confidence[first:]]),
        accepted,
        np.select([grid_s < until_s, grid_s >= since_s], [left.bpm, right.bpm], np.nan),
    )
