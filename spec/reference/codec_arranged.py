"""codec-arranged.md: a whole chunk of linked or joined channels, to its raw values."""

from itertools import accumulate

import numpy as np

from . import codec_predictive
from .entropy import Fields, unsqueeze
from .grid import Grid, low_bits
from .notation import must, within

APART, END_TO_END, INTERLEAVED, SQUEEZED_END_TO_END, SQUEEZED_INTERLEAVED = range(5)
COPY, NEGATIVE, FROM_ZERO, MAGNITUDE, POSITIVE_PART, SIGN = range(1, 7)


def decode(grids: bytes, bitstream: bytes, residual: bytes, types: list[np.dtype], n: int) -> list[np.ndarray]:
    """Each channel's raw values. `types` are little-endian, and `u1` for booleans."""
    must(not residual, "an arranged chunk has a residual")
    fields, C = Fields(bitstream), len(types)
    form, links, target = within(fields.uvarint(), 0, 4), {}, -1
    for _ in range(within(fields.uvarint(), 0, C - 1)):
        target, source = within(fields.uvarint(), target + 1, C - 1), within(fields.uvarint(), 0, C - 1)
        relation, m = within(fields.uvarint(), 1, 6), within(fields.uvarint(), 0, n)
        samples = list(accumulate(within(fields.uvarint(), min(i, 1), n) for i in range(m)))
        must(all(t < n for t in samples) and types[target] == types[source], "a link does not fit its channels")
        links[target] = source, relation, samples, np.frombuffer(fields.take(m * types[target].itemsize), types[target])
    stored = [c for c in range(C) if c not in links]
    values = dict(zip(stored, decode_stored(form, grids, fields.rest(), [types[c] for c in stored], n), strict=True))
    for target, (source, relation, samples, exceptions) in links.items():
        must(source not in links, "a link's source is linked")
        values[target] = related(values[source], relation)
        values[target][samples] = exceptions
    return [values[c] for c in range(C)]


def decode_stored(form: int, grids: bytes, rest: bytes, types: list[np.dtype], n: int) -> list[np.ndarray]:
    K = len(types)
    if form == APART:
        return predicted(grids, rest, types, n)
    must(len(set(types)) == 1, "joined channels differ in type")
    if form in (END_TO_END, INTERLEAVED):
        (joined,) = predicted(grids, rest, types[:1], K * n)
    else:
        data = unsqueeze(rest)
        must(not grids and len(data) == K * n * types[0].itemsize, "squeezed channels have a grid, or the wrong size")
        joined = np.frombuffer(data, types[0])
    if form in (END_TO_END, SQUEEZED_END_TO_END):
        return [joined[k * n : (k + 1) * n] for k in range(K)]
    return [joined[k::K] for k in range(K)]


def predicted(section: bytes, bitstream: bytes, types: list[np.dtype], n: int) -> list[np.ndarray]:
    fields = Fields(section)
    grids = [Grid(fields, dtype, n) for dtype in types]
    fields.end()
    codes = codec_predictive.decode(bitstream, len(types), n)
    return [grid.values(row) for grid, row in zip(grids, codes, strict=True)]


def related(source: np.ndarray, relation: int) -> np.ndarray:
    width, is_float = source.itemsize, source.dtype.kind == "f"
    top, one = 2 ** (8 * width - 1), int(np.ones(1, source.dtype).view(f"<u{width}")[0])

    def negative(bits: int) -> int:
        return bits ^ top if is_float else -bits

    def result(x: float, bits: int) -> int:
        if relation == COPY or x != x:
            return bits
        if relation == NEGATIVE:
            return negative(bits)
        if x == 0 or (relation == POSITIVE_PART and x < 0):
            return 0
        if relation == SIGN:
            return one if x > 0 else negative(one)
        return negative(bits) if relation == FROM_ZERO or x < 0 else bits

    with np.errstate(invalid="ignore"):
        pairs = zip(source.tolist(), source.copy().view(f"<u{width}").tolist(), strict=True)
    return low_bits([result(x, bits) for x, bits in pairs], width).view(source.dtype)
