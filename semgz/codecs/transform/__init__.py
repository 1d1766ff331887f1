"""The lossy codec: an MDCT, a rotation across channels, trellis-coded quantisation and context-modelled rANS.

Each channel is scaled by its own step and cut into frames of a size chosen by cost. In each band the channels may be
turned towards their principal axes. The coefficients go through a 32-state trellis quantiser, and each index is coded
under the size that its neighbours in frequency, time and channel lead the decoder to expect.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from semgz.base.errors import MalformedError
from semgz.base.limits import CODE_LIMIT
from semgz.codecs.contract import Coded, Request, SideInfo
from semgz.codecs.transform import mdct, rotation, tables, trellis
from semgz.codecs.transform.context import Context
from semgz.codecs.transform.margins import MARGIN, frame_count, with_margins
from semgz.entropy.fields import FieldReader, FieldWriter
from semgz.entropy.integers import IntegerReader, write_list
from semgz.model.channels import Array

_SMALLEST_FRAME, _LARGEST_FRAME, _USUAL_FRAME = 4, 11, 6
"""As powers of two."""
_STEP_PER_ERROR = 1.7
_STEP_MANTISSA = 1 << 12
_FINEST_STEP = 0.25
_MAX_CHANNELS = 1024
_REPLAN_FROM = 0.15
_VALUES_JUDGED = 100_000
_ERROR_PER_BIT_ACROSS_STEPS = 0.4


class Transform:
    def encode(self, codes: Array, request: Request) -> Coded:
        assert request.errors is not None
        means = np.rint(codes.mean(axis=1)).astype(np.int64)
        steps = np.clip(request.errors * _STEP_PER_ERROR, _FINEST_STEP, 4.0 * CODE_LIMIT)
        if "frame" not in request.memo:
            request.memo["frame"] = _choose_frame(codes, means, steps)
        frame = request.memo["frame"]
        step_codes = _step_codes(steps, 1 << frame)
        spectra = mdct.forward(with_margins(codes - means[:, None], 1 << frame), 1 << frame)
        spectra /= _scales(step_codes)[:, None, None] * (1 << frame - 1)
        bands = _choose_bands(spectra, steps, request.memo) if len(codes) > 1 else []
        rotation.rotate(spectra, bands)
        context, streams, settings = Context.new(*spectra.shape[1:]), FieldWriter(), []
        for spectrum in spectra:
            settings.append(_encode_component(spectrum, context, streams))
        writer = FieldWriter()
        writer.unsigned(frame)
        write_list(
            writer,
            np.concatenate(
                [means, np.diff(step_codes, prepend=0), *np.transpose(settings), rotation.list_bands(bands)]
            ),
        )
        decoded = _synthesise(spectra, bands, step_codes, means, codes.shape[1])
        return Coded(bitstream=writer.getvalue() + streams.getvalue(), decoded=decoded)

    def decode(self, bitstream: bytes, side: SideInfo, shape: tuple[int, int]) -> Array:
        (channels, count), reader = shape, FieldReader(bitstream)
        size = 1 << reader.unsigned(_LARGEST_FRAME)
        if size < 1 << _SMALLEST_FRAME or channels > _MAX_CHANNELS:
            raise MalformedError("a transform block has too small a frame or too many channels")
        numbers = IntegerReader(reader, 1 << 22)
        means = numbers.many(channels, -CODE_LIMIT, CODE_LIMIT)
        step_codes = np.cumsum(numbers.many(channels, -64 * _STEP_MANTISSA, 64 * _STEP_MANTISSA))
        if not 0 <= step_codes.min() <= step_codes.max() < 64 * _STEP_MANTISSA:
            raise MalformedError("a transform step is out of range")
        widths, starts = numbers.many(channels, 0, size), numbers.many(channels, 0, tables.MAX_GRADE)
        shapes = numbers.many(channels, 0, len(tables.SHAPE_POWERS) - 1)
        bands = rotation.read_bands(numbers, channels)
        spectra = np.zeros((channels, frame_count(count, size), size))
        context = Context.new(*spectra.shape[1:])
        for spectrum, width, start, tail in zip(
            spectra, widths.tolist(), starts.tolist(), shapes.tolist(), strict=True
        ):
            if width:
                spectrum[:, :width] = context.decode(reader.blob(), width, start, tail)
        return _synthesise(spectra, bands, step_codes, means, count)

    def explain(self, side: SideInfo, shape: tuple[int, int]) -> dict[str, Any]:
        return {}


def _choose_bands(spectra: Array, steps: Array, memo: dict[str, Any]) -> list[rotation.Band]:
    """A new plan makes the errors jump, so the old one stays while rate control only trims the steps."""
    if "steps" not in memo or np.abs(np.log(steps / memo["steps"])).mean() > _REPLAN_FROM:
        memo["steps"], memo["plan"] = steps, None
    bands, memo["plan"] = rotation.choose_bands(spectra, memo["plan"])
    return bands


def _step_codes(steps: Array, size: int) -> Array:
    mantissas, exponents = np.frexp(steps / np.sqrt(size / 2))
    return (exponents.astype(np.int64) + 14) * _STEP_MANTISSA + np.rint(mantissas * 2 * _STEP_MANTISSA).astype(np.int64)


def _scales(step_codes: Array) -> Array:
    """What a value is multiplied by before the unscaled inverse transform."""
    return np.ldexp(_STEP_MANTISSA + step_codes % _STEP_MANTISSA * 1.0, step_codes // _STEP_MANTISSA - 28)


def _synthesise(spectra: Array, bands: list[rotation.Band], step_codes: Array, means: Array, count: int) -> Array:
    rotation.rotate(spectra, bands, back=True)
    signals = mdct.inverse(spectra)
    signals *= _scales(step_codes)[:, None]
    signals += means[:, None]
    return np.rint(np.clip(signals, -CODE_LIMIT, CODE_LIMIT, out=signals), out=signals)[:, MARGIN:][:, :count].astype(
        np.int32
    )


def _start_grade(sizes: Array) -> int:
    return int(np.clip(8 * np.log2(sizes[:2].mean() + 0.02) + tables.GRADE_OF_ONE, 0, tables.MAX_GRADE))


def _width(spectrum: Array) -> int:
    """The bins up to the last whose values are large often enough to pay for its zeros."""
    excess = np.maximum(np.abs(spectrum) - 1.3, 0)
    return int(np.argmax(np.append(1.0, np.cumsum((excess * excess).sum(axis=0) - 0.004 * len(spectrum)))))


def _encode_component(spectrum: Array, context: Context, streams: FieldWriter) -> tuple[int, int, int]:
    """Replace frames x bins targets by their values. Returns the width, the starting grade and the tables' shape."""
    width = _width(spectrum)
    targets = spectrum[:, :width].copy()
    spectrum[:] = 0
    if not width:
        return 0, 0, 0
    # The grades depend on the trellis's choices, so a plain quantiser's stand in for them while it chooses.
    rough = 2 * np.floor(np.abs(targets) * 0.5 + 0.45)
    start = _start_grade(rough)
    expected = context.grades(rough, start, keep=False)
    # The first frames' grades are guesses, and trusting a low one would trade their accuracy away.
    expected[:2] = np.maximum(expected[:2], tables.GRADE_OF_ONE)
    indices, values = trellis.quantise(targets, expected)
    grades = context.grades(values, start)
    shape = trellis.cheapest_shape(indices, grades)
    streams.blob(trellis.encode_indices(indices, grades, shape))
    spectrum[:, :width] = values
    return width, start, shape


