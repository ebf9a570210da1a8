"""The multi-lead matched filter: how much more like this heart's beat than like noise is each moment?

A QRS in each lead is a sum of a few smooth basis shapes. The leads are filtered with those once; a
template is then only a vector of coefficients, cheap to estimate and to try.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from dsp.arrays import Bools, Floats, Ints
from dsp.tracking.kernels import FS, as_float32, correlate
from dsp.tracking.noise import BINS_HZ, FRAME, STEP, NoiseModel, band_shapes

BLOCK = 500  # samples that share a template
MEMORIES_S = (1000.0, 8.0, 2.5)  # how far a template may look for beats; the best predictor is taken
KNOWN_SHARES = (1.0, 0.1)  # of its weight that a known template may keep; the best predictor is taken
WORTH_FOLLOWING = 5.0  # log-likelihood that a shorter memory must gain
MIN_PRECISION = (
    0.02  # added to a precision, whose mean is 1, so that a gap in the signal divides nothing by 0
)
MIN_LOCAL = 0.6  # of the beats' usual height: a local template that faded away could not show a silence
SHIFTS = (-4, -3, -2, -1, 1, 2, 3, 4)  # samples
SIZE_SPREAD = 0.17  # of a beat's height about the template's
OUTLIER_SHARE, OUTLIER_SPREAD = 3e-3, 4.0  # of moments that are outliers, and their variance in beats
CLIPPED_VARIANCE = 0.92  # of a unit normal variable clipped at 2
VARIANCE_RANGE = (0.75, 1.0)  # more than 1 is mostly the beats themselves
RIVAL_SHARE = 0.02  # of moments that hold a beat of another fetus
MIN_SIGNAL = 3.0  # in a lead, over all beats, in noise variances: the prior never shrinks below this


@dataclass(frozen=True)
class Shapes:
    """A Gaussian prior on a QRS: how long it lasts, how smooth it is, and how many shapes are kept."""

    envelope_s: float
    smooth_s: float
    count: int

    @property
    def times_s(self) -> Floats:
        half = round(3.2 * self.envelope_s * FS)
        return np.arange(-half, half + 1) / FS


@dataclass(frozen=True)
class TemplatePrior:
    """A template learned from other windows, and the precision of each of its coefficients."""

    template: Floats
    precision: Floats


@dataclass(frozen=True)
class Bank:
    """Leads filtered with each shape. A channel is one shape in one lead; the shapes have unit energy."""

    outputs: Floats  # blocks x channels x samples
    precision: Floats  # blocks x channels x steps: the variance of `outputs` in noise
    prior: Floats  # leads x shapes: each one's share of a beat's energy
    analysis: Floats  # leads x shapes x taps: from a waveform to its coefficients
    n_samples: int
    synthesis: Floats = field(default_factory=lambda: np.empty(0))  # the same, from coefficients to waveform
    mixing: Floats = field(default_factory=lambda: np.empty(0))  # from microvolts to the leads filtered here

    def template_of(self, qrs_uv: Floats) -> Floats:
        """The template of a waveform in the recording's own leads."""
        return (self.analysis @ (self.mixing @ qrs_uv)[:, :, None]).ravel()

    def waveform_of(self, template: Floats) -> Floats:
        """The reverse of `template_of`."""
        mixed = template.reshape(len(self.prior), 1, -1) @ self.synthesis
        return (1 / self.mixing if self.mixing.size == 1 else np.linalg.pinv(self.mixing)) @ mixed[:, 0]

    def response(self, template: Floats) -> tuple[Floats, Floats]:
        """The filter's output, and the output that a beat would give. `template` may vary by block."""
        rows = as_float32(template)[..., None, :]
        fit = (rows @ self.outputs).ravel()
        energy = np.repeat((rows**2 @ self.precision).ravel(), STEP)
        return fit[: self.n_samples], energy[: self.n_samples]

    def evidence(self, template: Floats) -> Floats:
        """At each sample, the log-likelihood ratio of a beat of about this size."""
        return log_ratio(*self.response(template))

    def robust_evidence(self, template: Floats, rival: Floats | None = None) -> Floats:
        """As `evidence`, but a spike far taller than a beat says nothing, nor does a beat of the `rival`."""
        fit, energy = self.response(template)
        # Noise that has many peaks of this shape counts as stronger.
        variance = np.minimum(fit[::3] ** 2, 9 * energy[::3]).sum() / (energy[::3].sum() + 1e-6)
        fit, energy = (
            part / np.float32(np.clip(variance, 1, 1 / VARIANCE_RANGE[0])) for part in (fit, energy)
        )
        spread = OUTLIER_SPREAD * (energy + 4)
        other = 0.5 * (fit**2 / (energy + 1e-3) * spread / (1 + spread) - np.log(1 + spread))
        # The clearer a beat is, the less often an outlier has its very shape.
        other += np.float32(np.log(OUTLIER_SHARE)) - np.clip((energy - 10) / 3, 0, 6)
        if rival is not None:
            other = _log_sum(other, self.evidence(rival) + np.float32(np.log(RIVAL_SHARE)))
        hidden = np.where(fit > 0.5 * energy, other, np.float32(-60))  # only what is tall can hide a beat
        return _log_sum(log_ratio(fit, energy), hidden) - _log_sum(other, np.float32(0))

    def energy(self, template: Floats) -> float:
        """The mean `response` to a beat."""
        return float(np.mean(template**2 @ self.mean_precision))

    def only(self, kept: Bools) -> "Bank":
        """The same bank, as if only these samples had been recorded."""
        blocks = _in_blocks(as_float32(kept)[None], BLOCK)
        steps = blocks.reshape(len(blocks), 1, -1, STEP).max(axis=3)
        return replace(self, outputs=self.outputs * blocks, precision=self.precision * steps)

    def calibrated(self) -> "Bank":
        """With each lead's noise level set by the outputs' variance, since the noise model errs high."""
        n_leads, n_shapes = self.prior.shape
        shape = len(self.outputs), n_leads, n_shapes, -1
        expected = self.precision.reshape(shape)[:, :, :3]
        squares = np.minimum(self.outputs.reshape(shape)[:, :, :3, ::STEP] ** 2, 4 * expected)
        variance = squares.sum(axis=(0, 2, 3)) / (CLIPPED_VARIANCE * expected.sum(axis=(0, 2, 3)) + 1e-9)
        scale = as_float32(np.repeat(1 / variance.clip(*VARIANCE_RANGE), n_shapes))[:, None]
        return replace(self, outputs=self.outputs * scale, precision=self.precision * scale)

    def scaled(self, template: Floats, energy: float) -> Floats:
        """`template`, raised if need be until its mean `response` to a beat is `energy`."""
        return template * np.maximum(np.sqrt(energy / (template**2 @ self.mean_precision + 1e-12)), 1.0)

    @cached_property
    def mean_precision(self) -> Floats:
        return self.precision.sum(axis=(0, 2)) / (self.n_samples / STEP) + 1e-9

    def lead_energy(self) -> Floats:
        """Leads x samples: the power of anything shaped like a QRS, in noise variances."""
        n_leads, n_shapes = self.prior.shape
        prior = as_float32(self.prior)[:, None]
        shape = len(self.outputs), n_leads, n_shapes, -1
        power = prior @ (self.outputs**2).reshape(shape)
        power /= np.repeat(prior @ self.precision.reshape(shape), STEP, axis=3) + MIN_PRECISION
        return power[:, :, 0].transpose(1, 0, 2).reshape(n_leads, -1)[:, : self.n_samples]

    def learn(self, density: Floats, *, blind: bool = True, known: TemplatePrior | None = None) -> Floats:
        """The template of the beats whose probability at each sample is `density`.

        `blind` gives each block a template from the other blocks alone, so that no beat is evidence for
        itself, and from the nearer ones if the beat's shape is changing. `known` counts as further beats
        for as long as it predicts these.
        """
        sums, counts = self.moments(density)
        if not blind:
            return sums.sum(axis=0) / (counts.sum(axis=0) + MIN_PRECISION + self._ridge(sums, counts))
        near, prior = self.best_predictor(sums, counts, known)
        best = (near @ sums + prior.precision * prior.template) / (near @ counts + prior.precision)
        height = np.sqrt(best**2 @ (counts.sum(axis=0) + MIN_PRECISION)) + 1e-9
        n_beats = np.add.reduceat(density, np.arange(0, len(density), BLOCK))
        usual = height**2 @ n_beats / (height @ n_beats + 1e-9)
        return best * np.clip(MIN_LOCAL * usual / height, 1, 100)[:, None]

    def centred(self, density: Floats) -> Floats:
        """`density`, moved by the few samples at which the shapes catch the most of its beats.

        A tracker keeps the timing of its first guess, and the shapes reach only so far to either side.
        """

        def gain(moved: Floats) -> float:
            sums, counts = (part.sum(axis=0) for part in self.moments(moved))
            return float(np.sum(sums**2 / (counts + MIN_PRECISION))) / 2

        gains = [gain(np.roll(density, shift)) for shift in SHIFTS]
        if max(gains) <= gain(density) + WORTH_FOLLOWING:
            return density
        return np.roll(density, SHIFTS[np.argmax(gains)])

    def moments(self, density: Floats) -> tuple[Floats, Floats]:
        """Blocks x channels: the sums of `outputs` and of `precision` over the beats of `density`."""
        blocks = _in_blocks(as_float32(density)[None], BLOCK)[:, 0]
        steps = blocks.reshape(len(blocks), -1, STEP) @ np.ones((STEP, 1), np.float32)
        return (self.outputs @ blocks[:, :, None])[:, :, 0], (self.precision @ steps)[:, :, 0]

    def best_predictor(
        self, sums: Floats, counts: Floats, known: TemplatePrior | None
    ) -> tuple[Floats, TemplatePrior]:
        """The weights of the other blocks, and the prior, that best predict each block's `moments`."""
        nothing = TemplatePrior(np.zeros(sums.shape[1]), self._ridge(sums, counts))
        weights = _neighbours(len(sums))
        options = [(near, nothing) for near in weights]
        if known is not None:
            options[:0] = [
                (weights[0], TemplatePrior(known.template, s * known.precision)) for s in KNOWN_SHARES
            ]
        best, best_gain = options[0], -np.inf
        for near, prior in options:
            template = (near @ sums + prior.precision * prior.template) / (near @ counts + prior.precision)
            if (gain := log_likelihood(template, sums, counts)) > best_gain + WORTH_FOLLOWING:
                best, best_gain = (near, prior), gain
        return best

    def _ridge(self, sums: Floats, counts: Floats) -> Floats:
        """The precision of a prior about 0 that is as wide, in each lead, as the beat seems tall."""
        total = sums.sum(axis=0).reshape(self.prior.shape)
        count = counts.sum(axis=0).reshape(self.prior.shape) + MIN_PRECISION
        signal = np.sum((total**2 / count - 1) * self.prior**0.5, axis=1) / np.sum(self.prior**1.5, axis=1)
        size = np.maximum(signal, MIN_SIGNAL) / np.sum(count * self.prior, axis=1)
        return 1 / (size[:, None] * self.prior).ravel()


