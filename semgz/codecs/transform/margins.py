"""Made-up samples either side of a block.

The transform's two ends are hard edges, where the error is many times its usual size. Margins move the edges off the
real samples, and continuing the signal by linear prediction keeps them cheap to code.
"""

from __future__ import annotations

import numpy as np

from semgz.model.channels import Array

MARGIN = 12
_ORDER = 8
_SAMPLES_FITTED = 256
_LONGEST_FADE = 48


def frame_count(count: int, size: int) -> int:
    return -(-(count + 2 * MARGIN) // size)


def with_margins(signals: Array, size: int) -> Array:
    """Channels x whole frames. The end fades to 0, since the transform is odd about it."""
    count = signals.shape[1]
    padded = np.zeros((len(signals), frame_count(count, size) * size))
    padded[:, MARGIN : MARGIN + count] = signals
    inner, after = padded[:, MARGIN : MARGIN + count], padded[:, MARGIN + count :][:, :_LONGEST_FADE]
    padded[:, :MARGIN] = _continue(inner[:, _SAMPLES_FITTED::-1], MARGIN)[:, ::-1]
    fade = np.cos(np.linspace(0, np.pi / 2, after.shape[1]))
    after[:] = _continue(inner[:, -_SAMPLES_FITTED:], after.shape[1]) * fade * np.sqrt(np.abs(fade))
    return padded


def _continue(signals: Array, count: int) -> Array:
    if signals.shape[1] < 4 * _ORDER:
        return np.repeat(signals[:, -1:], count, axis=1)
    centres = signals.mean(axis=1, keepdims=True)
    windows = np.lib.stride_tricks.sliding_window_view(signals - centres, _ORDER + 1, axis=1)
    gram = np.einsum("cti,ctj->cij", windows, windows)
    ridge = (1e-7 * gram[:, :1, :1] + 1e-9) * np.eye(_ORDER)
    weights = np.linalg.solve(gram[:, :-1, :-1] + ridge, gram[:, :-1, -1:])[:, :, 0]
    series = np.hstack([windows[:, -1, 1:], np.empty((len(signals), count))])
    for t in range(count):
        series[:, _ORDER + t] = (weights * series[:, t : t + _ORDER]).sum(axis=1)
    return np.clip(series[:, _ORDER:] + centres, signals.min(axis=1)[:, None], signals.max(axis=1)[:, None])
