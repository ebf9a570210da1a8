"""EDF, EDF+ and BDF (Kemp et al. 1992; Kemp and Olivan 2003).

The patient and recording fields are never copied anywhere: they hold names.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from dsp.arrays import Floats
from dsp.errors import ReadError
from dsp.formats import limits
from dsp.formats.blobs import Blob
from dsp.formats.contents import Contents, FileChannel, Run
from dsp.formats.integers import int24
from dsp.formats.truncation import whole_frames
from dsp.formats.wording import decode, tidy

HEADER_BYTES = 256  # of the fixed part, and again for each signal
MAX_RECORD_BYTES = 2**28  # a record is read whole; the specification advises 61,440
READ_BYTES = 2**24
ONSET_BYTES = 40
_FIELD_WIDTHS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefilter": 80,
    "samples per record": 8,
}
_ONSET = re.compile(rb"([+-]\d+(?:\.\d*)?)[\x14\x15]")
_HIGHPASS = re.compile(r"\b(?:HPF?|high[ -]?pass)\s*[:=]?\s*(DC|\d*[.,]?\d+)\s*(s\b|sec)?", re.IGNORECASE)


@dataclass(frozen=True)
class _Signal:
    channel: FileChannel
    offset: int  # bytes into a record
    gain: float
    zero: float

    @property
    def is_annotation(self) -> bool:
        return self.channel.name.lower() in ("edf annotations", "bdf annotations")


@dataclass(frozen=True)
class _Records:
    blob: Blob
    signals: Sequence[_Signal]
    start: int
    record_bytes: int
    width: int

    def read(self, channels: Sequence[int], start: int, stop: int) -> list[Floats]:
        signals = [self.signals[k] for k in channels]
        parts: list[list[Floats]] = [[] for _ in signals]
        step = max(READ_BYTES // self.record_bytes, 1)
        for first in range(start, stop, step):
            raw = self.blob.read(
                self.start + first * self.record_bytes, min(step, stop - first) * self.record_bytes
            )
            records = np.frombuffer(raw, np.uint8).reshape(-1, self.record_bytes)
            for signal, part in zip(signals, parts, strict=True):
                own = records[
                    :, signal.offset : signal.offset + signal.channel.per_frame * self.width
                ].ravel()
                part.append((own.view("<i2") if self.width == 2 else int24(own)) * signal.gain + signal.zero)
        return [np.concatenate(part) for part in parts]


def is_edf(head: bytes) -> bool:
    if head.startswith(b"\xffBIOSEMI"):
        return True
    return head[:8].rstrip(b" \0") == b"0" and not re.search(rb"[\r\n]", head[:HEADER_BYTES])


def is_discontinuous(head: bytes) -> bool:
    return head[195:197] == b"+D"


def read_edf(blob: Blob, truncated: str | None = None) -> Contents:
    """`truncated` is the hint of that name."""
    head = blob.read(0, HEADER_BYTES)
    if len(head) < HEADER_BYTES:
        raise ReadError(f"{blob.name} is truncated: it ends inside its EDF header")
    width, family = (3, "BDF") if head[0] == 0xFF else (2, "EDF")
    n_signals = int(_number(blob, head[252:256], "number of signals"))
    limits.check_channels(blob.name, n_signals)
    if n_signals < 1:
        raise ReadError(f"{blob.name} holds no signals")
    start = HEADER_BYTES * (n_signals + 1)
    if blob.size < start:
        raise ReadError(f"{blob.name} is truncated: it ends inside its {family} header")
    every = _signals(blob, n_signals, width)
    signals = [signal for signal in every if not signal.is_annotation and signal.channel.per_frame]
    if not signals:
        raise ReadError(f"{blob.name} holds only annotations, no signals")
    record_bytes = sum(signal.channel.per_frame for signal in every) * width
    limits.check_size(f"one data record of {blob.name}", record_bytes, MAX_RECORD_BYTES)
    records = _Records(blob, signals, start, record_bytes, width)
    notes: list[str] = []
    record_s = _number(blob, head[244:252], "record duration")
    timed = 1e-9 < record_s < 1e9
    n_records = _count_records(records, head[236:244], 1 / record_s if timed else None, truncated, notes)

    clock = next((signal for signal in every if signal.is_annotation), None)
    runs: tuple[Run, ...] = (Run(0, 0.0),)
    if is_discontinuous(head) and timed and n_records:
        fastest = max(signal.channel.per_frame for signal in signals)
        limits.check_extent(blob.name, 1, n_records * record_s, fastest / record_s)
        runs = _runs(records, clock, n_records, record_s, fastest)
    started_at = _start_time(head, _onset_s(records, clock, 0) or 0.0)
    return Contents(
        blob.name,
        family + (head[195:197].decode() if head[195:197] in (b"+C", b"+D") else ""),
        tuple(signal.channel for signal in signals),
        records,
        n_records,
        1 / record_s if timed else None,
        no_rate=f"gives its records a duration of {record_s:g} s",
        runs=runs,
        started_at=started_at,
        assumptions=tuple(notes),
    )


def _float(field: bytes) -> float:
    try:
        return float(field.strip(b" \0").replace(b",", b"."))
    except ValueError:
        return math.nan


def _number(blob: Blob, field: bytes, what: str) -> float:
    if not math.isfinite(value := _float(field)):
        raise ReadError(f"{blob.name} has a damaged EDF header: its {what} is not a number")
    return value


def _signals(blob: Blob, count: int, width: int) -> list[_Signal]:
    header = blob.read(HEADER_BYTES, count * HEADER_BYTES)
    fields: list[dict[str, bytes]] = [{} for _ in range(count)]
    position = 0
    for key, size in _FIELD_WIDTHS.items():
        for own in fields:
            own[key] = header[position : position + size]
            position += size
    signals = []
    offset = 0
    for own in fields:
        per_record = int(_number(blob, own["samples per record"], "count of samples in a record"))
        if not 0 <= per_record < 10**8:
            raise ReadError(f"{blob.name} has a damaged EDF header: {per_record:.3g} samples in a record")
        low, high = _float(own["physical minimum"]), _float(own["physical maximum"])
        digital_low, digital_high = _float(own["digital minimum"]), _float(own["digital maximum"])
        gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else 0.0
        zero = low - gain * digital_low
        usable = gain != 0 and math.isfinite(gain) and math.isfinite(zero)
        channel = FileChannel(
            tidy(decode(own["label"])),
            tidy(decode(own["unit"])) if usable else "",
            per_record,
            _highpass_hz(decode(own["prefilter"])),
            None if usable else "blanked: its range is empty",
        )
        signals.append(_Signal(channel, offset, gain if usable else 1.0, zero if usable else 0.0))
        offset += per_record * width
    return signals


def _highpass_hz(prefilter: str) -> float | None:
    if not (match := _HIGHPASS.search(prefilter)):
        return None
    value = 0.0 if match[1].upper() == "DC" else float(match[1].replace(",", "."))
    return 1 / (2 * math.pi * value) if match[2] and value else value  # seconds are a time constant


def _count_records(
    records: _Records, field: bytes, frame_hz: float | None, truncated: str | None, notes: list[str]
) -> int:
    held = (records.blob.size - records.start) // records.record_bytes
    promised = _float(field)
    if promised > held:
        fault = (
            f"{records.blob.name} is truncated: its header promises {promised:.10g} data records "
            f"and it holds {held}"
        )
        return whole_frames(fault, math.ceil(min(promised, 2**62)), held, frame_hz, truncated, notes)
    if not promised >= 1:
        notes.append(f"The header does not count its data records; the {held} whole ones present were read.")
        return held
    if promised < held:
        notes.append(f"The header counts {promised:.0f} data records of {held}; the rest were not read.")
    return int(promised)


def _onset_s(records: _Records, clock: _Signal | None, record: int) -> float | None:
    if clock is None:
        return None
    position = records.start + record * records.record_bytes + clock.offset
    match = _ONSET.match(records.blob.read(position, ONSET_BYTES))
    return float(match[1]) if match else None


def _runs(
    records: _Records, clock: _Signal | None, n_records: int, record_s: float, per_record: int
) -> tuple[Run, ...]:
    name = records.blob.name
    runs = [Run(0, 0.0)]
    origin_s = _onset_s(records, clock, 0)
    for record in range(n_records):
        onset_s = _onset_s(records, clock, record)
        if onset_s is None or origin_s is None:
            raise ReadError(f"{name} is discontinuous EDF+, but data record {record + 1} has no start time")
        onset = (onset_s - origin_s) / record_s
        late_samples = (onset - runs[-1].onset - (record - runs[-1].first)) * per_record
        if late_samples < -per_record / 2:
            raise ReadError(f"{name}: data record {record + 1} starts before the one before it ends")
        if late_samples > 0.5:
            limits.check_gaps(len(runs))
            runs.append(Run(record, onset))
    return tuple(runs)


def _start_time(head: bytes, offset_s: float) -> datetime | None:
    """None where the date is damaged, or is one of the two marks of an anonymised file."""
    if head[88:100] == b"Startdate X " or head[168:176] == b"01.01.85":
        return None
    try:
        day, month, year, hour, minute, second = (
            int(head[k : k + 2]) for k in (168, 171, 174, 176, 179, 182)
        )
        start = datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)  # noqa: DTZ001
        return start + timedelta(seconds=offset_s)
    except (ValueError, OverflowError):
        return None
