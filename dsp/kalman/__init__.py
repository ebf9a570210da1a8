"""Kalman filters that follow one heart through one lead (Sameni et al. 2007; Sarafan 2022, chapter 6)."""

from dsp.kalman.model import Noise
from dsp.kalman.tracking import (
    CANCELLING,
    FEWEST_BEATS,
    KERNELS,
    MEMBERS,
    Ensemble,
    cancel_with_ekf,
    follow_heart,
    repeat_mean_beat,
)

__all__ = [
    "CANCELLING",
    "FEWEST_BEATS",
    "KERNELS",
    "MEMBERS",
    "Ensemble",
    "Noise",
    "cancel_with_ekf",
    "follow_heart",
    "repeat_mean_beat",
]
