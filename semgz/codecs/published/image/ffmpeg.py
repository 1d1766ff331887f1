"""One grey picture through an FFmpeg encoder or decoder, on the calling thread alone."""

from __future__ import annotations

import threading
from fractions import Fraction
from typing import Any

import numpy as np

from semgz.base.errors import MalformedError, SemgzError
from semgz.model.channels import Array

_OPENING = threading.Lock()
"""x264 and x265 fill global tables when an encoder opens."""
_ROW_ALIGNMENT = 64
"""FFmpeg counts its pixel limit on rows rounded up to this."""


def encode_picture(encoder: str, picture: Array, bits: int, options: dict[str, str]) -> bytes:
    import av

    context = _new_context(encoder, "w", options)
    context.height, context.width = picture.shape
    context.pix_fmt, context.time_base = f"gray{bits}le", Fraction(1, 25)
    frame = av.VideoFrame(context.width, context.height, context.pix_fmt)
    plane = frame.planes[0]
    plane.update(np.pad(picture, ((0, 0), (0, plane.line_size // 2 - context.width))).astype("<u2").tobytes())
    try:
        with _OPENING:
            context.open()
        return b"".join(map(bytes, context.encode(frame) + context.encode(None)))
    except (av.FFmpegError, ValueError) as error:
        raise SemgzError(
            f"this build of av cannot encode {bits}-bit grey with {encoder}; install av from PyPI"
        ) from error


def decode_picture(decoder: str, stream: bytes, shape: tuple[int, int], bits: int) -> Array:
    """The caller has checked that the stream declares `shape`.

    The `bitexact` flag stays off. It decodes the 9/7 wavelet in integers, but differently in FFmpeg 7 and 8, whereas
    their floating-point results are the same.
    """
    import av

    most_pixels = (shape[0] + _ROW_ALIGNMENT) * (shape[1] + _ROW_ALIGNMENT)
    context = _new_context(decoder, "r", {"max_pixels": str(most_pixels), "err_detect": "explode"})
    packet = av.Packet(len(stream))  # FFmpeg reads a little past the end, and only its own buffers allow for that.
    packet.update(stream)
    try:
        frames = context.decode(packet) + context.decode(None)
    except (av.FFmpegError, ValueError) as error:
        raise MalformedError(f"the {decoder} stream is invalid") from error
    if len(frames) != 1 or frames[0].is_corrupt or (frames[0].height, frames[0].width) != shape:
        raise MalformedError(f"the {decoder} stream is not one whole picture of {shape[0]} x {shape[1]}")
    layout = frames[0].format
    if layout.components[0].bits != bits:
        raise MalformedError(f"the {decoder} picture is not {bits} bits deep")
    plane = frames[0].planes[0]
    pixels = np.frombuffer(plane, ">u2" if layout.is_big_endian else "<u2", plane.line_size // 2 * shape[0])
    return pixels.reshape(shape[0], -1)[:, : shape[1]].astype(np.uint16)


def _new_context(name: str, mode: Any, options: dict[str, str]) -> Any:
    import av

    try:
        context = av.CodecContext.create(name, mode)
    except ValueError as error:
        raise SemgzError(f"this build of av lacks {name}; install av from PyPI") from error
    context.thread_count = 1
    context.options = options
    return context
