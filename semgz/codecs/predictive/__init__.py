"""The lossless codec: linear prediction across time and channels, then rANS under a tracked error spread.

Each sample is predicted from the 32 before it and from four taps of each of a few earlier channels, with integer
coefficients that the encoder fits by least squares, one set for rest and others for contraction. The sample is then
coded under a Student-t table centred on the prediction, fraction included, whose spread mixes three running means of
the error with what the earlier channels saw at that moment. Constant channels cost a few bytes, channels that repeat
themselves go to LZMA, and three further kinds are rewritten first (see `rewrites`).
"""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from typing import Any

import numpy as np

from semgz.base.errors import MalformedError
from semgz.base.limits import CODE_LIMIT
from semgz.codecs.contract import Coded, Request, SideInfo
from semgz.codecs.predictive import model, repeats, residuals, rewrites
from semgz.codecs.predictive.fit_errors import fit_errors, start_exponent
from semgz.codecs.predictive.fit_predictor import candidate_references, fit_predictor
from semgz.codecs.predictive.model import LEAD, ORDER
from semgz.codecs.predictive.parameters import list_parameters, read_parameters
from semgz.entropy.fields import FieldReader, FieldWriter
from semgz.entropy.integers import IntegerReader, write_list
from semgz.model.channels import Array

_PARAMETER_BYTES = 30
_LISTS = 3


class Mode(IntEnum):
    CONSTANT = 0
    PREDICTED = 1
    REPEATING = 2
    HELD = 3
    GUIDED = 4
    INTERLEAVED = 5


class Predictive:
    def encode(self, codes: Array, request: Request) -> Coded:
        return Coded(bitstream=_encode_block(codes, nested=False), decoded=codes)

    def decode(self, bitstream: bytes, side: SideInfo, shape: tuple[int, int]) -> Array:
        return _decode_block(bitstream, shape, nested=False)

    def explain(self, side: SideInfo, shape: tuple[int, int]) -> dict[str, Any]:
        return {}


def _encode_block(codes: Array, *, nested: bool) -> bytes:
    means = (codes.sum(axis=1, dtype=np.int64) // codes.shape[1]).astype(np.int32)
    history, logs = _new_history(codes.shape)
    np.subtract(codes, means[:, None], out=history[:, ORDER:-LEAD])
    head, body = FieldWriter(), FieldWriter()
    lists: list[tuple[Array, ...]] = [(np.empty(0, np.int64),) * _LISTS]
    for channel, candidates in enumerate(candidate_references(history)):
        body.signed(means[channel])
        if not history[channel].any():
            body.unsigned(Mode.CONSTANT)
            continue
        mode, (stream, parameters) = Mode.PREDICTED, _predict_channel(history, channel, candidates, logs)
        size = len(stream) + _PARAMETER_BYTES
        for other_mode, other in _other_ways(codes[channel], nested):
            if len(other) < size:
                mode, stream, size = other_mode, other, len(other)
        body.unsigned(mode)
        body.blob(stream)
        if mode == Mode.PREDICTED:
            lists.append(parameters)
            model.pass_hints(logs[3], logs[0], logs[1])
    for parts in zip(*lists, strict=True):
        write_list(head, np.concatenate(parts))
    return head.getvalue() + body.getvalue()


def _decode_block(bitstream: bytes, shape: tuple[int, int], *, nested: bool) -> Array:
    (channels, count), reader = shape, FieldReader(bitstream)
    lists = [IntegerReader(reader, channels * (512 + count // model.SEGMENT)) for _ in range(_LISTS)]
    history, logs = _new_history(shape)
    means = np.empty((channels, 1), np.int32)
    for channel in range(channels):
        means[channel] = reader.signed(2 * CODE_LIMIT)
        mode = Mode(reader.unsigned(Mode.REPEATING if nested else Mode.INTERLEAVED))
        if mode == Mode.PREDICTED:
            predictor, errors = read_parameters(channel, count, *lists)
            residuals.decode_channel(reader.blob(), history, channel, predictor, errors, logs)
            model.pass_hints(logs[3], logs[0], logs[1])
        elif mode != Mode.CONSTANT:
            codes = _decode_other_way(mode, reader.blob(), count)
            if np.abs(codes).max() > CODE_LIMIT:
                raise MalformedError("a code is out of range")
            history[channel, ORDER:-LEAD] = codes - means[channel]
    history += means
    return history[:, ORDER:-LEAD]


def _new_history(shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Room for the samples less their mean; and for the logarithms of the three running errors, and the hints."""
    return np.zeros((shape[0], ORDER + shape[1] + LEAD), np.int32), np.zeros((model.FEATURES, shape[1]), np.int32)


def _predict_channel(history: Array, channel: int, candidates: Array, logs: Array) -> tuple[bytes, tuple[Array, ...]]:
    samples = history[channel, ORDER:-LEAD]
    predictor = fit_predictor(history, channel, candidates)
    predictions = residuals.predict(history, channel, predictor)
    exponent = start_exponent(samples, predictions)
    residuals.track_errors(samples, predictions, exponent, logs)
    errors = fit_errors(samples, predictions, logs, predictor.classes, exponent)
    stream = residuals.encode_channel(samples, predictions, logs, predictor.classes, errors)
    return stream, list_parameters(channel, predictor, errors)


def _other_ways(codes: Array, nested: bool) -> Iterator[tuple[Mode, bytes]]:
    """Each is tried only where a quick look says that it may win."""
    if repeats.has_repeats(codes):
        yield Mode.REPEATING, repeats.encode_steps(codes)
    if nested:
        return
    steps = rewrites.some_steps(codes)
    if (runs := rewrites.as_runs(codes, steps)) is not None:
        writer = FieldWriter()
        writer.unsigned(runs.shape[1])
        yield Mode.HELD, writer.getvalue() + _encode_block(runs, nested=True)
    if (guided := rewrites.with_guide(codes, steps)) is not None:
        yield Mode.GUIDED, _encode_block(guided, nested=True)
    if (phases := rewrites.as_phases(codes)) is not None:
        rows, skip = phases
        yield Mode.INTERLEAVED, bytes([len(rows), skip]) + _encode_block(rows, nested=True)


def _decode_other_way(mode: Mode, stream: bytes, count: int) -> Array:
    if mode == Mode.REPEATING:
        return repeats.decode_steps(stream, count)
    if mode == Mode.GUIDED:
        return _decode_block(stream, (2, count), nested=True)[1]
    reader = FieldReader(stream)
    if mode == Mode.INTERLEAVED:
        period = reader.unsigned(rewrites.MAX_PERIOD)
        skip = reader.unsigned(period - 1)
        rows = _decode_block(reader.rest(), (period, -(-(skip + count) // period)), nested=True)
        return rows.T.ravel()[skip : skip + count]
    runs = max(reader.unsigned(count), 1)
    return rewrites.from_runs(_decode_block(reader.rest(), (2, runs), nested=True), count)


PREDICTIVE = Predictive()
