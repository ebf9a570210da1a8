"""When has a condition lasted long enough, on a signal that flickers and drops out?"""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Bools

# Before a rule is met, as shares of its duration:
MIN_SEEN = 0.5  # the condition itself must be seen for this long, so this is also the longest dropout
LONGEST_RELAPSE = 0.1  # a longer return to normal starts the count again
MIN_AGREEING = 0.8  # of the values that were seen
# Once it is met, the episode lasts until one of these:
RECOVERY_S = 60.0
LONGEST_DROPOUT_S = 300.0


@dataclass(frozen=True)
class EpisodeIndices:
    """Indices of an episode's first value, and of those after the one that met the rule and the last."""

    start: int
    met: int
    stop: int


def find_sustained(holds: Bools, seen: Bools, step_s: float, duration_s: float) -> list[EpisodeIndices]:
    """Spans over which `holds` lasted `duration_s`. `start` and `met` depend on nothing after `met`."""
    needed = max(int(np.ceil(duration_s / step_s)), 1)
    at = np.flatnonzero(holds)
    if len(at) < MIN_SEEN * needed:
        return []
    normal_before = np.concatenate([[0], np.cumsum(seen & ~holds)])
    gap, normal = np.diff(at) - 1, np.diff(normal_before[at])
    restarts = (normal > LONGEST_RELAPSE * needed) | (gap > (1 - MIN_SEEN) * needed)
    ends = restarts & ((normal * step_s >= RECOVERY_S) | (gap * step_s > LONGEST_DROPOUT_S))
    began = np.maximum.accumulate(np.where(np.concatenate([[True], restarts]), at, 0))

    first = np.maximum(at + 1 - needed, 0)
    held = np.arange(1, len(at) + 1) - np.searchsorted(at, first)
    against = normal_before[at] - normal_before[first]
    met = (at + 1 - began >= needed) & (held >= MIN_SEEN * needed) & (held >= MIN_AGREEING * (held + against))

    episode = np.concatenate([[0], np.cumsum(ends)])
    meeting = np.flatnonzero(met)
    numbers, earliest = np.unique(episode[meeting], return_index=True)
    last = np.searchsorted(episode, numbers, side="right") - 1
    return [
        EpisodeIndices(int(began[k]), int(at[k]) + 1, int(at[end]) + 1)
        for k, end in zip(meeting[earliest], last, strict=True)
    ]


def memory_s(duration_s: float) -> float:
    """How far back a search must start to join an episode to its own earlier part, across a dropout."""
    return duration_s + min(duration_s, LONGEST_DROPOUT_S / MIN_SEEN) + LONGEST_DROPOUT_S
