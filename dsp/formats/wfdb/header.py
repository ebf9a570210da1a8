"""The text of a WFDB header. Comments are dropped unread: they hold patient details."""

import math
import re
from dataclasses import dataclass
from datetime import datetime

from dsp.errors import ReadError
from dsp.formats import limits
from dsp.formats.blobs import Blob
from dsp.formats.encoding import text_of
from dsp.formats.wording import tidy

MAX_HEADER_BYTES = 2**20
MAX_PER_FRAME = 10_000
DEFAULT_GAIN = 200.0  # counts per unit that the specification prescribes for an uncalibrated signal

_INT = r"[+-]?[0-9]{1,18}"
_COUNT = r"[0-9]{1,18}"
_RECORD = re.compile(rf"([^\s/]+)(?:/({_COUNT}))?\s+({_COUNT})(?:\s+(\S+))?(?:\s+({_COUNT})(?:\s+(.*))?)?")
_SIGNAL = re.compile(
    rf"(\S.*?)\s+([0-9]{{1,3}})(?:x({_COUNT}))?(?::({_COUNT}))?(?:\+({_COUNT}))?(?:\s+(.*))?"
)
_GAIN = re.compile(rf"([-+.,0-9eE]+)(?:\(({_INT})\))?(?:/(\S*))?")
_SEGMENT = re.compile(rf"(\S+)\s+({_COUNT})")
_NUMBERS_ONLY = re.compile(r"[-+.,;:\s0-9eE]+")


@dataclass(frozen=True)
class Signal:
    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    calibrated: bool
    baseline: int
    unit: str
    initial: int | None
    name: str


@dataclass(frozen=True)
class Header:
    """A record has `signals` or, if it is multi-segment, `segments` as (record name, frames)."""

    blob: Blob
    record: str
    fs: float | None
    n_frames: int | None
    start: str
    signals: tuple[Signal, ...]
    segments: tuple[tuple[str, int], ...]

    @property
    def started_at(self) -> datetime | None:
        return start_time(self.start)


def start_time(text: str) -> datetime | None:
    """WFDB's "09:15:00 14/03/2026", which has no time zone."""
    for layout in ("%H:%M:%S %d/%m/%Y", "%H:%M:%S.%f %d/%m/%Y"):
        try:
            start = datetime.strptime(text, layout)  # noqa: DTZ007
        except ValueError:
            continue
        return start if 1900 <= start.year < 2200 else None
    return None


def _lines(text: str) -> list[str]:
    lines = (line.strip(" \t\0\x1a\xa0")[:1000] for line in re.split(r"[\r\n]+", text))
    return [line for line in lines if line and not line.startswith("#")]


def is_header(text: str) -> bool:
    """Whether `text` begins with a record line and a line that such a record calls for."""
    lines = _lines(text)
    if len(lines) < 2 or not (record := _RECORD.fullmatch(lines[0])):
        return False
    if record[2]:
        return bool(_SEGMENT.fullmatch(lines[1]))
    signal = _SIGNAL.fullmatch(lines[1])
    return bool(signal and re.search(r"\.[A-Za-z]|^~$", signal[1]) and not _NUMBERS_ONLY.fullmatch(signal[1]))


def parse_header(blob: Blob) -> Header:
    limits.check_size(f"the header {blob.name}", blob.size, MAX_HEADER_BYTES)
    first, *rest = _lines(text_of(blob.read(0, blob.size))) or [""]
    if not (record := _RECORD.fullmatch(first)):
        raise ReadError(
            f"{blob.name} is not a WFDB header: its first line should give a name, "
            "the number of signals, the sampling rate and the number of samples"
        )
    limits.check_channels(blob.name, int(record[3]))
    expected, what = (int(record[2]), "segments") if record[2] else (int(record[3]), "signals")
    if expected == 0:
        raise ReadError(f"{blob.name} holds no {what}")
    if len(rest) < expected:
        raise ReadError(f"{blob.name} is truncated: it promises {expected} {what} and describes {len(rest)}")
    lines = list(enumerate(rest[:expected], start=1))
    fs = _float(re.split(r"[/(]", record[4] or "")[0])
    return Header(
        blob,
        record[1],
        fs if 0 < fs < math.inf else None,
        int(record[5] or 0) or None,
        " ".join((record[6] or "").split()),
        () if record[2] else tuple(_signal(blob, *line) for line in lines),
        tuple(_segment(blob, *line) for line in lines) if record[2] else (),
    )


def _float(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def _segment(blob: Blob, number: int, line: str) -> tuple[str, int]:
    if not (match := _SEGMENT.fullmatch(line)):
        raise ReadError(f"{blob.name}: the line of segment {number} should give a name and a length")
    return match[1], int(match[2])


def _signal(blob: Blob, number: int, line: str) -> Signal:
    if not (match := _SIGNAL.fullmatch(line)):
        raise ReadError(f"{blob.name}: the line of signal {number} should give a file and a storage format")
    words = (match[6] or "0").split()
    calibration = _GAIN.fullmatch(words.pop(0) if words else "0")
    if not calibration or not math.isfinite(gain := _float(calibration[1])):
        raise ReadError(f"{blob.name}: the gain of signal {number} is not a number")
    numbers: list[int] = []  # resolution, converter zero, first value, checksum, block size
    while words and len(numbers) < 5 and re.fullmatch(_INT, words[0]):
        numbers.append(int(words.pop(0)))
    per_frame = int(match[3] or 1) or 1
    if per_frame > MAX_PER_FRAME:
        raise ReadError(f"{blob.name}: signal {number} claims {per_frame} samples in each frame")
    zero = numbers[1] if len(numbers) > 1 else 0
    return Signal(
        file=match[1],
        format=int(match[2]),
        per_frame=per_frame,
        skew=int(match[4] or 0),
        offset=int(match[5] or 0),
        gain=gain or DEFAULT_GAIN,
        calibrated=gain != 0,
        baseline=int(calibration[2]) if calibration[2] else zero,
        unit=tidy(calibration[3] or "mV"),
        initial=numbers[2] if len(numbers) > 2 else None,
        name=tidy(" ".join(words)),
    )
