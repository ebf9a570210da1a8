"""Find the P and T waves, by either delineator.

Every function takes rows: the averaged beat, then its noisy copies. What is a choice (which wave, which
way up) is made on row 0; what is a measurement is made on all, and their spread is its uncertainty.
The rows of a T wave count from the PQ level.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter1d

from dsp.arrays import Floats
from dsp.morphology.average import MS
from dsp.morphology.gaussian import fit_gaussians

P_WIDTH = 12 * MS  # of a fetal P wave, as a Gaussian's standard deviation
P_SMOOTHING = 4 * MS
PQ_SAMPLES = round(12 * MS)
UNFINISHED = 0.7  # of its steepest slope: a T wave still this steep at the next P wave has no measurable end
T_SPLINE = round(22 * MS) | 1  # each of the three box filters that make the quadratic spline
FITTED_MARGIN = round(50 * MS)  # to either side of the limb
TANGENT_STRETCH = 1.25  # cardiologists end the wave a little after its tangent does
MODULUS_FRACTION = 0.45  # of the last modulus maximum: a Gaussian's slope is down to this two widths out
SECOND_LOBE = 0.5  # of the first limb's fall: a return this large makes the wave biphasic
RETURNING = 0.5  # how far from the PQ level a peak must be at least, as a share of how far its foot is
LIMB_REACH = round(30 * MS)  # how far noise may move the steepest point


@dataclass(frozen=True)
class DetectedWave:
    """In samples of the rows given. `edge` is a T wave's end or a P's onset; `fall` its limb's height."""

    peak: int
    edge: Floats
    fall: Floats

    @property
    def above_noise(self) -> float:
        return float(self.fall[0] / (np.std(self.fall[1:]) + 1e-12))


def gaussian_t(rows: Floats) -> DetectedWave | None:
    """The tangent to two Gaussians fitted about the last limb.

    Fitted to the whole wave, they spend themselves on a sloping ST segment and overshoot the end.
    """
    smooth = _smoothed(rows)
    limb = _last_limb(smooth[0])
    if limb is None:
        return None
    peak, foot, sign = limb
    start = max(peak - FITTED_MARGIN, 0)
    curve = sign * fit_gaussians(rows[:, start : foot + FITTED_MARGIN])
    top = int(np.argmax(curve[0, : (peak + foot) // 2 - start]))
    edge, _ = _by_tangent(curve[:, top:], TANGENT_STRETCH)
    # Presence is judged on the signal, not on the fit, which would turn any ripple into a wave.
    return DetectedWave(start + top, start + top + edge, sign * (smooth[:, peak] - smooth[:, foot]))


def wavelet_t(rows: Floats) -> DetectedWave | None:
    """Modulus maxima of the quadratic spline wavelet transform (Hao et al. 2022).

    The transform is the slope of the spline-smoothed beat, taken here at the one scale that suits a fetal
    T wave. The paper ends a wave on its last modulus maximum, which is the middle of the limb; this follows
    the modulus on until it has died down.
    """
    curve = _smoothed(rows)
    limb = _last_limb(curve[0])
    if limb is None:
        return None
    peak, foot, sign = limb
    edge, fall = _by_modulus(sign * curve[:, peak : foot + 1])
    return DetectedWave(peak, peak + edge, fall)


DELINEATORS: Mapping[str, Callable[[Floats], DetectedWave | None]] = {
    "gaussian": gaussian_t,
    "wavelet": wavelet_t,
}


def find_p(rows: Floats) -> DetectedWave | None:
    """The sharpest bump of a P wave's width, in rows that end at the QRS onset."""
    bend = -gaussian_filter1d(rows[0], P_WIDTH, order=2, mode="nearest")
    curve = gaussian_filter1d(rows, P_SMOOTHING, mode="nearest")
    # The troughs beside P have as much curvature, but stay at the isoelectric level.
    score = bend * (curve[0] - curve[0, -PQ_SAMPLES:].mean())
    tops = np.flatnonzero((score[1:-1] > np.maximum(score[:-2], 0)) & (score[1:-1] >= score[2:])) + 1
    tops = tops[(tops > P_WIDTH) & (tops < len(bend) - 1.5 * P_WIDTH)]
    if not len(tops):
        return None
    peak = int(tops[np.argmax(score[tops])])
    # Backwards in time, the onset is found as a T wave's end is.
    limb = np.sign(bend[peak]) * curve[:, peak::-1][:, : round(5 * P_WIDTH)]
    edge, fall = _by_tangent(limb, 1.0)
    return DetectedWave(peak, peak - edge, fall)


def _smoothed(rows: Floats) -> Floats:
    box = np.ones(T_SPLINE) / T_SPLINE
    return convolve1d(rows, np.convolve(np.convolve(box, box), box), mode="nearest")


def _last_limb(beat: Floats) -> tuple[int, int, float] | None:
    """The peak, foot and sign of the limb on which the T wave ends."""
    rising = np.diff(beat) > 0
    turns = np.concatenate([[0], np.flatnonzero(rising[1:] != rising[:-1]) + 1, [len(beat) - 1]])
    falls = np.abs(np.diff(beat[turns]))[1:]  # the limb before the first turn leads up to the wave
    # A limb that leaves the PQ level is the start of a wave, however long it is.
    falls[np.abs(beat[turns[1:-1]]) < RETURNING * np.abs(beat[turns[2:]])] = 0
    if not falls.any():
        return None
    slope = np.abs(np.diff(beat[turns[-2] :]))
    k = int(np.argmax(falls))
    if slope[-1] > UNFINISHED * slope.max():
        falls = falls[:-1]
        if k == len(falls):
            return None
    while k + 1 < len(falls) and falls[k + 1] > SECOND_LOBE * falls[k]:
        k += 1
    peak, foot = int(turns[k + 1]), int(turns[k + 2])
    return (peak, foot, np.sign(beat[peak] - beat[foot])) if foot - peak >= T_SPLINE else None


def _steepest(limb: Floats) -> tuple[Floats, np.ndarray]:
    descent = -np.gradient(limb, axis=1)
    near = np.abs(np.arange(limb.shape[1]) - np.argmax(descent[0])) <= LIMB_REACH
    return descent, np.argmax(np.where(near, descent, -np.inf), axis=1)


def _by_tangent(limb: Floats, stretch: float) -> tuple[Floats, Floats]:
    """Where the steepest tangent of each falling row reaches the level of its foot, and the whole fall."""
    descent, steepest = _steepest(limb)
    rows = np.arange(len(limb))
    foot = steepest[0] + np.argmin(limb[0, steepest[0] :])
    run = (limb[rows, steepest] - limb[:, foot]) / np.maximum(descent[rows, steepest], 1e-12)
    return np.clip(steepest + stretch * run, 0, 1.5 * limb.shape[1]), limb[:, 0] - limb[:, foot]


def _by_modulus(limb: Floats) -> tuple[Floats, Floats]:
    descent, steepest = _steepest(limb)
    limit = MODULUS_FRACTION * descent[np.arange(len(limb)), steepest]
    faded = (descent < limit[:, None]) & (np.arange(limb.shape[1]) > steepest[:, None])
    faded[:, -1] = True
    return np.argmax(faded, axis=1) - 0.5, limb[:, 0] - limb[:, -1]
