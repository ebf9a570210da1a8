"""A recording that was saved as one file for each lead."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from dsp.errors import ReadError
from dsp.formats.blobs import Blob
from dsp.formats.contents import Contents
from dsp.formats.kinds import Kind
from dsp.formats.table.columns import ColumnSelection
from dsp.formats.text.layout import find_layout
from dsp.formats.text.wide import is_wide
from dsp.formats.wording import listing, tidy

MAX_LENGTH_DIFFERENCE = 0.01
COMPARED_SAMPLES = 30_000
SMOOTHING_SAMPLES = 15
MIN_CORRELATION = 0.4  # of two leads' slopes, which peak together at each of the mother's beats

_LEAD_LABEL = re.compile(
    r"(?<![a-z])(abd[a-z]*|aecg|bauch|belly|thora[a-z]*|chest|mecg|scalp|direct|toco|iup|uc"
    r"|(lead|ch|chan|channel|kanal|electrode)(?=[ _-]?([0-9]|[a-z]$|i+$)))"
    r"([ _-]?([0-9]{1,2}|[a-z]$|i+$))?(?![a-z0-9])",
    re.IGNORECASE,
)


def split_name(file_name: str) -> tuple[str, str]:
    """The lead that a file's name states, such as "abd1" in "visit3_abd1.txt", and the rest of the name."""
    path = PurePosixPath(file_name)
    if not (found := list(_LEAD_LABEL.finditer(path.stem))):
        return "", file_name
    return found[-1][0], str(path.parent / f"{path.stem[: found[-1].start()]}*{path.stem[found[-1].end() :]}")


def may_hold_one_lead(blob: Blob, kind: Kind) -> bool:
    """A quick test on the first lines: one column of numbers, or two, of which one may be the time."""
    if kind is not Kind.TEXT:
        return kind in (Kind.NPY, Kind.MAT)
    try:
        if is_wide(blob):
            return True
        layout = find_layout(blob, "comma")
    except ReadError:
        return False
    numeric = [
        h
        for h, style in zip(layout.headings, layout.styles, strict=False)
        if style.decimal and not style.is_sparse
    ]
    return len(numeric) <= 2 and sum(heading.names_lead for heading in numeric) <= 1


def join_lead_files(parts: Sequence[Contents]) -> Contents | None:
    """None unless each file holds one lead, and names or heartbeats show that they belong together."""
    labels, rests = zip(*(split_name(part.name) for part in parts), strict=True)
    is_named = all(labels) and len(set(rests)) == 1
    if any(len(part.channels) != 1 or part.channels[0].per_frame != 1 for part in parts):
        return None
    names = listing(part.name for part in parts)
    shortest, longest = (extreme(part.n_frames for part in parts) for extreme in (min, max))
    same_clock = len({(part.frame_hz, part.runs, part.started_at) for part in parts}) == 1
    if not same_clock or longest - shortest > is_named * MAX_LENGTH_DIFFERENCE * longest:
        if is_named:
            raise ReadError(
                f"{names} are named as leads of one recording, but differ in length or in their times"
            )
        return None
    if not is_named and not _share_heartbeats(parts):
        return None
    order = sorted(range(len(parts)), key=lambda k: _natural_order(parts[k].name))
    own_names = [part.channels[0].name for part in parts]
    if len(set(own_names)) < len(parts) or not all(own_names):
        own_names = [tidy(label) for label in labels]
    notes = [
        f"Each file was read as one lead of the same recording: {listing(parts[k].name for k in order)}."
    ]
    if longest > shortest:
        notes.append(f"The files were cut to the shortest, by up to {longest - shortest} sample(s).")
    return replace(
        parts[0],
        channels=tuple(replace(parts[k].channels[0], name=own_names[k]) for k in order),
        frames=ColumnSelection([(parts[k].frames, 0) for k in order]),
        n_frames=shortest,
        runs=tuple(run for run in parts[0].runs if run.first < shortest),
        assumptions=(*notes, *dict.fromkeys(note for part in parts for note in part.assumptions)),
    )


def _natural_order(name: str) -> str:
    """Puts ch2 before ch10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(9), name.lower())


@np.errstate(all="ignore")
def _share_heartbeats(parts: Sequence[Contents]) -> bool:
    count = min(parts[0].n_frames, COMPARED_SAMPLES)
    if count < 20 * SMOOTHING_SAMPLES:
        return False
    slopes = (np.abs(np.nan_to_num(np.diff(part.frames.read([0], 0, count)[0]))) for part in parts)
    correlations = np.corrcoef([np.convolve(slope, np.ones(SMOOTHING_SAMPLES), "valid") for slope in slopes])
    return bool((np.sort(correlations, axis=1)[:, -2] > MIN_CORRELATION).all())
