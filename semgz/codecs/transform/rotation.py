"""Turning the channels of a band towards their principal axes, by reflections about integer vectors.

A reflection is orthogonal whatever its vector, so a coarsely stored axis costs a little compaction and no accuracy.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from semgz.base.jit import kernel
from semgz.entropy.integers import IntegerReader
from semgz.model.channels import Array

BAND_UNITS = 64
"""Bands begin and end on multiples of 1/64 of the spectrum."""
VECTOR_LIMIT = 1 << 20
_EDGES = (0, 1, 2, 4, 6, 8, 12, 16, 24, 32, 64)
_NOISE = 0.4
"""The quantiser's error power, below which an axis is not worth finding."""
_COLUMNS = 256

BandChoices: TypeAlias = list[tuple[int, int, int]]
"""Each band's first and last edge, and its number of axes."""


@dataclass(frozen=True)
class Band:
    stop: int
    vectors: list[Array]
    """Vector j acts on the channels from j on."""


def rotate(spectra: Array, bands: list[Band], *, back: bool = False) -> None:
    """In place, on channels x frames x bins."""
    channels, _, bins = spectra.shape
    start = 0
    for band in bands:
        stop = band.stop * bins // BAND_UNITS
        if band.vectors and stop > start:
            vectors = np.zeros((len(band.vectors), channels))
            for first, vector in enumerate(band.vectors):
                vectors[first, first:] = vector
            part = np.ascontiguousarray(spectra[:, :, start:stop])
            _reflect(part.reshape(channels, -1), vectors, back, np.empty(_COLUMNS))
            spectra[:, :, start:stop] = part
        start = stop


@kernel
def _reflect(columns: Array, vectors: Array, back: bool, dots: Array) -> None:
    """x -= v * (v·x * (2 / v·v)) for each column x and each vector v, with sums in channel order."""
    for start in range(0, columns.shape[1], _COLUMNS):
        count = min(_COLUMNS, columns.shape[1] - start)
        for step in range(len(vectors)):
            first = len(vectors) - 1 - step if back else step
            norm = 0.0
            for i in range(count):
                dots[i] = 0.0
            for channel in range(first, len(columns)):
                weight, row = vectors[first, channel], columns[channel, start:]
                norm += weight * weight
                for i in range(count):
                    dots[i] += weight * row[i]
            for i in range(count):
                dots[i] *= 2.0 / max(norm, 1.0)
            for channel in range(first, len(columns)):
                weight, row = vectors[first, channel], columns[channel, start:]
                for i in range(count):
                    row[i] -= weight * dots[i]


def list_bands(bands: list[Band]) -> Array:
    numbers = [[len(bands)], *([band.stop, len(band.vectors)] for band in bands)]
    return np.concatenate([*numbers, *(vector for band in bands for vector in band.vectors)]).astype(np.int64)


def read_bands(numbers: IntegerReader, channels: int) -> list[Band]:
    heads, start = [], 0
    for _ in range(numbers.one(0, BAND_UNITS)):
        start = numbers.one(start + 1, BAND_UNITS)
        heads.append((start, numbers.one(0, channels - 1)))
    return [
        Band(stop, [numbers.many(channels - first, -VECTOR_LIMIT, VECTOR_LIMIT) for first in range(count)])
        for stop, count in heads
    ]


def choose_bands(spectra: Array, plan: BandChoices | None) -> tuple[list[Band], BandChoices]:
    """The axes of each band, under a given plan or the one with the fewest estimated bits."""
    channels, frames, bins = spectra.shape
    cuts = [edge * bins // BAND_UNITS for edge in _EDGES]
    sums = np.zeros((len(cuts), channels, channels))
    for index in range(1, len(cuts)):
        part = spectra[:, :, cuts[index - 1] : cuts[index]].reshape(channels, -1)
        sums[index] = sums[index - 1] + part @ part.T

    def moments(start: int, stop: int) -> tuple[Array, int]:
        count = max(frames * (cuts[stop] - cuts[start]), 1)
        return (sums[stop] - sums[start]) / count, count

    if plan is None:
        best: list[tuple[float, BandChoices]] = [(0.0, [])]
        for stop in range(1, len(cuts)):
            covariances, counts = zip(*(moments(start, stop) for start in range(stop)), strict=True)
            costs = _band_costs(np.array(covariances), np.array(counts)[:, None])
            best.append(
                min((best[i][0] + bits, [*best[i][1], (i, stop, axes)]) for i, (bits, axes) in enumerate(costs))
            )
        plan = best[-1][1]
    return [Band(_EDGES[stop], _quantise_axes(*moments(start, stop), axes)) for start, stop, axes in plan], plan


def _precisions(powers: Array, count: int | Array) -> Array:
    """Return the length of each axis as integers. Rounding leaks an axis's power into the weaker ones."""
    inverse = 1 / (powers + _NOISE)
    weaker = (_sums_to_the_end(inverse) - inverse)[..., :-1] / np.arange(powers.shape[-1] - 1, 0, -1)
    ratio = powers[..., :-1] * weaker
    return np.clip(np.sqrt(count / 8 * np.maximum(ratio - 2 + 1 / np.maximum(ratio, 1), 0.02)), 2, VECTOR_LIMIT / 4)


def _sums_to_the_end(values: Array) -> Array:
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def _band_costs(covariances: Array, counts: Array) -> list[tuple[float, int]]:
    """Return, for each of some bands, the bits that it takes with its best number of axes, and that number."""
    powers = np.maximum(np.linalg.eigvalsh(covariances)[:, ::-1], 0)
    left = np.arange(powers.shape[1], 0, -1)
    rates = 0.5 * np.log2(1 + powers / _NOISE)
    rest = 0.5 * left * np.log2(1 + _sums_to_the_end(powers) / left / _NOISE)
    rest[:, 0] = 0.5 * np.log2(1 + np.maximum(covariances.diagonal(0, 1, 2), 0) / _NOISE).sum(axis=1)
    side = left[:-1] * (0.5 * np.log2(1 + 17 * _precisions(powers, counts) ** 2 / left[:-1]) + 0.9) + 8
    bits = counts * (np.cumsum(rates, axis=1) - rates + rest)
    bits[:, 1:] += np.cumsum(side, axis=1)
    return list(zip((bits.min(axis=1) + 16).tolist(), bits.argmin(axis=1).tolist(), strict=True))


def _quantise_axes(covariance: Array, count: int, axes: int) -> list[Array]:
    if not axes:
        return []
    powers, directions = np.linalg.eigh(covariance)
    directions, vectors = directions[:, ::-1][:, :axes].copy(), []
    for first, length in enumerate(_precisions(np.maximum(powers[::-1], 0), count)[:axes]):
        rest = directions[first:, first:]
        vector = np.rint(rest[:, 0] * np.copysign(length / max(np.linalg.norm(rest[:, 0]), 1e-9), rest[0, 0]))
        vector[0] = np.rint(vector[0] + np.linalg.norm(vector))
        rest -= np.outer(vector, vector @ rest * (2 / max(vector @ vector, 1)))
        vectors.append(vector)
    return vectors
