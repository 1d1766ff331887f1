"""A predicted channel's samples to an rANS stream, and back."""

from __future__ import annotations

import numpy as np

from semgz.base.jit import inline, int64, kernel
from semgz.codecs.predictive import model
from semgz.codecs.predictive.model import ORDER, SEGMENT
from semgz.codecs.predictive.parameters import ErrorModel, Predictor
from semgz.entropy import rans
from semgz.model.channels import Array

_RECENT = 4
_WINDOW = _RECENT + ORDER + SEGMENT
_SAMPLE_LIMIT = 1 << 27


def predict(history: Array, channel: int, predictor: Predictor) -> Array:
    sums = np.empty(history.shape[1] - ORDER - model.LEAD, np.int64)
    _predict(
        sums, history, channel, predictor.references, predictor.intercepts, predictor.coefficients, predictor.classes
    )
    return sums


@kernel
def _predict(
    sums: Array, history: Array, channel: int, references: Array, intercepts: Array, coefficients: Array, classes: Array
) -> None:
    for segment, row in enumerate(classes):
        first = segment * SEGMENT
        part, weights = sums[first : first + SEGMENT], coefficients[row]
        model.start_sums(part, history, first, references, intercepts[row], weights)
        for term in range(0, ORDER, model.TAPS):
            model.add_taps(part, history[channel, first + term :], weights[term:])


@kernel
def track_errors(samples: Array, predictions: Array, start_exponent: int, logs: Array) -> None:
    """Clamp the predictions, and fill `logs` with the three running means as they stand before each sample."""
    fast = medium = slow = model.starting_error(start_exponent)
    for first in range(0, len(samples), SEGMENT):
        slow = model.track_slowly(slow, medium)
        slow_log = rans.log2_q8(slow)
        for t in range(np.uint64(first), np.uint64(min(first + SEGMENT, len(samples)))):
            predictions[t] = model.clamp_prediction(predictions[t])
            logs[0, t], logs[1, t], logs[2, t] = rans.log2_q8(fast), rans.log2_q8(medium), slow_log
            fast, medium = model.track_error(fast, medium, int64(samples[t]), predictions[t])


def encode_channel(samples: Array, predictions: Array, logs: Array, classes: Array, errors: ErrorModel) -> bytes:
    shares, raw = rans.new_lists(len(samples))
    starts = model.residual_tables(errors.shape).starts
    used = _list_samples(
        samples,
        predictions,
        logs,
        errors.mix,
        errors.biases[classes],
        starts,
        shares,
        raw,
        np.empty((3, SEGMENT), np.int64),
    )
    return rans.finish(shares, raw, used)


