"""The encoder's choice of a channel's predictors.

Rest and contraction have different spectra, so segments are classed by their error under a rough predictor, and each
class that pays for itself gets its own least-squares fit, weighted by the inverse of that error.
"""

from __future__ import annotations

import math

import numpy as np

from semgz.base.jit import kernel, search_kernel
from semgz.codecs.predictive import model, regression
from semgz.codecs.predictive.model import ORDER, SEGMENT, TAPS
from semgz.codecs.predictive.parameters import Predictor
from semgz.codecs.predictive.products import add_products, weighted_products
from semgz.model.channels import Array

_REFERENCES = 8
_ROWS = 4096
"""About how many samples a fit looks at. More would gain under 0.01 bit a sample."""
_ROUGH_ORDER = 6
_FEWEST_ROWS = 1024
_SLOWING = 0.0002
"""Bits a sample that a term must save to be worth its time."""
_SHORTEST_RUN = 16
_SEGMENTS_FOR_EACH_CLASS = 16
_BITS_PER_TERM = 3.0
_BITS_PER_REFERENCE = 8
_STEP_IN_STANDARD_ERRORS = 2.5
_BITS_PER_SEGMENT = 0.3
_UNIT = 1 << model.FRACTION_BITS
_LIMITS = np.array([2.0**27] + [model.COEFFICIENT_LIMIT / _UNIT] * (ORDER + TAPS * _REFERENCES))
"""Of the intercept, then of each coefficient."""


