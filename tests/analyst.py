"""The error as an analyst measures it: with scipy's filters over a whole channel, and none of semgz's."""

import sys

import numpy as np
import pytest
from scipy import signal

needs_filter_design = pytest.mark.skipif(sys.platform == "win32", reason="scipy's filter design aborts under Wine")


def in_band(x, rate=2000, mains=None):
    sections = signal.butter(4, (20, min(450, 0.45 * rate)), "bandpass", fs=rate, output="sos")
    y = signal.sosfiltfilt(sections, x.astype(float), axis=0)
    return signal.filtfilt(*signal.iirnotch(mains, 30, rate), y, axis=0) if mains else y


def by_second(x, rate=2000, mains=None):
    """The RMS in the band, as whole seconds x channels."""
    y = in_band(x, rate, mains)
    return np.sqrt((y[: len(y) // rate * rate] ** 2).reshape(len(y) // rate, rate, -1).mean(axis=1))


def figures(x, y, rate=2000):
    """Each whole second's PRD in the band, with the worst of no notch and of either one."""
    ratios = [by_second(y - x.astype(float), rate, mains) / by_second(x, rate, mains) for mains in (None, 50, 60)]
    return 100 * np.max(ratios, axis=0)


def wave(samples, hertz, size, rate=2000):
    return size * np.sin(2 * np.pi * hertz * np.arange(samples) / rate)[:, None]
