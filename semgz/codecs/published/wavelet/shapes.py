"""The papers' equations for B[m], the word length of sub-band m. Q is the longest word and L the shortest."""

from __future__ import annotations

import itertools

import numpy as np

from semgz.codecs.published.wavelet.dwt import BANDS
from semgz.model.channels import Array

_BAND = np.arange(BANDS)
_ALPHAS = (0.02, 0.05, 0.1, 0.15, 0.25, 0.4, 0.7, 1.5)
_MIDPOINTS = (1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 20, 24)
"""M/β, the sub-band at which the tanh has fallen to Q/2."""


def linear(longest: int, shortest: int) -> Array:
    """DLA: Q - (Q - L) m / (M - 1)."""
    return _round_up(longest - (longest - shortest) * _BAND / (BANDS - 1))


def square_root(longest: int, shortest: int) -> Array:
    """DSR: Q sqrt((C - m) / C), with C = Q² (M - 1) / (Q² - L²)."""
    reach = longest**2 * (BANDS - 1) / (longest**2 - shortest**2)
    return _round_up(longest * np.sqrt((reach - _BAND) / reach))


def exponential(longest: int, shortest: int) -> Array:
    """DEA: Q (L / Q)^(m / (M - 1))."""
    return _round_up(longest * (shortest / longest) ** (_BAND / (BANDS - 1)))


def rotated_tanh(longest: int, alpha: float, beta: float) -> Array:
    """RHT: (Q / 2) (1 - tanh(α (m - M / β)))."""
    return _round_up(longest / 2 * (1 - np.tanh(alpha * (_BAND - BANDS / beta))))


def adaptive_log(energies: Array, bits: int, beta: float) -> Array:
    """WDAL: Q + log2(β ρ[m]), at least 0, where ρ[m] is the share of a window's energy in sub-bands m and above."""
    remaining = np.cumsum(energies[..., ::-1], axis=-1)[..., ::-1]
    share = remaining / np.where(remaining[..., :1] > 0, remaining[..., :1], 1)
    with np.errstate(divide="ignore"):
        return _round_up(np.maximum(bits + np.log2(beta * share), 0))


def shortest_words(longest: int) -> list[tuple[float, ...]]:
    """The values of L to try. The equations of DSR and DEA need 0 < L < Q."""
    return [(shortest,) for shortest in range(1, longest)]


def tanh_parameters(longest: int) -> list[tuple[float, ...]]:
    """The values of α and β to try, which are the same for every Q."""
    return [(alpha, BANDS / midpoint) for alpha, midpoint in itertools.product(_ALPHAS, _MIDPOINTS)]


def _round_up(bits: Array) -> Array:
    """A whole number that float arithmetic has left a hair too high stays as it is."""
    return np.ceil(bits - 1e-9).astype(np.int64)
