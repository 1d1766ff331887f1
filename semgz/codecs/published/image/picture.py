"""An image of signed codes to a picture of unsigned pixels that a standard takes, and back."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from semgz.base.errors import MalformedError
from semgz.base.limits import CODE_LIMIT
from semgz.model.channels import Array

LONGEST_SIDE = 16_384
"""What x264 takes, and just under what the highest level of either video standard allows."""
TAG_BYTES = 6
_FRACTION_BITS = 20
_LEAST_EXPONENT, _GREATEST_EXPONENT = -32, 31


class Standard(Protocol):
    """An image coding standard, with an encoder for it. Noise is an RMS error in pixel values."""

    bits: int

    @property
    def finest_noise(self) -> float: ...

    def usable_noise(self, noise: float) -> float:
        """The nominal noise of the coarsest setting that stays within `noise`, which is `finest_noise` or more."""
        ...

    def encode(self, picture: Array, noise: float, tag: bytes) -> bytes:
        """A standard stream that also carries `tag`. `noise` is a usable one."""
        ...

    def decode(self, stream: bytes, shape: tuple[int, ...]) -> tuple[Array, bytes]:
        """The picture, without any padding, and the tag."""
        ...


@dataclass(frozen=True)
class PixelScale:
    """What pixels mean: a pixel stands for `(pixel - zero) * step` codes."""

    zero: int
    step: float

    @classmethod
    def centred(cls, image: Array, step: float, bits: int) -> PixelScale:
        """Puts the image's range in mid-scale, with `step` rounded up to one that a tag can hold."""
        fraction, exponent = math.frexp(min(step, 2.0**_GREATEST_EXPONENT))
        step = math.ldexp(math.ceil(math.ldexp(fraction, _FRACTION_BITS + 1)), exponent - _FRACTION_BITS - 1)
        return cls(round(((1 << bits) - 1 - (int(image.min()) + int(image.max())) / step) / 2), step)

    @classmethod
    def from_tag(cls, tag: bytes) -> PixelScale:
        if len(tag) != TAG_BYTES or min(tag) < 128:
            raise MalformedError("a picture's tag is invalid")
        number = sum((byte & 127) << 7 * place for place, byte in enumerate(tag))
        zero, exponent, fraction = number & 0xFFFF, number >> 16 & 63, number >> 22
        return cls(zero, math.ldexp((1 << _FRACTION_BITS) + fraction, exponent + _LEAST_EXPONENT - _FRACTION_BITS))

    def tag(self) -> bytes:
        """Every byte has its high bit set, so that none can be taken for a start code."""
        mantissa, exponent = math.frexp(self.step)
        fraction = int(math.ldexp(mantissa, _FRACTION_BITS + 1)) - (1 << _FRACTION_BITS)
        number = self.zero | exponent - 1 - _LEAST_EXPONENT << 16 | fraction << 22
        return bytes(128 | number >> 7 * place & 127 for place in range(TAG_BYTES))

    def pixels(self, image: Array, bits: int) -> Array:
        return np.clip(np.rint(image / self.step) + self.zero, 0, (1 << bits) - 1).astype(np.uint16)

    def values(self, pixels: Array) -> Array:
        """Exact in float64: the factors have 17 and 21 bits."""
        return (pixels.astype(np.int64) - self.zero) * self.step

    def codes(self, pixels: Array) -> Array:
        return np.clip(np.rint(self.values(pixels)), -2 * CODE_LIMIT, 2 * CODE_LIMIT).astype(np.int32)


def finest_step(image: Array, bits: int) -> float:
    """The step at which the image fills the pixels' range, less one value at each end for rounding."""
    return max(int(image.max()) - int(image.min()), 1) / ((1 << bits) - 3)


def folded_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    """A long burst period makes an image too wide, so it is cut into strips of one width, stacked from the top."""
    rows, columns = shape
    strips = -(-columns // LONGEST_SIDE)
    if rows * strips > LONGEST_SIDE:
        raise MalformedError(f"an image of {rows} x {columns} is too large for a picture")
    return rows * strips, -(-columns // strips)


def fold(image: Array) -> Array:
    height, width = folded_shape(image.shape)
    strips = height // len(image)
    return np.vstack(np.hsplit(np.pad(image, ((0, 0), (0, strips * width - image.shape[1]))), strips))


def unfold(picture: Array, shape: tuple[int, ...]) -> Array:
    return np.hstack(np.vsplit(picture, len(picture) // shape[0]))[:, : shape[1]]
