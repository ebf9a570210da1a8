"""What a simulated phone plays."""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cli.errors import CommandError
from dsp.arrays import Floats
from dsp.filters import resample
from dsp.formats import Hints, read
from dsp.live.encoding import STREAM_HZ
from dsp.recording import LeadRole, Recording
from dsp.simulation import simulate

USUAL_HZ = 500
DEFAULT_S = 180.0
LONGEST_SIMULATED_S = 600.0  # a longer signal repeats, so that memory stays small
MAX_SIMULATED = 8  # different signals among many phones
MAX_REAL, STAGGER_S = 64, 7


class _Looped:
    """Some of a recording's channels, cut short or repeated."""

    def __init__(self, recording: Recording, channels: list[int], n_samples: int) -> None:
        self._recording, self._channels = recording, channels
        self.shape = len(channels), n_samples

    def read(self, start: int, stop: int) -> Floats:
        period = self._recording.n_samples
        laps = range(start // period * period, max(stop, start + 1), period)
        return np.hstack([self._recording.read(start - lap, stop - lap)[self._channels] for lap in laps])


def _looped(recording: Recording, channels: list[int], duration_s: float) -> Recording:
    return Recording(
        _Looped(recording, channels, round(duration_s * recording.fs)),
        recording.fs,
        names=[recording.names[k] for k in channels],
        roles=[recording.roles[k] for k in channels],
    )


def from_file(path: Path, hints: Hints, duration_s: float | None, n_leads: int | None) -> Recording:
    """The leads that a patch could have recorded."""
    recording = read(path, hints)
    abdominal = recording.channels(LeadRole.ABDOMINAL)
    if n_leads and n_leads > len(abdominal):
        raise CommandError(
            f"--leads must be at most the file's {len(abdominal)} abdominal leads, got {n_leads}"
        )
    if not abdominal:
        raise CommandError("the file has no abdominal lead; say which are with --abdominal")
    channels = sorted(abdominal[:n_leads] + recording.channels(LeadRole.CHEST))
    leads = _looped(recording, channels, recording.duration_s)
    if not STREAM_HZ[0] <= leads.fs <= STREAM_HZ[1]:
        print(f"No patch samples at {leads.fs:g} Hz; resampling to {USUAL_HZ} Hz.", file=sys.stderr)
        samples = resample(leads.samples, leads.fs, USUAL_HZ)
        leads = Recording(samples, USUAL_HZ, names=leads.names, roles=leads.roles)
    return _looped(leads, list(range(len(channels))), duration_s or leads.duration_s)


def real_leads(folder: Path, n_phones: int, duration_s: float | None) -> list[Recording]:
    """One abdominal lead of each WFDB or EDF record in turn, clear or faint as it comes, at `USUAL_HZ`."""
    paths = sorted([*folder.glob("*.hea"), *folder.glob("*.edf")])[: min(n_phones, MAX_REAL)]
    leads = []
    for number, recording in enumerate(map(read, paths)):
        if abdominal := recording.channels(LeadRole.ABDOMINAL):
            samples = recording.read(0, round(LONGEST_SIMULATED_S * recording.fs))
            lead = resample(samples[[abdominal[number % len(abdominal)]]], recording.fs, USUAL_HZ)
            # Each is entered at another point, or the break where it repeats would hit all phones at once.
            lead = np.roll(lead, number * STAGGER_S * USUAL_HZ, axis=1)
            leads.append(_looped(Recording(lead, USUAL_HZ), [0], duration_s or DEFAULT_S))
    if not leads:
        raise CommandError(f"{folder} holds no WFDB or EDF record with an abdominal lead")
    return leads


def interleaved(first: Sequence[Recording], second: Sequence[Recording]) -> list[Recording]:
    """As many of one as of the other, in turn."""
    pairs = range(max(len(first), len(second)))
    return [kind[k % len(kind)] for k in pairs for kind in (first, second)]


def simulated(n_phones: int, duration_s: float | None, n_leads: int | None, seed: int) -> list[Recording]:
    """Healthy pregnancies, each with its own rates."""
    duration_s, n_leads = duration_s or DEFAULT_S, n_leads or 1

    def one(k: int) -> Recording:
        truth = simulate(
            min(duration_s, LONGEST_SIMULATED_S),
            USUAL_HZ,
            leads=n_leads,
            fhr_bpm=lambda t: 130 + 3 * k + 5 * np.sin(t / 7 + k) + 3 * np.sin(t / 2.9),
            mhr_bpm=78 + 2 * k,
            wander_uv=20,
            mains_hz=50,
            seed=seed + k,
        )
        return _looped(truth.recording, list(range(n_leads)), duration_s)

    return [one(k) for k in range(min(n_phones, MAX_SIMULATED))]
