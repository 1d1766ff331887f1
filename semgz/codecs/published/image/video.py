"""H.264 and HEVC as still-picture coders: one grey intra picture at one QP, as an Annex B byte stream.

The encoders are set as in Melo et al. (2016) and Trabuco et al. (2018): every block size and intra mode, CABAC,
rate-distortion optimised quantisation and the loop filters, with nothing tuned for the eye. The tag follows the picture
in a NAL unit of a type that the standards leave to applications, and which decoders skip.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from semgz.base.errors import MalformedError
from semgz.codecs.published.image import annex_b, ffmpeg
from semgz.model.channels import Array

_QP_PER_OCTAVE = 6
_NOISE_AT_QP_0 = 0.2
"""The quantiser's step is 2^((QP - 4) / 6), and leaves about a third of itself."""
_PRESET = {"preset": "veryslow", "tune": "psnr"}


class _Intra(ABC):
    """QPs here include the offset of 6 for each bit of depth past 8."""

    bits: int
    _qps: range
    _block_side: int
    _encoder: str
    _decoder: str
    _parameter_sets: tuple[bytes, ...]
    """These and the next two are NAL unit headers. The last two parameter sets are the sequence's and the picture's."""
    _slices: tuple[bytes, ...]
    _tag: bytes

    @abstractmethod
    def _options(self, qp: int) -> dict[str, str]: ...

    @abstractmethod
    def _declared_shape(self, sequence_set: bytes) -> tuple[int, int]: ...

    def _shortest_side(self, longest: int) -> int:
        return 16

    @property
    def finest_noise(self) -> float:
        return _noise_at(self._qps[0])

    def usable_noise(self, noise: float) -> float:
        return _noise_at(min(max(math.floor(_qp_for(noise)), self._qps[0]), self._qps[-1]))

    def encode(self, picture: Array, noise: float, tag: bytes) -> bytes:
        height, width = self._padded(picture.shape)
        padded = np.pad(picture, ((0, height - picture.shape[0]), (0, width - picture.shape[1])), "edge")
        options = _PRESET | self._options(round(_qp_for(noise)))
        units = annex_b.split_units(ffmpeg.encode_picture(self._encoder, padded, self.bits, options))
        parameter_sets = [unit for unit in units if unit.startswith(self._parameter_sets)]
        slices = [unit for unit in units if unit.startswith(self._slices)]
        return annex_b.join_units(parameter_sets, [*slices, self._tag + tag])

    def decode(self, stream: bytes, shape: tuple[int, ...]) -> tuple[Array, bytes]:
        units = annex_b.split_units(stream)
        headers: list[bytes | tuple[bytes, ...]] = [*self._parameter_sets, self._slices, self._tag]
        if len(units) != len(headers) or not all(map(bytes.startswith, units, headers)):
            raise MalformedError(f"the {self._decoder} stream is not one intra picture with its tag")
        *_, sequence_set, _, _, tag = units
        if self._declared_shape(sequence_set) != self._padded(shape):
            raise MalformedError(f"the {self._decoder} picture does not have the image's size")
        pixels = ffmpeg.decode_picture(self._decoder, stream, self._padded(shape), self.bits)
        return pixels[: shape[0], : shape[1]], tag[len(self._tag) :]

    def _padded(self, shape: tuple[int, ...]) -> tuple[int, int]:
        shortest = self._shortest_side(max(shape))
        height, width = (max(side + -side % self._block_side, shortest) for side in shape)
        return height, width


class H264Intra(_Intra):
    bits = 10
    _qps = range(1, 64)
    _block_side = 16
    _encoder, _decoder = "libx264", "h264"
    _parameter_sets = b"\x67", b"\x68"
    _slices = (b"\x65",)
    _tag = b"\x1f"

    def _options(self, qp: int) -> dict[str, str]:
        return {"x264-params": f"qp={qp}:ipratio=1:keyint=1:threads=1:cpu-independent=1"}

    def _declared_shape(self, sequence_set: bytes) -> tuple[int, int]:
        return annex_b.h264_shape(sequence_set)


class HevcIntra(_Intra):
    bits = 12
    _qps = range(24, 76)
    _block_side = 8
    _encoder, _decoder = "libx265", "hevc"
    _parameter_sets = b"\x40\x01", b"\x42\x01", b"\x44\x01"
    _slices = b"\x26\x01", b"\x28\x01"
    _tag = b"\x70\x01"

    def _options(self, qp: int) -> dict[str, str]:
        quiet = "info=0:log-level=none:vui-timing-info=0"
        return {"x265-params": f"qp={qp - self._qps[0]}:ipratio=1:keyint=1:pools=none:frame-threads=1:{quiet}"}

    def _declared_shape(self, sequence_set: bytes) -> tuple[int, int]:
        return annex_b.hevc_shape(sequence_set)

    def _shortest_side(self, longest: int) -> int:
        """x265 needs one whole coding tree block, and the levels that allow long pictures have none under 32."""
        return 32 if longest > 4096 else 16


def _noise_at(qp: int) -> float:
    return _NOISE_AT_QP_0 * 2 ** (qp / _QP_PER_OCTAVE)


def _qp_for(noise: float) -> float:
    return _QP_PER_OCTAVE * math.log2(noise / _NOISE_AT_QP_0)
