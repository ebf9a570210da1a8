"""The shape of a heartbeat.

The dynamical model of McSharry et al. (IEEE Trans Biomed Eng 2003;50:289) integrates to a sum of five
Gaussian waves about each R peak. That closed form is drawn here, so no equation needs solving.
"""

from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Floats

_TANGENT_WIDTHS = 2.0  # a Gaussian's steepest tangent meets the baseline this far from its centre
_DRAWN_WIDTHS = 4.5  # beyond this a Gaussian is under 1e-4 of its height
_LONGEST_RR_S = 1.5  # a pause stretches the waves no further


@dataclass(frozen=True)
class Wave:
    """A Gaussian: its centre from the R peak, its standard deviation, and its height with R as 1."""

    centre_ms: float
    width_ms: float
    height: float

    @property
    def start_ms(self) -> float:
        return self.centre_ms - _TANGENT_WIDTHS * self.width_ms

    @property
    def end_ms(self) -> float:
        return self.centre_ms + _TANGENT_WIDTHS * self.width_ms

    def at(self, times_ms: Floats) -> Floats:
        return self.height * np.exp(-0.5 * ((times_ms - self.centre_ms) / self.width_ms) ** 2)


@dataclass(frozen=True)
class BeatShape:
    """Five waves. Intervals are by the tangent method: a wave ends two widths from its centre.

    With `rr_s`, the shape holds at that beat interval, and P and T stretch with the square root of the
    interval, as in McSharry's model. Without it every beat has the same, known intervals.
    """

    p: Wave
    q: Wave
    r: Wave
    s: Wave
    t: Wave
    rr_s: float | None = None

    @property
    def pr_ms(self) -> float:
        return self.q.start_ms - self.p.start_ms

    @property
    def qrs_ms(self) -> float:
        return self.s.end_ms - self.q.start_ms

    @property
    def qt_ms(self) -> float:
        return self.t.end_ms - self.q.start_ms

    @property
    def qrs_height(self) -> float:
        """Peak to peak."""
        times_ms = np.linspace(self.q.start_ms, self.s.end_ms, 1000)
        return float(np.ptp(self.q.at(times_ms) + self.r.at(times_ms) + self.s.at(times_ms)))

    @property
    def t_qrs(self) -> float:
        return self.t.height / self.qrs_height

    def with_qt(self, qt_ms: float) -> "BeatShape":
        """The same beat with its T wave moved."""
        return replace(self, t=replace(self.t, centre_ms=self.t.centre_ms + qt_ms - self.qt_ms))


FETAL_BEAT = BeatShape(
    p=Wave(-95, 13, 0.08),
    q=Wave(-15, 5, -0.2),
    r=Wave(0, 6, 1.0),
    s=Wave(16, 5.5, -0.4),
    t=Wave(165, 27, 0.13),
)
MATERNAL_BEAT = BeatShape(
    p=Wave(-160, 22, 0.08),
    q=Wave(-26, 8, -0.15),
    r=Wave(0, 11, 1.0),
    s=Wave(28, 10, -0.3),
    t=Wave(240, 45, 0.2),
    rr_s=0.8,
)


def stretch_of(shape: BeatShape, beats_s: Floats) -> Floats:
    """How much longer than in `shape` each beat's P and T are."""
    if shape.rr_s is None or len(beats_s) < 2:
        return np.ones(len(beats_s))
    return np.sqrt(np.minimum(np.gradient(beats_s), _LONGEST_RR_S) / shape.rr_s)


def draw_wave(
    wave: Wave, beats_s: Floats, heights: Floats, stretch: Floats, fs: float, n_samples: int
) -> Floats:
    """The wave at every beat, with that beat's height and stretch."""
    if not len(beats_s):
        return np.zeros(n_samples)
    centres = ((beats_s + stretch * wave.centre_ms / 1000) * fs)[:, None]
    widths = (stretch * wave.width_ms / 1000 * fs)[:, None]
    reach = int(_DRAWN_WIDTHS * widths.max()) + 1
    indices = np.rint(centres).astype(np.int64) + np.arange(-reach, reach + 1)
    values = heights[:, None] * np.exp(-0.5 * ((indices - centres) / widths) ** 2)
    inside = (indices >= 0) & (indices < n_samples)
    return np.bincount(indices[inside], values[inside], n_samples).astype(np.float64, copy=False)
