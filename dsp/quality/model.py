"""A small perceptron from a beat's features to two probabilities. docs/model-card.md describes it."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from dsp.errors import DspError
from dsp.quality.features import Features, as_matrix

WEIGHTS = Path(__file__).with_name("confidence.npz")


@dataclass(frozen=True)
class ConfidenceModel:
    """Each layer is (inputs + 1) x outputs, its last row the bias. Members' logits are averaged."""

    layers: tuple[Floats, ...]  # each is members x (inputs + 1) x outputs
    feature_names: tuple[str, ...] = ()  # of the first layer's rows

    def __call__(self, features: Floats) -> Floats:
        """Two rows: the probability that each beat is real, and that the interval it ends is right."""
        values = features
        for k, layer in enumerate(self.layers):
            values = (np.maximum(values, 0) if k else values) @ layer[:, :-1] + layer[:, -1:]
        return 0.5 + 0.5 * np.tanh(values.mean(axis=0).T.astype(np.float64) / 2)

    def predict(self, features: Features) -> Floats:
        """The same from named features, in any order. They must be the very ones that it was trained on."""
        if differing := set(features) ^ set(self.feature_names):
            raise DspError(
                f"the confidence model's weights and the code differ in {', '.join(sorted(differing))}; "
                "retrain it with `python -m training`"
            )
        return self(as_matrix({name: features[name] for name in self.feature_names}))

    def save(self, path: Path) -> None:
        np.savez_compressed(path, *self.layers, feature_names=np.array(self.feature_names))

    @classmethod
    def load(cls, path: Path) -> "ConfidenceModel":
        with np.load(path) as arrays:
            layers = tuple(arrays[name] for name in arrays.files if name != "feature_names")
            names = tuple(arrays["feature_names"].tolist()) if "feature_names" in arrays else ()
        if not len(names) == len(set(names)) == layers[0].shape[1] - 1:
            raise DspError(
                f"{path} does not name each input of its weights; retrain with `python -m training`"
            )
        return cls(layers, names)


@cache
def shipped_model() -> ConfidenceModel:
    return ConfidenceModel.load(WEIGHTS)
