"""Which of a table's columns are times, counters, other sensors and leads."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsp.arrays import Floats
from dsp.errors import ReadError
from dsp.formats.contents import Contents, FileChannel, Frames, Run
from dsp.formats.table.columns import ColumnSelection, Heading, Table
from dsp.formats.table.packets import unpack_rows
from dsp.formats.table.rate import find_rate
from dsp.formats.table.timing import BLOCK_ROWS, UNIX_FROM, wrap_period
from dsp.formats.units import voltage_unit
from dsp.formats.wording import listing
from dsp.recording import LeadRole, named_role

HEAD_ROWS = 20_000  # enough for a few changes of a stamp that counts whole seconds
MIN_STEPS = 4
OPENBCI_LEADS = (16, 8, 4)  # Cyton with Daisy, Cyton, Ganglion
# BrainFlow writes no header: a package number, the leads, other sensors, Unix time and, lately, a marker.
BRAINFLOW_LEADS_BY_TIME_COLUMN = {13: 4, 22: 8, 30: 16}
GRAVITY = (1.0, 9.81)  # in g and in m/s²


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def table_contents(table: Table, hinted_fs: float | None) -> Contents:
    if table.n_rows < 2:
        raise ReadError(f"{table.name} holds no samples")
    table = table.cropped([k for k, heading in enumerate(table.headings) if not heading.is_ignored])
    head = _head(table)
    if table.n_rows > 2 and _is_no_sample(table, np.array([column[0] for column in head]), head):
        table = table.cropped(range(len(head)), skip=1)
        head = [column[1:] for column in head]
    # Each time that pandas saves a table, it puts a column of row numbers before a board's own layout.
    n_index = next((k for k, column in enumerate(head) if not _is_index(table.headings[k], column)), 0)
    for k in range(min(n_index, len(head) - 1), 0, -1):
        inner = table.cropped(range(k, len(head)))
        if _is_counter(inner.headings[0], head[k]) and _board(inner, head[k:], [0]):
            return _contents(inner, head[k:], hinted_fs)
    return _contents(table, head, hinted_fs)


def _head(table: Table) -> Sequence[Floats]:
    return table.columns.read(range(len(table.headings)), 0, min(table.n_rows, HEAD_ROWS))


def _is_no_sample(table: Table, first_row: Floats, head: Sequence[Floats]) -> bool:
    """Whether the first row counts the rows below it, or is the zeros that OpenBCI's version 5 can write."""
    if table.is_openbci and not np.nan_to_num(first_row).any():
        return True
    given = [k for k, value in enumerate(first_row) if np.isfinite(value)]
    counts_rows = len(given) > 0 and (first_row[given] == table.n_rows - 1).all()
    return bool(counts_rows and not any(abs(head[k][1] - first_row[k]) < 0.2 * first_row[k] for k in given))


def _is_index(heading: Heading, values: Floats) -> bool:
    is_unnamed = re.fullmatch(r"(unnamed: 0[.0-9]*|index|level_0)?", heading.name.lower())
    return bool(is_unnamed and not (values % 1).any() and (np.diff(values) > 0).all())


