"""What the encoder and the decoder both compute: the prediction, the expected error, and the table for the two."""

from __future__ import annotations

from functools import cache

import numpy as np

from semgz.base.jit import inline, int64, kernel, rarely
from semgz.entropy import rans
from semgz.model.channels import Array

ORDER = 32
"""Own past samples in a prediction. A channel's history has this many zeros before it, and `LEAD` after."""
TAPS = 4
LEAD = 1
"""A reference channel gives its samples at t + LEAD down to t + LEAD - TAPS + 1."""
MAX_REFERENCES = 16
MAX_CLASSES = 4
SEGMENT = 64
"""Samples that share a class, and with it a predictor."""
FRACTION_BITS = 18
COEFFICIENT_LIMIT = 1 << 26
_PREDICTION_BITS = 27 + FRACTION_BITS
PREDICTION_LIMIT = 1 << _PREDICTION_BITS

SHAPE_POWERS = (2, 3, 4, 6, 10, 24)
SPREADS = 56
"""Tables for spreads of 1/16 to 8 in eighths of an octave. Larger ones shed low bits to fit the top octave."""
MAX_SPREAD_INDEX = 255
OFFSETS = 4
TABLES = SPREADS * OFFSETS
"""For each shape."""
FEATURES = 4
_ERROR_FLOOR = 64
HINT_DELAY = 3
"""How far ahead in earlier channels a hint looks. No prediction looks further."""


@cache
def residual_tables() -> rans.Tables:
    """Table `TABLES * shape + OFFSETS * spread + offset` is centred `(offset + 1/2) / 8` above the value 0."""
    centres = np.tile((np.arange(OFFSETS) + 0.5) / 8, SPREADS)
    edges = np.arange(rans.SYMBOLS) - (rans.RADIUS + 0.5) - centres[:, None]
    spreads = np.repeat(rans.eighth_octaves(1 / 16, SPREADS), OFFSETS)
    shapes = [rans.build_tables(rans.student_weights(edges, spreads, power)) for power in SHAPE_POWERS]
    return rans.Tables(*map(np.concatenate, zip(*shapes, strict=True)))


@inline
def add_taps(sums: Array, source: Array, weights: Array) -> None:
    """sums[t] += weights[j] * source[t + j] over four taps j."""
    a, b, c, d = int64(weights[0]), int64(weights[1]), int64(weights[2]), int64(weights[3])
    if a | b | c | d:
        for t in range(len(sums)):
            sums[t] += a * source[t] + b * source[t + 1] + c * source[t + 2] + d * source[t + 3]


@inline
def start_sums(
    sums: Array, history: Array, channel: int, first: int, distances: Array, intercept: int, weights: Array
) -> None:
    """The part of a segment's predictions that does not depend on the channel's own samples."""
    for t in range(len(sums)):
        sums[t] = intercept << (FRACTION_BITS - 4)
    for index in range(len(distances)):
        add_taps(
            sums,
            history[channel - distances[index], ORDER + first + LEAD - TAPS + 1 :],
            weights[ORDER + TAPS * index :],
        )


@inline
def clamp_prediction(total: int) -> int:
    if rarely(np.uint64((total >> _PREDICTION_BITS) + 1) > np.uint64(1)):  # One unsigned test covers both ends.
        return min(max(total, -PREDICTION_LIMIT), PREDICTION_LIMIT)
    return total


@inline
def track_error(fast: int, medium: int, sample: int, prediction: int) -> tuple[int, int]:
    """Running means of the error's size over about 8 and 32 samples, in 1/4096.

    Each is `mean + ((error - mean) >> n)` with `error = (miss >> 6) + 64`, arranged to wait less for the sample.
    """
    miss, finer = abs((sample << FRACTION_BITS) - prediction), FRACTION_BITS - 12
    return (
        (((7 * fast + _ERROR_FLOOR) << finer) + miss) >> (finer + 3),
        (((31 * medium + _ERROR_FLOOR) << finer) + miss) >> (finer + 5),
    )


@inline
def track_slowly(slow: int, medium: int) -> int:
    """A third running mean, over about 256 samples, which moves only as a segment begins."""
    return slow + ((medium - slow) >> 2)


@inline
def starting_error(exponent: int) -> int:
    return _ERROR_FLOOR << exponent


@inline
def mix_early(mix: Array | tuple[int, ...], bias: int, slow: int, hint: int) -> int:
    """The part of a spread that is known before a segment begins."""
    return mix[2] * slow + mix[3] * hint + (bias << 8)


@inline
def mix_spread_index(mix: Array | tuple[int, ...], early: int, fast: int, medium: int) -> int:
    """The expected spread, in eighths of an octave above 1/16, from the logarithms of the running means."""
    index = (early + mix[0] * fast + mix[1] * medium) >> 11
    if rarely(np.uint64(index) > np.uint64(MAX_SPREAD_INDEX)):
        return min(max(index, 0), MAX_SPREAD_INDEX)
    return index


@inline
def place(spread_index: int, prediction: int) -> tuple[int, int, int, int]:
    """The table, the low bits shed, the centre that the rest is counted from, and -1 where it is counted downwards."""
    shed = max((spread_index >> 3) - (SPREADS // 8 - 1), 0)
    eighths = (prediction + (1 << (FRACTION_BITS - 1))) >> (FRACTION_BITS - 3) >> shed
    downwards = ((eighths >> 2) & 1) - 1
    return OFFSETS * (spread_index - 8 * shed) + ((eighths ^ downwards) & 3), shed, eighths >> 3, downwards


@kernel
def pass_hints(hints: Array, fast_logs: Array, medium_logs: Array) -> None:
    """Tell later channels how far this one's error was about to rise: a burst reaches many electrodes at once."""
    ahead = fast_logs[HINT_DELAY:]
    for t in range(len(ahead)):
        hints[t] += int64(ahead[t]) - medium_logs[t] - (hints[t] >> 2)
