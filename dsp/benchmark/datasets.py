"""Find the labelled records in a folder, and hand them to a method blind."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from dsp.arrays import Floats
from dsp.errors import ReadError
from dsp.formats import read, read_beats
from dsp.recording import LeadRole, Recording

# The 2013 challenge's records whose reference beats are known to be wrong (Behar et al. 2013).
UNRELIABLE = frozenset({"a33", "a38", "a47", "a52", "a54", "a71", "a74"})

# A signal file's suffix, and the label files that may stand beside it.
_LABEL_NAMES = {
    ".hea": ("{stem}.fqrs", "{stem}.fqrs.txt", "{stem}.qrs"),
    ".edf": ("{name}.qrs", "{stem}.fqrs", "{stem}.fqrs.txt", "{stem}.qrs"),
}
_OTHER_LABEL_NAMES = ("{stem}.fqrs.txt", "{stem}.fqrs")
_OTHER_SIGNALS = (".bdf", ".csv", ".tsv", ".txt", ".mat", ".npz", ".h5")


@dataclass(frozen=True)
class LabelledRecord:
    """A signal file and the file of its reference fetal beats."""

    path: Path
    labels: Path

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def number(self) -> int:
        return record_number(self.name)

    def load(self) -> tuple[Recording, Floats]:
        """The recording, in memory and without any scalp lead, and its reference beats in seconds."""
        recording = blind(read(self.path))
        return recording, read_beats(self.labels, recording.fs)


def record_number(name: str) -> int:
    """The last number in a record's name (1 for a01; 0 if it has none), which picks its stretch of noise."""
    numbers = re.findall(r"\d+", name)
    return int(numbers[-1]) if numbers else 0


def labelled_records(folder: Path | str) -> list[LabelledRecord]:
    """Every record in `folder` that has reference beats beside it, but the `UNRELIABLE`, by name."""
    folder = Path(folder)
    if not folder.is_dir():
        raise ReadError(f"{folder} is not a folder")
    label_names = _LABEL_NAMES | dict.fromkeys(_OTHER_SIGNALS, _OTHER_LABEL_NAMES)
    records: dict[str, LabelledRecord] = {}
    for suffix, patterns in label_names.items():
        for path in folder.glob(f"*{suffix}"):
            beside = (folder / pattern.format(stem=path.stem, name=path.name) for pattern in patterns)
            labels = next((candidate for candidate in beside if candidate.is_file()), None)
            if labels and path.stem not in UNRELIABLE:
                records.setdefault(path.stem, LabelledRecord(path, labels))
    if not records:
        raise ReadError(
            f"{folder} holds no labelled records: each recording needs its fetal beats beside it, "
            "as NAME.fqrs, NAME.fqrs.txt or NAME.edf.qrs"
        )
    return [records[name] for name in sorted(records)]


def adult_records(folder: Path) -> list[Path]:
    """The headers of the WFDB records in `folder` that have `.atr` beats, as mitdb's do."""
    headers = [path for path in sorted(folder.glob("*.hea")) if path.with_suffix(".atr").is_file()]
    if not headers:
        raise ReadError(f"{folder} holds no adult records with .atr beats; `fecg fetch mitdb` downloads them")
    return headers


def blind(recording: Recording) -> Recording:
    """The abdominal and chest leads alone, in memory: a scalp lead would give the answer away."""
    kept = recording.channels(LeadRole.ABDOMINAL) + recording.channels(LeadRole.CHEST)
    return select_channels(recording, kept)


def select_channels(recording: Recording, channels: Sequence[int]) -> Recording:
    """The given channels alone, in memory."""
    return Recording(
        recording.samples[list(channels)],
        recording.fs,
        names=[recording.names[k] for k in channels],
        roles=[recording.roles[k] for k in channels],
        highpass_hz=recording.highpass_hz,
    )


def single_lead(recording: Recording, lead: int) -> Recording:
    """Abdominal lead `lead` (from 0) as a one-lead patch would record it, with any chest leads."""
    return select_channels(
        recording, [recording.channels(LeadRole.ABDOMINAL)[lead], *recording.channels(LeadRole.CHEST)]
    )
