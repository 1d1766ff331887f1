"""The encoder's choice of how the running errors mix into an expected spread, and of the tails' shape."""

from __future__ import annotations

import math

import numpy as np

from semgz.base.jit import int64, kernel
from semgz.codecs.predictive import model, regression
from semgz.codecs.predictive.model import FEATURES, MAX_CLASSES, OFFSETS, SEGMENT
from semgz.codecs.predictive.parameters import BIAS_LIMIT, MIX_LIMIT, ErrorModel
from semgz.codecs.predictive.residuals import EIGHTHS
from semgz.entropy import rans
from semgz.model.channels import Array

_SAMPLES_JUDGED = 2048
_ROUNDS = 4
_SMALL_SAVING = 0.01
"""In bits a sample. A step that promises less is taken on trust, and is the last."""
_USUAL_MIX = (24, 26, 14, 2)
_USUAL_BIAS = -500
_USUAL_SHAPE = 3
_BEND = 1.7 * np.log(2) / 64**2
"""The Fisher information of a scale, in bits for each 1/64 octave squared. It fades where nearly every error is 0."""
_STEPS, _LONGEST_STEPS = np.ones(FEATURES + MAX_CLASSES), np.full(FEATURES + MAX_CLASSES, 128.0)
_USUAL_WEIGHTS = np.array([*_USUAL_MIX] + [_USUAL_BIAS] * MAX_CLASSES, np.int64)


def fit_errors(samples: Array, trace: Array, classes: Array, count: int, exponent: int) -> ErrorModel:
    """Return the model that codes a spread of the samples in the fewest bits, by Gauss-Newton steps.

    `count` is the number of classes.
    """
    stride, size = max(1, len(samples) // _SAMPLES_JUDGED) | 1, FEATURES + count
    costs = model.residual_tables().costs.reshape(-1, model.TABLES, rans.SYMBOLS)
    (equations, factor), step, centres = np.empty((2, size + 1, size + 1)), np.empty(size), np.empty(FEATURES)
    weights = best_weights = _USUAL_WEIGHTS[:size]
    best_bits, shape, bits = math.inf, _USUAL_SHAPE, np.empty(len(costs))
    for _ in range(_ROUNDS):
        cheapest = _judge(samples, trace, classes, stride, weights, costs, shape, centres, bits, equations)
        if bits[cheapest] >= best_bits:
            break
        shape, best_bits, best_weights, weights = cheapest, bits[cheapest], weights, weights.copy()
        regression.factorise(equations, factor, 0, 0)
        regression.solve_on_steps(factor, _STEPS, _LONGEST_STEPS, step)
        if _take_step(weights, step, centres, equations[size]) < _SMALL_SAVING * len(samples) / stride:
            best_weights = weights
            break
    return ErrorModel(shape, exponent, best_weights[:FEATURES], best_weights[FEATURES:])


@kernel
def _take_step(weights: Array, step: Array, centres: Array, slopes: Array) -> float:
    """Move the weights by a step for the centred features, within limits, and return the bits that it promises."""
    saving = shift = 0.0
    for i in range(len(step)):
        saving += slopes[i] * step[i] / 2
        if i < FEATURES:
            shift += step[i] * centres[i] / 256
            weights[i] = min(max(weights[i] + int64(step[i]), -MIX_LIMIT), MIX_LIMIT)
        else:
            weights[i] = min(max(weights[i] + int64(step[i] - np.rint(shift)), -BIAS_LIMIT), BIAS_LIMIT)
    return saving


@kernel
def _judge(
    samples: Array,
    trace: Array,
    classes: Array,
    stride: int,
    weights: Array,
    costs: Array,
    shape: int,
    centres: Array,
    bits: Array,
    equations: Array,
) -> int:
    """Sum each shape's bits, and the derivatives of one shape's bits by the weights of the centred features.

    Return the cheapest shape. The lower triangle of `equations` takes the second derivatives, and its last row the
    first, negated.
    """
    last = len(weights)
    for i in range(equations.size):
        equations.flat[i] = 0.0 if i % (last + 2) else 1e-3
    for i in range(len(bits)):
        bits[i] = 0.0
    for i in range(FEATURES):
        total = glimpses = 0
        for t in range(0, len(samples), 8 * stride + 1):
            total, glimpses = total + int64(trace[i, t]), glimpses + 1
        centres[i] = total / glimpses
    for t in range(0, len(samples), stride):
        own = FEATURES + classes[t // SEGMENT]
        early = model.mix_early(weights, weights[own], trace[2, t], trace[3, t])
        spread_index = model.mix_spread_index(weights, early, trace[0, t], trace[1, t])
        table, shed, centre, downwards = model.place(spread_index, int64(trace[EIGHTHS, t]))
        symbol = rans.symbol_of((((int64(samples[t]) >> shed) - centre) ^ downwards) - downwards)
        for other in range(len(bits)):
            bits[other] += costs[other, table, symbol] + shed
        above = table + OFFSETS if table + OFFSETS < model.TABLES else table
        below = table - OFFSETS if table >= OFFSETS else table
        change = (costs[shape, above, symbol] - costs[shape, below, symbol]) * OFFSETS / (8 * (above - below))
        bend = _BEND * min(1.0, (spread_index + 4) / 28) ** 3
        features = (
            (trace[0, t] - centres[0]) / 256,
            (trace[1, t] - centres[1]) / 256,
            (trace[2, t] - centres[2]) / 256,
            (trace[3, t] - centres[3]) / 256,
        )
        for i in range(FEATURES):
            equations[last, i] -= change * features[i]
            equations[own, i] += bend * features[i]
            for j in range(i + 1):
                equations[i, j] += bend * features[i] * features[j]
        equations[last, own] -= change
        equations[own, own] += bend
    cheapest = 0
    for other in range(len(bits)):
        cheapest = other if bits[other] < bits[cheapest] else cheapest
    return cheapest
