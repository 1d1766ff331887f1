"""What the encoder and the decoder both compute: the prediction, the expected error, and the table for the two."""

from __future__ import annotations

from functools import cache

import numpy as np

from semgz.base.jit import inline, int64, kernel, rarely
from semgz.base.lanes import LANES, Lanes, least, load, most, multiply_add, store, to_floats
from semgz.entropy import rans, rans_in_lanes
from semgz.model.channels import Array

ORDER = 32
"""Own past samples in a prediction."""
TAPS = 4
LEAD = 1
"""A reference channel gives its samples at t + LEAD down to t + LEAD - TAPS + 1."""
FIRST_TAP = ORDER + LEAD - TAPS + 1
"""Where in its history a reference's oldest tap for the first sample lies."""
MAX_REFERENCES = 16
MAX_CLASSES = 4
SEGMENT = 64
"""Samples that share a class, and with it a predictor."""
TAIL = SEGMENT
"""Zeros after a channel's history, so that vectors can read its last segment whole."""
FRACTION_BITS = 18
COEFFICIENT_LIMIT = 1 << 26
SAMPLE_LIMIT = 1 << 27
_PREDICTION_BITS = 27 + FRACTION_BITS
PREDICTION_LIMIT = 1 << _PREDICTION_BITS
INTERCEPT_LIMIT = 1 << 32
"""In sixteenths."""
_INTERCEPT_AS_COEFFICIENT = (INTERCEPT_LIMIT << (FRACTION_BITS - 4)) // SAMPLE_LIMIT

SHAPE_POWERS = (2, 3, 4, 6, 10, 24)
SPREADS = 56
"""Tables for spreads of 1/16 to 8 in eighths of an octave. Larger ones shed low bits to fit the top octave."""
MAX_SPREAD_INDEX = 255
OFFSETS = 4
TABLES = SPREADS * OFFSETS
"""For each shape."""
FEATURES = 4
ERROR_FLOOR = 64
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


@cache
def residual_shares() -> Array:
    return rans_in_lanes.shares_of(residual_tables().starts)


@cache
def residual_guesses() -> Array:
    return rans_in_lanes.guesses_of(residual_tables().starts)


def new_history(channels: int, count: int) -> Array:
    """Return zeros for the samples of a block, with `ORDER` more before them and `TAIL` after."""
    return np.zeros((channels, ORDER + count + TAIL), np.int32)


def sums_fit_floats(coefficients: Array) -> bool:
    """Say whether float64 holds every sum of a prediction exactly, whatever the samples and the intercept are.

    It does unless a coefficient is both large and finely given. `coefficients` may be those of many predictors.
    """
    sizes, room = np.abs(coefficients).ravel(), (1 << 53) // SAMPLE_LIMIT
    if int(sizes.sum(dtype=np.int64)) + _INTERCEPT_AS_COEFFICIENT <= room:
        return True
    running, terms = np.append(0, sizes.cumsum(dtype=np.int64)), min(ORDER + TAPS * MAX_REFERENCES, len(sizes))
    bits = int(np.bitwise_or.reduce(sizes)) | 1 << (FRACTION_BITS - 4)
    return int((running[terms:] - running[:-terms]).max()) + _INTERCEPT_AS_COEFFICIENT <= room * (bits & -bits)


@inline
def add_taps(sums: Array, history: Array, first: int, sources: Array, weights: Array, spacing: int) -> None:
    """Add to a segment of float `sums` four taps of each source, which lie `spacing` samples apart.

    `first + source` is the place in `history.flat` of the source's oldest tap for the segment's first sample.
    """
    for half in range(0, SEGMENT, 4 * LANES):
        a, b = load(sums, half), load(sums, half + LANES)
        c, d = load(sums, half + 2 * LANES), load(sums, half + 3 * LANES)
        for index in range(len(sources)):
            for j in range(TAPS):
                at, weight = first + half + sources[index] + j * spacing, weights[np.uint64(TAPS * index + j)]
                a = multiply_add(weight, to_floats(load(history, at)), a)
                b = multiply_add(weight, to_floats(load(history, at + LANES)), b)
                c = multiply_add(weight, to_floats(load(history, at + 2 * LANES)), c)
                d = multiply_add(weight, to_floats(load(history, at + 3 * LANES)), d)
        store(sums, half, a)
        store(sums, half + LANES, b)
        store(sums, half + 2 * LANES, c)
        store(sums, half + 3 * LANES, d)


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
        (((7 * fast + ERROR_FLOOR) << finer) + miss) >> (finer + 3),
        (((31 * medium + ERROR_FLOOR) << finer) + miss) >> (finer + 5),
    )


@inline
def track_slowly(slow: int, medium: int) -> int:
    """A third running mean, over about 256 samples, which moves only as a segment begins."""
    return slow + ((medium - slow) >> 2)


@inline
def starting_error(exponent: int) -> int:
    return ERROR_FLOOR << exponent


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
def mix_spread_indices(mix: tuple[Lanes, ...], steady: Lanes, fast: Lanes, medium: Lanes, hint: Lanes) -> Lanes:
    """`mix_spread_index` in lanes. `mix` weighs the last three arguments, and `steady` is `mix_early` with no hint."""
    return least(most((steady + mix[2] * hint + mix[1] * medium + mix[0] * fast) >> 11, 0), MAX_SPREAD_INDEX)


@inline
def to_eighths(prediction: int) -> int:
    """Return the prediction plus a half, in eighths."""
    return (prediction + (1 << (FRACTION_BITS - 1))) >> (FRACTION_BITS - 3)


@inline
def place(spread_index: Lanes, eighths: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The table, the low bits shed, the centre that the rest is counted from, and -1 where it is counted downwards."""
    shed = most((spread_index >> 3) - (SPREADS // 8 - 1), 0)
    eighths = eighths >> shed
    downwards = ((eighths >> 2) & 1) - 1
    return OFFSETS * (spread_index - 8 * shed) + ((eighths ^ downwards) & 3), shed, eighths >> 3, downwards


@kernel
def pass_hints(hints: Array, fast_logs: Array, medium_logs: Array) -> None:
    """Tell later channels how far this one's error was about to rise: a burst reaches many electrodes at once."""
    ahead = fast_logs[HINT_DELAY:]
    for t in range(len(ahead)):
        hints[t] += int64(ahead[t]) - medium_logs[t] - (hints[t] >> 2)
