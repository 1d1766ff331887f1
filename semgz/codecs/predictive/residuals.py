"""A predicted channel's samples to an rANS stream. `decoding` is the way back."""

from __future__ import annotations

import numpy as np

from semgz.base.jit import int64, kernel
from semgz.codecs.predictive import model
from semgz.codecs.predictive.model import ORDER, SEGMENT
from semgz.codecs.predictive.parameters import ErrorModel, Predictor
from semgz.entropy import rans
from semgz.model.channels import Array


def predict(history: Array, channel: int, predictor: Predictor) -> Array:
    sums = np.empty(history.shape[1] - ORDER - model.LEAD, np.int64)
    _predict(
        sums,
        history,
        channel,
        channel - predictor.references,
        predictor.intercepts,
        predictor.coefficients,
        predictor.classes,
    )
    return sums


@kernel
def _predict(
    sums: Array, history: Array, channel: int, distances: Array, intercepts: Array, coefficients: Array, classes: Array
) -> None:
    for segment, row in enumerate(classes):
        first = segment * SEGMENT
        part, weights = sums[first : first + SEGMENT], coefficients[row]
        model.start_sums(part, history, channel, first, distances, intercepts[row], weights)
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
    starts = model.residual_tables().starts[model.TABLES * errors.shape :]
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
            early = model.mix_early(weights, bias, logs[2, at], logs[3, at])
            spread_index = model.mix_spread_index(weights, early, logs[0, at], logs[1, at])
            table, shed, centre, downwards = model.place(spread_index, predictions[at])
            work[0, t], work[1, t] = table, shed
            work[2, t] = (((int64(samples[at]) >> shed) - centre) ^ downwards) - downwards
        for t in range(count):
            at = np.uint64(first + t)
            used = rans.write_value(shares, int64(at), raw, used, starts, work[0, t], work[2, t])
            used = rans.write_bits(raw, used, int64(samples[at]), work[1, t])
    return used
