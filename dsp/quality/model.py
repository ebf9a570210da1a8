"""A small perceptron from a beat's clues to two probabilities. docs/model-card.md describes it."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import expit

from dsp.arrays import Floats

WEIGHTS = Path(__file__).with_name("confidence.npz")


@dataclass(frozen=True)
class ConfidenceModel:
    """Each layer is (inputs + 1) x outputs, its last row the bias. Members' logits are averaged."""

    layers: tuple[Floats, ...]  # each is members x (inputs + 1) x outputs

    def __call__(self, features: Floats) -> Floats:
        """Two rows: the probability that each beat is real, and that the interval it ends is right."""
        values = features
        for k, layer in enumerate(self.layers):
            values = (np.maximum(values, 0) if k else values) @ layer[:, :-1] + layer[:, -1:]
        return expit(values.mean(axis=0).T.astype(np.float64))

    def save(self, path: Path) -> None:
        np.savez_compressed(path, *self.layers)


@cache
def shipped_model() -> ConfidenceModel:
    with np.load(WEIGHTS) as arrays:
        return ConfidenceModel(tuple(arrays[name] for name in arrays.files))
