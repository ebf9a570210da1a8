"""Contractions: from a contraction channel, or else from the uterus's electrical activity."""

from dsp.uterine.activity import UterineActivity, uterine_activity

__all__ = ["UterineActivity", "uterine_activity"]
