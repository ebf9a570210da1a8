"""One window with the mother taken out: what the search for the fetus, and the judging of it, start from."""

from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Floats
from dsp.auto.cancelling import estimate_mother
from dsp.auto.hearts import Portrait, lockstep, portray
from dsp.auto.kernels import FS, singles
from dsp.auto.mother import find_mother
from dsp.auto.noise import FRAME, STEP, apply_gain, band_shapes, whitening_gain
from dsp.auto.tracker import Track
from dsp.filters import highpass, moving_mean, remove_mains, resample
from dsp.methods.base import Leads

HIGHPASS_HZ = 3.0
FIT_BAND_HZ = (8.0, 80.0)
FETAL_PITCH_HZ = 19.0  # 99 % of fetal QRS complexes are sharper, and few maternal ones
CLEARLY_BLUNTER = 1.25  # ratio of pitches that tells two hearts apart whatever their rates
USUAL_FETUS_UV, TALLEST_FETUS_UV = 60.0, 150.0  # peak to peak on the abdomen
SLOWEST_USUAL_FETUS_BPM = 110.0
SECOND_HEART_PER_S = 0.5  # log-likelihood ratio that noise does not reach
UNEVEN = 0.08  # `Portrait.unevenness` of peaks picked from noise
LEAST_HEIGHT = 0.25  # of the other heart's
LOCKED = 0.3  # `lockstep` of beats that are the other heart's
GAP_GUARD_S = 0.04  # the filters smear the edge of a gap about this far
_NO_MOTHER = Track(np.empty(0), np.empty(0), np.empty(0), 0.0)


@dataclass(frozen=True)
class Scene:
    """Leads x samples at the working rate, float32, in units of `unit_uv` for each lead.

    `valid` is 1 where a sample was recorded and 0 where it was bridged. `hum` is the mains removed.
    """

    leads: Floats
    maternal: Floats
    residual: Floats
    valid: Floats
    hum: Floats
    unit_uv: Floats
    mother: Track


def set_scene(window: Leads) -> Scene:
    """Condition the abdominal leads, find the mother and cancel her."""
    scene = condition(window)
    mother, maternal = _separate_mother(scene.leads, scene.valid, scene.unit_uv[:, 0])
    return replace(scene, maternal=maternal, residual=(scene.leads - maternal) * scene.valid, mother=mother)


def condition(window: Leads) -> Scene:
    """The leads at the working rate, without wander or hum, as if there were no mother."""
    humming = highpass(resample(window.abdominal, window.fs, FS), FS, HIGHPASS_HZ)
    humming = humming[:, : humming.shape[1] // STEP * STEP]
    clean = remove_mains(humming, FS)
    sizes = np.sort(np.abs(clean[:, ::3]), axis=1)
    unit_uv = np.maximum(sizes[:, [int(0.95 * sizes.shape[1])]], 1e-4 * sizes[:, -1:] + 1e-12)
    leads = singles(clean / unit_uv)
    valid = _valid(window, leads.shape[1])
    hum = singles((humming - clean) / unit_uv)
    return Scene(leads, np.zeros_like(leads), leads * valid, valid, hum, unit_uv, _NO_MOTHER)


def _separate_mother(leads: Floats, valid: Floats, unit_uv: Floats) -> tuple[Track, Floats]:
    """The mother's beats and ECG. The strongest heart is hers, unless it looks like a fetus's."""
    gain = whitening_gain(leads, valid)
    fit_gain = gain * band_shapes(FIT_BAND_HZ, FRAME)
    first = find_mother(leads, valid, gain)
    first_ecg = estimate_mother(leads, first.beats_s, apply_gain(leads, fit_gain))
    strongest = portray(leads, first.beats_s)
    height_uv = np.max(strongest.heights * unit_uv)
    if strongest.pitch_hz < FETAL_PITCH_HZ or height_uv > TALLEST_FETUS_UV:
        return first, first_ecg

    rest = leads - first_ecg
    second = find_mother(rest, valid, whitening_gain(rest, valid))
    other = portray(rest, second.beats_s)
    fast = strongest.bpm > SLOWEST_USUAL_FETUS_BPM
    if not _is_another_heart(second, other, first, strongest, leads.shape[1] / FS):
        if fast and height_uv < USUAL_FETUS_UV:
            return _NO_MOTHER, np.zeros_like(leads)
        return first, first_ecg
    margin = 1.0 if fast and other.bpm < SLOWEST_USUAL_FETUS_BPM else CLEARLY_BLUNTER
    if strongest.pitch_hz < margin * other.pitch_hz:
        return first, first_ecg
    return second, estimate_mother(rest, second.beats_s, apply_gain(rest, fit_gain))


def _is_another_heart(
    beats: Track, looks: Portrait, known: Track, known_looks: Portrait, duration_s: float
) -> bool:
    """Not noise, and not the known heart's own T waves or ectopic beats."""
    return bool(
        beats.total > SECOND_HEART_PER_S * duration_s
        and looks.unevenness < UNEVEN
        and np.max(looks.heights) > LEAST_HEIGHT * np.max(known_looks.heights)
        and np.mean(lockstep(beats.beats_s, known.beats_s, 10)) < LOCKED
    )


def _valid(window: Leads, n_samples: int) -> Floats:
    if window.recorded is None:
        return np.ones((len(window.abdominal), n_samples), np.float32)
    source = np.minimum(np.arange(n_samples) * (window.fs / FS), window.recorded.shape[1] - 1).astype(int)
    # A sample or two that went missing is bridged well enough.
    return singles(moving_mean(window.recorded[:, source], 2 * GAP_GUARD_S * FS) > 0.8)
