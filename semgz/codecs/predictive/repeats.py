"""Channels that repeat themselves (test tones, counters, labels, copies), for which LZMA beats any predictor."""

from __future__ import annotations

import numpy as np

from semgz._errors import MalformedError
from semgz._jit import kernel
from semgz._model import Array
from semgz.entropy.fields import squeeze, unsqueeze

_PROBES = 4
_PATTERN = 24


@kernel
def has_repeats(samples: Array) -> bool:
    """Whether the steps at any of a few places also occur earlier. A cheap test of whether LZMA is worth a try."""
    for probe in range(1, _PROBES + 1):
        at = (len(samples) - _PATTERN - 1) * probe // _PROBES
        if at < 1:
            return True
        first, second = samples[at + 1] - samples[at], samples[at + 2] - samples[at + 1]
        for earlier in range(at):
            a, b, c = samples[earlier], samples[earlier + 1], samples[earlier + 2]
            if ((b - a - first) | (c - b - second)) == 0:
                length = 3
                while length < _PATTERN and samples[earlier + length] - a == samples[at + length] - samples[at]:
                    length += 1
                if length == _PATTERN:
                    return True
    return False


def encode_steps(samples: Array) -> bytes:
    steps = np.diff(samples, prepend=0)
    width = next(width for width in (1, 2, 4) if np.abs(steps).max() < 1 << (8 * width - 1))
    return squeeze(steps.astype(f"<i{width}").tobytes())


def decode_steps(stream: bytes, count: int) -> Array:
    data = unsqueeze(stream, 4 * count)
    if len(data) not in (count, 2 * count, 4 * count):
        raise MalformedError("a channel's steps have the wrong size")
    return np.cumsum(np.frombuffer(data, f"<i{len(data) // count}"), dtype=np.int64)
