"""A WFDB record, of one segment or many, as a file's contents."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from dsp.arrays import Floats
from dsp.errors import ReadError
from dsp.formats.blobs import Blob
from dsp.formats.contents import Contents, FileChannel
from dsp.formats.truncation import whole_frames
from dsp.formats.units import UV_PER_UNIT, voltage_unit
from dsp.formats.wfdb.header import DEFAULT_GAIN, Header, Signal, parse_header
from dsp.formats.wfdb.names import NO_FILE, FileIndex, base_name, signal_files
from dsp.formats.wfdb.storage import SignalFile, open_signal_file


class _Segment:
    """The signals of one header. Each is some columns of a signal file, or absent."""

    def __init__(
        self, header: Header, blobs: dict[str, Blob], truncated: str | None, notes: list[str]
    ) -> None:
        self.signals, self.promised = header.signals, header.n_frames
        self._places: dict[int, tuple[SignalFile, int]] = {}
        lengths = []
        for name, blob in blobs.items():
            members = [k for k, signal in enumerate(self.signals) if signal.file == name]
            file = open_signal_file(blob, [self.signals[k] for k in members])
            if header.n_frames:
                fault = (
                    f"{blob.name} is truncated: {header.blob.name} promises {header.n_frames} samples "
                    f"of each signal and it holds {file.n_frames}"
                )
                whole_frames(fault, header.n_frames, file.n_frames, header.fs, truncated, notes)
            columns = accumulate((self.signals[k].per_frame for k in members), initial=0)
            self._places |= {k: (file, column) for k, column in zip(members, columns, strict=False)}
            lengths.append(file.n_frames)
        # Where only some of the files are cut short, their signals are missing to the end.
        self.n_frames = (
            min(self.promised, max(lengths, default=self.promised))
            if self.promised
            else min(lengths, default=0)
        )

    def read(self, channels: Sequence[int], start: int, stop: int) -> list[Floats]:
        loaded = {}
        rows = []
        for k in channels:
            signal = self.signals[k]
            rows.append(row := np.full((stop - start) * signal.per_frame, np.nan))
            if k not in self._places:
                continue
            file, column = self._places[k]
            first, last = start + signal.skew, min(stop + signal.skew, file.n_frames)
            if first >= last:
                continue
            if (file, first) not in loaded:
                loaded[file, first] = file.read(first, last)
            counts = loaded[file, first][:, column : column + signal.per_frame].ravel()
            values = (counts - float(signal.baseline)) / signal.gain
            values[counts == file.missing] = np.nan
            row[: len(values)] = values
        return rows

    def starts_as_described(self) -> bool:
        """Whether first values agree with the header's, where it gives any but the placeholder 0."""
        return all(
            file.read(0, 1)[0, column] == self.signals[k].initial
            for k, (file, column) in self._places.items()
            if self.signals[k].initial and file.n_frames and not self.signals[k].skew
        )


class _Segments:
    """Segments end to end. A signal that a segment lacks is missing for its length."""

    def __init__(
        self, layout: Sequence[Signal], parts: Sequence[tuple[_Segment | None, int]], fixed: bool
    ) -> None:
        self._layout = layout
        self._segments = [segment for segment, _ in parts]
        self._starts = list(accumulate((length for _, length in parts), initial=0))
        self._fixed = fixed
        self.n_frames = self._starts[-1]

    def read(self, channels: Sequence[int], start: int, stop: int) -> list[Floats]:
        rows = [np.full((stop - start, self._layout[k].per_frame), np.nan) for k in channels]
        for index in range(bisect_right(self._starts, start) - 1, bisect_right(self._starts, stop - 1)):
            origin = self._starts[index]
            low, high = max(start, origin), min(stop, self._starts[index + 1])
            if (segment := self._segments[index]) is None or low >= high:
                continue
            present = [
                (row, k, own)
                for row, k in zip(rows, channels, strict=True)
                if (own := self._match(segment, k)) is not None
            ]
            stored = segment.read([own for _, _, own in present], low - origin, high - origin)
            for (row, k, own), values in zip(present, stored, strict=True):
                scale = _uv_per_unit(segment.signals[own]) / _uv_per_unit(self._layout[k])
                row[low - start : high - start] = values.reshape(high - low, -1) * scale
        return [row.ravel() for row in rows]

    def _match(self, segment: _Segment, k: int) -> int | None:
        wanted = self._layout[k]
        if self._fixed:
            candidates = [k] if k < len(segment.signals) else []
        else:
            named = [own for own, signal in enumerate(segment.signals) if signal.name == wanted.name]
            candidates = named[sum(signal.name == wanted.name for signal in self._layout[:k]) :]
        return next((own for own in candidates if segment.signals[own].per_frame == wanted.per_frame), None)


