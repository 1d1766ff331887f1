"""Made-up signals that look like surface EMG, and the real ones where `SEMGZ_CORPUS` names a folder."""

import os
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import sosfilt

CORPUS = Path(os.environ["SEMGZ_CORPUS"]) if os.environ.get("SEMGZ_CORPUS") else None
needs_corpus = pytest.mark.skipif(CORPUS is None, reason="SEMGZ_CORPUS is not set")

# A second-order Butterworth filter from 20 to 300 Hz at 2 kHz, written out since scipy cannot design it under Wine.
_BAND = np.array(
    [
        [0.11735103672460913, 0.23470207344921826, 0.11735103672460913, 1.0, -0.8240206199059328, 0.32151757674658726],
        [1.0, -2.0, 1.0, 1.0, -1.9121597375744757, 0.91639322045569],
    ]
)


def emg(samples=4000, channels=1, *, seed=0, amplitude=300.0, period=1500, coupling=0.0):
    """Band-passed noise in bursts over a noise floor: float64, samples x channels, as if at 2 kHz."""
    rng = np.random.default_rng(seed)
    drive = rng.standard_normal((samples + 200, channels)) + coupling * rng.standard_normal((samples + 200, 1))
    band = sosfilt(_BAND, drive, axis=0)[200:]
    envelope = 0.05 + np.sin(np.pi * np.arange(samples) / period) ** 4 if period else np.ones(samples)
    return amplitude * (2 * band * envelope[:, None] + 0.01 * rng.standard_normal((samples, channels)))


def counts(*args, dtype=np.int16, **kwargs):
    return np.rint(emg(*args, **kwargs)).astype(dtype)


def prd(x, y):
    x = x.astype(float)
    return 100 * np.sqrt(np.nansum((x - y) ** 2, 0) / np.nansum((x - np.nanmean(x, 0)) ** 2, 0))
