"""Fit the perceptron by Adam. It is small enough for numpy."""

from itertools import pairwise

import numpy as np
from scipy.special import expit

from dsp.arrays import Floats
from dsp.quality.model import ConfidenceModel

MEMBERS = 4  # fitted from different starts; they disagree, and so doubt, on what none has seen
HIDDEN = (32, 16)
STEPS, BATCH = 6000, 512
LEARNING_RATE = 5e-3
WEIGHT_DECAY = 0.3
FEATURE_NOISE = 0.2  # in standard deviations: keeps the model from recognising single recordings


def fit(
    features: Floats,
    labels: Floats,
    seed: int,
    feature_names: tuple[str, ...] = (),
    weights: Floats | None = None,
) -> ConfidenceModel:
    """Minimise cross-entropy. A label that is NaN is left out; `weights` has one for each label."""
    rng = np.random.default_rng(seed)
    weights = np.ones_like(labels) if weights is None else weights
    mean, spread = features.mean(axis=0), features.std(axis=0) + 1e-6
    inputs = (features - mean) / spread
    layers = [
        (rng.normal(size=(MEMBERS, before + 1, after)) / np.sqrt(before)).astype(np.float32)
        for before, after in pairwise((features.shape[1], *HIDDEN, labels.shape[1]))
    ]
    moments = [np.zeros((2, *layer.shape), np.float32) for layer in layers]
    noise = FEATURE_NOISE * rng.standard_normal((64 * BATCH, features.shape[1]), np.float32)
    for step in range(1, STEPS + 1):
        rows = rng.integers(len(inputs), size=(MEMBERS, BATCH))
        batch = inputs[rows] + noise[rng.integers(len(noise) - BATCH) :][:BATCH]
        rate = LEARNING_RATE * min(step / 100, 1 - step / STEPS)
        gradients = _gradients(layers, batch, labels[rows], weights[rows])
        for layer, moment, gradient in zip(layers, moments, gradients, strict=True):
            moment[0] += 0.1 * (gradient - moment[0])
            moment[1] += 0.01 * (gradient**2 - moment[1])
            layer -= rate * (moment[0] / (np.sqrt(moment[1]) + 1e-7) + WEIGHT_DECAY * layer)
    layers[0][:, :-1] /= spread[:, None]
    layers[0][:, -1] -= mean @ layers[0][:, :-1]
    return ConfidenceModel(tuple(layers), feature_names)


def _gradients(layers: list[Floats], batch: Floats, labels: Floats, weights: Floats) -> list[Floats]:
    inputs = [batch]
    for layer in layers[:-1]:
        inputs.append(np.maximum(inputs[-1] @ layer[:, :-1] + layer[:, -1:], 0))
    predicted = expit(inputs[-1] @ layers[-1][:, :-1] + layers[-1][:, -1:])
    error = np.nan_to_num(predicted - labels) * weights / BATCH
    gradients = []
    for layer, values in zip(layers[::-1], inputs[::-1], strict=True):
        gradients.append(np.concatenate([values.mT @ error, error.sum(axis=1, keepdims=True)], axis=1))
        if values is not batch:
            error = error @ layer[:, :-1].mT * (values > 0)
    return gradients[::-1]
