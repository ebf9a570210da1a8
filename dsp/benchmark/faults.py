"""What a real recorder does to a signal: a wild sample, a lead of noise, a muscle, lost packets."""

from collections.abc import Callable

import numpy as np

from dsp.arrays import Floats
from dsp.benchmark.noise import highpassed_rms
from dsp.recording import LeadRole, Recording

WILD_UV = 3e6
NOISE_RMS = 3.0  # of a further lead that holds only white noise, over a real lead's
SPIKE_UV, SPIKE_S, FIRING_HZ, FIRING_SPREAD = 25.0, 0.008, 8.0, 0.1
TRAIN_S = 15.0  # on for so long, then off for as long
PACKET_S, LOST_SHARE = 0.04, 0.1


def add_fault(recording: Recording, fault: str, number: int) -> Recording:
    """The recording with one of `FAULTS`. The record's `number` seeds it and picks the lead."""
    samples = np.array(recording.samples, dtype=np.float64)
    spoiled = FAULTS[fault](samples, recording.fs, number % len(samples), np.random.default_rng(number))
    roles = recording.roles + (LeadRole.ABDOMINAL,) * (len(spoiled) - len(samples))
    return Recording(spoiled, recording.fs, roles=roles)


def _wild_sample(samples: Floats, fs: float, lead: int, rng: np.random.Generator) -> Floats:
    samples[:, 0] = WILD_UV
    return samples


def _noise_lead(samples: Floats, fs: float, lead: int, rng: np.random.Generator) -> Floats:
    return np.vstack(
        [samples, rng.normal(0, NOISE_RMS * highpassed_rms(samples[lead], fs), samples.shape[1])]
    )


def _muscle_unit(samples: Floats, fs: float, lead: int, rng: np.random.Generator) -> Floats:
    width = max(round(SPIKE_S * fs), 2)
    spike = SPIKE_UV * np.sin(2 * np.pi * (np.arange(width) + 0.5) / width)
    count = round(samples.shape[1] / fs * FIRING_HZ)
    times_s = np.cumsum(rng.normal(1, FIRING_SPREAD, count)) / FIRING_HZ
    starts = np.rint(times_s[(times_s + rng.uniform(0, TRAIN_S)) % (2 * TRAIN_S) < TRAIN_S] * fs).astype(int)
    samples[lead, starts[starts + width <= samples.shape[1], None] + np.arange(width)] += spike
    return samples


def _lost_packets(samples: Floats, fs: float, lead: int, rng: np.random.Generator) -> Floats:
    packet = (np.arange(samples.shape[1]) / (PACKET_S * fs)).astype(int)
    samples[:, (rng.random(packet[-1] + 1) < LOST_SHARE)[packet]] = np.nan
    return samples


FAULTS: dict[str, Callable[[Floats, float, int, np.random.Generator], Floats]] = {
    "wild-sample": _wild_sample,
    "noise-lead": _noise_lead,
    "muscle-unit": _muscle_unit,
    "lost-packets": _lost_packets,
}
