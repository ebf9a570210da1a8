"""Found beats and rates set against a reference."""

from dsp.scoring.beats import BeatScore, match_beats, score_beats
from dsp.scoring.rates import RateAgreement, epoch_rates, rate_agreement, reference_rate

__all__ = [
    "BeatScore",
    "RateAgreement",
    "epoch_rates",
    "match_beats",
    "rate_agreement",
    "reference_rate",
    "score_beats",
]
