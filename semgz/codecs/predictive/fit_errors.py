"""The encoder's choice of how the running errors mix into an expected spread, and of the tails' shape."""

from __future__ import annotations

from functools import cache

import numpy as np

from semgz.base.jit import int64, kernel
from semgz.codecs.predictive import model
from semgz.codecs.predictive.model import FEATURES, OFFSETS, SEGMENT, SPREADS
from semgz.codecs.predictive.parameters import BIAS_LIMIT, MIX_LIMIT, ErrorModel
from semgz.entropy import rans
from semgz.model.channels import Array

_SAMPLES_JUDGED = 3072
_ROUNDS = 4
_SMALL_SAVING = 0.01
"""In bits a sample. A step that promises less is taken on trust, and is the last."""
_USUAL_MIX = (24, 26, 14, 2)
_USUAL_BIAS = -500
_USUAL_SHAPE = 3
_BEND = 1.7 * np.log(2) / 64**2
"""The Fisher information of a scale, in bits for each 1/64 octave squared. It fades where nearly every error is 0."""


def start_exponent(samples: Array, predictions: Array) -> int:
    error = np.abs(samples[:32] - predictions[:32] / (1 << model.FRACTION_BITS)).mean()
    return int(min(np.log2(64 * error + 1) + 0.5, 36))


@cache
def _costs() -> Array:
    return np.stack([model.residual_tables(shape).costs for shape in range(len(model.SHAPE_POWERS))])


def fit_errors(samples: Array, predictions: Array, logs: Array, classes: Array, exponent: int) -> ErrorModel:
    """Gauss-Newton steps on the tables' own code length, over a spread of the samples."""
    count = int(classes.max()) + 1
    stride = max(1, len(samples) // _SAMPLES_JUDGED) | 1
    centres = logs[:, ::stride].mean(axis=1)
    weights = np.array([*_USUAL_MIX] + [_USUAL_BIAS] * count, np.int64)
    best_bits, best_weights, shape = np.inf, weights, _USUAL_SHAPE
    for _ in range(_ROUNDS):
        bits, sums = np.zeros(len(model.SHAPE_POWERS)), np.zeros((2 + len(weights), len(weights)))
        work, slope, curvature = sums[0], sums[1], sums[2:]
        _judge(
            samples, predictions, logs, classes, stride, weights, centres, _costs(), shape, work, bits, slope, curvature
        )
        if bits.min() >= best_bits:
            break
        best_bits, best_weights, shape = bits.min(), weights, int(bits.argmin())
        step = np.clip(np.linalg.solve(curvature + 1e-3 * np.eye(len(weights)), -slope), -128, 128)
        mix = np.clip(np.rint(weights[:FEATURES] + step[:FEATURES]), -MIX_LIMIT, MIX_LIMIT)
        biases = weights[FEATURES:] + step[FEATURES:] - (mix - weights[:FEATURES]) @ centres / 256
        weights = np.concatenate([mix, np.clip(np.rint(biases), -BIAS_LIMIT, BIAS_LIMIT)]).astype(np.int64)
        if -slope @ step / 2 < _SMALL_SAVING * len(samples) / stride:
            best_weights = weights
            break
    return ErrorModel(shape, exponent, best_weights[:FEATURES], best_weights[FEATURES:])


@kernel
def _judge(
    samples: Array,
    predictions: Array,
    logs: Array,
    classes: Array,
    stride: int,
    weights: Array,
    centres: Array,
    costs: Array,
    shape: int,
    features: Array,
    bits: Array,
    slope: Array,
    curvature: Array,
) -> None:
    """Sum each shape's bits, and the derivatives of one shape's bits by the weights of the centred features."""
    for t in range(0, len(samples), stride):
        own = FEATURES + classes[t // SEGMENT]
        spread_index = model.mix_spread_index(weights, weights[own], logs[0, t], logs[1, t], logs[2, t], logs[3, t])
        table, shed, centre, downwards = model.place(spread_index, predictions[t])
        symbol = rans.symbol_of((((int64(samples[t]) >> shed) - centre) ^ downwards) - downwards)
        for other in range(len(bits)):
            bits[other] += costs[other, table, symbol] + shed
        above, below = (
            min(table + OFFSETS, OFFSETS * (SPREADS - 1) + table % OFFSETS),
            max(table - OFFSETS, table % OFFSETS),
        )
        change = (costs[shape, above, symbol] - costs[shape, below, symbol]) * OFFSETS / (8 * (above - below))
        bend = _BEND * min(1.0, (spread_index + 4) / 28) ** 3
        for i in range(FEATURES):
            features[i] = (logs[i, t] - centres[i]) / 256
        for i in range(FEATURES):
            slope[i] += change * features[i]
            curvature[own, i] += bend * features[i]
            curvature[i, own] += bend * features[i]
            for j in range(FEATURES):
                curvature[i, j] += bend * features[i] * features[j]
        slope[own] += change
        curvature[own, own] += bend
