"""How one sample is laid out in bytes. Every encoding maps all of its bit patterns one to one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias, cast

import numpy as np

from semgz.base.errors import MalformedError
from semgz.model.channels import Array

Number: TypeAlias = Literal["signed", "unsigned", "float", "biased"]
Order: TypeAlias = Literal["little", "big", "dec"]

_NUMBERS: tuple[Number, ...] = ("signed", "unsigned", "float", "biased")
_ORDERS: tuple[Order, ...] = ("little", "big", "dec")
_WIDTHS = {"signed": (1, 2, 3, 4, 8), "unsigned": (1, 2, 4, 8), "float": (2, 4, 8), "biased": (1, 2)}
_NUMBER_OF_KIND: dict[str, Number] = {"i": "signed", "u": "unsigned", "b": "unsigned", "f": "float"}


@dataclass(frozen=True)
class Encoding:
    number: Number
    """`biased` is two's complement with the top bit inverted."""
    width: int
    order: Order = "little"
    """`dec` is two little-endian 16-bit halves, the high one first."""

    @staticmethod
    def of(dtype: np.dtype[Any]) -> Encoding | None:
        """Return the encoding of a numpy type, if it is a plain real number."""
        number = _NUMBER_OF_KIND.get(dtype.kind)
        if number is None or dtype.itemsize not in _WIDTHS[number]:
            return None
        return Encoding(number, dtype.itemsize, "big" if dtype.str[0] == ">" else "little")

    @staticmethod
    def from_code(code: int) -> Encoding:
        number, order, width = _NUMBERS[code >> 4 & 3], code >> 6, code & 15
        if order >= len(_ORDERS) or width not in _WIDTHS[number] or (_ORDERS[order] == "dec" and width != 4):
            raise MalformedError(f"{code} is not a sample encoding")
        return Encoding(number, width, _ORDERS[order])

    @property
    def code(self) -> int:
        return _ORDERS.index(self.order) << 6 | _NUMBERS.index(self.number) << 4 | self.width

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """Of the raw values."""
        kind = {"unsigned": "u", "float": "f"}.get(self.number, "i")
        return np.dtype(f"{kind}{4 if self.width == 3 else self.width}")

    def read(self, block: Array, offset: int, count: int, stride: int) -> Array:
        """Return the `count` samples in each row of a contiguous block of bytes, as one new flat array."""
        if self.width == 3:
            low, high = self._halves(block, offset, count, stride)
            return (high.astype(np.int32) << 16 | low).ravel()
        words = _view(block, self._word, offset, count, stride).astype(self._word.newbyteorder("="), order="C")
        return self._flip(words).ravel().view(self.dtype)

    def write(self, block: Array, offset: int, count: int, stride: int, values: Array) -> None:
        """Put values into a block of bytes, where `read` finds them."""
        values = np.asarray(values, self.dtype).reshape(-1, count)
        if self.width == 3:
            low, high = self._halves(block, offset, count, stride)
            low[...], high[...] = values, values >> 16
        else:
            _view(block, self._word, offset, count, stride)[...] = self._flip(values.view(f"u{self.width}"))

    def decode(self, data: bytes) -> Array:
        """Read samples that lie end to end."""
        return self.read(np.frombuffer(data, np.uint8)[None], 0, len(data) // self.width, self.width)

    @cached_property
    def _word(self) -> np.dtype[Any]:
        # Floats move as integers, so that no conversion can touch a NaN's payload.
        return np.dtype(f"{'>' if self.order == 'big' else '<'}u{self.width}")

    def _flip(self, words: Array) -> Array:
        """Turn stored words into plain ones, or back."""
        if self.order == "dec":
            return cast(Array, words << 16 | words >> 16)
        return words ^ (1 << 8 * self.width - 1) if self.number == "biased" else words

    def _halves(self, block: Array, offset: int, count: int, stride: int) -> tuple[Array, Array]:
        """Return views of the low 16 and the high 8 bits of 24-bit samples."""
        low_type, low_at, high_at = (">u2", 1, 0) if self.order == "big" else ("<u2", 0, 2)
        low = _view(block, np.dtype(low_type), offset + low_at, count, stride)
        return low, _view(block, np.dtype(np.int8), offset + high_at, count, stride)


def _view(block: Array, dtype: np.dtype[Any], offset: int, count: int, stride: int) -> Array:
    return np.ndarray((len(block), count), dtype, block.data, offset, (block.shape[1], stride))
