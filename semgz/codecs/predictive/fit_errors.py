"""The encoder's choice of how the running errors mix into an expected spread, and of the tails' shape."""

from __future__ import annotations

import math

import numpy as np

from semgz.base.jit import int64, kernel
from semgz.codecs.predictive import model, regression
from semgz.codecs.predictive.model import FEATURES, OFFSETS, SEGMENT
from semgz.codecs.predictive.parameters import BIAS_LIMIT, MAX_EXPONENT, MIX_LIMIT, ErrorModel
from semgz.entropy import rans
from semgz.model.channels import Array

_SAMPLES_JUDGED = 3072
_ROUNDS = 4
_SMALL_SAVING = 0.01
"""In bits a sample. A step that promises less is taken on trust, and is the last."""
_LONGEST_STEP = 128
_USUAL_MIX = (24, 26, 14, 2)
_USUAL_BIAS = -500
_USUAL_SHAPE = 3
_BEND = 1.7 * np.log(2) / 64**2
"""The Fisher information of a scale, in bits for each 1/64 octave squared. It fades where nearly every error is 0."""


def start_exponent(samples: Array, predictions: Array) -> int:
    errors = np.abs(samples[:32] - predictions[:32] / (1 << model.FRACTION_BITS))
    return int(min(math.log2(64 * errors.sum() / len(errors) + 1) + 0.5, MAX_EXPONENT))


def fit_errors(samples: Array, predictions: Array, logs: Array, classes: Array, exponent: int) -> ErrorModel:
    """Gauss-Newton steps on the tables' own code length, over a spread of the samples."""
    count = int(classes.max()) + 1
    stride = max(1, len(samples) // _SAMPLES_JUDGED) | 1
    costs = model.residual_tables().costs.reshape(-1, model.TABLES, rans.SYMBOLS)
    glimpse = logs[:, :: 8 * stride + 1]
    centres = glimpse.sum(axis=1) / glimpse.shape[1]
    weights = np.array([*_USUAL_MIX] + [_USUAL_BIAS] * count, np.int64)
    limits = np.array([MIX_LIMIT] * FEATURES + [BIAS_LIMIT] * count)
    best_bits, best_weights, shape = math.inf, weights, _USUAL_SHAPE
    for _ in range(_ROUNDS):
        bits, equations = np.zeros(len(costs)), np.zeros((len(weights) + 1, len(weights) + 1))
        equations.ravel()[:: len(equations) + 1] = 1e-3
        _judge(samples, predictions, logs, classes, stride, weights, centres, costs, shape, bits, equations)
        if bits[bits.argmin()] >= best_bits:
            break
        shape = int(bits.argmin())
        best_bits, best_weights = bits[shape], weights
        step = regression.solve(equations, 1.0, _LONGEST_STEP)
        saving = equations[-1, :-1] @ step / 2
        step[FEATURES:] -= round(step[:FEATURES] @ centres / 256)
        weights = np.maximum(np.minimum(weights + step.astype(np.int64), limits), -limits)
        if saving < _SMALL_SAVING * len(samples) / stride:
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
    bits: Array,
    equations: Array,
) -> None:
    """Sum each shape's bits, and the derivatives of one shape's bits by the weights of the centred features.

    The lower triangle of `equations` takes the second derivatives, and its last row the first, negated.
    """
    last = len(weights)
    for t in range(0, len(samples), stride):
        own = FEATURES + classes[t // SEGMENT]
        early = model.mix_early(weights, weights[own], logs[2, t], logs[3, t])
        spread_index = model.mix_spread_index(weights, early, logs[0, t], logs[1, t])
        table, shed, centre, downwards = model.place(spread_index, predictions[t])
        symbol = rans.symbol_of((((int64(samples[t]) >> shed) - centre) ^ downwards) - downwards)
        for other in range(len(bits)):
            bits[other] += costs[other, table, symbol] + shed
        above = table + OFFSETS if table + OFFSETS < model.TABLES else table
        below = table - OFFSETS if table >= OFFSETS else table
        change = (costs[shape, above, symbol] - costs[shape, below, symbol]) * OFFSETS / (8 * (above - below))
        bend = _BEND * min(1.0, (spread_index + 4) / 28) ** 3
        features = (
            (logs[0, t] - centres[0]) / 256,
            (logs[1, t] - centres[1]) / 256,
            (logs[2, t] - centres[2]) / 256,
            (logs[3, t] - centres[3]) / 256,
        )
        for i in range(FEATURES):
            equations[last, i] -= change * features[i]
            equations[own, i] += bend * features[i]
            for j in range(i + 1):
                equations[i, j] += bend * features[i] * features[j]
        equations[last, own] -= change
        equations[own, own] += bend