def candidate_references(history: Array) -> list[Array]:
    """For each channel, the earlier ones most likely to help, best first, judged on second differences."""
    channels, samples = len(history), history.shape[1] - ORDER - model.TAIL
    if channels == 1:
        return [np.empty(0, np.int64)]
    stride, end = max(1, samples // 2048), ORDER + samples
    now, before, earlier = (history[:, ORDER - lag : end - lag : stride] for lag in range(3))
    curvature = np.zeros((-(-channels // 4) * 4, now.shape[1]))
    curvature[:channels] = now - 2 * before + earlier
    curvature /= np.sqrt(np.abs(curvature) + 1)  # Keeps a few loud samples from deciding.
    gram = np.zeros((len(curvature), len(curvature)))
    add_products(curvature, gram)
    work, chosen = np.empty((_REFERENCES + 2, channels)), np.empty(_REFERENCES, np.int64)
    return [chosen[: regression.choose_references(gram, channel, work, chosen)].copy() for channel in range(channels)]


def fit_predictor(history: Array, channel: int, candidates: Array) -> Predictor:
    samples = history.shape[1] - ORDER - model.TAIL
    powers = _rough_error_powers(history, channel)
    weights, groups = powers**-0.5, _classify(powers)
    channels = np.concatenate([[channel], candidates])
    share, fits = min(_ROWS / (SEGMENT * len(powers)), 1.0), []
    run = max(math.ceil(share * SEGMENT / _SHORTEST_RUN) * _SHORTEST_RUN, _SHORTEST_RUN)
    for group in groups:
        count = min(max(math.ceil(len(group) * share * SEGMENT / run), _FEWEST_ROWS // run), len(group))
        seen = group if count == len(group) else group[np.arange(count) * len(group) // count]
        gram = weighted_products(history, channels, ORDER, seen, weights, run)
        fits.append(_Fit(gram * (len(group) * SEGMENT / (count * run)), group, count * run))
    fits, classes = _merge_classes(fits), np.empty(len(powers), np.int64)
    for index, fit in enumerate(fits):
        classes[fit.segments] = index
    count = int(sum((fit.costs for fit in fits[1:]), fits[0].costs).argmin()) if samples > ORDER else 0
    intercepts, precisions, coefficients = zip(*(fit.quantise(count) for fit in fits), strict=True)
    return Predictor(
        candidates[:count], classes, np.array(intercepts, np.int64), np.array(precisions), np.array(coefficients)
    )


def _rough_error_powers(history: Array, channel: int) -> Array:
    powers = np.ones(-(-(history.shape[1] - ORDER - model.TAIL) // SEGMENT))
    gram = weighted_products(
        history, np.array([channel]), _ROUGH_ORDER, np.arange(0, len(powers), 1 + len(powers) // 128), powers, 16
    )
    _mean_square_errors(history[channel], regression.solve(gram), powers)
    return powers + 0.1


@search_kernel
def _mean_square_errors(history: Array, solution: Array, powers: Array) -> None:
    c, h1, h2, h3, h4, h5, h6 = (
        solution[0],
        solution[1],
        solution[2],
        solution[3],
        solution[4],
        solution[5],
        solution[6],
    )
    for segment in range(len(powers)):
        x = history[ORDER - _ROUGH_ORDER + segment * SEGMENT : len(history) - model.TAIL]
        total, count = 0.0, min(SEGMENT, len(x) - _ROUGH_ORDER)
        for t in range(count):
            older = c + h6 * x[t] + h5 * x[t + 1] + h4 * x[t + 2]
            total += (x[t + 6] - older - (h3 * x[t + 3] + h2 * x[t + 4] + h1 * x[t + 5])) ** 2
        powers[segment] = total / count


def _classify(powers: Array) -> list[Array]:
    """Return each class's segments: equal bands from quiet to loud, in a power smoothed so that they seldom change."""
    if len(powers) < _SEGMENTS_FOR_EACH_CLASS:
        return [np.arange(len(powers))]
    logs = np.log2(np.concatenate([powers[:1], powers, powers[-1:]]))
    power = 0.3 * (logs[:-2] + logs[2:]) + 0.4 * logs[1:-1]
    low, high = np.sort(power)[[len(power) // 20, -1 - len(power) // 20]].tolist()
    bands = min(model.MAX_CLASSES, 1 + int((high - low) / 1.5), 1 + len(power) // _SEGMENTS_FOR_EACH_CLASS)
    if bands == 1:
        return [np.arange(len(powers))]
    classes = np.minimum(np.maximum((power - low) * (bands / max(high - low, 1.0)), 0), bands - 1).astype(np.int64)
    return [group for band in range(bands) if len(group := (classes == band).nonzero()[0])]


class _Fit:
    """A class's normal equations, whose terms are a constant, the own samples newest first, then the references."""

    def __init__(self, gram: Array, segments: Array, rows: int) -> None:
        """`gram` is scaled to all the segments' samples, from the `rows` that were looked at."""
        self.gram, self.segments, self.rows, self.samples = gram, segments, rows, len(segments) * SEGMENT
        self.factor, (bits, variances) = np.empty_like(gram), np.empty((2, len(gram) - 1))
        regression.factorise(gram, self.factor, ORDER + 1, len(gram) - 1)
        _judge_terms(gram, self.factor, ORDER, self.samples, rows, bits, variances)
        self.order = int(bits[: ORDER + 1].argmin())
        """How many own samples pay for their coefficients. Older ones are dropped."""
        regression.factorise(gram, self.factor, self.order + 1, ORDER + 1)
        _judge_terms(gram, self.factor, self.order, self.samples, rows, bits, variances)
        self.costs, self.variances = bits[ORDER::TAPS], variances[ORDER::TAPS]
        """With each number of references."""

    def quantise(self, references: int) -> tuple[int, list[int], Array]:
        """The intercept, precisions and coefficients, each no finer than the data can tell apart."""
        size = 1 + ORDER + TAPS * references
        pivots = self.factor.diagonal()[1:size].tolist()
        step = _STEP_IN_STANDARD_ERRORS * math.sqrt(self.variances[references]) * _UNIT
        largest = [max(pivots[min(ORDER // 4, max(self.order - 1, 0))], pivots[0] / 64, pivots[1] / 16)]
        largest += [sum(pivots[first : first + TAPS]) / TAPS for first in range(ORDER, size - 1, TAPS)]
        precisions = [round(math.log2(min(max(step / (pivot + 1e-30), 1), 64 * _UNIT))) for pivot in largest]
        precisions[0] = min(precisions[0], model.FRACTION_BITS - 2)
        steps = np.array([1 / 16, *(2.0**precision / _UNIT for precision in precisions)])
        solution = np.empty(size)
        regression.solve_on_steps(self.factor, steps.repeat([1, ORDER] + [TAPS] * references), _LIMITS, solution)
        coefficients = np.concatenate([solution[ORDER:0:-1], solution[ORDER + 1 :]]) * _UNIT
        return int(solution[0] * 16), precisions, coefficients.astype(np.int32)


@kernel
def _judge_terms(
    gram: Array, factor: Array, order: int, samples: int, rows: int, bits: Array, variances: Array
) -> None:
    """For a fit that ends at each term: the bits that it costs, but for a constant, and its error's variance.

    It keeps `order` own samples. Those of the `samples` that are not among the `rows` seen meet its estimation error.
    """
    last = len(gram) - 1
    unexplained = gram[last, last]
    for term in range(last):
        unexplained -= factor[last, term] * factor[last, term]
        power = max(unexplained, 1e-9 * gram[0, 0]) / samples
        reference_terms = max(term - ORDER, 0)
        terms = min(term, order) + reference_terms
        overfit = min(terms / rows, 0.5) * (1 - rows / samples)
        bits[term] = samples / 2 * np.log2(power * (1 + overfit) / (1 - overfit))
        bits[term] += (_BITS_PER_TERM + _SLOWING * samples) * terms + _BITS_PER_REFERENCE / TAPS * reference_terms
        variances[term] = power * rows / max(rows - terms, 1)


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
