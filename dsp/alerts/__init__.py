"""Rules that call for a clinician's attention, and the episodes that meet them."""

from dsp.alerts.episodes import FAST_KINDS, SLOW_KINDS, find_episodes, find_episodes_in, lookback_s
from dsp.alerts.rules import STREAM_KINDS, AlertKind, AlertRules, Severity
from dsp.alerts.stretch import Episode

__all__ = [
    "FAST_KINDS",
    "SLOW_KINDS",
    "STREAM_KINDS",
    "AlertKind",
    "AlertRules",
    "Episode",
    "Severity",
    "find_episodes",
    "find_episodes_in",
    "lookback_s",
]
