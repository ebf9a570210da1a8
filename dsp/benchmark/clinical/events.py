"""Accelerations and decelerations against those that obstetricians marked."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb

from dsp.arrays import Floats
from dsp.benchmark.clinical.ctu import marks_file, read_marks
from dsp.errors import ReadError
from dsp.patterns import Event, assess_fhr
from dsp.result import RATE_HZ

MIN_OVERLAP_S = 5.0  # Boudet et al. 2019
_FHRMA_SAMPLE = np.dtype([("fhr1", "<u2"), ("fhr2", "<u2"), ("toco", "u1"), ("status", "u1")])
_FHRMA_HEADER_BYTES = 4
_FHRMA_COUNTS_PER_BPM = 4

Spans = list[tuple[float, float]]


@dataclass(frozen=True)
class LabelledTrace:
    """`unreliable` stretches, in which the labellers did not trust the signal, are not scored."""

    name: str
    fhr_bpm: Floats
    accelerations: Spans
    decelerations: Spans
    unreliable: Spans


@dataclass(frozen=True)
class EventScore:
    """Counts of events. Matches are one to one, so a merged or split event costs an error."""

    matched: int = 0
    labelled: int = 0
    found: int = 0

    def __add__(self, other: "EventScore") -> "EventScore":
        return EventScore(
            self.matched + other.matched, self.labelled + other.labelled, self.found + other.found
        )

    @property
    def sensitivity(self) -> float:
        return self.matched / max(self.labelled, 1)

    @property
    def ppv(self) -> float:
        return self.matched / max(self.found, 1)

    @property
    def f_measure(self) -> float:
        return 2 * self.matched / max(self.labelled + self.found, 1)


def score_events(labelled: Spans, found: Spans) -> EventScore:
    """Each labelled event takes the first unused one that overlaps it by over `MIN_OVERLAP_S`."""
    unused = sorted(found)
    for span in sorted(labelled):
        match = next((other for other in unused if _overlap(span, other)), None)
        if match:
            unused.remove(match)
    return EventScore(len(found) - len(unused), len(labelled), len(found))


def score_traces(traces: Iterable[LabelledTrace]) -> dict[str, EventScore]:
    """Pooled scores of "accelerations" and "decelerations"."""
    scores = {"accelerations": EventScore(), "decelerations": EventScore()}
    for trace in traces:
        pattern = assess_fhr(trace.fhr_bpm)
        for kind in scores:
            scores[kind] += score_events(
                getattr(trace, kind), _scored(getattr(pattern, kind), trace.unreliable)
            )
    return scores


def run_events(folders: Sequence[Path]) -> pd.DataFrame:
    """A row for each folder and kind of event."""
    return pd.DataFrame(
        {"data": folder.resolve().name, "events": kind, **asdict(score)}
        | {"sensitivity": score.sensitivity, "ppv": score.ppv, "f_measure": score.f_measure}
        for folder in folders
        for kind, score in score_traces(read_traces(folder)).items()
    )


def _overlap(one: tuple[float, float], other: tuple[float, float]) -> bool:
    return min(one[1], other[1]) - max(one[0], other[0]) > MIN_OVERLAP_S


def _scored(events: Sequence[Event], unreliable: Spans) -> Spans:
    spans = [(event.start_s, event.end_s) for event in events]
    return [span for span in spans if not any(_overlap(span, other) for other in unreliable)]


def read_traces(folder: Path) -> Iterator[LabelledTrace]:
    """The traces of fhrma (NAME.fhr, NAME.events) or of CTU-UHB (NAME.hea, annotation_NAME.csv)."""
    fhrma = [path for path in sorted(folder.glob("*.fhr")) if path.with_suffix(".events").is_file()]
    ctu = [path for path in sorted(folder.glob("*.hea")) if marks_file(path).is_file()]
    if not fhrma and not ctu:
        raise ReadError(
            f"{folder} holds no labelled traces: "
            "NAME.fhr with NAME.events, or NAME.hea with annotation_NAME.csv"
        )
    yield from map(_read_fhrma, fhrma)
    yield from map(_read_ctu, ctu)


def _read_fhrma(path: Path) -> LabelledTrace:
    samples = np.fromfile(path, _FHRMA_SAMPLE, offset=_FHRMA_HEADER_BYTES)
    spans: dict[str, Spans] = {"ACC": [], "DEC": [], "URS": []}
    for line in filter(str.strip, path.with_suffix(".events").read_text().splitlines()):
        try:
            start, _, kind, length = line.split()
            spans[kind].append((int(start) / RATE_HZ, (int(start) + int(length)) / RATE_HZ))
        except (KeyError, ValueError) as error:
            raise ReadError(
                f"{path.stem}.events must read START $ ACC|DEC|URS LENGTH, got {line!r}"
            ) from error
    rate = np.maximum(samples["fhr1"], samples["fhr2"]) / _FHRMA_COUNTS_PER_BPM
    return LabelledTrace(path.stem, rate, spans["ACC"], spans["DEC"], spans["URS"])


def _read_ctu(header: Path) -> LabelledTrace:
    rate = wfdb.rdrecord(str(header.with_suffix("")), channels=[0]).p_signal[:, 0]
    rises, falls = (
        [(start_s, end_s) for start_s, end_s, _ in read_marks(header, kind, len(rate))]
        for kind in ("accelerations", "decelerations")
    )
    return LabelledTrace(header.stem, rate, rises, falls, [])
