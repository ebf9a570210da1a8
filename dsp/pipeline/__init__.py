"""Run any method over a recording of any length, and say how far its answer can be trusted."""

from dsp.pipeline.analysis import algorithm_version, analyze, warm_up
from dsp.pipeline.limits import MIN_DURATION_S, check

__all__ = ["MIN_DURATION_S", "algorithm_version", "analyze", "check", "warm_up"]
