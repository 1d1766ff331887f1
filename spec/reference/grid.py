"""grid.md: one channel's codes in one chunk, to its raw values."""

import math
import struct
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from .entropy import Fields, Model, RangeDecoder, unsqueeze
from .notation import clamp, must, within

DIRECT, CORRECTED, TABLE, SPLIT, CLIPPED = range(5)


def wrap(i: int) -> int:
    return (i + 2**63) % 2**64 - 2**63


def low_bits(integers: list[int], width: int) -> np.ndarray:
    return np.array([i % 256**width for i in integers], f"<u{width}")


def real(fields: Fields) -> float:
    data = fields.blob()
    must(len(data) <= 8, "a real has more than 8 bytes")
    (value,) = struct.unpack(">d", data.ljust(8, b"\0"))
    must(math.isfinite(value), "a real is not finite")
    return value


# Lattices


@dataclass
class Integers:
    base: int

    def snap(self, x: float) -> int:
        return round(clamp(x, -(2.0**62), 2.0**62))

    def values(self, ordinals: list[int], dtype: np.dtype) -> np.ndarray:
        return low_bits([o + self.base for o in ordinals], dtype.itemsize).view(dtype)


@dataclass
class Floats:
    w: int

    def flip(self, i: int) -> int:
        return i ^ (2 ** (8 * self.w - 1) - 1) if i < 0 else i

    def snap(self, x: float) -> int:
        with np.errstate(over="ignore"):
            return self.flip(int(np.array(x).astype(f"<f{self.w}").view(f"<i{self.w}")))

    def values(self, ordinals: list[int], dtype: np.dtype) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return low_bits([self.flip(o) for o in ordinals], self.w).view(f"<f{self.w}").astype(dtype)


class Decimals:
    def __init__(self, fields: Fields) -> None:
        count = within(fields.uvarint(), 1, 45)
        self.decade = within(fields.svarint(), -22, 23 - count)
        self.k = [within(fields.svarint(), -22, 22) for _ in range(count)]
        self.up = [float(10 ** max(k, 0)) for k in self.k]
        self.down = [float(10 ** max(-k, 0)) for k in self.k]
        self.least = [10 ** within(self.decade + j + k, 0, 14) for j, k in enumerate(self.k)]
        self.shift = [0]
        for j in range(1, count):
            self.shift.append(self.shift[j - 1] + 10 * self.least[j - 1] - self.least[j])
        self.bottom = [float(10**e) if e >= 0 else 1 / float(10**-e) for e in range(self.decade, self.decade + count)]

    def snap(self, x: float) -> int:
        j = max((j for j, bottom in enumerate(self.bottom) if abs(x) >= bottom), default=0)
        m = round(min(abs(x) * self.up[j] / self.down[j], 2.0**53)) + self.shift[j]
        return -m - 1 if math.copysign(1, x) < 0 else m

    def value(self, o: int) -> float:
        m = -o - 1 if o < 0 else o
        j = max((j for j, least in enumerate(self.least) if m >= least + self.shift[j]), default=0)
        value = abs(wrap(m - self.shift[j])) * self.down[j] / self.up[j]
        return -value if o < 0 else value

    def values(self, ordinals: list[int], dtype: np.dtype) -> np.ndarray:
        return np.array([self.value(o) for o in ordinals], dtype)


def read_lattice(fields: Fields, dtype: np.dtype) -> Integers | Floats | Decimals:
    kind = fields.uvarint()
    if kind == 0:
        must(dtype.kind in "iu", "a float channel has an integer lattice")
        return Integers(fields.svarint())
    if kind == 1:
        must(dtype == "<f8", "only f8 channels have decimal lattices")
        return Decimals(fields)
    must(kind in (2, 4, 8) and dtype.kind == "f" and dtype.itemsize >= kind, "a lattice does not suit its channel")
    return Floats(kind)


class Grid:
    """The grid of `n` samples at the front of `fields`. `dtype` is little-endian, and `u1` for booleans."""

    def __init__(self, fields: Fields, dtype: np.dtype, n: int) -> None:
        self.dtype = dtype
        self.mode = within(fields.uvarint(), 0, 4)
        self.lattice = read_lattice(fields, dtype)
        self.first = fields.svarint()
        if self.mode != DIRECT:
            self.gain, self.offset = real(fields), real(fields)
        if self.mode in (CORRECTED, TABLE):
            self.corrections = fields.integers(n)
        if self.mode == SPLIT:
            self.remainders = fields.blob()
        if self.mode == CLIPPED:
            self.lowest, self.highest = fields.svarint(), fields.svarint()
            must(self.lowest <= self.highest, "a clipped grid's ends are out of order")

        numbers = [within(number, 0, n - 1) for number in fields.integers(3 * n)]
        must(len(numbers) % 3 == 0, "the patches are not in threes")
        r = len(numbers) // 3
        self.runs = list(zip(numbers[:r], numbers[r : 2 * r], numbers[2 * r :], strict=True))
        self.patches = np.empty(0, dtype)
        if r:
            m, data = within(fields.uvarint(), 1, n), fields.blob()
            data = unsqueeze(data) if m >= 4 else data
            must(len(data) == m * dtype.itemsize, "the patches' values have the wrong size")
            self.patches = np.frombuffer(data, dtype)

    def snapped(self, c: int) -> int:
        """`snap(line(c))`."""
        return self.lattice.snap(wrap(c + self.first) * self.gain + self.offset)

    def ordinals(self, codes: list[int]) -> list[int]:
        if self.mode == DIRECT:
            return [wrap(c + self.first) for c in codes]
        if self.mode == SPLIT:
            return self.split(codes)
        if self.mode == CLIPPED:
            return [clamp(self.snapped(c), self.lowest, self.highest) for c in codes]
        distinct = sorted(set(codes))
        corrections = self.corrections or [0] * len(distinct)
        must(len(corrections) == len(distinct), "there is not one correction for each distinct code")
        if self.mode == TABLE:
            corrections = list(accumulate(corrections))
        ordinal = {c: wrap(self.snapped(c) + correction) for c, correction in zip(distinct, corrections, strict=True)}
        return [ordinal[c] for c in codes]

    def split(self, codes: list[int]) -> list[int]:
        decoder, same = RangeDecoder(self.remainders), Model()
        ordinals, remainder = [], 0
        for t, c in enumerate(codes):
            size = max(wrap(self.snapped(c + 1) - self.snapped(c)), 1)
            if not (t > 0 and size > 1 and c == codes[t - 1] and decoder.bit(same)):
                remainder = shift = 0
                while size > 1:
                    part = size if size <= 2**24 else 2**16
                    remainder |= decoder.uniform(part) << shift
                    size, shift = (size - 1) // part + 1, shift + 16
            ordinals.append(wrap(self.snapped(c) + remainder))
        return ordinals

    def values(self, codes: list[int]) -> np.ndarray:
        values = self.lattice.values(self.ordinals(codes), self.dtype)
        t = 0
        for skip, extra, choice in self.runs:
            start, t = t + skip, t + skip + extra + 1
            must(t <= len(codes) and choice < len(self.patches), "a patch is out of range")
            values[start:t] = self.patches[choice : choice + 1]
        return values
