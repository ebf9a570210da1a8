"""A recording: leads in microvolts, held in memory or read from storage on demand."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.errors import UnsuitableRecording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_CHANNELS = 256  # an array with more rows than this, and than it has columns, is transposed


class LeadRole(StrEnum):
    """Where a lead was placed. Only abdominal leads are searched for the fetus.

    `CONTRACTION` marks a tocogram or an intrauterine pressure, which is not in microvolts.

    Examples
    --------
    >>> LeadRole("chest")
    <LeadRole.CHEST: 'chest'>
    """

    ABDOMINAL = "abdominal"
    CHEST = "chest"
    SCALP = "scalp"
    OTHER = "other"
    CONTRACTION = "contraction"


_EHG = r"(?<![a-z])ehg(?![a-z])|electrohyst|uter\w*[ _-]?emg"
# In order of precedence. Underscores and digits end a word here, which they do not for \b.
_ROLE_NAMES = {
    LeadRole.CONTRACTION: (
        rf"^(?!.*({_EHG}|e[ckm]g)).*((?<![a-z(\[])(to[ck]o|(uc|ua|iupc?)(?![a-z]))|[ck]ontra[ck]t|wehen"
        r"|uter\w*[ _.-]*(act|press)|intra[ _-]?uter)"
    ),
    LeadRole.SCALP: r"(?<!in)dire[ck]t|s[ck]alp|(?<![a-z])(fse|dfecg)(?![a-z])",
    LeadRole.OTHER: (
        rf"resp|matrsp|breath|effort|atmung|airflow|{_EHG}"
        r"|(?<![a-z])(e[mo]g|ppg|pleth|sync|saw|dc(?=\d)|uterine|rsp|rip|pzt|eda|gsr|bvp)(?![a-z])"
    ),
    LeadRole.ABDOMINAL: r"abd|aecg|bauch|belly",
    LeadRole.CHEST: r"thora|chest|brust|(?<![a-z])thor?(?![a-z])|^m(at(ernal)?|other)?[ _-]?e[ck]g",
}
_STANDARD_LEAD = re.compile(
    r"e[ck]g[ _-]?(\d*|100[cd])|(e[ck]g[ _-]?|ml)?(i{1,3}|av[rlf]|v[1-6])", re.IGNORECASE
)


def named_role(name: str) -> LeadRole | None:
    """The placement that a lead's name states, if it states one."""
    return next((role for role, words in _ROLE_NAMES.items() if re.search(words, name, re.IGNORECASE)), None)


def roles_from_names(names: Sequence[str]) -> tuple[LeadRole, ...]:
    """Recognise leads by name. One whose name says nothing is abdominal.

    Beside leads that are named as abdominal, a plain "ECG" or "V1" is a chest lead, and a "FECG" is a
    reference that must not be searched. Electrohysterogram (EHG) leads lie on the abdomen too, but are
    often filtered for the uterus alone: they count as abdominal only where no other lead does.
    """
    stated = [named_role(name.strip()) for name in names]

    def unstated(name: str) -> LeadRole:
        if LeadRole.ABDOMINAL in stated and _STANDARD_LEAD.fullmatch(name):
            return LeadRole.CHEST
        if LeadRole.ABDOMINAL in stated and re.match(r"f(o?etal)?[ _-]?e[ck]g", name, re.IGNORECASE):
            return LeadRole.OTHER
        return LeadRole.ABDOMINAL

    roles = [role or unstated(name.strip()) for name, role in zip(names, stated, strict=True)]
    if LeadRole.ABDOMINAL not in roles:
        for k, name in enumerate(names):
            is_filtered_copy = any(name.startswith(f"{other}_") for other in names)
            if re.search(_EHG, name, re.IGNORECASE) and not is_filtered_copy:
                roles[k] = LeadRole.ABDOMINAL
    return tuple(roles)


@runtime_checkable
class SampleSource(Protocol):
    """Samples that stay in storage until a range of them is asked for."""

    @property
    def shape(self) -> tuple[int, int]:
        """(channels, samples)."""

    def read(self, start: int, stop: int) -> Floats:
        """Channels x (stop - start), microvolts, NaN where missing; the range is within `shape`."""


