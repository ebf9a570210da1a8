"""Each lead's figures and flags, for each quality window."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.auto.kernels import FS, cut, to_samples
from dsp.auto.scene import Scene
from dsp.quality.contact import CLIPPED, FLAT, MISSING, RAILED, Contact
from dsp.result import Flag, LeadQuality

# Shares of a window's samples that raise a flag.
MISSING_SHARE = 0.02
FLAT_SHARE = 0.04
SATURATED_SHARE = 0.01
MAINS_RATIO = 1.0  # hum with more power than the rest of the lead
MOTION_RATIO = 0.1  # slow noise in the worst seconds, over the power of the mother's QRS
MOTION_LEAST_UV = 8.0  # RMS; slow noise under this hides nothing, however small the mother is
MATERNAL_HALF, FETAL_HALF = 12, 6  # samples on each side of an R peak: 100 ms and 50 ms in all
FEWEST_BEATS = 3
SNR_RANGE_DB = (-30.0, 60.0)


def rate_leads(
    names: Sequence[str], contact: Contact, scene: Scene | None, fetal_beats_s: Floats, edges_s: Floats
) -> list[tuple[LeadQuality, ...]]:
    """For each stretch between `edges_s`, every lead. `scene` holds the leads that are alive."""
    shape = len(edges_s) - 1, len(names)
    figures = np.full((*shape, 3), np.nan)
    raised = _contact_flags(contact, np.rint(edges_s * contact.fs).astype(int))
    raised |= {Flag.MOTION: np.zeros(shape, bool), Flag.MAINS: np.zeros(shape, bool)}
    if scene is not None:
        alive = contact.alive
        figures[:, alive], raised[Flag.MOTION][:, alive], raised[Flag.MAINS][:, alive] = _measure(
            scene, to_samples(fetal_beats_s), np.minimum(to_samples(edges_s), scene.leads.shape[1])
        )
    return [
        tuple(
            LeadQuality(name, *map(_known, figures[w, k]), tuple(f for f in raised if raised[f][w, k]))  # type: ignore[call-arg, arg-type]
            for k, name in enumerate(names)
        )
        for w in range(shape[0])
    ]


def _known(value: float) -> float | None:
    return round(float(value), 3) if np.isfinite(value) else None


def _contact_flags(contact: Contact, edges: Ints) -> dict[Flag, np.ndarray]:
    share = np.zeros((len(edges) - 1, len(contact.state), CLIPPED + 1))
    for w in range(len(share)):
        for k, states in enumerate(contact.state[:, edges[w] : edges[w + 1]]):
            if states.any():
                share[w, k] = np.bincount(states, minlength=CLIPPED + 1) / len(states)
    return {
        Flag.MISSING_DATA: share[..., MISSING] > MISSING_SHARE,
        Flag.LEAD_OFF: share[..., FLAT] > FLAT_SHARE,
        Flag.SATURATION: share[..., RAILED] + share[..., CLIPPED] > SATURATED_SHARE,
    }


def _measure(scene: Scene, fetal: Ints, edges: Ints) -> tuple[Floats, np.ndarray, np.ndarray]:
    n_leads = len(scene.leads)
    figures = np.full((len(edges) - 1, n_leads, 3), np.nan)
    motion, mains = np.zeros((2, len(edges) - 1, n_leads), bool)
    maternal = to_samples(scene.mother.beats_s)
    maternal_power = np.mean(cut(scene.maternal, maternal, MATERNAL_HALF, MATERNAL_HALF) ** 2, axis=2)
    beat_energy = np.mean(cut(scene.leads, maternal, MATERNAL_HALF, MATERNAL_HALF) ** 2, axis=2)
    fetal_beats = cut(scene.residual, fetal, FETAL_HALF, FETAL_HALF)
    for w in range(len(figures)):
        # A last window of a moment is measured over the seconds before it as well.
        start, stop = max(min(edges[w], edges[w + 1] - round(4 * FS)), 0), edges[w + 1]
        residual, recorded = scene.residual[:, start:stop], scene.valid[:, start:stop].sum(axis=1)
        noise = _energy(residual) / np.maximum(recorded, 1) + 1e-12
        mains[w] = (
            _energy(scene.hum[:, start:stop]) > MAINS_RATIO * _energy(scene.leads[:, start:stop]) + 1e-6
        )
        beats = fetal_beats[:, (fetal >= start) & (fetal < stop)]
        if beats.shape[1] >= FEWEST_BEATS:
            # The mean of n beats still holds 1/n of their noise.
            power = np.mean(beats.mean(axis=1) ** 2 - beats.var(axis=1) / (beats.shape[1] - 1), axis=1)
            duty = beats[0].size / (stop - start)
            noise = np.maximum(noise - np.maximum(power, 0) * duty, 0.01 * noise)
            figures[w, :, 1] = _decibels(power / noise)
        inside = (maternal >= start) & (maternal < stop)
        qrs_power = np.zeros(n_leads)
        if inside.sum() >= FEWEST_BEATS:
            qrs_power = maternal_power[:, inside].mean(axis=1)
            figures[w, :, 0] = _decibels(qrs_power / noise)
            figures[w, :, 2] = beat_energy[:, inside].std(axis=1) / (
                beat_energy[:, inside].mean(axis=1) + 1e-12
            )
        limit = np.maximum(MOTION_RATIO * qrs_power, (MOTION_LEAST_UV / scene.unit_uv[:, 0]) ** 2)
        motion[w] = _slow_power(residual) > limit
        dead = recorded < FS
        figures[w, dead], motion[w, dead], mains[w, dead] = np.nan, False, False
    return figures, motion, mains


def _energy(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)


def _slow_power(residual: Floats) -> Floats:
    """Power under about 8 Hz, where electrodes rub, in the two worst seconds."""
    seconds = residual[:, : residual.shape[1] // 252 * 252].reshape(len(residual), -1, 18, 14)
    power = np.mean((seconds @ np.full(14, 1 / 14, np.float32)) ** 2, axis=2)
    return np.sort(power, axis=1)[:, -2:].mean(axis=1)


def _decibels(ratio: Floats) -> Floats:
    return np.clip(10 * np.log10(np.maximum(ratio, 1e-12)), *SNR_RANGE_DB)
