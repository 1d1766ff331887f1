"""A predicted channel's samples to an rANS stream, and back."""

from __future__ import annotations

import numpy as np

from semgz._jit import inline, int64, kernel
from semgz._model import Array
from semgz.codecs.predictive import model
from semgz.codecs.predictive.model import ORDER, SEGMENT
from semgz.codecs.predictive.parameters import ErrorModel, Predictor
from semgz.entropy import rans

_RECENT = 4
_SAMPLE_LIMIT = 1 << 27


def predict(history: Array, channel: int, predictor: Predictor, first_term: int = 0) -> Array:
    """Each sample's sum over the terms from `first_term` on, with the intercept."""
    sums = predictor.constant_part(history.shape[1] - ORDER - model.LEAD)
    rows, shifts = predictor.terms(channel)
    coefficients = np.ascontiguousarray(predictor.coefficients[:, first_term:])
    model.add_taps(sums, history, rows[first_term:], shifts[first_term:], coefficients, predictor.classes)
    return sums


@kernel
def track_errors(samples: Array, predictions: Array, start_exponent: int, logs: Array) -> None:
    """Clamp the predictions, and fill `logs` with the three running means as they stand before each sample."""
    fast = medium = slow = model.starting_error(start_exponent)
    for t in range(len(samples)):
        if t % SEGMENT == 0:
            slow = model.track_slowly(slow, medium)
        predictions[t] = model.clamp_prediction(predictions[t])
        logs[0, t], logs[1, t], logs[2, t] = rans.log2_q8(fast), rans.log2_q8(medium), rans.log2_q8(slow)
        fast, medium = model.track_error(fast, medium, int64(samples[t]), predictions[t])


def encode_channel(samples: Array, predictions: Array, logs: Array, classes: Array, errors: ErrorModel) -> bytes:
    shares, raw = rans.new_lists(len(samples))
    starts = model.residual_tables(errors.shape).starts
    used = _list_samples(samples, predictions, logs, errors.mix, errors.biases[classes], starts, shares, raw)
    return rans.finish(shares, raw, used)


def decode_channel(
    stream: bytes, history: Array, channel: int, predictor: Predictor, errors: ErrorModel, logs: Array
) -> None:
    """Fill `history[channel]`, and the first two rows of `logs`. The last row holds the hints."""
    sums = predict(history, channel, predictor, first_term=ORDER)
    older = np.zeros((len(predictor.coefficients), ORDER), np.int64)
    older[:, _RECENT:] = predictor.coefficients[:, : ORDER - _RECENT]
    recent = predictor.coefficients[:, ORDER - _RECENT : ORDER].astype(np.int64)
    words, cursor = rans.open_stream(stream)
    starts, lookup, _ = model.residual_tables(errors.shape)
    padded = np.zeros(_RECENT + ORDER + len(sums), np.int64)
    settings = errors.mix, errors.biases, errors.start_exponent
    _read_samples(words, cursor, starts, lookup, sums, older, recent, predictor.classes, *settings, logs, padded)
    rans.close_stream(words, cursor)
    history[channel, ORDER : ORDER + len(sums)] = padded[_RECENT + ORDER :]


@kernel
def _list_samples(
    samples: Array, predictions: Array, logs: Array, mix: Array, biases: Array, starts: Array, shares: Array, raw: Array
) -> int:
    """`biases` has one for each segment."""
    used, weights = 0, (mix[0], mix[1], mix[2], mix[3])
    for t in range(len(samples)):
        level = model.mix_level(weights, biases[t // SEGMENT], logs[0, t], logs[1, t], logs[2, t], logs[3, t])
        table, shed, centre, downwards = model.place(level, predictions[t])
        sample = int64(samples[t])
        value = (((sample >> shed) - centre) ^ downwards) - downwards
        used = rans.write_value(shares, t, raw, used, starts, table, value)
        used = rans.write_bits(raw, used, sample, shed)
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
    sums: Array,
    older: Array,
    recent: Array,
    classes: Array,
    mix: Array,
    biases: Array,
    start_exponent: int,
    logs: Array,
    padded: Array,
) -> None:
    """The newest samples stay in registers, since a vector load of values just stored would stall."""
    state, position, used = cursor[0], cursor[1], cursor[2]
    weights = mix[0], mix[1], mix[2], mix[3]
    fast = medium = slow = model.starting_error(start_exponent)
    x1 = x2 = x3 = x4 = 0
    for segment in range(len(classes)):
        row = classes[segment]
        h4, h3, h2, h1, bias = recent[row, 0], recent[row, 1], recent[row, 2], recent[row, 3], biases[row]
        slow = model.track_slowly(slow, medium)
        slow_log = rans.log2_q8(slow)
        for t in range(segment * SEGMENT, min((segment + 1) * SEGMENT, len(sums))):
            at = np.uint64(t)
            prediction = sums[at] + _dot(older, row, padded, t) + h4 * x4 + h3 * x3 + h2 * x2
            prediction = model.clamp_prediction(prediction + h1 * x1)
            fast_log, medium_log = rans.log2_q8(fast), rans.log2_q8(medium)
            logs[0, at], logs[1, at] = fast_log, medium_log
            level = model.mix_level(weights, bias, fast_log, medium_log, slow_log, logs[3, at])
            table, shed, centre, downwards = model.place(level, prediction)
            value, state, position, used = rans.read_value(words, state, position, used, starts, lookup, table)
            sample = ((centre + ((value ^ downwards) - downwards)) << shed) + rans.read_bits(words, used, shed)
            used += shed
            if abs(sample) > _SAMPLE_LIMIT:
                return
            padded[np.uint64(t + _RECENT + ORDER)] = sample
            x1, x2, x3, x4 = sample, x1, x2, x3
            fast, medium = model.track_error(fast, medium, sample, prediction)
    cursor[0], cursor[1], cursor[2] = state, position, used
