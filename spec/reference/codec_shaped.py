"""codec-shaped.md: `transform`, with a step for each coefficient."""

from itertools import accumulate

import numpy as np

from . import codec_transform
from .entropy import Fields
from .notation import Block, must, within

GAIN = list(accumulate(range(1023), lambda gain, _: gain * 0.9785720620877001, initial=1.0))


def decode(data: bytes, C: int, n: int) -> Block:
    fields = Fields(data)
    header = codec_transform.Header(fields, C, n)
    T, N = header.T, header.N
    tilt_changes = numbers(fields, N, 1023)
    frames = places(fields, T)
    depth_changes = numbers(fields, len(frames) * C, 2046)
    unit = within(fields.uvarint(), 0, 2**15)
    touched = places(fields, C * T * N)
    touches = numbers(fields, len(touched), 2**15)
    must(len(depth_changes) == len(frames) * C and len(touches) == len(touched), "a shaped chunk's list is too short")
    fields.end()

    tilt = [within(value, 0, 1023) for value in accumulate(tilt_changes + [0] * (N - len(tilt_changes)))]
    Y = codec_transform.spectra(header, C)
    for p, m in zip(touched, touches, strict=True):
        Y[p // N // T, p // N % T, p % N] += m * unit / 16

    depth, s = [0] * C, 0
    for t in range(T):
        if s < len(frames) and frames[s] == t:
            for c, change in enumerate(accumulate(depth_changes[s * C : (s + 1) * C])):
                depth[c] = within(depth[c] + change, 0, 1023)
            s += 1
        Y[:, t] *= np.array([[GAIN[max(depth[c] - tilt[k], 0)] for k in range(N)] for c in range(C)])
    return codec_transform.codes(header, Y, n)


def numbers(fields: Fields, most: int, limit: int) -> list[int]:
    return [within(number, -limit, limit) for number in fields.integers(most)]


def places(fields: Fields, count: int) -> list[int]:
    ends = accumulate(within(skip, 0, count) + 1 for skip in fields.integers(count))
    return [within(end - 1, 0, count - 1) for end in ends]