class _InMemory:
    def __init__(self, samples: ArrayLike) -> None:
        try:
            array = np.atleast_2d(np.asarray(samples))
            self.samples: Floats = array if array.dtype.kind == "f" else array.astype(np.float64)
        except (TypeError, ValueError) as error:
            raise UnsuitableRecording(f"samples must be an array of numbers: {error}") from error
        if array.ndim != 2:
            raise UnsuitableRecording(f"samples must be channels x samples, got shape {array.shape}")

    @property
    def shape(self) -> tuple[int, int]:
        return self.samples.shape[0], self.samples.shape[1]

    def read(self, start: int, stop: int) -> Floats:
        return self.samples[:, start:stop]


@dataclass(frozen=True)
class _Row:
    source: SampleSource
    index: int

    @property
    def shape(self) -> tuple[int, int]:
        return 1, self.source.shape[1]

    def read(self, start: int, stop: int) -> Floats:
        return self.source.read(start, stop)[self.index : self.index + 1]


def _checked_rate(fs: float) -> float:
    if not (math.isfinite(fs) and fs > 0):
        raise UnsuitableRecording(f"fs must be a positive rate in hertz, got {fs}")
    return float(fs)


def _read_clipped(source: SampleSource, start: int, stop: int) -> Floats:
    n_samples = source.shape[1]
    start = min(max(start, 0), n_samples)
    return source.read(start, min(max(stop, start), n_samples))


class ContractionChannel:
    """A tocogram or an intrauterine pressure, at its own rate and in its own unit.

    Parameters
    ----------
    samples : array_like or SampleSource
        One trace, NaN where missing, that starts when its recording does.
    fs : float
        Its sampling rate in hertz.
    name : str
        The channel's label.
    unit : str
        As the file spells it, such as "mmHg"; empty if it is not known.

    Raises
    ------
    UnsuitableRecording
        If `samples` is not one trace of numbers, or `fs` is not positive.

    Examples
    --------
    >>> ContractionChannel(np.full(240, 12.0), 4, name="IUP", unit="mmHg")
    ContractionChannel('IUP', 60 s at 4 Hz)
    """

    def __init__(
        self, samples: ArrayLike | SampleSource, fs: float, *, name: str = "TOCO", unit: str = ""
    ) -> None:
        self.fs = _checked_rate(fs)
        self.source: SampleSource = samples if isinstance(samples, SampleSource) else _InMemory(samples)
        n_traces, self.n_samples = self.source.shape
        if n_traces != 1:
            raise UnsuitableRecording(f"a contraction channel is one trace, got shape {self.source.shape}")
        self.name, self.unit = name, unit

    def __repr__(self) -> str:
        return f"ContractionChannel({self.name!r}, {self.duration_s:g} s at {self.fs:g} Hz)"

    @property
    def duration_s(self) -> float:
        """Length in seconds."""
        return self.n_samples / self.fs

    @property
    def samples(self) -> Floats:
        """The whole trace. On long recordings prefer `read`."""
        return self.read(0, self.n_samples)

    def read(self, start: int, stop: int) -> Floats:
        """Samples `start` to `stop`, in one dimension; the range is clipped to the trace."""
        return _read_clipped(self.source, start, stop)[0]


