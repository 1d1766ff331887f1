"""A signal to an image and back.

Every layout takes the mean off, pads with zeros and cuts the signal into segments of one length. `square` and `burst`
(Trabuco et al. 2018) make each segment a row. The others (Melo et al. 2016) make each a column, and `pds`, `eds` and
`reds` then sort the columns.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from semgz.base.errors import MalformedError, UsageError
from semgz.base.limits import CODE_LIMIT
from semgz.codecs.contract import SideInfo
from semgz.codecs.published.layouts.bursts import burst_period
from semgz.codecs.published.layouts.permutation import decode_permutation, encode_permutation
from semgz.codecs.published.layouts.similarity import (
    SBS_LENGTHS,
    most_similar_length,
    sort_by_distance,
    sort_by_regions,
)
from semgz.model.channels import Array

_IN_ROWS = ("square", "burst")
_IN_COLUMNS = ("fixed", "pds", "eds", "reds", "sbs")
_SORTS = {"pds": sort_by_distance, "eds": sort_by_distance, "reds": sort_by_regions}
_FIXED_LENGTH = 128
_CUT_ROWS = 64
_BLOCK_SIDE = 16
"""A square's side is a multiple of this, so that a block coder spends nothing on padding of its own."""


def arrange(signal: Array, layout: str, rate: float | None, memo: dict[str, Any]) -> tuple[Array, SideInfo]:
    """The int32 image, less the DC offset. `memo` keeps the searches, and belongs to this signal alone."""
    if layout not in _IN_ROWS + _IN_COLUMNS:
        raise UsageError(f"{layout!r} is not an image layout; choose from {', '.join(_IN_ROWS + _IN_COLUMNS)}")
    offset = round(float(signal.mean()))
    centred = (signal - offset).astype(np.int32)
    key = f"layout {layout}"
    if key not in memo:
        period = burst_period(centred, rate) if layout == "burst" else 0
        length = _burst_row_length(period, len(centred)) if period else _segment_length(centred, layout)
        order = _SORTS[layout](_segments(centred, length)) if layout in _SORTS else None
        memo[key] = period, length, b"" if order is None else encode_permutation(order)
    period, length, permutation = memo[key]
    segments = _segments(centred, length)
    if layout in _SORTS:
        segments = segments[decode_permutation(permutation, len(segments))]
    image = np.ascontiguousarray(segments if layout in _IN_ROWS else segments.T)
    side = SideInfo(
        layout=layout,
        dc_offset=offset,
        burst_period=period,
        image_rows=image.shape[0],
        image_columns=image.shape[1],
        column_permutation=permutation,
    )
    return image, side


def flatten(image: Array, side: SideInfo, n_samples: int) -> Array:
    """Undo `arrange` on an image of integers. The result is int32, clipped to the range of codes."""
    if image.shape != image_shape(side, n_samples):
        raise MalformedError("an image does not have the shape that its side information gives")
    signal = image.reshape(-1)[sample_places(side, n_samples)].astype(np.int64) + side.dc_offset
    return np.clip(signal, -CODE_LIMIT, CODE_LIMIT).astype(np.int32)


def sample_places(side: SideInfo, n_samples: int) -> Array:
    """Where each sample lies in the image, counting along its rows."""
    rows, columns = image_shape(side, n_samples)
    places = np.arange(rows * columns).reshape(rows, columns)
    segments = places if side.layout in _IN_ROWS else places.T
    if side.layout in _SORTS:
        segments = segments[np.argsort(decode_permutation(side.column_permutation, columns))]
    return segments.reshape(-1)[:n_samples]


def image_shape(side: SideInfo, n_samples: int) -> tuple[int, int]:
    """Rows and columns, checked: together they hold under `2 * n_samples + 1024` values."""
    if side.layout not in _IN_ROWS + _IN_COLUMNS:
        raise MalformedError(f"the image layout {side.layout!r} is unknown")
    rows, columns = int(side.image_rows), int(side.image_columns)
    count, length = (rows, columns) if side.layout in _IN_ROWS else (columns, rows)
    if not 1 <= length <= max(n_samples, SBS_LENGTHS[-1]) or count != -(-n_samples // length):
        raise MalformedError(f"an image of {rows} x {columns} does not fit {n_samples} samples")
    if side.burst_period < length if side.layout == "burst" else side.burst_period:
        raise MalformedError("the burst period does not match the image")
    if side.column_permutation and side.layout not in _SORTS:
        raise MalformedError(f"the layout {side.layout} takes no column permutation")
    if abs(side.dc_offset) > CODE_LIMIT:
        raise MalformedError("the DC offset is out of range")
    return rows, columns


def explain(side: SideInfo, n_samples: int) -> dict[str, Any]:
    """For a sorted layout, the segment that each column holds."""
    _, columns = image_shape(side, n_samples)
    if side.layout not in _SORTS:
        return {}
    return {"column_permutation": decode_permutation(side.column_permutation, columns).tolist()}


def _segment_length(centred: Array, layout: str) -> int:
    if layout in ("square", "pds"):
        return _BLOCK_SIDE * math.ceil(math.sqrt(len(centred)) / _BLOCK_SIDE)
    if layout == "sbs":
        return most_similar_length(centred)
    return _FIXED_LENGTH


def _burst_row_length(period: int, n_samples: int) -> int:
    """A few long rows would be mostly a block coder's padding, so each period is then cut into several."""
    if n_samples >= _BLOCK_SIDE * period:
        return period
    return max(round(period / math.ceil(_CUT_ROWS * period / n_samples)), _BLOCK_SIDE)


def _segments(centred: Array, length: int) -> Array:
    return np.pad(centred, (0, -len(centred) % length)).reshape(-1, length)
