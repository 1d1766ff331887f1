"""The codec behind `local_prd=`: `transform`, with a step that follows time and frequency.

A channel's `transform` step is its *ceiling*. Each frame has a *depth*, which says how much finer than the ceiling its
step is, and each bin has a *tilt*, which takes that back outside the EMG band. After the quantiser, a few
*touch-ups* correct single coefficients, so that an encoder can bring one second of one channel within its bound and
leave all else as it is. `draft.py` is the encoder.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from semgz.base.errors import MalformedError
from semgz.codecs.contract import Coded, Request, SideInfo
from semgz.codecs.transform import TRANSFORM, blocks
from semgz.entropy.fields import FieldReader, FieldWriter
from semgz.entropy.integers import read_list, write_list
from semgz.model.channels import Array

DEPTHS_PER_OCTAVE, DEEPEST = 32, 1023
TOUCH_UNITS_PER_STEP, LARGEST_TOUCH = 16, 1 << 15
_GAINS = np.cumprod([1.0] + [0.9785720620877001] * DEEPEST)
"""2 ** (-depth / 32), by multiplication alone."""


@dataclass(frozen=True)
class Shaping:
    """How much finer than its channel's ceiling each coefficient's step is."""

    depths: Array
    """Channels x frames."""
    tilts: Array
    """For each bin."""

    def gains(self) -> Array:
        """Return each coefficient's step as a share of the ceiling."""
        used, rows = np.unique(self.depths, return_inverse=True)
        return _GAINS[np.maximum(used[:, None] - self.tilts, 0)][rows.reshape(self.depths.shape)]

    def write(self, writer: FieldWriter) -> None:
        changes = np.diff(np.diff(self.depths, axis=1, prepend=0), axis=0, prepend=0)
        starts = np.flatnonzero(changes.any(axis=0))
        write_list(writer, np.trim_zeros(np.diff(self.tilts, prepend=0), "b"))
        write_list(writer, np.diff(starts, prepend=-1) - 1)
        write_list(writer, changes[:, starts].T.ravel())

    @classmethod
    def read(cls, reader: FieldReader, channels: int, frames: int, bins: int) -> Shaping:
        tilts, changes = np.zeros(bins, np.int64), np.zeros((channels, frames), np.int64)
        listed = _read_within(reader, bins, DEEPEST)
        tilts[: len(listed)] = listed
        starts = _read_places(reader, frames)
        listed = _read_within(reader, channels * len(starts), 2 * DEEPEST)
        if len(listed) != channels * len(starts):
            raise MalformedError("a shaped block lacks some of its depths")
        changes[:, starts] = listed.reshape(-1, channels).T
        shaping = cls(changes.cumsum(axis=0).cumsum(axis=1), tilts.cumsum())
        if not all(0 <= part.min() <= part.max() <= DEEPEST for part in (shaping.depths, shaping.tilts)):
            raise MalformedError("a shaped block's depth or tilt is out of range")
        return shaping


def write_touch_ups(writer: FieldWriter, unit: int, counts: Array) -> None:
    """Write the `counts` that are not 0. Each moves its coefficient by that many `unit`s."""
    places = np.flatnonzero(counts)
    writer.unsigned(unit)
    write_list(writer, np.diff(places, prepend=-1) - 1)
    write_list(writer, counts.ravel()[places])


def _apply_touch_ups(reader: FieldReader, values: Array) -> None:
    unit, places = reader.unsigned(LARGEST_TOUCH), _read_places(reader, len(values))
    counts = _read_within(reader, len(places), LARGEST_TOUCH)
    if len(counts) != len(places):
        raise MalformedError("a shaped block lacks some of its touch-ups")
    values[places] += counts * unit / TOUCH_UNITS_PER_STEP


def _read_within(reader: FieldReader, most: int, limit: int) -> Array:
    """Read a list of at most `most` numbers, none larger than `limit` either way."""
    numbers = read_list(reader, most)
    if len(numbers) and not -limit <= numbers.min() <= numbers.max() <= limit:
        raise MalformedError("a shaped block's number is out of range")
    return numbers


def _read_places(reader: FieldReader, count: int) -> Array:
    """Read ascending places below `count`, each stored as the number skipped before it."""
    skips = _read_within(reader, count, count)
    places = np.cumsum(skips + 1) - 1
    if len(places) and (skips.min() < 0 or places[-1] >= count):
        raise MalformedError("a shaped block names a place outside itself")
    return places


class Shaped:
    def encode(self, codes: Array, request: Request) -> Coded:
        """Encode with one step throughout, since a request says nothing of time or frequency."""
        coded, writer = TRANSFORM.encode(codes, request), FieldWriter()
        Shaping(np.zeros((len(codes), 1), np.int64), np.zeros(1, np.int64)).write(writer)
        write_touch_ups(writer, 0, np.zeros(0, np.int64))
        return Coded(bitstream=coded.bitstream + writer.getvalue(), decoded=coded.decoded)

    def decode(self, bitstream: bytes, side: SideInfo, shape: tuple[int, int]) -> Array:
        reader = FieldReader(bitstream)
        spectra, scaling = blocks.read_block(reader, shape)
        shaping = Shaping.read(reader, *spectra.shape)
        _apply_touch_ups(reader, spectra.reshape(-1))
        if not reader.at_end:
            raise MalformedError("a shaped block has bytes left over")
        spectra *= shaping.gains()
        return scaling.synthesise(spectra, shape[1])

    def explain(self, side: SideInfo, shape: tuple[int, int]) -> dict[str, Any]:
        return {}


SHAPED = Shaped()
