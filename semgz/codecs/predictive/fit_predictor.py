"""The encoder's choice of a channel's predictors.

Rest and contraction have different spectra, so segments are classed by their error under a rough predictor, and each
class that pays for itself gets its own least-squares fit, weighted by the inverse of that error.
"""

from __future__ import annotations

import math

import numpy as np

from semgz.base.jit import search_kernel
from semgz.codecs.predictive import model, regression
from semgz.codecs.predictive.model import ORDER, SEGMENT, TAPS
from semgz.codecs.predictive.parameters import Predictor
from semgz.model.channels import Array

_REFERENCES = 8
_ROWS = 6144
"""About how many samples a fit looks at. More would gain under 0.01 bit a sample."""
_REFERENCE_SHIFTS = tuple(range(model.LEAD - TAPS + 1, model.LEAD + 1))
_ROUGH_ORDER = 6
_FEWEST_ROWS = 1024
_SLOWING = 0.0002
"""Bits a sample that a term must save to be worth its time."""
_SHORTEST_RUN = 16
_BITS_PER_TERM = 3.0
_STEP_IN_STANDARD_ERRORS = 2.5
_BITS_PER_SEGMENT = 0.3
_UNIT = 1 << model.FRACTION_BITS


def candidate_references(history: Array) -> list[Array]:
    """For each channel, the earlier ones most likely to help, best first, judged on second differences."""
    channels, samples = len(history), history.shape[1] - ORDER - model.LEAD
    if channels == 1:
        return [np.empty(0, np.int64)]
    at = np.arange(ORDER, ORDER + samples, max(1, samples // 2048))
    curvature = np.zeros((-(-channels // 4) * 4, len(at)))
    curvature[:channels] = history[:, at] - 2.0 * history[:, at - 1] + history[:, at - 2]
    curvature /= np.sqrt(np.abs(curvature) + 1)  # Keeps a few loud samples from deciding.
    gram = np.zeros((len(curvature), len(curvature)))
    regression.add_products(curvature, gram)
    work, chosen = np.empty((_REFERENCES + 2, channels)), np.empty(_REFERENCES, np.int64)
    return [chosen[: regression.choose_references(gram, channel, work, chosen)].copy() for channel in range(channels)]


def fit_predictor(history: Array, channel: int, candidates: Array) -> Predictor:
    samples = history.shape[1] - ORDER - model.LEAD
    powers = _rough_error_powers(history, channel)
    weights, classes = powers**-0.5, _classify(np.log2(powers))
    # Each term's channel, and its time relative to the sample predicted.
    rows = np.array([channel] * ORDER + np.repeat(candidates, TAPS).tolist(), np.int64)
    shifts = np.array([*range(-1, -ORDER - 1, -1), *_REFERENCE_SHIFTS * len(candidates)], np.int64)
    share, fits = min(_ROWS / (SEGMENT * len(powers)), 1.0), []
    run = max(math.ceil(share * SEGMENT / _SHORTEST_RUN) * _SHORTEST_RUN, _SHORTEST_RUN)
    for group in (group for k in range(model.MAX_CLASSES) if len(group := np.flatnonzero(classes == k))):
        count = min(max(math.ceil(len(group) * share * SEGMENT / run), _FEWEST_ROWS // run), len(group))
        seen = group[np.arange(count) * len(group) // count]
        gram = _gram(history, channel, rows, shifts, seen, weights, run)
        fits.append(_Fit(gram * (len(group) * SEGMENT / (count * run)), group, count * run))
    fits = _merge_classes(fits)
    classes = np.empty(len(powers), np.int64)
    for index, fit in enumerate(fits):
        classes[fit.segments] = index
    count = int(np.argmin(sum(fit.costs for fit in fits))) if samples > ORDER else 0
    intercepts, precisions, coefficients = zip(*(fit.quantise(count) for fit in fits), strict=True)
    return Predictor(candidates[:count], classes, np.array(intercepts), np.array(precisions), np.array(coefficients))


def _gram(history: Array, channel: int, rows: Array, shifts: Array, segments: Array, weights: Array, run: int) -> Array:
    """Products of a constant, the terms and the sample itself."""
    size = len(rows) + 2
    padded = -(-size // 4) * 4
    gram, tile = np.zeros((padded, padded)), np.zeros((padded, regression.TILE))
    regression.add_segments(history, np.append(rows, channel), np.append(shifts, 0), segments, weights, run, tile, gram)
    return gram[:size, :size]


def _rough_error_powers(history: Array, channel: int) -> Array:
    powers = np.ones(-(-(history.shape[1] - ORDER - model.LEAD) // SEGMENT))
    rows, shifts = np.full(_ROUGH_ORDER, channel, np.int64), np.arange(-_ROUGH_ORDER, 0, dtype=np.int64)
    factor = _gram(history, channel, rows, shifts, np.arange(0, len(powers), 1 + len(powers) // 128), powers, 16).copy()
    regression.factorise(factor)
    solution = np.empty(_ROUGH_ORDER + 1)
    regression.solve_on_steps(factor, np.full(len(solution), 1e-9), np.full(len(solution), 1e9), solution)
    _mean_square_errors(history[channel], solution, powers)
    return powers + 0.1


@search_kernel
def _mean_square_errors(history: Array, solution: Array, powers: Array) -> None:
    c, h6, h5, h4, h3, h2, h1 = (
        solution[0],
        solution[1],
        solution[2],
        solution[3],
        solution[4],
        solution[5],
        solution[6],
    )
    for segment in range(len(powers)):
        x = history[ORDER - _ROUGH_ORDER + segment * SEGMENT : len(history) - model.LEAD]
        total, count = 0.0, min(SEGMENT, len(x) - _ROUGH_ORDER)
        for t in range(count):
            older = c + h6 * x[t] + h5 * x[t + 1] + h4 * x[t + 2]
            total += (x[t + 6] - older - (h3 * x[t + 3] + h2 * x[t + 4] + h1 * x[t + 5])) ** 2
        powers[segment] = total / count


def _classify(log_powers: Array) -> Array:
    """Equal bands between the quiet and the loud segments, on a smoothed power so that classes change seldom."""
    padded = np.concatenate([log_powers[:1], log_powers, log_powers[-1:]])
    power = 0.3 * (padded[:-2] + padded[2:]) + 0.4 * log_powers
    ordered = np.sort(power)
    low, high = ordered[len(power) // 20], ordered[-1 - len(power) // 20]
    bands = min(model.MAX_CLASSES, 1 + int((high - low) / 1.5), 1 + len(power) // 16)
    return np.clip(((power - low) * (bands / max(high - low, 1.0))).astype(np.int64), 0, bands - 1)


class _Fit:
    """A class's normal equations, whose terms are a constant, the own samples newest first, then the references."""

    def __init__(self, gram: Array, segments: Array, rows: int) -> None:
        """`gram` is scaled to all the segments' samples, from the `rows` that were looked at."""
        self.gram, self.segments, self.rows, self.samples = gram, segments, rows, len(segments) * SEGMENT
        self.factor = gram.copy()
        regression.factorise(self.factor)
        self.order = self._shorten()
        left = self._unexplained()[ORDER::TAPS]
        terms = self.order + TAPS * np.arange(len(left))
        self.variances = left / self.samples * rows / np.maximum(rows - terms, 1)
        self.costs = self._bits(left, terms) + 8 * np.arange(len(terms))
        """With each number of references."""

    def _unexplained(self) -> Array:
        return np.maximum(self.gram[-1, -1] - np.cumsum(self.factor[-1, :-1] ** 2), 1e-9 * self.gram[0, 0])

    def _bits(self, left: Array, terms: Array) -> Array:
        """But for a constant. The samples that the fit did not see meet its estimation error."""
        overfit = np.minimum(terms / self.rows, 0.5) * (1 - self.rows / self.samples)
        spread = left / self.samples * (1 + overfit) / (1 - overfit)
        return np.asarray(self.samples / 2 * np.log2(spread) + (_BITS_PER_TERM + _SLOWING * self.samples) * terms)

    def _shorten(self) -> int:
        """Drop the oldest own samples where they do not pay for their coefficients. Returns how many are kept."""
        order = int(np.argmin(self._bits(self._unexplained()[: ORDER + 1], np.arange(ORDER + 1))))
        if order < ORDER:
            self.factor = self.gram.copy()
            self.factor[order + 1 : ORDER + 1] = self.factor[:, order + 1 : ORDER + 1] = 0
            regression.factorise(self.factor)
        return order

    def quantise(self, references: int) -> tuple[int, Array, Array]:
        """The intercept, precisions and coefficients, each no finer than the data can tell apart."""
        size = 1 + ORDER + TAPS * references
        pivots = np.maximum(self.factor.diagonal()[1:size], 1e-30)
        step = _STEP_IN_STANDARD_ERRORS * np.sqrt(self.variances[references])
        largest = np.append(
            pivots[min(ORDER // 4, max(self.order - 1, 0))], pivots[ORDER:].reshape(-1, TAPS).mean(axis=1)
        )
        largest[0] = max(largest[0], pivots[0] / 64, pivots[1] / 16)
        precisions = np.clip(np.rint(np.log2(step * _UNIT / largest)), 0, model.FRACTION_BITS + 6).astype(np.int64)
        precisions[0] = min(precisions[0], model.FRACTION_BITS - 2)
        steps = np.append(1 / 16, np.repeat(2.0**precisions / _UNIT, [ORDER] + [TAPS] * references))
        limits = np.full(size, model.COEFFICIENT_LIMIT / _UNIT)
        limits[0] = 2.0**27
        solution = np.empty(size)
        regression.solve_on_steps(self.factor, steps, limits, solution)
        coefficients = np.concatenate([solution[ORDER:0:-1], solution[ORDER + 1 :]]) * _UNIT
        return int(solution[0] * 16), precisions, coefficients.astype(np.int32)


def _merge_classes(fits: list[_Fit]) -> list[_Fit]:
    """Join neighbouring classes while that saves bits."""
    index = 0
    while index + 1 < len(fits):
        a, b = fits[index : index + 2]
        joined = _Fit(a.gram + b.gram, np.concatenate([a.segments, b.segments]), a.rows + b.rows)
        if joined.costs.min() < (a.costs + b.costs).min() + _BITS_PER_SEGMENT * len(joined.segments):
            fits[index : index + 2] = [joined]
        else:
            index += 1
    return fits
