"""When has a condition lasted long enough, on a signal that flickers and drops out?"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Bools, Ints

# Before a rule is met, as shares of its duration:
MIN_SEEN = 0.5  # the condition itself must be seen for this long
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


def find_sustained(
    holds: Bools, seen: Bools, step_s: float, duration_s: float, reach: float = 1
) -> list[EpisodeIndices]:
    """Spans over which `holds` lasted `duration_s`. `start` and `met` depend on nothing after `met`.

    The time for which it must be seen may be gathered over `reach` times the duration, so that a signal
    that is lost for most of the time can still meet a rule.
    """
    needed = max(math.ceil(duration_s / step_s), 1)
    at = np.flatnonzero(holds)
    if not _crowded(at, math.ceil(MIN_SEEN * needed), round(reach * needed)):
        return []
    normal_before = count_before(seen & ~holds)
    gap, normal = np.diff(at) - 1, np.diff(normal_before[at])
    restarts = (normal > LONGEST_RELAPSE * needed) | (gap > (1 - MIN_SEEN) * reach * needed)
    ends = restarts & ((normal * step_s >= RECOVERY_S) | (gap * step_s > LONGEST_DROPOUT_S))
    began = np.maximum.accumulate(np.where(np.concatenate([[True], restarts]), at, 0))

    first = np.maximum(at + 1 - round(reach * needed), began)
    held = np.arange(1, len(at) + 1) - np.searchsorted(at, first)
    against = normal_before[at] - normal_before[first]
    met = (at + 1 - began >= needed) & (held >= MIN_SEEN * needed) & (held >= MIN_AGREEING * (held + against))

    episode = count_before(ends)
    meeting = np.flatnonzero(met)
    numbers, earliest = np.unique(episode[meeting], return_index=True)
    last = np.searchsorted(episode, numbers, side="right") - 1
    return [
        EpisodeIndices(int(began[k]), int(at[k]) + 1, int(at[end]) + 1)
        for k, end in zip(meeting[earliest], last, strict=True)
    ]


def find_mostly(
    holds: Bools, step_s: float, duration_s: float, *, whole: bool = True
) -> list[EpisodeIndices]:
    """Spans over which `holds` was true for over half of `duration_s`, however scattered.

    With `whole`, it must also have begun that long ago. A span ends after `RECOVERY_S` without it.
    """
    needed = max(math.ceil(duration_s / step_s), 1)
    at = np.flatnonzero(holds)
    if not _crowded(at, needed // 2 + 1, needed):
        return []
    first = np.searchsorted(at, at + 1 - needed)
    episode = count_before((np.diff(at) - 1) * step_s >= RECOVERY_S)
    met = 2 * (np.arange(1, len(at) + 1) - first) > needed
    if whole:
        met &= at + 1 - at[np.searchsorted(episode, episode[first])] >= needed
    meeting = np.flatnonzero(met)
    numbers, earliest = np.unique(episode[meeting], return_index=True)
    last = np.searchsorted(episode, numbers, side="right") - 1
    spans = (
        EpisodeIndices(int(at[first[k]]), int(at[k]) + 1, int(at[end]) + 1)
        for k, end in zip(meeting[earliest], last, strict=True)
    )
    return merged(spans, step_s)


def merged(spans: Iterable[EpisodeIndices], step_s: float) -> list[EpisodeIndices]:
    """Spans that overlap, or have less than `RECOVERY_S` between them, as one."""
    joined: list[EpisodeIndices] = []
    for span in sorted(spans, key=lambda span: span.start):
        if joined and (span.start - joined[-1].stop) * step_s < RECOVERY_S:
            last = joined.pop()
            span = EpisodeIndices(last.start, min(last.met, span.met), max(last.stop, span.stop))
        joined.append(span)
    return joined


def first_met(within: EpisodeIndices, spans: Iterable[EpisodeIndices]) -> int | None:
    """When the first of the `spans` that overlap `within` was met, if that was before its end."""
    return min(
        (span.met for span in spans if within.start < span.stop and span.met <= within.stop), default=None
    )


def _crowded(at: Ints, count: int, width: int) -> bool:
    """Whether `count` of these indices lie within `width`: a quick test that most traces fail."""
    return len(at) >= count and bool((at[count - 1 :] - at[: len(at) - count + 1]).min() < width)


def count_before(mask: Bools) -> Ints:
    """For each index up to the length of `mask`, the number of true values before it."""
    counts = np.zeros(len(mask) + 1, dtype=np.int64)
    np.cumsum(mask, out=counts[1:])
    return counts


def memory_s(duration_s: float, reach: float = 1) -> float:
    """How far back a search must start to join an episode to its own earlier part, across a dropout."""
    return reach * duration_s + min(duration_s, LONGEST_DROPOUT_S / MIN_SEEN) + LONGEST_DROPOUT_S
