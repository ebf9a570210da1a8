"""The default method, for any number of leads. docs/auto.md explains it."""

from dsp.auto.method import METHOD
from dsp.tracking.fetus import track_fetal_beats

__all__ = ["METHOD", "track_fetal_beats"]
