"""codec-predictive.md: the lossless codec."""

from dataclasses import dataclass
from functools import cache
from itertools import accumulate
from operator import mul

import numpy as np

from .entropy import Fields, Numbers, Rans, Table, ladder, lg, student, table_from, unsqueeze
from .notation import Block, clamp, must, within

CONSTANT, PREDICTED, REPEATING, HELD, GUIDED, INTERLEAVED = range(6)
POWERS = (2, 3, 4, 6, 10, 24)


class Predictor:
    """What channel `c` takes from the block's three lists."""

    def __init__(self, settings: Numbers, changes: Numbers, coefficients: Numbers, c: int, n: int) -> None:
        self.R, self.K = R, K = settings.one(0, 16), settings.one(1, 4)
        self.shape, self.exponent = settings.one(0, 5), settings.one(0, 36)
        self.distance = settings.take(R, 1, c)
        self.precision = [settings.take(1 + R, 0, 26) for _ in range(K)]
        self.intercept = settings.take(K, -(2**32), 2**32)
        self.mix = settings.take(4, -255, 255)
        self.bias = settings.take(K, -(2**14), 2**14)

        G = (n + 63) // 64
        self.classes = [within(k, 0, K - 1) for k in accumulate(changes.take(G))] if K > 1 else [0] * G

        def shifted(count: int, precision: int) -> list[int]:
            return [within(value << precision, -(2**26), 2**26) for value in coefficients.take(count)]

        self.own, self.tap = [], []
        for k in range(K):
            self.own.append(shifted(32, self.precision[k][0]))
            self.tap.append([shifted(4, self.precision[k][1 + r]) for r in range(R)])


@dataclass
class Row:
    """One channel's part of a block."""

    mean: int
    mode: int
    stream: bytes
    predictor: Predictor | None


def parse(data: bytes, C: int, n: int) -> list[Row]:
    fields = Fields(data)
    settings, changes, coefficients = [Numbers(fields.integers(C * (512 + n // 64))) for _ in range(3)]
    rows = []
    for c in range(C):
        mean, mode = within(fields.svarint(), -(2**27), 2**27 - 1), within(fields.uvarint(), 0, 5)
        stream = b"" if mode == CONSTANT else fields.blob()
        predictor = Predictor(settings, changes, coefficients, c, n) if mode == PREDICTED else None
        rows.append(Row(mean, mode, stream, predictor))
    return rows


def decode(data: bytes, C: int, n: int, inner: bool = False) -> Block:
    x: Block = []
    hint = [0] * n
    rows = parse(data, C, n)
    for row in rows:
        must(not inner or row.mode <= REPEATING, "a block inside a block holds another")
        if row.predictor:
            x.append(predicted(row.predictor, Rans(row.stream), x, hint))
        elif row.mode == CONSTANT:
            x.append([0] * n)
        else:
            codes = {REPEATING: repeating, HELD: held, GUIDED: guided, INTERLEAVED: interleaved}[row.mode](
                row.stream, n
            )
            x.append([within(code, -(2**26), 2**26) - row.mean for code in codes])
    return [[row.mean + value for value in x[c]] for c, row in enumerate(rows)]


def repeating(stream: bytes, n: int) -> list[int]:
    data = unsqueeze(stream)
    must(len(data) in (n, 2 * n, 4 * n), "a repeating channel has the wrong size")
    return list(accumulate(np.frombuffer(data, f"<i{len(data) // n}").tolist()))


def held(stream: bytes, n: int) -> list[int]:
    fields = Fields(stream)
    r = within(fields.uvarint(), 1, n)
    codes, counts = decode(fields.rest(), 2, r, inner=True)
    must(min(counts) >= 1 and sum(counts) == n, "a held channel's counts are wrong")
    return [code for code, count in zip(codes, counts, strict=True) for _ in range(count)]


def guided(stream: bytes, n: int) -> list[int]:
    return decode(stream, 2, n, inner=True)[1]


@cache
def table(shape: int, i: int, j: int) -> Table:
    edge = np.arange(128, dtype=np.float64) - 63.5 - (j + 0.5) / 8
    return table_from(student(edge, ladder(1 / 16, 56)[i], POWERS[shape]))


def interleaved(stream: bytes, n: int) -> list[int]:
    fields = Fields(stream)
    P = within(fields.uvarint(), 1, 32)
    s = within(fields.uvarint(), 0, P - 1)
    block = decode(fields.rest(), P, (s + n + P - 1) // P, inner=True)
    return [block[(s + t) % P][(s + t) // P] for t in range(n)]


def predicted(predictor: Predictor, stream: Rans, earlier: Block, hint: list[int]) -> list[int]:
    """`x` for the channel that follows the `earlier` ones. It also updates `hint`."""
    n, mix = len(hint), predictor.mix
    # The zeros stand for samples outside the chunk: x[c][t - 32 + j] is past[t + j], and likewise for references.
    past = [0] * 32
    references = [[0, 0, *earlier[-distance], 0] for distance in predictor.distance]
    F, M = [], []
    fast = medium = slow = 64 << predictor.exponent
    for t in range(n):
        k = predictor.classes[t // 64]
        if t % 64 == 0:
            slow += (medium - slow) >> 2

        p = (predictor.intercept[k] << 14) + sum(map(mul, predictor.own[k], past[t : t + 32]))
        for tap, reference in zip(predictor.tap[k], references, strict=True):
            p += sum(map(mul, tap, reference[t : t + 4]))
        p = clamp(p, -(2**45), 2**45)

        F.append(lg(fast))
        M.append(lg(medium))
        mixed = mix[0] * F[t] + mix[1] * M[t] + mix[2] * lg(slow) + mix[3] * hint[t] + (predictor.bias[k] << 8)
        spread_index = clamp(mixed >> 11, 0, 255)
        shed = max((spread_index >> 3) - 6, 0)
        e = (p + 2**17) >> (15 + shed)

        if e & 4:
            high = (e >> 3) + stream.value(table(predictor.shape, spread_index - 8 * shed, e & 3))
        else:
            high = (e >> 3) - stream.value(table(predictor.shape, spread_index - 8 * shed, 3 - (e & 3)))
        x = within((high << shed) + stream.bits(shed), -(2**27), 2**27)
        past.append(x)

        error = (abs((x << 18) - p) >> 6) + 64
        fast += (error - fast) >> 3
        medium += (error - medium) >> 5
    stream.end()

    for t in range(n - 3):
        hint[t] += F[t + 3] - M[t] - (hint[t] >> 2)
    return past[32:]
