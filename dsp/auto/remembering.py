"""Learn from a window. Only beats whose rate was shown are learned from, so a guess is never remembered."""

from dataclasses import replace
from typing import TYPE_CHECKING

from dsp.arrays import Floats
from dsp.tracking.cancelling import average_beat
from dsp.tracking.kernels import near, to_samples
from dsp.tracking.memory import TrackerMemory, learn_beat

if TYPE_CHECKING:
    from dsp.auto.method import AutoExtraction

MIN_SHOWN_BEATS = 12
HALF = 12  # samples on each side of a beat that hold its probability


def remember(
    found: "AutoExtraction", shown_s: Floats, memory: TrackerMemory, backwards: bool = False
) -> TrackerMemory:
    """`memory`, brought up to date by a window in which the fetal beats `shown_s` had a rate."""
    window, search = found.preprocessed, found.search
    if len(shown_s) < MIN_SHOWN_BEATS or len(window.mother.beats_s) < 3:
        return replace(memory, shown_s=shown_s)
    density = search.track.density * near(to_samples(shown_s), HALF, search.bank.n_samples)
    twin = found.twin and learn_beat(found.twin.bank, found.twin.track.density, memory.twin, backwards)
    return TrackerMemory(
        fetus=learn_beat(found.bank or search.bank, search.centred(density), memory.fetus, backwards),
        twin=twin or memory.twin,
        mother_uv=average_beat(window.maternal, window.mother.beats_s) * window.unit_uv,
        shown_s=shown_s,
    )
