"""One chunk: columns of values through their grids and a codec, and back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from semgz.base.errors import MalformedError
from semgz.base.limits import CODE_LIMIT
from semgz.codecs import CODECS
from semgz.codecs.contract import Request, SideInfo
from semgz.container.schema import Chunk
from semgz.entropy.fields import FieldReader, FieldWriter
from semgz.grid import Grid, exact_grid
from semgz.model.channels import Array
from semgz.pipeline.arranged import ARRANGED_CODEC, decode_arranged, encode_smallest

LOSSLESS_CODEC = "predictive"
_STEP_BITS = 8
"""A residual's step is in 1/256 of a code."""


def native(values: Array) -> Array:
    """Return the same numbers, contiguous and in this machine's byte order, with booleans as bytes."""
    return np.ascontiguousarray(values, native_dtype(values.dtype))


def native_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype("u1") if dtype.kind == "b" else dtype.newbyteorder("=")


def write_grids(grids: Sequence[Grid]) -> bytes:
    writer = FieldWriter()
    for grid in grids:
        grid.write(writer)
    return writer.getvalue()


def encode_exactly(columns: Sequence[Array]) -> Chunk:
    """Encode raw values so that every bit of them comes back."""
    return encode_smallest([native(column) for column in columns], _encode_apart)


def _encode_apart(columns: Sequence[Array]) -> Chunk:
    return encode_codes([exact_grid(column) for column in columns])


def encode_codes(gridded: Sequence[tuple[Array, Grid]]) -> Chunk:
    """Encode each channel's codes losslessly, beside the grid that turns them into values."""
    codes = np.stack([row for row, _ in gridded])
    coded = CODECS[LOSSLESS_CODEC].load().encode(codes, Request())
    return Chunk(LOSSLESS_CODEC, codes.shape[1], write_grids([grid for _, grid in gridded]), coded.bitstream)


def encode_residual(codes: Array, decoded: Array, steps: Array) -> tuple[bytes, Array]:
    """Encode a layer that brings each channel of `decoded` within half its step of `codes`.

    Returns the layer, which is empty if none is needed, and the codes that a reader gets with it.
    """
    whole_steps = np.clip(np.floor(steps * (1 << _STEP_BITS)), 1 << _STEP_BITS, CODE_LIMIT << _STEP_BITS).astype(
        np.int64
    )
    counts = np.rint((codes - decoded.astype(np.float64)) * (1 << _STEP_BITS) / whole_steps[:, None])
    counts = np.clip(counts, -CODE_LIMIT, CODE_LIMIT).astype(np.int32)
    if not counts.any():
        return b"", decoded
    writer = FieldWriter()
    writer.unsigned(*whole_steps)
    writer.raw(CODECS[LOSSLESS_CODEC].load().encode(counts, Request()).bitstream)
    return writer.getvalue(), _add_residual(decoded, counts, whole_steps)


def _add_residual(decoded: Array, counts: Array, steps: Array) -> Array:
    residual = (counts * steps[:, None] + (1 << _STEP_BITS - 1)) >> _STEP_BITS
    return np.clip(decoded + residual, -CODE_LIMIT, CODE_LIMIT).astype(np.int32)


def can_decode(codec: str) -> bool:
    return codec in CODECS or codec == ARRANGED_CODEC


def decode_chunk(chunk: Chunk, dtypes: Sequence[np.dtype[Any]], wanted: Sequence[int]) -> list[Array]:
    """Return the raw values of the `wanted` channels, by their place in the chunk."""
    if chunk.codec == ARRANGED_CODEC:
        columns = decode_arranged(chunk, [native_dtype(dtype) for dtype in dtypes], _decode_apart)
        return [columns[i].astype(dtypes[i], copy=False) for i in wanted]
    shape, reader = (len(dtypes), chunk.sample_count), FieldReader(chunk.grids)
    grids = [Grid.read(reader, native_dtype(dtype), chunk.sample_count) for dtype in dtypes]
    entry = CODECS[chunk.codec]
    if not reader.at_end or (entry.max_channels == 1 and (shape[0] > 1 or shape[1] > entry.max_samples)):
        raise MalformedError("its grids or its shape do not fit its codec")
    codes = entry.load().decode(chunk.bitstream, chunk.side, shape)
    if chunk.residual:
        reader = FieldReader(chunk.residual)
        steps = np.array([reader.unsigned(CODE_LIMIT << _STEP_BITS) for _ in dtypes], np.int64)
        codes = _add_residual(codes, CODECS[LOSSLESS_CODEC].load().decode(reader.rest(), SideInfo(), shape), steps)
    return [grids[i].values(codes[i], native_dtype(dtypes[i])).astype(dtypes[i], copy=False) for i in wanted]


def _decode_apart(chunk: Chunk, dtypes: Sequence[np.dtype[Any]]) -> list[Array]:
    return decode_chunk(replace(chunk, codec=LOSSLESS_CODEC), dtypes, range(len(dtypes)))