class Recording:
    """Leads sampled together, held in memory or read from storage on demand.

    Parameters
    ----------
    samples : array_like or SampleSource
        Channels x samples in microvolts, NaN where missing. One dimension is one lead.
    fs : float
        The sampling rate in hertz.
    names : sequence of str, optional
        A label for each channel; "lead 1", "lead 2" and so on by default.
    roles : sequence of LeadRole or str, optional
        Where each channel lay. By default it follows from the names, and is abdominal where they say
        nothing. A channel named like "TOCO", "UC" or "IUP" holds contractions, in a unit of its own.
    started_at : datetime, optional
        The time of the first sample.
    highpass_hz : float, optional
        The recorder's own high-pass corner.
    assumptions : sequence of str
        What a reader could not take from the file, in plain words.
    contraction_channel : ContractionChannel, optional
        Contractions at a rate of their own. By default, the first channel with the role `CONTRACTION`.

    Attributes
    ----------
    n_channels, n_samples : int
        The shape of the samples. Every parameter is an attribute too.

    Raises
    ------
    UnsuitableRecording
        If `samples` is not channels x samples, `fs` is not positive, or `names` or `roles` has another
        length than there are channels.

    Examples
    --------
    >>> recording = Recording(np.zeros((3, 30_000)), 500, names=["AECG1", "Thorax", "TOCO"])
    >>> recording
    Recording(3 channels, 60 s at 500 Hz)
    >>> recording.channels(LeadRole.ABDOMINAL)
    [0]
    >>> recording.contraction_channel
    ContractionChannel('TOCO', 60 s at 500 Hz)
    """

    def __init__(
        self,
        samples: ArrayLike | SampleSource,
        fs: float,
        *,
        names: Sequence[str] | None = None,
        roles: Sequence[LeadRole | str] | None = None,
        started_at: datetime | None = None,
        highpass_hz: float | None = None,
        assumptions: Sequence[str] = (),
        contraction_channel: ContractionChannel | None = None,
    ) -> None:
        self.fs = _checked_rate(fs)
        self.source: SampleSource = samples if isinstance(samples, SampleSource) else _InMemory(samples)
        self.n_channels, self.n_samples = self.source.shape
        if self.n_channels > max(self.n_samples, MAX_CHANNELS):
            raise UnsuitableRecording(
                f"samples must be channels x samples, but shape {self.source.shape} looks like "
                "samples x channels; transpose it, as in Recording(samples.T, fs)"
            )
        self.names = tuple(names or (f"lead {k + 1}" for k in range(self.n_channels)))
        self.roles = tuple(map(LeadRole, roles)) if roles else roles_from_names(self.names)
        for label, values in (("names", self.names), ("roles", self.roles)):
            if len(values) != self.n_channels:
                raise UnsuitableRecording(f"{label} has {len(values)} entries for {self.n_channels} channels")
        self.started_at = started_at
        self.highpass_hz = highpass_hz
        self.assumptions = tuple(assumptions)
        if contraction_channel is None and (rows := self.channels(LeadRole.CONTRACTION)):
            contraction_channel = ContractionChannel(_Row(self.source, rows[0]), fs, name=self.names[rows[0]])
        self.contraction_channel = contraction_channel

    def __repr__(self) -> str:
        return f"Recording({self.n_channels} channels, {self.duration_s:g} s at {self.fs:g} Hz)"

    @property
    def duration_s(self) -> float:
        """Length in seconds, gaps included."""
        return self.n_samples / self.fs

    @property
    def samples(self) -> Floats:
        """Every sample at once. On long recordings prefer `read`."""
        return self.read(0, self.n_samples)

    def read(self, start: int, stop: int) -> Floats:
        """Read a range of samples, without loading the rest.

        Parameters
        ----------
        start, stop : int
            Sample numbers, as in a slice. The range is clipped to the recording.

        Returns
        -------
        numpy.ndarray
            Channels x samples in microvolts, NaN where missing.

        Examples
        --------
        >>> Recording(np.zeros((2, 1000)), 500).read(900, 2000).shape
        (2, 100)
        """
        return _read_clipped(self.source, start, stop)

    def channels(self, role: LeadRole) -> list[int]:
        """Indices of the channels placed as `role`."""
        return [k for k, found in enumerate(self.roles) if found is role]

    def plot(self, start_s: float = 0.0, duration_s: float = 10.0) -> "Figure":
        """Draw a stretch of every channel.

        Parameters
        ----------
        start_s, duration_s : float
            The stretch, in seconds from the first sample.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it; `savefig` writes it to a file.

        Raises
        ------
        DspError
            If the stretch lies outside the recording.

        Examples
        --------
        >>> figure = Recording(np.sin(np.arange(5000) / 50), 500).plot(start_s=2, duration_s=5)
        """
        from dsp.plotting import plot_recording

        return plot_recording(self, start_s, duration_s)
