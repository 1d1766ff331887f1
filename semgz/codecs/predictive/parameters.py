"""A predicted channel's parameters, and their place in the block's integer list."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from semgz.base.errors import MalformedError
from semgz.codecs.predictive import model
from semgz.codecs.predictive.model import ORDER, TAPS
from semgz.entropy.integers import IntegerReader
from semgz.model.channels import Array

MIX_LIMIT = 255
BIAS_LIMIT = 1 << 14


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
    return np.repeat(precisions, [ORDER] + [TAPS] * (precisions.shape[1] - 1), axis=1)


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
    changes = np.diff(predictor.classes, prepend=0)[: len(predictor.classes) if count > 1 else 0]
    return np.concatenate(settings), changes, (predictor.coefficients >> _term_precisions(predictor.precisions)).ravel()


def read_parameters(
    channel: int, samples: int, settings: IntegerReader, changes: IntegerReader, coefficients: IntegerReader
) -> tuple[Predictor, ErrorModel]:
    reference_count = settings.one(0, model.MAX_REFERENCES)
    count = settings.one(1, model.MAX_CLASSES)
    shape, start_exponent = settings.one(0, len(model.SHAPE_POWERS) - 1), settings.one(0, 36)
    references = channel - settings.many(reference_count, 1, channel)
    precisions = settings.many(count * (1 + reference_count), 0, 26).reshape(count, -1)
    intercepts = settings.many(count, -(1 << 32), 1 << 32)
    mix, biases = settings.many(model.FEATURES, -MIX_LIMIT, MIX_LIMIT), settings.many(count, -BIAS_LIMIT, BIAS_LIMIT)
    segments = -(-samples // model.SEGMENT)
    classes = np.cumsum(changes.many(segments, -count, count)) if count > 1 else np.zeros(segments, np.int64)
    limit, terms = model.COEFFICIENT_LIMIT, ORDER + TAPS * reference_count
    values = coefficients.many(count * terms, -limit, limit).reshape(count, terms) << _term_precisions(precisions)
    if classes.min() < 0 or classes.max() >= count or np.abs(values).max() > limit:
        raise MalformedError("a predictor is out of range")
    predictor = Predictor(references, classes, intercepts, precisions, values.astype(np.int32))
    return predictor, ErrorModel(shape, start_exponent, mix, biases)
