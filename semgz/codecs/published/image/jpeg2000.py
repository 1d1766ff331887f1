"""JPEG 2000: one 16-bit grey tile with the irreversible 9/7 wavelet, as a bare codestream whose comment is the tag.

OpenJPEG encodes, through glymur, where the system has it: five levels and code-blocks of 64 x 64, cut to an error.
Elsewhere FFmpeg does, with its fixed six levels and code-blocks of 16 x 16. FFmpeg always decodes.
"""

from __future__ import annotations

import functools
import math
import struct
from pathlib import Path

import numpy as np

from semgz.base.errors import MalformedError
from semgz.base.scratch import scratch_folder
from semgz.codecs.published.image import ffmpeg
from semgz.codecs.published.image.picture import LONGEST_SIDE
from semgz.model.channels import Array

_BITS = 16
_LEVELS = 5
_START, _SIZE, _STYLE, _QUANTISATION = b"\xff\x4f", b"\xff\x51", b"\xff\x52", b"\xff\x5c"
_COMMENT, _TILE, _DATA, _END = b"\xff\x64", b"\xff\x90", b"\xff\x93", b"\xff\xd9"
_BINARY_COMMENT = b"\0\0"
_SIZE_FIELDS = struct.Struct(">H8IH3B")
_TILE_FIELDS = struct.Struct(">HIBB")
_PLAIN_STYLE = b"\0\0\0\1\0"
"""No precincts or extra markers, layer-first order, one layer, no colour transform."""


class Jpeg2000:
    bits = _BITS
    finest_noise = 0.25

    def usable_noise(self, noise: float) -> float:
        """A power of two, where the cut falls near the end of a bit plane and costs least."""
        return 2.0 ** math.floor(math.log2(min(noise, 1 << _BITS - 4)))

    def encode(self, picture: Array, noise: float, tag: bytes) -> bytes:
        stream = _encode_with_openjpeg(picture, noise) if has_openjpeg() else _encode_with_ffmpeg(picture, noise)
        segments, tile = _split(stream)
        kept = [(marker, fields) for marker, fields in segments if marker != _COMMENT]
        kept.append((_COMMENT, _BINARY_COMMENT + tag))
        return _START + b"".join(marker + (len(fields) + 2).to_bytes(2) + fields for marker, fields in kept) + tile

    def decode(self, stream: bytes, shape: tuple[int, ...]) -> tuple[Array, bytes]:
        segments, tile = _split(stream)
        if [marker for marker, _ in segments] != [_SIZE, _STYLE, _QUANTISATION, _COMMENT]:
            raise MalformedError("the JPEG 2000 header does not have the segments that semgz stores")
        size, style, _, comment = (fields for _, fields in segments)
        whole_tile = _TILE + (_TILE_FIELDS.size + 2).to_bytes(2) + _TILE_FIELDS.pack(0, max(len(tile) - 2, 0), 0, 1)
        if not (style.startswith(_PLAIN_STYLE) and tile.startswith(whole_tile + _DATA) and tile.endswith(_END)):
            raise MalformedError("the JPEG 2000 stream is not one tile with one layer")
        pixels = ffmpeg.decode_picture("jpeg2000", stream, _declared_shape(size, shape), _BITS)
        return pixels[: shape[0], : shape[1]], comment[len(_BINARY_COMMENT) :]


@functools.cache
def has_openjpeg() -> bool:
    try:
        import glymur
    except (ImportError, OSError):
        return False
    return tuple(glymur.version.openjpeg_version_tuple) >= (2, 4)


def _encode_with_openjpeg(picture: Array, noise: float) -> bytes:
    import glymur

    resolutions = min(_LEVELS + 1, min(picture.shape).bit_length())
    psnr = 20 * math.log10(((1 << _BITS) - 1) / noise)
    with scratch_folder() as folder:  # glymur writes only to files.
        path = Path(folder, "picture.j2k")
        glymur.Jp2k(path, data=picture, irreversible=True, numres=resolutions, psnr=[psnr])
        return path.read_bytes()


def _encode_with_ffmpeg(picture: Array, noise: float) -> bytes:
    """av reaches this encoder's rate control only as a whole ratio of sizes, which is far too coarse a knob.

    The ratio applies to the area, though, so a blank margin, which costs next to nothing, buys the bytes in between.
    The size wanted is a rough guess from the pixels' magnitudes, which steering corrects.
    """
    middle = round(float(picture.mean()))
    bits = float(np.mean(np.log2(1 + np.square(2.5 * (picture.astype(np.float64) - middle) / noise)))) / 2
    wanted_ratio = 1 if noise <= Jpeg2000.finest_noise else min(max(_BITS / max(bits, 1e-9), 1), picture.size)
    ratio = math.ceil(wanted_ratio)
    margins, longer = [(0, 0), (0, 0)], int(np.argmax(picture.shape))
    margins[longer] = 0, round(picture.shape[longer] * (ratio / wanted_ratio - 1))
    side = str(2 * LONGEST_SIDE)
    options = {"format": "j2k", "pred": "dwt97int", "tile_width": side, "tile_height": side, "layer_rates": str(ratio)}
    return ffmpeg.encode_picture("jpeg2000", np.pad(picture, margins, constant_values=middle), _BITS, options)


def _split(stream: bytes) -> tuple[list[tuple[bytes, bytes]], bytes]:
    """The main header's segments as markers and fields, and all that follows them."""
    if not stream.startswith(_START):
        raise MalformedError("the JPEG 2000 stream does not begin with its marker")
    segments, position = [], len(_START)
    while (marker := stream[position : position + 2]) != _TILE:
        end = position + 2 + int.from_bytes(stream[position + 2 : position + 4])
        if not position + 4 <= end <= len(stream):
            raise MalformedError("a JPEG 2000 header segment runs past the end")
        segments.append((marker, stream[position + 4 : end]))
        position = end
    return segments, stream[position:]


def _declared_shape(size: bytes, shape: tuple[int, ...]) -> tuple[int, int]:
    if len(size) == _SIZE_FIELDS.size:
        _, width, height, left, top, tile_width, tile_height, *rest = _SIZE_FIELDS.unpack(size)
        one_tile = left == top == 0 and tile_width >= width and tile_height >= height
        fits = height >= shape[0] and width >= shape[1] and height * width <= 2 * shape[0] * shape[1]
        if one_tile and fits and rest == [0, 0, 1, _BITS - 1, 1, 1]:
            return height, width
    raise MalformedError("the JPEG 2000 picture is not one 16-bit grey tile of the image's size")