def _uv_per_unit(signal: Signal) -> float:
    return UV_PER_UNIT.get(voltage_unit(signal.unit) or "", 1.0)


def read_record(
    header: Header, file_index: FileIndex, strays: Sequence[Blob], truncated: str | None = None
) -> tuple[Contents, list[Blob]]:
    """The record, and the files that it used. A signal file that was renamed is sought among `strays`,
    the files that no header names.

    `truncated` is the hint of that name.
    """
    used = [header.blob]
    notes: list[str] = []
    frames: _Segment | _Segments
    if header.segments:
        signals, frames = _join_segments(header, file_index, truncated, used, notes)
    else:
        signals, frames = header.signals, _open_segment(header, file_index, strays, truncated, used, notes)
    if not all(signal.calibrated for signal in signals):
        notes.append(f"The header gives no gain; WFDB's default of {DEFAULT_GAIN:g} counts a unit was used.")
    if not header.started_at and " " in header.start:
        notes.append("The header's start date is not a valid day/month/year and was ignored.")
    contents = Contents(
        header.blob.name,
        "WFDB",
        tuple(FileChannel(signal.name, signal.unit, signal.per_frame) for signal in signals),
        frames,
        frames.n_frames,
        header.fs,
        started_at=header.started_at,
        assumptions=tuple(notes),
    )
    return contents, used


def _open_segment(
    header: Header,
    file_index: FileIndex,
    strays: Sequence[Blob],
    truncated: str | None,
    used: list[Blob],
    notes: list[str],
) -> _Segment:
    names = signal_files(header)
    blobs = {}
    for name in names:
        blob = file_index.signal_file(header, name)
        if blob is None and len(names) == 1 and strays:
            blob = max(strays, key=lambda stray: stray.size)
        if blob is None:
            raise _missing(header, name)
        blobs[name] = blob
    renamed = {name: blob for name, blob in blobs.items() if blob.path.name != base_name(name).lower()}
    segment = _Segment(header, blobs, truncated, notes)
    for name, blob in renamed.items():
        if not segment.starts_as_described():
            raise ReadError(
                f"{_missing(header, name)}; {blob.name} starts with other values than it describes"
            )
        notes.append(f"{blob.name} was taken as the signal file that the header calls {base_name(name)}.")
    used += blobs.values()
    return segment


def _missing(header: Header, name: str) -> ReadError:
    return ReadError(f"{header.blob.name} needs the file {base_name(name)}, which is missing")


def _join_segments(
    header: Header, file_index: FileIndex, truncated: str | None, used: list[Blob], notes: list[str]
) -> tuple[Sequence[Signal], _Segments]:
    opened: dict[str, _Segment] = {}
    for name, length in header.segments:
        if name == NO_FILE:
            continue
        if name not in opened:
            if (blob := file_index.segment_header(header, name)) is None:
                raise _missing(header, f"{name}.hea")
            own = parse_header(blob)
            if own.segments or (own.fs and header.fs and own.fs != header.fs):
                raise ReadError(f"{blob.name} is not a plain segment at the rate of {header.blob.name}")
            used.append(blob)
            opened[name] = _open_segment(own, file_index, (), truncated, used, notes)
        if (held := opened[name].n_frames) < length and length != opened[name].promised:
            fault = (
                f"segment {base_name(name)} is truncated: {header.blob.name} promises {length} samples "
                f"and it holds {held}"
            )
            whole_frames(fault, length, held, header.fs, truncated, notes)
    if not opened:
        raise ReadError(f"{header.blob.name} holds no samples")
    layout = next(iter(opened.values())).signals
    parts = [(opened.get(name), length) for name, length in header.segments]
    # A first segment of no length only lists the signals, which the others then hold in any order.
    return layout, _Segments(layout, parts, fixed=header.segments[0][1] > 0)
