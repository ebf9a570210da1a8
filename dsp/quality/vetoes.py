"""Rules against showing what is not the baby's rate. The confidence model cannot overrule them."""

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.filters import moving_mean
from dsp.quality.features import nearest
from dsp.quality.successors import follows_another_source
from dsp.tracking.identity import FETAL_CENTROID_HZ
from dsp.tracking.kernels import quantile
from dsp.tracking.preprocessing import PreprocessedWindow
from dsp.tracking.qrs import (
    MIN_MATERNAL_CENTROID_HZ,
    PHASE_LOCKED,
    QrsFeatures,
    interval_changes,
    phase_locking,
    qrs_features,
)

RIVAL_HEIGHT, SHARPER = 0.8, 1.1  # a heart this near her height must be this much sharper than hers
SWAPPED_HEIGHT = 0.4  # of a fetus's height: a smaller heart beside it is seldom its mother
MOTHER_OVERDUE_S = 1.2  # with none of her beats this near, she is lost
LOST_FOR_BEATS = 9  # and the heart that was found could be hers, for this many beats around
ON_THE_MOTHER_S = 0.05
SHADOWING_BEATS, SHADOWING_SHARE = 9, 0.7  # a run of beats mostly on hers is never shown
P_WAVE_S, P_WAVE_BEATS = (0.09, 0.24), 13  # nor is a longer run mostly this far before them
JUMP = 0.2  # change of log interval at which one rhythm ends and another begins
# A recorder's ticks are tiny beside the mother, sharper than most fetal beats, and keep perfect time.
TICK_HEIGHT, TICK_CENTROID_HZ = 0.06, 33.0
TICK_WITHIN_S, TICK_SHARE = 0.006, 0.35
# Less is asked of their shape if they come a whole number of times a second, as from a clock.
CLOCK_HEIGHT, CLOCK_CENTROID_HZ, CLOCK_SHARE = 0.1, 30.0, 0.6
# A motor unit fires above 180 a minute, and the log of its time for a few spikes changes by this much.
FIRING_S, SPAN_BEATS, WANDERING, WANDERING_BEATS = 1 / 3, 4, 0.025, 31
SHRUNKEN, LONG_INTERVAL = 0.6, 1.6  # of the template's height, and of the median interval
# The fit of her QRS absorbs any beat on its peak, and her template those that keep falling near it.
ON_HER_PEAK_S, IN_HER_TEMPLATE_S = 0.025, 0.15
LOCKED_REACH, AT_HER_RATE = 12, 0.6  # beats on each side, and their `phase_locking`
_TICK_PERIODS = 1 + np.linspace(-0.012, 0.012, 241)[:, None]  # about the median interval


def allowed(preprocessed: PreprocessedWindow, beats_s: Floats, remembered: bool = False) -> Bools:
    """For each beat, whether the interval that it ends passes every rule."""
    mother_s = preprocessed.mother.beats_s
    fetus, mother = qrs_features(preprocessed.residual, beats_s), preprocessed.mother_qrs
    if (
        not len(mother_s)
        or _could_be_the_mother(fetus, mother)
        or (not remembered and _could_be_swapped(fetus, mother))  # once a fetus is known, so is its mother
        or (
            fetus.centroid_hz < FETAL_CENTROID_HZ
            and phase_locking(beats_s, mother_s, 12).mean() > PHASE_LOCKED
        )  # her atria
        or _is_ticking(fetus, mother, beats_s)
    ):
        return np.zeros(len(beats_s), bool)
    ahead_s = mother_s[nearest(mother_s, beats_s)] - beats_s
    distance_s = np.abs(ahead_s)
    coinciding = moving_mean((distance_s < ON_THE_MOTHER_S).astype(float), SHADOWING_BEATS) > SHADOWING_SHARE
    coinciding |= _follows_p_wave(beats_s, ahead_s)
    lone = moving_mean((distance_s > MOTHER_OVERDUE_S).astype(float), LOST_FOR_BEATS) != 0
    return ~(coinciding | lone | follows_another_source(preprocessed.residual, beats_s))


