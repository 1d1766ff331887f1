"""A predicted channel's parameters, and their place in the block's integer list."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from semgz.base.errors import MalformedError
from semgz.codecs.predictive import model
from semgz.codecs.predictive.model import ORDER, TAPS
from semgz.model.channels import Array

MIX_LIMIT = 255
BIAS_LIMIT = 1 << 14
MAX_EXPONENT = 36
_MAX_PRECISION = 26
_EARLIER_CHANNELS = -1
"""Stands for the limit of a reference's distance, which depends on the channel."""
HEAD = 4
"""A channel's first settings: its numbers of references and of classes, its shape, and its start exponent."""


@dataclass
class Predictor:
    references: Array
    """Earlier channels of the block."""
    classes: Array
    """The class of each segment."""
    intercepts: Array
    """For each class, in sixteenths."""
    precisions: Array
    """Classes x (1 + references): the low bits that are zero in the own coefficients, then in each reference's."""
    coefficients: Array
    """Classes x terms, int32: the own samples oldest first, then each reference's taps oldest first."""


@dataclass
class ErrorModel:
    shape: int
    start_exponent: int
    mix: Array
    biases: Array
    """For each class."""


def _term_precisions(precisions: Array) -> Array:
    return precisions.repeat([ORDER] + [TAPS] * (precisions.shape[1] - 1), axis=1)


def list_parameters(channel: int, predictor: Predictor, errors: ErrorModel) -> tuple[Array, Array, Array]:
    """What the channel adds to the block's lists of settings, class changes and coefficients."""
    count = len(predictor.intercepts)
    head = [len(predictor.references), count, errors.shape, errors.start_exponent]
    distances = channel - predictor.references
    settings: list[ArrayLike] = [
        head,
        distances,
        predictor.precisions.ravel(),
        predictor.intercepts,
        errors.mix,
        errors.biases,
    ]
    changes = predictor.classes[: None if count > 1 else 0].copy()
    changes[1:] -= changes[:-1]
    return np.concatenate(settings), changes, (predictor.coefficients >> _term_precisions(predictor.precisions)).ravel()


class BlockParameters(NamedTuple):
    """The parameters of all of a block's predicted channels, checked, in the flat arrays that a kernel takes."""

    places: Array
    """3 x channels: where the settings begin, where the coefficients begin, and the row of `classes`."""
    settings: Array
    """In the order of `list_parameters`."""
    coefficients: Array
    """Int32, with their low bits put back."""
    classes: Array
    """Of each segment. The first row is all zeros, for the channels that have one class."""


def read_parameters(
    channels: Array, segments: int, settings: Array, changes: Array, coefficients: Array
) -> BlockParameters:
    """Check the block's three lists, and find in them the parameters of the first predicted `channels`."""
    numbers, firsts, rules, at = settings.data, [], [], 0
    for _ in range(len(channels)):
        _require(at + HEAD <= len(numbers))
        firsts.append(at)
        rules.append(_setting_rules(numbers[at], numbers[at + 1]))
        at += len(rules[-1])
    _require(at <= len(settings))
    lows, highs, terms_served = np.concatenate(rules).T
    settings, places = settings[:at], np.array(firsts)
    highs[highs == _EARLIER_CHANNELS] = channels.repeat(settings[places])
    _require(((lows <= settings) & (settings <= highs)).all())
    counts = settings[places + 1]
    terms, is_classed = counts * (ORDER + TAPS * settings[places]), counts > 1
    ends, class_rows = terms.cumsum(), is_classed.cumsum()
    _require(ends[-1] <= len(coefficients) and segments * class_rows[-1] <= len(changes))
    coefficients, shifts = coefficients[: ends[-1]], settings.repeat(terms_served)
    _require((np.abs(coefficients) <= model.COEFFICIENT_LIMIT >> shifts).all())
    classes = np.zeros((1 + class_rows[-1], segments), np.int64)
    if len(classes) > 1:
        changes[: classes[1:].size].reshape(-1, segments).cumsum(axis=1, out=classes[1:])
        _require(classes.min() >= 0 and (classes[1:] < counts[is_classed, None]).all())
    places = np.array([places, ends - terms, class_rows * is_classed], np.int64)
    return BlockParameters(places, settings, (coefficients << shifts).astype(np.int32), classes)


@cache
def _setting_rules(references: int, count: int) -> Array:
    """Return a row for each of a channel's settings: its range, and how many coefficients it is the precision of."""
    _require(0 <= references <= model.MAX_REFERENCES and 1 <= count <= model.MAX_CLASSES)
    head = [(0, model.MAX_REFERENCES), (1, model.MAX_CLASSES), (0, len(model.SHAPE_POWERS) - 1), (0, MAX_EXPONENT)]
    rules = [(low, high, 0) for low, high in head] + [(1, _EARLIER_CHANNELS, 0)] * references
    rules += ([(0, _MAX_PRECISION, ORDER)] + [(0, _MAX_PRECISION, TAPS)] * references) * count
    for limit, times in ((model.INTERCEPT_LIMIT, count), (MIX_LIMIT, model.FEATURES), (BIAS_LIMIT, count)):
        rules += [(-limit, limit, 0)] * times
    return np.array(rules, np.int64)


def _require(condition: object) -> None:
    if not condition:
        raise MalformedError("a parameter is missing or out of range")
