"""Abdominal ECG with a known truth."""

from dsp.simulation.abdomen import Simulation, simulate
from dsp.simulation.rhythm import Curve, beat_times
from dsp.simulation.waves import FETAL_BEAT, MATERNAL_BEAT, BeatShape, Wave

__all__ = [
    "FETAL_BEAT",
    "MATERNAL_BEAT",
    "BeatShape",
    "Curve",
    "Simulation",
    "Wave",
    "beat_times",
    "simulate",
]