def log_likelihood(template: Floats, sums: Floats, counts: Floats) -> float:
    """Of the beats with these `Bank.moments`, against noise alone."""
    return float(np.sum(template * sums - template**2 * counts / 2))


def build_bank(noise: NoiseModel, shapes: Shapes, mixing: Floats | None = None) -> Bank:
    """`mixing` is how the leads of `noise` were made from the recording's, in microvolts."""
    root, spectra, lags = _prior_factor(shapes)
    n_leads, _, n_samples = noise.bands.shape
    # Leads x bands x taps x taps: the energy of a waveform in each whitened band.
    band_power = (noise.gain**2)[:, None] * band_shapes(noise.edges_hz, FRAME) * (2 / FRAME)
    metric = (band_power @ spectra)[:, :, lags]
    typical = np.einsum("lb,lbij->lij", noise.weights.mean(axis=2) + 1e-6, metric)
    strengths, turns = np.linalg.eigh(root.T @ typical @ root)
    strengths = np.maximum(strengths[:, : -shapes.count - 1 : -1], 1e-6 * strengths[:, -1:])
    taps = (root @ turns[:, :, : -shapes.count - 1 : -1] / np.sqrt(strengths)[:, None]).transpose(0, 2, 1)
    outputs = correlate(np.repeat(noise.weighted(), shapes.count, axis=0), taps.reshape(-1, len(root)))
    # The filters ring into a gap, where nothing can be known.
    lead, step = np.nonzero(noise.weights[:, 0] == 0)
    outputs.reshape(n_leads, shapes.count, -1, STEP)[lead, :, step] = 0
    by_band = np.sum((taps[:, None] @ metric) * taps[:, None], axis=3).transpose(0, 2, 1)
    precision = (as_float32(by_band) @ noise.weights).reshape(n_leads * shapes.count, -1)
    return Bank(
        outputs=_in_blocks(outputs, BLOCK),
        precision=_in_blocks(precision, BLOCK // STEP),
        prior=strengths / strengths.sum(axis=1, keepdims=True),
        analysis=taps @ typical,
        n_samples=n_samples,
        synthesis=taps,
        mixing=np.eye(n_leads) if mixing is None else mixing,
    )


def log_ratio(fit: Floats, energy: Floats) -> Floats:
    """`Bank.evidence`, from `Bank.response`."""
    firm = np.float32(SIZE_SPREAD**-2)
    return 0.5 * (np.maximum(fit + firm, 0) ** 2 / (energy + firm) - firm - np.log(1 + energy / firm))


def _log_sum(a: Floats, b: Floats | np.float32) -> Floats:
    """As `np.logaddexp`, which is not vectorised."""
    return np.maximum(a, b) + np.log(1 + np.exp(-np.minimum(np.abs(a - b), 30)))


@lru_cache(maxsize=4)
def _prior_factor(shapes: Shapes) -> tuple[Floats, Floats, Ints]:
    """A thin square root of the prior's covariance, cosines from a spectrum to lags, and each pair's lag."""
    t = shapes.times_s
    envelope = np.exp(-0.5 * (t / shapes.envelope_s) ** 2)
    covariance = np.outer(envelope, envelope) * np.exp(-0.5 * ((t - t[:, None]) / shapes.smooth_s) ** 2)
    values, vectors = np.linalg.eigh(covariance)
    kept = slice(-shapes.count - 3, None)
    lags = np.abs(np.arange(len(t)) - np.arange(len(t))[:, None])
    return vectors[:, kept] * np.sqrt(values[kept]), np.cos(2 * np.pi * BINS_HZ[:, None] * (t - t[0])), lags


@lru_cache(maxsize=64)
def _neighbours(n_blocks: int) -> Floats:
    apart_s = np.abs(np.arange(n_blocks) - np.arange(n_blocks)[:, None]) * (BLOCK / FS)
    return as_float32(
        [(0.99 * np.exp(-apart_s / memory_s) + 0.01) * (apart_s > 0) for memory_s in MEMORIES_S]
    )


def _in_blocks(rows: Floats, size: int) -> Floats:
    """Blocks x rows x `size`, with zeros after the end."""
    whole, rest = divmod(rows.shape[1], size)
    blocks = np.zeros((whole + (rest > 0), len(rows), size), np.float32)
    blocks[:whole] = rows[:, : whole * size].reshape(len(rows), whole, size).transpose(1, 0, 2)
    blocks[whole:, :, :rest] = rows[:, whole * size :]
    return blocks
