"""codec-transform.md: the lossy codec. An array stands for a quantity at every bin `k`, or in every frame."""

import struct
from dataclasses import dataclass
from functools import cache
from itertools import accumulate

import numpy as np

from .entropy import Fields, Numbers, Rans, Table, ladder, lg, student, table_from
from .notation import Block, Reals, clamp, must, running_sums, total, within

POWERS = (3, 5, 8, 16)
PI = 3.141592653589793


@dataclass
class Band:
    bins: range
    v: list[list[int]]  # v[j] holds the page's v[j][j..C - 1]


class Header:
    """The fields of a bitstream."""

    def __init__(self, fields: Fields, C: int, n: int) -> None:
        must(C <= 1024, "a transform chunk has more than 1,024 channels", "limit")
        self.frame = within(fields.uvarint(), 4, 11)
        self.N = N = 2**self.frame
        self.T = (n + 24 + N - 1) // N

        numbers = Numbers(fields.integers(2**22))
        self.mean = numbers.take(C, -(2**26), 2**26)
        self.step = [within(step, 0, 2**18 - 1) for step in accumulate(numbers.take(C))]
        self.width = numbers.take(C, 0, N)
        self.start = numbers.take(C, 0, 311)
        self.shape = numbers.take(C, 0, 3)
        layout, previous = [], 0
        for _ in range(numbers.one(0, 64)):
            stop, axes = numbers.one(previous + 1, 64), numbers.one(0, C - 1)
            layout.append((range(previous * N // 64, stop * N // 64), axes))
            previous = stop
        self.bands = [Band(bins, [numbers.take(C - j, -(2**20), 2**20) for j in range(axes)]) for bins, axes in layout]

        self.streams = {c: fields.blob() for c in range(C) if self.width[c]}


def decode(data: bytes, C: int, n: int) -> Block:
    header = Header(Fields(data), C, n)
    return codes(header, spectra(header, C), n)


def spectra(header: Header, C: int) -> Reals:
    """The channels' spectra: the components, after the reflections."""
    Y = np.zeros((C, header.T, header.N))
    components = Components(header.T, header.N)
    for c, stream in header.streams.items():
        W = header.width[c]
        Y[c, :, :W] = components.decode(Rans(stream), W, header.start[c], header.shape[c])
    for band in header.bands:
        reflect(Y[:, :, band.bins.start : band.bins.stop], band.v)
    return Y


def codes(header: Header, Y: Reals, n: int) -> Block:
    rows = []
    for c, step in enumerate(header.step):
        x = unfold(dct4(Y[c], header.frame).reshape(-1), header.N)
        scale = (4096 + step % 4096) * 2.0 ** (step // 4096 - 28)
        rows.append([round(clamp(v * scale + header.mean[c], -(2.0**26), 2.0**26)) for v in x[12 : n + 12].tolist()])
    return rows


# Tables

CUT = np.arange(128, dtype=np.float64) - 63.5
SPREAD = [spread for term in ladder(1 / 64, 88) for spread in (term, term * 1.0442737824274138)]


def size_of(i: int, q: int) -> int:
    return max(2 * abs(i) - q, 0)


def weight(shape: int, f: int, q: int) -> Reals:
    edge = np.copysign(np.maximum(2 * abs(CUT) - q, 0.5), CUT)
    return student(edge, SPREAD[f], POWERS[shape])


@cache
def members(shape: int) -> list[int]:
    def part(f: int, q: int) -> float:
        weights, sizes = weight(shape, f, q), [*(size_of(s - 63, q) for s in range(127)), 0]
        return total(weights * sizes) / total(weights) / 2

    parts = [part(f, 0) + part(f, 1) for f in range(176)]
    return [min(sum(part < term for part in parts), 175) for term in ladder(1 / 256, 96)]


@cache
def plain(shape: int, grade: int, q: int) -> Table:
    return table_from(weight(shape, members(shape)[grade], q))


@cache
def shedding(shape: int, j: int) -> Table:
    return table_from(student(2 * CUT + 1, SPREAD[members(shape)[88 + j]], POWERS[shape]))


# Components


def log(x: float) -> float:
    return lg(x) / 256


def logs(x: Reals) -> Reals:
    return np.array([log(value) for value in x.tolist()])


def exp(x: float) -> float:
    return struct.unpack(">d", (int(clamp(x, -12.0, 36.0) * 256 + 261888) << 44).to_bytes(8, "big"))[0]


def ratio(P: Reals, Q: Reals, r: int, prior: float) -> Reals:
    W = len(P) - 1
    k = np.arange(W)
    a, b = np.maximum(k - r, 0), np.minimum(k + r + 1, W)
    return logs((P[b] - P[a] + prior) / (Q[b] - Q[a] + prior))


class Components:
    """What carries on from one component to the next."""

    def __init__(self, T: int, N: int) -> None:
        self.T, self.N = T, N
        self.w = [0.25, 0.25, 0.125, 0.375, 0.125, 0.0, 0.0, 0.3125, 0.625]
        self.A, self.D = np.zeros((T, N)), np.zeros((T, N))
        self.last = np.ones(N)

    def decode(self, stream: Rans, W: int, start: int, shape: int) -> Reals:
        """The next component's `T` × `W` values."""
        w, A, D = self.w, self.A[:, :W], self.D[:, :W]
        wide, narrow = max(2, self.N // 16), max(1, self.N // 64)
        below, above = np.maximum(np.arange(W) - 1, 0), np.minimum(np.arange(W) + 1, W - 1)
        Y, f = np.zeros((self.T, W)), np.zeros((9, W))
        surprise, due = np.zeros(W), np.zeros(W)

        trellis = 0
        o = self.last[:W] + 1 / 32
        factor = 0.75 * W / total(o)
        long = short = seen = ((8 + start % 8) << (start // 8)) / 2048 * (o * factor + 0.25)

        for t in range(self.T):
            # 1. Guess
            smooth = 0.625 * long + 0.1875 * (long[below] + long[above]) + 1 / 32
            trust = 1 / (smooth + 0.625)
            S0, S1, S2, S3, S4 = map(running_sums, (smooth * trust, seen * trust, short * trust, A[t], D[t]))
            f[0] = ratio(S1, S0, wide, 0.25)
            f[1] = ratio(S2, S0, narrow, 0.25)
            f[2] = log((S1[W] + 0.25) / (S0[W] + 0.25))
            f[3] = ratio(S3, S4, wide, 1)
            f[4] = log((S3[W] + 1) / (S4[W] + 1))
            f[5] = 1
            f[6] = logs(trust * smooth)
            guesses = logs(smooth)
            for j in range(7):
                guesses = guesses + w[j] * f[j]

            # 2. Read
            ns = nd = fs = fd = 0.0
            for k, guess in enumerate(guesses.tolist()):
                f[7, k] = near = log((ns + 1) / (nd + 1))
                f[8, k] = far = log((fs + 2) / (fd + 2))
                z = guess + w[7] * near + w[8] * far
                grade = int(clamp(8 * z + 64.5, 0.0, 311.0))
                q = trellis & 1

                if grade < 96:
                    i = stream.value(plain(shape, grade, q))
                else:
                    shed = (grade >> 3) - 11
                    i = stream.value(shedding(shape, grade & 7))
                    i = (i << shed) + stream.bits(shed)

                size = float(size_of(i, q))
                Y[t, k] = size if i >= 0 else -size
                trellis = (trellis >> 1) ^ (18 * q) ^ (4 * (i & 1))

                g = exp(guess)
                u = 1 / (g + 0.625)
                ns, nd = 0.75 * ns + size * u, 0.75 * nd + g * u
                fs, fd = 0.96875 * fs + size * u, 0.96875 * fd + g * u

                e = exp(z)
                u = 1 / (e + 0.625)
                surprise[k] = min((size - e) * u, 5)
                due[k] = max(e * u, surprise[k])
            seen = abs(Y[t])

            # 3. Learn
            for j in range(9):
                slope, bend = total(surprise * f[j]), total(due * f[j] * f[j])
                w[j] = clamp(w[j] + slope / (4 * bend + 768), -2.0, 2.0)
            rate = max(1 / (t + 1.25), 1 / 128)
            A[t] = 0.75 * A[t] + seen * trust
            D[t] = 0.75 * D[t] + smooth * trust
            long = long + rate * (seen - long)
            short = short + max(rate, 0.25) * (seen - short)

        stream.end()
        self.last = np.append(long, np.zeros(self.N - W))
        return Y


# Reflections


def reflect(y: Reals, v: list[list[int]]) -> None:
    """Turns one band's components into channels, in place. `y[c]` holds every frame and every bin of the band."""
    for j in reversed(range(len(v))):
        product = np.zeros(y.shape[1:])
        for c, entry in enumerate(v[j], j):
            product = product + entry * y[c]
        d = product * (2 / max(sum(entry * entry for entry in v[j]), 1))
        for c, entry in enumerate(v[j], j):
            y[c] = y[c] - entry * d


# The inverse MDCT


def cos_sin(a: Reals) -> tuple[Reals, Reals]:
    c = s = np.ones(len(a))
    b = a * a
    for m in range(30, 0, -2):
        c = 1 - c * b / ((m - 1) * m)
        s = 1 - s * b / (m * (m + 1))
    return c, s * a


def dct4(x: Reals, frame: int) -> Reals:
    """Transforms each row of `x`."""
    N = 2**frame
    H = N // 2
    m = np.arange(H)
    reverse = [int(f"{i:0{frame - 1}b}"[::-1], 2) for i in range(H)]
    C, S = cos_sin((m + 0.125) / N * PI)

    re, im = np.zeros((2, len(x), H))
    a, b = x[:, 2 * m], x[:, N - 1 - 2 * m]
    re[:, reverse], im[:, reverse] = a * C + b * S, b * C - a * S

    for span in (2**i for i in range(frame - 1)):
        p = m[m & span == 0]
        r = p + span
        cos, sin = cos_sin((p % span) / span * PI)
        a = re[:, r] * cos + im[:, r] * sin
        b = im[:, r] * cos - re[:, r] * sin
        re[:, p], re[:, r] = re[:, p] + a, re[:, p] - a
        im[:, p], im[:, r] = im[:, p] + b, im[:, p] - b

    x = np.zeros(x.shape)
    x[:, 2 * m], x[:, N - 1 - 2 * m] = re * C + im * S, re * S - im * C
    return x


def unfold(x: Reals, N: int) -> Reals:
    H = N // 2
    j = np.arange(H)
    u = (j + 0.5) / H
    cos, sin = cos_sin((1 - u - 0.25 * u * (1 - u * u)) * (PI / 4))
    for E in range(N, len(x), N):
        a, b = x[E + j], x[E - 1 - j]
        x[E + j], x[E - 1 - j] = cos * a - sin * b, cos * b + sin * a
    return x
