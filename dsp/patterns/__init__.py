"""What a clinician reads off a fetal heart-rate trace: baseline, variability and events."""

from dsp.patterns.assess import assess_fhr
from dsp.patterns.types import NOT_ASSESSABLE, Event, EventKind, NonStressTest, Pattern

__all__ = ["NOT_ASSESSABLE", "Event", "EventKind", "NonStressTest", "Pattern", "assess_fhr"]
