"""Find the P and T waves, by either delineator.

Every function takes rows: the averaged beat, then its noisy copies. What is a choice (which wave, which
way up) is made on row 0; what is a measurement is made on all, and their spread is its uncertainty.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter1d

from dsp.arrays import Floats
from dsp.morphology.average import MS
from dsp.morphology.gaussian import fit_gaussians

P_WIDTH = 12 * MS
P_SMOOTHING = 4 * MS
T_SPLINE = round(22 * MS) | 1  # each of the three box filters that make the quadratic spline
TANGENT_STRETCH = 1.25
MODULUS_FRACTION = 0.4  # of the last modulus maximum (Martinez et al. 2004)
SECOND_LOBE = 0.5  # of the first limb's fall: a return this large makes the wave biphasic
LIMB_REACH = round(30 * MS)  # how far noise may move the steepest point


@dataclass(frozen=True)
class Wave:
    """In samples of the rows given. `edge` is a T wave's end or a P wave's onset; `fall` its last limb."""

    peak: int
    edge: Floats
    fall: Floats
    curve: Floats

    @property
    def above_noise(self) -> float:
        return float(self.fall[0] / (np.std(self.fall[1:]) + 1e-12))


def gaussian_t(rows: Floats) -> Wave | None:
    """The tangent to the last limb of two fitted Gaussians."""
    return _last_limb(fit_gaussians(rows), _by_tangent)


def wavelet_t(rows: Floats) -> Wave | None:
    """Modulus maxima of the quadratic spline wavelet transform (Hao et al. 2022).

    The transform is the slope of the spline-smoothed beat, taken here at the one scale that suits a fetal
    T wave. The paper ends a wave on its last modulus maximum, which is the middle of the limb; this follows
    the modulus on until it has died down.
    """
    box = np.ones(T_SPLINE) / T_SPLINE
    return _last_limb(convolve1d(rows, np.convolve(np.convolve(box, box), box), mode="nearest"), _by_modulus)


DELINEATORS: Mapping[str, Callable[[Floats], Wave | None]] = {"gaussian": gaussian_t, "wavelet": wavelet_t}


def find_p(rows: Floats) -> Wave | None:
    """The sharpest bump of a P wave's width, in rows that end at the QRS onset."""
    bend = -gaussian_filter1d(rows[0], P_WIDTH, order=2, mode="nearest")
    inner = (
        np.flatnonzero((np.abs(bend[1:-1]) > np.abs(bend[:-2])) & (np.abs(bend[1:-1]) >= np.abs(bend[2:])))
        + 1
    )
    inner = inner[(inner > P_WIDTH) & (inner < len(bend) - 1.5 * P_WIDTH)]
    if not len(inner):
        return None
    peak = int(inner[np.argmax(np.abs(bend[inner]))])
    curve = gaussian_filter1d(rows, P_SMOOTHING, mode="nearest")
    # Backwards in time, the onset is found as a T wave's end is.
    limb = np.sign(bend[peak]) * curve[:, peak::-1][:, : round(5 * P_WIDTH)]
    edge, fall = _by_tangent(limb, 1.0)
    return Wave(peak, peak - edge, fall, curve)


def _last_limb(curve: Floats, follow: Callable[[Floats], tuple[Floats, Floats]]) -> Wave | None:
    beat = curve[0]
    rising = np.diff(beat) > 0
    turns = np.concatenate([[0], np.flatnonzero(rising[1:] != rising[:-1]) + 1, [len(beat) - 1]])
    falls = np.abs(np.diff(beat[turns]))[1:]  # the limb before the first turn leads up to the wave
    if not len(falls):
        return None
    # A wave is measured from both of its sides, or a drift after a ripple would pass for one.
    k = int(np.argmax(falls))
    while k + 1 < len(falls) and falls[k + 1] > SECOND_LOBE * falls[k]:
        k += 1
    peak, foot = int(turns[k + 1]), int(turns[k + 2])
    if foot - peak < 3:
        return None
    edge, fall = follow(np.sign(beat[peak] - beat[foot]) * curve[:, peak : foot + 1])
    return Wave(peak, peak + edge, fall, curve)


def _steepest(limb: Floats) -> tuple[Floats, np.ndarray]:
    descent = -np.gradient(limb, axis=1)
    near = np.abs(np.arange(limb.shape[1]) - np.argmax(descent[0])) <= LIMB_REACH
    return descent, np.argmax(np.where(near, descent, -np.inf), axis=1)


def _by_tangent(limb: Floats, stretch: float = TANGENT_STRETCH) -> tuple[Floats, Floats]:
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
