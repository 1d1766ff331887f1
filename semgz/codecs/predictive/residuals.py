"""A predicted channel's samples to an rANS stream. `decoding` is the way back."""

from __future__ import annotations

import numpy as np

from semgz.base.jit import int64, kernel, rarely
from semgz.base.lanes import LANES, load, repeat, store
from semgz.codecs.predictive import model
from semgz.codecs.predictive.model import ORDER, SEGMENT, TAPS
from semgz.codecs.predictive.parameters import MAX_EXPONENT, ErrorModel, Predictor
from semgz.entropy import rans, rans_in_lanes
from semgz.model.channels import Array

FAST_LOGS, MEDIUM_LOGS, SLOW_LOGS, HINTS, EIGHTHS = range(5)
"""The rows of a trace: what the decoder knows before each sample of the channel at hand. The hints carry over."""
_TAP_ORDER = np.append(np.arange(ORDER).reshape(TAPS, LANES).T, ORDER + np.arange(TAPS * model.MAX_REFERENCES))
"""Own taps are added in groups that lie eight samples apart, which share most of their loads."""
_HALF_BITS = 13
_FIRST_ERRORS = 32


def new_trace(count: int) -> Array:
    return np.zeros((EIGHTHS + 1, count + model.TAIL), np.int32)


def predict(history: Array, channel: int, predictor: Predictor) -> Array:
    """Return a channel's predictions, as floats that are whole numbers, to the end of its last segment."""
    width = history.shape[1]
    references = (reference * width + model.FIRST_TAP for reference in predictor.references.tolist())
    sources = np.array([*range(channel * width, channel * width + LANES), *references], np.int64)

    def sums(coefficients: Array, intercepts: Array) -> Array:
        result = np.empty(len(predictor.classes) * SEGMENT)
        _predict(
            result,
            history,
            sources,
            coefficients.take(_TAP_ORDER[: TAPS * len(sources)], axis=1) * 1.0,
            intercepts,
            predictor.classes,
        )
        return result

    if model.sums_fit_floats(predictor.coefficients):
        return sums(predictor.coefficients, predictor.intercepts)
    high, low = np.divmod(predictor.coefficients, 1 << _HALF_BITS)  # Each half's sums do fit.
    total = sums(high, 0 * predictor.intercepts).astype(np.int64) << _HALF_BITS
    total += sums(low, predictor.intercepts).astype(np.int64)
    return np.clip(total, -model.PREDICTION_LIMIT, model.PREDICTION_LIMIT) * 1.0


@kernel
def _predict(
    sums: Array, history: Array, sources: Array, coefficients: Array, intercepts: Array, classes: Array
) -> None:
    for segment in range(len(classes)):
        row, first = classes[segment], segment * SEGMENT
        part, weights = sums[first:], coefficients[row]
        for t in range(0, SEGMENT, LANES):
            store(part, t, repeat(float(intercepts[row] << (model.FRACTION_BITS - 4))))
        model.add_taps(part, history, first, sources[:LANES], weights, LANES)
        model.add_taps(part, history, first, sources[LANES:], weights[ORDER:], 1)


@kernel
def track_errors(samples: Array, predictions: Array, trace: Array) -> int:
    """Fill `trace` with the three running means as they stand before each sample, and with its prediction.

    Return the exponent that the means start from, which suits the first few errors.
    """
    total, judged = 0.0, min(len(samples), _FIRST_ERRORS)
    for t in range(judged):
        total += abs(samples[t] - predictions[t] / (1 << model.FRACTION_BITS))
    start_exponent = int64(min(np.log2(64 * total / judged + 1) + 0.5, MAX_EXPONENT))
    fast = medium = slow = model.starting_error(start_exponent)
    for first in range(0, len(samples), SEGMENT):
        slow = model.track_slowly(slow, medium)
        slow_log = rans.log2_q8(slow)
        for t in range(np.uint64(first), np.uint64(min(first + SEGMENT, len(samples)))):
            prediction = model.clamp_prediction(int64(predictions[t]))
            trace[FAST_LOGS, t], trace[MEDIUM_LOGS, t] = rans.log2_q8(fast), rans.log2_q8(medium)
            trace[SLOW_LOGS, t], trace[EIGHTHS, t] = slow_log, model.to_eighths(prediction)
            fast, medium = model.track_error(fast, medium, int64(samples[t]), prediction)
    return start_exponent


def encode_channel(row: Array, trace: Array, classes: Array, errors: ErrorModel) -> bytes:
    """Return the stream of the samples in a row of history."""
    count, first_table = len(row) - ORDER - model.TAIL, model.TABLES * errors.shape
    (listed, raw), work = rans.new_lists(count + model.TAIL), np.empty((3, SEGMENT), np.int32)
    tables = model.residual_tables().starts[first_table:], model.residual_shares()[first_table:]
    used = _list_samples(row[ORDER:], trace, errors.mix, errors.biases[classes], *tables, listed, raw, work)
    return rans.finish(listed[:count], raw, used)


@kernel
def _list_samples(
    samples: Array,
    trace: Array,
    mix: Array,
    biases: Array,
    starts: Array,
    shares: Array,
    listed: Array,
    raw: Array,
    work: Array,
) -> int:
    """Return how many raw bits were written. `biases` has one for each segment, and `samples` end in their tail."""
    used, width, weights = 0, trace.shape[1], (np.int32(mix[0]), np.int32(mix[1]), np.int32(mix[3]))
    for segment in range(len(biases)):
        first = segment * SEGMENT
        steady = np.int32(model.mix_early(mix, biases[segment], trace[SLOW_LOGS, first], 0))
        for t in range(0, SEGMENT, LANES):
            at = first + t
            fast, medium = load(trace, FAST_LOGS * width + at), load(trace, MEDIUM_LOGS * width + at)
            spread_index = model.mix_spread_indices(weights, steady, fast, medium, load(trace, HINTS * width + at))
            table, shed, centre, downwards = model.place(spread_index, load(trace, EIGHTHS * width + at))
            value = (((load(samples, at) >> shed) - centre) ^ downwards) - downwards
            store(listed, at, rans_in_lanes.find_shares(shares, table, value))
            store(work, t, table)
            store(work, SEGMENT + t, shed)
            store(work, 2 * SEGMENT + t, value)
        for t in range(min(SEGMENT, len(samples) - model.TAIL - first)):
            if rarely(listed[np.uint64(first + t)] & 0xFFFF == 0):
                used = rans.write_value(listed, first + t, raw, used, starts, int64(work[0, t]), int64(work[2, t]))
            used = rans.write_bits(raw, used, int64(samples[np.uint64(first + t)]), int64(work[1, t]))
    return used
