"""Cut a recording into overlapping windows, and join their beats again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.quality.rates import ScoredBeats

WINDOW_S = 60.0
MARGIN_S = 4.0  # read on each side, so that no beat of the window is near an edge
SHORTEST_LAST_S = 30.0  # a shorter remainder joins the window before it
SAME_BEAT_S = 0.15  # two windows' timings of one beat are closer than this; two beats never are


@dataclass(frozen=True)
class WindowBounds:
    """A window answers for `start_s` to `end_s`, and reads `read_from_s` to `read_to_s`."""

    start_s: float
    end_s: float
    read_from_s: float
    read_to_s: float


def plan_windows(duration_s: float) -> list[WindowBounds]:
    count = max(int((duration_s - SHORTEST_LAST_S) // WINDOW_S) + 1, 1)
    edges = [k * WINDOW_S for k in range(count)] + [duration_s]
    return [
        WindowBounds(
            edges[k], edges[k + 1], max(edges[k] - MARGIN_S, 0.0), min(edges[k + 1] + MARGIN_S, duration_s)
        )
        for k in range(count)
    ]


def join_beats(spans: Sequence[WindowBounds], windows: Sequence[ScoredBeats]) -> ScoredBeats:
    """Every beat once, even one that two windows put on opposite sides of their seam."""
    parts, last_s = [], -np.inf
    for span, beats in zip(spans, windows, strict=True):
        after_s = max(last_s + SAME_BEAT_S, span.start_s - SAME_BEAT_S)
        first, stop = np.searchsorted(beats.times_s, [after_s, span.end_s])
        part = beats[first:stop]
        if len(part.times_s):
            # Its first interval was judged from this window's previous beat, which must be the one kept.
            agreed = first > 0 and abs(beats.times_s[first - 1] - last_s) < SAME_BEAT_S / 3
            parts.append(part.sound_only((np.arange(len(part.times_s)) > 0) | agreed))
            last_s = part.times_s[-1]
    if not parts:
        return ScoredBeats.none()
    return ScoredBeats(
        np.concatenate([part.times_s for part in parts]),
        np.concatenate([part.confidence for part in parts]),
        np.concatenate([part.soundness for part in parts]),
    )