def _contents(table: Table, head: Sequence[Floats], hinted_fs: float | None) -> Contents:
    counters = [k for k, heading in enumerate(table.headings) if _is_counter(heading, head[k])]
    times = [
        k for k, heading in enumerate(table.headings) if k not in counters and _is_time(heading, head[k])
    ]
    for k in times:
        if table.headings[k].names_time and _only_rises(-head[k]):
            raise ReadError(f"{table.name}: the newest row comes first; sort the rows by column {k + 1}")
    for heading, values in zip(table.headings, head, strict=True):
        if len(head) - len(times) > 1 and _says_which_lead(heading, values):
            raise ReadError(
                f"{table.name} has a row for each lead and time; give each lead a column of its own"
            )
    notes = list(table.assumptions)
    if unnamed := [
        str(k + 1) for k in counters if not table.headings[k].names_counter and not table.is_openbci
    ]:
        notes.append(f"Taken as a counter, not a lead: column {listing(unnamed)}.")
    rest = [k for k in range(len(head)) if k not in counters + times]

    if board := _board(table, head, counters):
        label, n_leads = board
        table = replace(table, format=label)
        times = [k for k in times if k > n_leads]
        rest = list(range(1, n_leads + 1))
        headings = [Heading(table.headings[k].name, table.headings[k].unit or "uV") for k in rest]
        notes.append(f"Read as {label}: columns 2 to {n_leads + 1} are the leads, in microvolts.")
    else:
        headings = [table.headings[k] for k in rest]
    reasons = _reasons(table, rest, headings, [head[k] for k in rest])
    # Columns with neither name nor values come from spare delimiters, and must not shift the leads' numbers.
    kept = [n for n in range(len(rest)) if headings[n].name or reasons[n] != "no numbers"]
    if not kept:
        raise ReadError(
            f"{table.name} holds only times or counters, no samples. "
            "If these are reference beats, send them with their recording"
        )
    channels = [
        FileChannel(headings[n].name, headings[n].unit or headings[n].shared_unit, not_a_lead=reasons[n])
        for n in kept
    ]
    frames: Frames = ColumnSelection([(table.columns, rest[n]) for n in kept])
    if not board and (packets := unpack_rows(channels, frames, [head[rest[n]] for n in kept], notes)):
        channels, frames = packets
    per_row = max(channel.per_frame for channel in channels)
    rate = find_rate(table, times, counters, hinted_fs, per_row)
    unnamed_times = [str(k + 1) for k in times if not table.headings[k].names_time]
    if unnamed_times and not board and (len(times) > 1 or not rate.fs):
        notes.append(f"Taken as times, not as leads: column {listing(unnamed_times)}.")
    onsets = rate.gaps.positions(rate.gaps.rows)
    return Contents(
        table.name,
        table.format,
        tuple(channels),
        frames,
        table.n_rows,
        rate.fs and rate.fs / per_row,
        no_rate=rate.why_not,
        runs=(Run(0, 0.0), *map(Run, rate.gaps.rows.tolist(), onsets.tolist())),
        started_at=table.started_at or rate.started_at,
        assumptions=(*notes, *rate.assumptions),
    )


def _says_which_lead(heading: Heading, values: Floats) -> bool:
    """Whether a column holds leads' numbers, or their names, which are read as NaN."""
    if not re.fullmatch(
        r"(ch|chan|channel|lead|electrode|kanal)[ _]?(id|name|n[or]|number)?", heading.name.lower()
    ):
        return False
    return bool(np.isnan(values).all() or 1 < len(np.unique(values)) <= max(OPENBCI_LEADS))


def _steps(values: Floats) -> Floats:
    return np.diff(values[np.isfinite(values)])


def _only_rises(values: Floats) -> bool:
    steps = _steps(values)
    rises = np.sum(steps > 0)
    return bool(rises >= MIN_STEPS and np.sum(steps < 0) <= 0.02 * rises)


def _is_counter(heading: Heading, values: Floats) -> bool:
    if heading.names_lead or heading.names_time or heading.names_other_signal:
        return False
    steps = _steps(values)
    moves = steps[steps != 0]
    if len(moves) < MIN_STEPS or (steps % 1).any() or np.nanmax(values) > 1000 * UNIX_FROM:
        return False
    step = np.median(moves)
    if wrap_period(values):
        return True
    if heading.names_counter:
        return bool(np.mean(moves > 0) > 0.9)
    # Unnamed, steps of 1 could as well be milliseconds, and larger ones count only if they start again.
    is_unix_time = np.nanmedian(values) > UNIX_FROM
    return bool(np.mean(moves == step) > 0.9 and not is_unix_time and (step == 1 or step > 0 > moves.min()))


def _is_time(heading: Heading, values: Floats) -> bool:
    if heading.not_a_lead or named_role(heading.name) is LeadRole.CONTRACTION:
        return False
    if heading.names_time:
        return heading.is_clock or not heading.names_lead or _only_rises(values)
    if heading.names_lead or heading.names_other_signal:
        return False
    finite = values[np.isfinite(values)]
    return _only_rises(values) or (
        len(finite) > 0 and bool(np.median(finite) > UNIX_FROM) and _stamps(finite)
    )


