"""What every codec does: a block of integer codes to side information and a bitstream, and back.

A block is a C-ordered int32 array, channels x samples, with at least one of each and `|code| <= CODE_LIMIT`.
Rate control, rounding to the source's grid, clipping, gaps and the residual layer all happen above the codecs.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Protocol

from semgz.model.channels import Array


@dataclass(frozen=True, kw_only=True)
class SideInfo:
    """What the container keeps by name, beside a chunk's bitstream. Zero or empty means unused."""

    layout: str = ""
    dc_offset: int = 0
    burst_period: int = 0
    image_rows: int = 0
    image_columns: int = 0
    column_permutation: bytes = b""
    bit_allocation: bytes = b""


@dataclass(frozen=True, kw_only=True)
class Request:
    """How to encode a block."""

    errors: Array | None = None
    """The RMS error to aim at in each channel, in codes; None for a lossless codec. It is a knob, not a promise:
    rate control measures the result and asks again, so error and size must follow it smoothly, in steps well under
    1%, and the error should come within a factor of two of it."""
    layout: str | None = None
    rate: float | None = None
    memo: dict[str, Any] = field(default_factory=dict)
    """Kept between requests for the same block: for small, costly choices such as a frame size or a permutation."""


@dataclass(frozen=True, kw_only=True)
class Coded:
    bitstream: bytes
    decoded: Array
    """Exactly what `decode` will return."""
    side: SideInfo = SideInfo()
    exhausted: bool = False
    """The codec is at its finest setting and cannot reach the error asked for, so a residual layer must."""


class Codec(Protocol):
    """Stateless, and called from several threads at once."""

    def encode(self, codes: Array, request: Request) -> Coded:
        """Encode a block. Raises `TargetError` for one that the scheme cannot take, as `burst` without bursts."""
        ...

    def decode(self, bitstream: bytes, side: SideInfo, shape: tuple[int, int]) -> Array:
        """Return an int32 array of `shape`. Any input gives that or `MalformedError`, at a cost bounded by `shape`."""
        ...

    def explain(self, side: SideInfo, shape: tuple[int, int]) -> dict[str, Any]:
        """Return the coded fields of `side` decoded to lists, under their own names."""
        ...