def fires_like_a_muscle(beats_s: Floats) -> Bools:
    """For each beat, whether the rhythm around it is fast and wanders. A heart that fast keeps its rate."""
    spans_s = beats_s[SPAN_BEATS:] - beats_s[:-SPAN_BEATS]
    fast = spans_s < SPAN_BEATS * FIRING_S
    if len(spans_s) <= SPAN_BEATS or not fast.any():
        return np.zeros(len(beats_s), bool)
    # Capped, so that the sudden start or end of a tachycardia counts for little.
    changes = np.minimum(np.abs(np.log(spans_s[SPAN_BEATS:] / spans_s[:-SPAN_BEATS])), 3 * WANDERING)
    wandering = np.pad(moving_mean(changes, WANDERING_BEATS) > WANDERING, SPAN_BEATS, "edge")
    return wandering & np.pad(fast, SPAN_BEATS // 2, "edge")


def could_hide_shrunken_beats(beats_s: Floats, heights: Floats) -> Bools:
    """Whether each interval is long, among beats far smaller than the template, of which only some show."""
    intervals_s = np.diff(beats_s, prepend=beats_s[0])
    return (heights < SHRUNKEN) & (intervals_s > LONG_INTERVAL * quantile(intervals_s, 0.5))


def is_pause(beats_s: Floats, times: float = LONG_INTERVAL) -> Bools:
    """For each beat, whether the interval that it ends is so many `times` as long as one beside it."""
    intervals_s = np.diff(beats_s, prepend=-np.inf)
    return intervals_s > times * np.minimum(np.roll(intervals_s, 1), np.roll(intervals_s, -1))


def could_hide_cancelled_beats(beats_s: Floats, mother_s: Floats) -> Bools:
    """Whether each interval looks like two, around a beat that was cancelled with the mother's QRS."""
    if not len(mother_s):
        return np.zeros(len(beats_s), bool)
    midway_s = beats_s - np.diff(beats_s, prepend=-np.inf) / 2
    distance_s = np.abs(mother_s[nearest(mother_s, midway_s)] - midway_s)
    is_long, locking = is_pause(beats_s), phase_locking(beats_s, mother_s, LOCKED_REACH)
    in_her_template = (locking > AT_HER_RATE) | (is_long & (locking > PHASE_LOCKED))
    return (is_long & (distance_s < ON_HER_PEAK_S)) | (in_her_template & (distance_s < IN_HER_TEMPLATE_S))


def _follows_p_wave(beats_s: Floats, ahead_s: Floats) -> Bools:
    """Whether each beat is in a rhythm that keeps to her P wave. One that slows through her rate does not."""
    on_p_wave = ((P_WAVE_S[0] < ahead_s) & (ahead_s < P_WAVE_S[1])).astype(float)
    jumps = interval_changes(beats_s) > JUMP
    rhythm = np.append([0, 0], np.cumsum(jumps))
    share = (np.bincount(rhythm, on_p_wave) / np.bincount(rhythm))[rhythm]
    return (moving_mean(on_p_wave, P_WAVE_BEATS) > SHADOWING_SHARE) & (share > 0.5)


def _could_be_the_mother(fetus: QrsFeatures, mother: QrsFeatures) -> bool:
    told_apart = (
        fetus.centroid_hz > SHARPER * mother.centroid_hz and mother.centroid_hz > MIN_MATERNAL_CENTROID_HZ
    )
    return fetus.height > RIVAL_HEIGHT * mother.height and not told_apart


def _could_be_swapped(fetus: QrsFeatures, mother: QrsFeatures) -> bool:
    """Whether the heart taken for hers is as sharp as a fetus's, faster than this one and not far taller."""
    return (
        mother.centroid_hz >= FETAL_CENTROID_HZ
        and fetus.bpm < mother.bpm
        and fetus.height > SWAPPED_HEIGHT * mother.height
    )


def _is_ticking(fetus: QrsFeatures, mother: QrsFeatures, beats_s: Floats) -> bool:
    if fetus.height > CLOCK_HEIGHT * mother.height or fetus.centroid_hz < CLOCK_CENTROID_HZ:
        return False
    if _share_on_time(beats_s, np.array([[1 / max(round(fetus.bpm / 60), 1)]])) > CLOCK_SHARE:
        return True
    return (
        fetus.height <= TICK_HEIGHT * mother.height
        and fetus.centroid_hz >= TICK_CENTROID_HZ
        and _share_on_time(beats_s, 60 / fetus.bpm * _TICK_PERIODS) > TICK_SHARE
    )


def _share_on_time(beats_s: Floats, periods_s: Floats) -> float:
    """The share of beats that keep to the best of a column of periods."""
    turns = np.exp(2j * np.pi * beats_s / periods_s)
    late_s = np.angle(turns * turns.sum(axis=1, keepdims=True).conj()) * periods_s / (2 * np.pi)
    return float(np.mean(np.abs(late_s) < TICK_WITHIN_S, axis=1).max())