def decode_channel(
    stream: bytes, history: Array, channel: int, predictor: Predictor, errors: ErrorModel, logs: Array
) -> None:
    """Fill `history[channel]`, and the first two rows of `logs`. The last row holds the hints."""
    older = np.zeros((len(predictor.coefficients), ORDER), np.int64)
    older[:, _RECENT:] = predictor.coefficients[:, : ORDER - _RECENT]
    if not older[:, : ORDER // 2].any():
        older = older[:, ORDER // 2 :].copy()
    words, cursor = rans.open_stream(stream)
    starts, lookup, _ = model.residual_tables(errors.shape)
    weights = predictor.references, predictor.intercepts, predictor.coefficients, older, predictor.classes
    spreads = errors.mix, errors.biases, errors.start_exponent, logs
    _read_samples(words, cursor, starts, lookup, history, channel, *weights, *spreads, np.zeros((2, _WINDOW), np.int64))
    rans.close_stream(words, cursor)


@kernel
def _list_samples(
    samples: Array,
    predictions: Array,
    logs: Array,
    mix: Array,
    biases: Array,
    starts: Array,
    shares: Array,
    raw: Array,
    work: Array,
) -> int:
    """`biases` has one for each segment. Placing a segment's samples first lets that part run as vectors."""
    used, weights = 0, (mix[0], mix[1], mix[2], mix[3])
    for segment, bias in enumerate(biases):
        first = segment * SEGMENT
        count = min(SEGMENT, len(samples) - first)
        for t in range(count):
            at = np.uint64(first + t)
            spread_index = model.mix_spread_index(weights, bias, logs[0, at], logs[1, at], logs[2, at], logs[3, at])
            table, shed, centre, downwards = model.place(spread_index, predictions[at])
            work[0, t], work[1, t] = table, shed
            work[2, t] = (((int64(samples[at]) >> shed) - centre) ^ downwards) - downwards
        for t in range(count):
            at = np.uint64(first + t)
            used = rans.write_value(shares, int64(at), raw, used, starts, work[0, t], work[2, t])
            used = rans.write_bits(raw, used, int64(samples[at]), work[1, t])
    return used


@inline
def _dot(coefficients: Array, row: int, samples: Array, first: int) -> int:
    """Both arrays hold int32 values in int64 cells, which a vector multiply reads without shuffling."""
    total = 0
    for j in range(coefficients.shape[1]):
        weight, sample = np.int32(coefficients[np.uint64(row), j]), np.int32(samples[np.uint64(first + j)])
        total += int64(weight) * int64(sample)
    return total


@kernel
def _read_samples(
    words: Array,
    cursor: Array,
    starts: Array,
    lookup: Array,
    history: Array,
    channel: int,
    references: Array,
    intercepts: Array,
    coefficients: Array,
    older: Array,
    classes: Array,
    mix: Array,
    biases: Array,
    start_exponent: int,
    logs: Array,
    work: Array,
) -> None:
    """A segment at a time through a small window, which leaves the cache to the tables.

    The newest samples stay in registers, since a vector load of values just stored would stall.
    """
    state, position, used = cursor[0], cursor[1], cursor[2]
    cursor[0], weights, window = 0, (mix[0], mix[1], mix[2], mix[3]), work[0]
    fast = medium = slow = model.starting_error(start_exponent)
    x1 = x2 = x3 = x4 = 0
    for segment, row in enumerate(classes):
        first, own, bias = segment * SEGMENT, coefficients[row], biases[row]
        sums = work[1, : min(SEGMENT, logs.shape[1] - first)]
        model.start_sums(sums, history, first, references, intercepts[row], own)
        h4, h3, h2, h1 = int64(own[ORDER - 4]), int64(own[ORDER - 3]), int64(own[ORDER - 2]), int64(own[ORDER - 1])
        slow = model.track_slowly(slow, medium)
        slow_log = rans.whole_log2_q8(slow)
        for t in range(len(sums)):
            at = np.uint64(first + t)
            prediction = sums[t] + _dot(older, row, window, t + ORDER - older.shape[1]) + h4 * x4 + h3 * x3 + h2 * x2
            prediction = model.clamp_prediction(prediction + h1 * x1)
            fast_log, medium_log = rans.whole_log2_q8(fast), rans.whole_log2_q8(medium)
            logs[0, at], logs[1, at] = fast_log, medium_log
            spread_index = model.mix_spread_index(weights, bias, fast_log, medium_log, slow_log, logs[3, at])
            table, shed, centre, downwards = model.place(spread_index, prediction)
            value, state, position, used = rans.read_value(words, state, position, used, starts, lookup, table)
            sample = ((centre + ((value ^ downwards) - downwards)) << shed) + rans.read_bits(words, used, shed)
            used += shed
            if abs(sample) > _SAMPLE_LIMIT:
                return
            window[t + _RECENT + ORDER] = sample
            x1, x2, x3, x4 = sample, x1, x2, x3
            fast, medium = model.track_error(fast, medium, sample, prediction)
        for t in range(len(sums)):
            history[channel, np.uint64(ORDER + first + t)] = window[t + _RECENT + ORDER]
        for t in range(_RECENT + ORDER):
            window[t] = window[t + SEGMENT]
    cursor[0], cursor[1], cursor[2] = state, position, used
