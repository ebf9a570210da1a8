"""A table's sampling rate, gaps and start, from what it states and from its times."""

import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial

from dsp.arrays import Floats
from dsp.errors import ReadError
from dsp.formats.table.columns import Heading, Table
from dsp.formats.table.timing import NO_GAPS, UNIX_FROM, Gaps, Timing, counter_gaps, measure_timing
from dsp.formats.units import seconds_per_unit

UNIX_UNTIL = 4.1e9  # 2100, in seconds
DAY_S = 86_400.0
TIME_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9, "days": DAY_S}
PLAUSIBLE_HZ = (40.0, 20_000.0)  # narrower than the factor between two units, so at most one of them fits
USUAL_HZ = (100, 125, 128, 200, 250, 256, 300, 360, 400, 500, 512, 1000, 1024, 2000, 2048, 4000, 4096, 8000)
CLOCK_DRIFT = 0.002  # between a recorder and the phone that stamps its packets; 0.3 bpm at 150 bpm
MAX_UNCERTAINTY = 0.02
MAX_DISAGREEMENT = 0.1
MAX_SHARE_OUT_OF_ORDER = 0.02
MAX_COUNTERS = 3


@dataclass(frozen=True)
class Rate:
    """`fs` is None where none can be trusted, and `why_not` then completes a sentence about the file."""

    fs: float | None
    gaps: Gaps
    why_not: str = ""
    started_at: datetime | None = None
    assumptions: tuple[str, ...] = ()


def find_rate(
    table: Table, times: list[int], counters: list[int], hinted_fs: float | None, per_row: int = 1
) -> Rate:
    """The rate counts samples, of which a row holds `per_row`; the gaps count rows."""

    def column(k: int, start: int, stop: int) -> Floats:
        return table.columns.read([k], start, stop)[0]

    # Row numbers that a program added afterwards skip nothing, so the counter that shows most is used.
    shown = (counter_gaps(partial(column, k), table.n_rows) for k in counters[:MAX_COUNTERS])
    gaps = max(shown, key=lambda found: found.sizes.sum(), default=NO_GAPS)
    usable = []
    for k in times:
        timing = measure_timing(partial(column, k), table.n_rows, gaps)
        timing = timing and replace(timing, period=timing.period / per_row)
        if timing and timing.steps_back > MAX_SHARE_OUT_OF_ORDER * table.n_rows + 1:
            raise ReadError(f"{table.name}: the rows are not in order of time; sort them by column {k + 1}")
        if timing and timing.tolerance < MAX_UNCERTAINTY and (unit := _unit(table.headings[k], timing)):
            usable.append((k, timing, *unit))
    if not usable:
        why_not = (
            "has times too coarse or uneven to give a rate" if times else "has no times or sampling rate"
        )
        return Rate(table.fs, gaps, why_not)

    # A recorder's own clock is steadier than the time of arrival that a phone adds beside it.
    k, timing, unit_s, assumed = min(usable, key=lambda found: found[1].jittered)
    measured = _rounded(1 / (timing.period * unit_s), timing)
    notes = []
    if timing.steps_back:
        notes.append(
            f"The time goes back {timing.steps_back} time(s); the rows were kept in the file's order."
        )
    if table.fs and not math.isclose(table.fs, measured, rel_tol=MAX_DISAGREEMENT):
        return Rate(None, timing.gaps, f"states {table.fs:g} Hz, but its times give {measured:g} Hz")
    if not (table.fs or hinted_fs) and (assumed or timing.jittered or not table.headings[k].names_time):
        how = "estimated" if timing.jittered else "taken"
        notes.append(
            f"The rate of {measured:g} Hz was {how} from column {k + 1}"
            f"{f', read as time in {assumed}' if assumed else ''} (hint: fs)."
        )
    starts = (_start(table.headings[k], timing.first * unit_s) for k, timing, unit_s, _ in usable)
    started_at = next(filter(None, starts), None)
    return Rate(table.fs or measured, timing.gaps, started_at=started_at, assumptions=tuple(notes))


def _start(heading: Heading, first_s: float) -> datetime | None:
    if not UNIX_FROM < first_s < UNIX_UNTIL:
        return None
    start = datetime.fromtimestamp(round(first_s, 3), UTC)
    return start.replace(tzinfo=None) if heading.is_zoneless else start


def _unit(heading: Heading, timing: Timing) -> tuple[float, str] | None:
    """Seconds in the column's unit, and the unit's name if it had to be inferred."""
    if stated := 1.0 if heading.is_clock else seconds_per_unit(heading.unit):
        return (stated, "") if 1e-12 < timing.period * stated < 1e12 else None
    for name, unit_s in TIME_UNITS.items():
        if 1 / PLAUSIBLE_HZ[1] <= timing.period * unit_s <= 1 / PLAUSIBLE_HZ[0]:
            return unit_s, name
    return None


def _rounded(fs: float, timing: Timing) -> float:
    """The roundest rate that the stamps cannot tell from `fs`."""
    tolerance = max(timing.tolerance, CLOCK_DRIFT if timing.jittered else 1e-7)
    candidates = (
        min(USUAL_HZ, key=lambda usual: abs(usual - fs)),
        *(round(fs, digits) for digits in range(4)),
    )
    return float(next((near for near in candidates if abs(near - fs) <= tolerance * fs), fs))
