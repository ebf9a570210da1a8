"""Kalman filters that follow one heart through one lead (Sameni et al. 2007; Sarafan 2022, chapter 6)."""

from dsp.kalman.model import Noise
from dsp.kalman.tracking import CANCELLING, MEMBERS, Ensemble, cancel_with_ekf, follow_heart

__all__ = ["CANCELLING", "MEMBERS", "Ensemble", "Noise", "cancel_with_ekf", "follow_heart"]