def _stamps(values: Floats) -> bool:
    """Whether large values are stamps that jitter or that a spreadsheet rounded, not converter counts."""
    return bool(2**32 < np.median(values) < 2**63 or np.mean(np.diff(values) >= 0) > 0.7)


def _board(table: Table, head: Sequence[Floats], counters: list[int]) -> tuple[str, int] | None:
    """The program that wrote the table and its number of leads, where its layout is a known one."""
    if any(heading.names_lead for heading in table.headings if heading.name):
        exg = [k for k, heading in enumerate(table.headings) if heading.name.startswith("EXG Channel")]
        return ("OpenBCI text", len(exg)) if exg and exg == list(range(1, len(exg) + 1)) else None
    if table.is_openbci:
        fitting = [n for n in (table.openbci_leads, *OPENBCI_LEADS) if n and n < len(head)]
        if not table.openbci_leads and fitting[:1] == [8] and _only_rises(head[8]):
            return "OpenBCI text", 4  # a Ganglion's leads, accelerometer and time make nine columns too
        return ("OpenBCI text", fitting[0]) if fitting else None
    width = max((k + 1 for k, column in enumerate(head) if np.isfinite(column).any()), default=0)
    for k, n_leads in BRAINFLOW_LEADS_BY_TIME_COLUMN.items():
        if 0 in counters and width - k in (1, 2) and head[k][-1] > UNIX_FROM:
            return "BrainFlow text", n_leads
    return None


def _reasons(
    table: Table, columns: list[int], headings: list[Heading], head: list[Floats]
) -> list[str | None]:
    """Why each column is not a lead, or None."""
    reasons = [h.not_a_lead or empty for h, empty in zip(headings, _why_empty(table, columns), strict=True)]
    beside_leads = any(
        h.name and h.names_lead and named_role(h.name) in (None, LeadRole.ABDOMINAL) for h in headings
    )
    for n, heading in enumerate(headings):
        is_known = heading.names_lead or heading.unit or named_role(heading.name) is LeadRole.CONTRACTION
        if beside_leads and heading.name and not is_known:
            reasons[n] = reasons[n] or "not named as a lead"
    for n in range(len(headings) - 2):
        unplaced = not any(h.name and h.names_lead for h in headings[n : n + 3])
        others = [values for m, values in enumerate(head) if not n <= m < n + 3 and not reasons[m]]
        named_xyz = [h.name.lower() for h in headings[n : n + 3]] == ["x", "y", "z"]
        if unplaced and others and (named_xyz or _is_accelerometer(head[n : n + 3], others)):
            reasons[n : n + 3] = ["an accelerometer"] * 3
    return reasons


def _why_empty(table: Table, columns: list[int]) -> list[str | None]:
    """Why each column holds no signal, or None. A column is read only until it shows one."""
    reasons: dict[int, str] = dict.fromkeys(columns, "no numbers")
    step = BLOCK_ROWS // 16
    for start in range(0, table.n_rows, step):
        if not (pending := list(reasons)):
            break
        for k, values in zip(
            pending, table.columns.read(pending, start, min(start + step, table.n_rows)), strict=True
        ):
            values = values[np.isfinite(values)]
            if ((values != 0) & ((values != 1) | bool(voltage_unit(table.headings[k].unit)))).any():
                del reasons[k]
            elif values.any():
                reasons[k] = "only 0 and 1"
            elif len(values) and reasons[k] == "no numbers":
                reasons[k] = "all zero"
    return [reasons.get(k) for k in columns]


def _is_accelerometer(axes: Sequence[Floats], others: Sequence[Floats]) -> bool:
    """Three columns whose length is gravity, beside leads that swing far more widely."""
    length = np.sqrt(sum(axis**2 for axis in axes))
    length = length[length > 0]  # a slower sensor is often padded with zeros
    if not len(length):
        return False
    low, high = np.percentile(length, [25, 75])
    swing = np.median([np.fmax.reduce(values) - np.fmin.reduce(values) for values in others])
    return any(low > 0.8 * g and high < 1.2 * g and swing > 3 * g for g in GRAVITY)