def _choose_frame(codes: Array, means: Array, steps: Array) -> int:
    """Walk from the usual size while the cost of a few channels falls."""
    stride = -(-codes.size // max(_VALUES_JUDGED, codes.shape[1]))
    some = slice(stride // 2, None, stride)
    signals = (codes[some] - means[some, None]) / steps[some, None]
    costs = {_USUAL_FRAME: _cost(signals, _USUAL_FRAME)}
    for direction in (1, -1):
        frame = min(costs, key=costs.__getitem__)
        while _SMALLEST_FRAME <= frame + direction <= _LARGEST_FRAME and frame + direction not in costs:
            frame += direction
            costs[frame] = _cost(signals, frame)
            if costs[frame] > costs[frame - direction]:
                break
    return min(costs, key=costs.__getitem__)


def _cost(signals: Array, frame: int) -> float:
    """Bits, with the error counted as the bits that it would take to undo."""
    spectra = mdct.forward(with_margins(signals, 1 << frame), 1 << frame) / np.sqrt(1 << frame - 1)
    values, context, streams = spectra.copy(), Context.new(*spectra.shape[1:]), FieldWriter()
    for spectrum in values:
        _encode_component(spectrum, context, streams)
    return 8 * len(streams.getvalue()) + float(np.square(values - spectra).sum()) / _ERROR_PER_BIT_ACROSS_STEPS


TRANSFORM = Transform()
