"""Notice when the track passes from the fetus to another source, as it may when the fetus stops.

The other rules judge a window's average beat, which the fetus's own beats then make look fetal.
A fetus may change its rate or turn, but its QRS does not become far wider or narrower in doing so.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Bools, Floats
from dsp.tracking.identity import FETAL_CENTROID_HZ
from dsp.tracking.kernels import quantile
from dsp.tracking.qrs import centroids_of_runs

RUN_BEATS, STRIDE = 20, 4
OTHER_RATE, SAME_RATE = 0.1, 0.05  # differences of log rates
FETAL_HZ = (FETAL_CENTROID_HZ, 30.0)  # spectral centroids of a run that is surely the fetus's
CLEAR = 0.2  # the most noise, as a share of the power of a run's average beat, that leaves it a centroid
BLUNT_HZ, BLUNT_CLEAR = 14.0, 0.07  # her atrial waves; motion blunts an average too, so it must be clearer
SHARPER, PERFECT_TIME_S = 1.3, 0.0015  # a recorder's ticks


def follows_another_source(residual: Floats, beats_s: Floats) -> Bools:
    """For each beat, whether it is in a run with another rate than the fetus's, and no fetal shape."""
    foreign = np.zeros(len(beats_s), bool)
    if len(beats_s) < 2 * RUN_BEATS:
        return foreign
    runs_s = sliding_window_view(beats_s, RUN_BEATS)[::STRIDE]
    log_intervals = np.log(quantile(np.diff(runs_s), 0.5))
    apart = np.abs(log_intervals[:, None] - log_intervals)
    if apart.max() < OTHER_RATE:
        return foreign
    centroid_hz, noise = centroids_of_runs(residual, beats_s, RUN_BEATS, STRIDE)
    # Row i marks the runs that are surely the fetus's, at another rate than run i.
    fetal = (apart > OTHER_RATE) & (noise < CLEAR) & (FETAL_HZ[0] < centroid_hz) & (centroid_hz < FETAL_HZ[1])
    atrial = (centroid_hz < BLUNT_HZ) & (noise < BLUNT_CLEAR) & fetal.any(axis=1)
    sharp = centroid_hz > FETAL_HZ[1]
    ticking = sharp & (noise < CLEAR) & (_off_time_s(runs_s) < PERFECT_TIME_S)
    ticking &= (fetal & (centroid_hz[:, None] > SHARPER * centroid_hz)).any(axis=1)
    # One clear run speaks for the noisier ones at its rate.
    same = apart < SAME_RATE
    unlike = (same @ atrial & (centroid_hz < FETAL_HZ[0])) | (same @ ticking & sharp)
    for first in STRIDE * np.flatnonzero(unlike):
        # The last few beats make no run of their own, and go with the one before.
        is_last = first + RUN_BEATS + STRIDE > len(beats_s)
        foreign[first : None if is_last else first + RUN_BEATS] = True
    return foreign


def _off_time_s(runs_s: Floats) -> Floats:
    """For each run, the median distance of its beats from an even rhythm."""
    counts = np.arange(RUN_BEATS)
    period_s, start_s = np.polyfit(counts, runs_s.T, 1)
    return quantile(np.abs(runs_s - start_s[:, None] - period_s[:, None] * counts), 0.5)
