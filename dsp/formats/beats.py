"""Reference beats: a WFDB annotation file, or text with a column of times."""

import re
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.errors import ReadError
from dsp.formats import limits
from dsp.formats.blobs import Blob
from dsp.formats.kinds import Kind
from dsp.formats.text.layout import find_layout
from dsp.formats.text.reader import read_table
from dsp.formats.units import seconds_per_unit
from dsp.formats.vendors.registry import vendor_reader
from dsp.formats.wfdb.annotations import parse_annotations

ANNOTATORS = ("fqrs", "qrs", "atr", "ann", "ref")  # where there are several files, the first of these is used
BEAT_INTERVAL_S = (0.15, 2.5)  # 400 to 24 bpm
OVERRUN = 1.02  # how far past the end the last beat may lie, for a unit to fit
MIN_INTERVAL_SAMPLES, MAX_INTERVAL_SAMPLES = 50, 3000  # 240 bpm at 200 Hz to 80 bpm at 4000 Hz
MIN_BEATS = 2
MAX_COLUMNS, SMALL_BYTES = 4, 2**19  # a number, a time, an interval and a flag, for about two hours
_UNITS_S = {"s": 1.0, "ms": 1e-3}


@dataclass(frozen=True)
class BeatList:
    """Rising `values`, in units of `unit_s` seconds where the file says so."""

    name: str
    values: Floats
    unit_s: float | None = None
    are_samples: bool = False


def annotator_rank(blob: Blob) -> int | None:
    """How strongly a file's name says that it holds fetal beats; 0 is the strongest."""
    parts = blob.path.name.split(".")[1:]
    return next((rank for rank, annotator in enumerate(ANNOTATORS) if annotator in parts), None)


def find_beats(blob: Blob, kind: Kind, decimal_hint: str | None = None) -> BeatList | None:
    """The beats in a file, or None if it is something else."""
    if blob.size > limits.MAX_REFERENCE_BYTES or kind not in (Kind.BINARY, Kind.TEXT):
        return None
    if blob.read(blob.size - 2, 2) == b"\0\0" and (parsed := parse_annotations(blob.read(0, blob.size))):
        samples, fs = parsed
        return BeatList(blob.name, np.unique(samples).astype(float), 1 / fs if fs else None, are_samples=True)
    return _text_beats(blob, decimal_hint) if kind is Kind.TEXT else None


def _text_beats(blob: Blob, decimal_hint: str | None) -> BeatList | None:
    is_named = annotator_rank(blob) is not None
    try:
        if not is_named and vendor_reader(blob):
            return None
        layout = find_layout(blob, decimal_hint)
        max_columns = MAX_COLUMNS if blob.size <= SMALL_BYTES else 2
        if sum(bool(style.decimal) for style in layout.styles) > max_columns and not is_named:
            return None
        table = read_table(blob, layout)
    except ReadError:
        return None
    columns = table.columns.read(range(len(table.headings)), 0, table.n_rows)
    headings = table.headings
    if table.n_rows == 1:  # the beats stand side by side
        headings, columns = headings[:1], [np.concatenate(columns)]
    found = []
    has_signal = False
    for heading, column in zip(headings, columns, strict=True):
        values = column[np.isfinite(column)]
        steps = np.diff(values.clip(-1e18, 1e18))
        if (steps >= 0).all() and (len(values) == 1 or (len(steps) and np.median(steps) not in (0, 1))):
            unit_s = 1.0 if heading.is_clock else seconds_per_unit(heading.unit)
            found.append(
                BeatList(blob.name, np.unique(values), unit_s, bool(re.search("sample", heading.name, re.I)))
            )
        elif (steps < 0).any():
            has_signal = True
    # Beside beats, a column that rises and falls is a flag or an interval; beside a sample's time, a lead.
    if (has_signal or len(columns) > 2) and not is_named:
        found = [beats for beats in found if _is_spaced_like_beats(beats.values)]
    # A lone number in a file that is not named as beats is a remark, such as "Week 38".
    return found[0] if found and (is_named or len(found[0].values) >= MIN_BEATS) else None


def _is_spaced_like_beats(values: Floats) -> bool:
    """In seconds, or in milliseconds or samples, and less evenly than a clock's ticks."""
    steps = np.diff(values.clip(-1e18, 1e18))
    if len(steps) < 2 or not np.ptp(steps) > 1e-6 * (step := float(np.median(steps))):
        return False
    in_seconds = BEAT_INTERVAL_S[0] <= step <= BEAT_INTERVAL_S[1] and bool((steps % 1).any())
    return in_seconds or MIN_INTERVAL_SAMPLES <= step <= MAX_INTERVAL_SAMPLES


def is_maternal(blob: Blob) -> bool:
    """Whether a file's name says that its beats are the mother's."""
    return bool(re.search(r"maternal|mother|mqrs", blob.path.name)) and "fetal" not in blob.path.name


def beat_times(
    beats: BeatList, fs: float | None, duration_s: float | None, units_hint: str | None, notes: list[str]
) -> Floats:
    """Seconds. Where the file gives no unit, the one is used that makes heartbeats span the recording."""
    units = _UNITS_S | ({"samples": 1 / fs} if fs else {})
    if beats.unit_s and (beats.are_samples or not units_hint):
        return beats.values * beats.unit_s
    if beats.are_samples or units_hint:
        if (unit := "samples" if beats.are_samples else units_hint) not in units:
            raise ReadError(f"{beats.name} counts in samples; give fs, the sampling rate in Hz")
        return beats.values / fs if unit == "samples" and fs else beats.values * units[str(unit)]
    whole = not (beats.values % 1).any()
    if whole and not fs:
        raise ReadError(
            f"{beats.name} may count in samples or milliseconds; give fs, the sampling rate in Hz"
        )
    interval = float(np.median(np.diff(beats.values))) if len(beats.values) > 1 else 0.0
    fitting = [
        unit
        for unit in (("samples", "ms") if whole else ("s", "ms"))
        if BEAT_INTERVAL_S[0] <= interval * units[unit] <= BEAT_INTERVAL_S[1]
    ]
    if not fitting:
        raise ReadError(
            f"the values in {beats.name} are not spaced like heartbeats in seconds, milliseconds or samples; "
            "give the hint reference_units"
        )
    inside = [
        unit for unit in fitting if duration_s and beats.values[-1] * units[unit] <= OVERRUN * duration_s
    ]
    unit = max(inside, key=units.__getitem__) if inside else fitting[0]
    if not (whole and fs == 1000):
        notes.append(f"The reference beats in {beats.name} were read as {unit} (hint: reference_units).")
    return beats.values * units[unit]
