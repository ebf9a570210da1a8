"""The rates around a live pass, and the alert rules that they meet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from sqlalchemy.orm import Session

from dsp.alerts import FAST_KINDS, AlertKind, AlertRules, Episode, find_episodes, lookback_s
from dsp.arrays import Floats
from dsp.live.passes import Pass
from dsp.live.windows import RATES_PER_WINDOW, Window
from dsp.result import QUALITY_WINDOW_S, RATE_HZ, QualityWindow
from store.results.series import RATE, load_quality, window_columns
from store.results.span import Span
from store.tables.analyses import SeriesWindow
from store.tables.streams import Stream

SETTLING_S = 3.0  # a rate returns this soon after a gap
CORRECTED_S = 2 * QUALITY_WINDOW_S  # on either side of its new samples, a pass may change this much
QUALITY_S = 300.0  # the rules on lost signal ask no further back whether the mother's ECG was clean


@dataclass(frozen=True)
class RecentTrace:
    """`bpm` is the fetal rate above the maternal, from the start of window `first`."""

    first: int
    bpm: Floats
    quality: tuple[QualityWindow, ...]

    @property
    def start_s(self) -> float:
        return self.first * QUALITY_WINDOW_S

    @property
    def shown_s(self) -> float:
        return int(np.isfinite(self.bpm[0]).sum()) / RATE_HZ

    def index(self, time_s: float) -> int:
        return round((time_s - self.start_s) * RATE_HZ)

    def overlaid(self, windows: Sequence[Window]) -> "RecentTrace":
        """As it will be once the windows are written."""
        windows = [window for window in windows if window.position >= self.first]
        stop = max(self.index(w.quality.start_s) + len(w.fetal.bpm) for w in windows)
        bpm = np.full((2, max(stop, self.bpm.shape[1])), np.nan)
        bpm[:, : self.bpm.shape[1]] = self.bpm
        for window in windows:
            at = self.index(window.quality.start_s)
            for row, heart in zip(bpm, (window.fetal, window.maternal), strict=True):
                row[at : at + len(heart.bpm)] = heart.bpm
        quality = {each.start_s: each for each in (*self.quality, *(w.quality for w in windows))}
        return RecentTrace(self.first, bpm, tuple(quality[start_s] for start_s in sorted(quality)))

    def until(self, end_s: float) -> "RecentTrace":
        return replace(self, bpm=self.bpm[:, : self.index(end_s)])

    def episodes(self, rules: AlertRules, since_s: float) -> tuple[Episode, ...]:
        fhr_bpm, mhr_bpm = self.bpm
        return find_episodes(
            rules,
            fhr_bpm,
            self.start_s,
            kinds=FAST_KINDS,
            mhr_bpm=mhr_bpm,
            quality=self.quality,
            since_s=since_s,
        )


def load_trace(
    session: Session, stream: Stream, plan: Pass, rules: AlertRules, *, is_head: bool
) -> RecentTrace:
    """All that the rules need to judge the pass's new samples."""
    reach_s = max(lookback_s(rules, FAST_KINDS), CORRECTED_S)
    new_s, end_s = plan.start / plan.fs, plan.stop / plan.fs
    first = max(int((new_s - reach_s) // QUALITY_WINDOW_S), 0)
    span = Span(first * QUALITY_WINDOW_S, end_s if is_head else end_s + reach_s)
    rows = window_columns(session, stream.analysis_id, span, SeriesWindow.fhr, SeriesWindow.mhr)
    trace = RecentTrace(first, np.stack([_joined(rows, column, first) for column in (1, 2)]), ())
    before = trace.bpm[0, max(trace.index(new_s - 60), 0) : trace.index(new_s)]
    if np.isnan(before).sum() < SETTLING_S * RATE_HZ:  # the rules ask about quality only where no rate shows
        return trace
    recent = Span(max(new_s - QUALITY_S, 0.0), end_s)
    return replace(trace, quality=load_quality(session, stream.analysis_id, recent, leads=False))


def _joined(rows: Sequence[Sequence], column: int, first: int) -> Floats:
    """One packed column of rows that start with their position. What no row holds is NaN."""
    if not rows:
        return np.empty(0)
    blank = np.full(RATES_PER_WINDOW, np.nan, RATE).tobytes()
    packed = [blank] * (rows[-1][0] + 1 - first)
    for row in rows:
        packed[row[0] - first] = row[column] + blank[len(row[column]) :]
    bpm = np.frombuffer(b"".join(packed), RATE)
    return bpm[: len(bpm) - RATES_PER_WINDOW + len(rows[-1][1]) // RATE.itemsize]


def new_episodes(
    rules: AlertRules, plan: Pass, trace: RecentTrace, *, is_head: bool, judge_loss: bool
) -> list[Episode]:
    """Those that the new samples can have a part in.

    A backlog may yet fill a gap, so lost signal counts only where it lasts into the new samples.
    """
    new_s, received = plan.start / plan.fs, trace.until(plan.stop / plan.fs)
    since_s = new_s - CORRECTED_S
    episodes = (received if is_head else trace).episodes(rules, since_s)
    if not is_head and any(map(_follows_fall, episodes)):  # the loss may be only the gap after these samples
        seen = [episode for episode in episodes if not _follows_fall(episode)]
        episodes = (
            *seen,
            *(each for each in received.episodes(rules, since_s) if each.kind is AlertKind.LOW_RATE),
        )

    def is_new(episode: Episode) -> bool:
        if episode.kind is AlertKind.SIGNAL_LOSS and not judge_loss:
            return False
        is_loss = episode.kind is AlertKind.SIGNAL_LOSS or _follows_fall(episode)
        return not is_loss or episode.end_s > new_s + SETTLING_S

    return list(filter(is_new, episodes))


def _follows_fall(episode: Episode) -> bool:
    """Whether it is a loss of signal that began in a fall of the rate."""
    return "lost_s" in episode.evidence
