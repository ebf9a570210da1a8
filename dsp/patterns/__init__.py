"""What a clinician reads off a CTG: baseline, variability, events, contractions and the category."""

from dsp.patterns.assess import assess_fhr
from dsp.patterns.contractions import find_contractions
from dsp.patterns.summary import Finding, PatternSummary, summarise_pattern
from dsp.patterns.types import (
    NOT_ASSESSABLE,
    Category,
    Contraction,
    ContractionSource,
    DecelerationType,
    Event,
    EventKind,
    NonStressTest,
    Pattern,
)

__all__ = [
    "NOT_ASSESSABLE",
    "Category",
    "Contraction",
    "ContractionSource",
    "DecelerationType",
    "Event",
    "EventKind",
    "Finding",
    "NonStressTest",
    "Pattern",
    "PatternSummary",
    "assess_fhr",
    "find_contractions",
    "summarise_pattern",
]
