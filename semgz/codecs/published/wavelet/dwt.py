"""Eight levels of the periodic db4 wavelet transform on windows of 2,048 samples.

Coefficients run from the coarsest approximation to the finest detail, and are cut into 16 sub-bands of 128. PyWavelets
does the forward transform. The inverse is done here, in a stated order of IEEE operations, because a compiler is free
to fuse PyWavelets' multiplications and additions, and decoded values must not depend on the machine.
"""

from __future__ import annotations

import numpy as np

from semgz.model.channels import Array

WINDOW = 2048
BANDS = 16
BAND_SIZE = WINDOW // BANDS
_LEVELS = 8
LOW_PASS = (
    0.2303778133088965,
    0.7148465705529157,
    0.6308807679298589,
    -0.027983769416859854,
    -0.18703481171909309,
    0.030841381835560764,
    0.0328830116668852,
    -0.010597401785069032,
)
_HIGH_PASS = tuple(-tap if index % 2 else tap for index, tap in enumerate(reversed(LOW_PASS)))
_DELAY = 3


def window_count(n_samples: int) -> int:
    return -(-n_samples // WINDOW)


def analyse(signal: Array) -> Array:
    """Windows x sub-bands x coefficients. The last window is filled with zeros."""
    import pywt

    windows = np.pad(signal.astype(np.float64), (0, -len(signal) % WINDOW)).reshape(-1, WINDOW)
    return np.hstack(pywt.wavedec(windows, "db4", "periodization", _LEVELS)).reshape(-1, BANDS, BAND_SIZE)


def synthesise(coefficients: Array) -> Array:
    """The windows' samples, end to end."""
    windows = coefficients.reshape(-1, WINDOW)
    approximation = windows[:, : WINDOW >> _LEVELS]
    while (size := approximation.shape[1]) < WINDOW:
        approximation = _merge(approximation, windows[:, size : 2 * size])
    return approximation.reshape(-1)


def _merge(approximation: Array, detail: Array) -> Array:
    """Tap j of coefficient k adds to sample 2k + j - 3, round the window."""
    phases = [np.zeros(detail.shape), np.zeros(detail.shape)]
    for tap, (low, high) in enumerate(zip(LOW_PASS, _HIGH_PASS, strict=True)):
        shift, parity = divmod(tap - _DELAY, 2)
        phases[parity] += np.roll(low * approximation + high * detail, shift, axis=1)
    return np.stack(phases, axis=2).reshape(len(detail), -1)
