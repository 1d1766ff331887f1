"""What the five wavelet coders share.

The signal, less its mean, is transformed window by window. Sub-band m is quantised to words of B[m] bits, and the
words are arithmetic-coded. The coders differ only in how they choose B, which travels as side information, so one
decoder serves them all.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from semgz.base.errors import MalformedError
from semgz.base.limits import CODE_LIMIT
from semgz.codecs.contract import Coded, Request, SideInfo
from semgz.codecs.published.wavelet import dwt, quantiser
from semgz.codecs.published.wavelet.allocation import Allocation
from semgz.entropy.fields import FieldReader, FieldWriter
from semgz.entropy.integers import decode_integers, encode_integers
from semgz.model.channels import Array

_LEAST_ERROR = 0.05
"""In codes, before rounding: at this error nearly every sample rounds to its own code."""
_REUSE_WITHIN = 1.5
"""Word lengths chosen for one error serve for others within this factor."""
_LEAST_FULL_SCALE, _GREATEST_FULL_SCALE = 2.0**-64, 2.0**64
_CHOICE = "wavelet words"


class WaveletCodec:
    def __init__(self, allocation: Allocation) -> None:
        self._allocation = allocation

    def encode(self, codes: Array, request: Request) -> Coded:
        offset = round(float(codes.mean()))
        coefficients = dwt.analyse(codes[0] - offset)
        error = max(0.0 if request.errors is None else float(request.errors[0]), _LEAST_ERROR)
        allowed = error**2 * codes.size
        if _CHOICE not in request.memo or not 1 / _REUSE_WITHIN < error / request.memo[_CHOICE][0] < _REUSE_WITHIN:
            request.memo[_CHOICE] = error, _encode_words(self._allocation.choose(coefficients, allowed))
        side = SideInfo(dc_offset=offset, bit_allocation=request.memo[_CHOICE][1])
        words = self._decode_words(side, codes.shape[1])
        full_scale = quantiser.fit_full_scale(coefficients, words, allowed)
        step = quantiser.steps(full_scale, words)
        symbols = np.rint(coefficients / step).astype(np.int64)
        writer = FieldWriter()
        writer.double(full_scale)
        writer.raw(encode_integers(symbols.swapaxes(0, 1).ravel()))
        return Coded(
            bitstream=writer.getvalue(),
            decoded=_reconstruct(symbols * step, offset, codes.shape[1]),
            side=side,
            exhausted=quantiser.squared_error(coefficients, step) > allowed,
        )

    def decode(self, bitstream: bytes, side: SideInfo, shape: tuple[int, int]) -> Array:
        if shape[0] != 1:
            raise MalformedError("a wavelet codec's block has one channel")
        if abs(side.dc_offset) > CODE_LIMIT:
            raise MalformedError("the DC offset is out of range")
        reader = FieldReader(bitstream)
        full_scale = reader.double()
        if not _LEAST_FULL_SCALE <= full_scale <= _GREATEST_FULL_SCALE:
            raise MalformedError("a wavelet block's full scale is out of range")
        step = quantiser.steps(full_scale, self._decode_words(side, shape[1]))
        symbols = decode_integers(reader.rest(), dwt.window_count(shape[1]) * dwt.WINDOW)
        symbols = symbols.reshape(dwt.BANDS, -1, dwt.BAND_SIZE).swapaxes(0, 1)
        return _reconstruct(symbols * step, side.dc_offset, shape[1])

    def explain(self, side: SideInfo, shape: tuple[int, int]) -> dict[str, Any]:
        """A list of bit-allocation vectors: one for each window with WDAL, otherwise one in all."""
        return {"bit_allocation": self._decode_words(side, shape[1]).tolist()}

    def _decode_words(self, side: SideInfo, n_samples: int) -> Array:
        vectors = dwt.window_count(n_samples) if self._allocation.per_window else 1
        changes = decode_integers(side.bit_allocation, vectors * dwt.BANDS).reshape(dwt.BANDS, vectors).T
        changes = np.clip(changes, -quantiser.LONGEST_WORD - 1, quantiser.LONGEST_WORD + 1)  # No sum can overflow.
        changes[:, 0] = np.cumsum(changes[:, 0])
        words = np.cumsum(changes, axis=1)
        if words.min() < 0 or words.max() > quantiser.LONGEST_WORD:
            raise MalformedError("a word length is out of range")
        return words


def _encode_words(words: Array) -> bytes:
    """Each word length as a change from the sub-band below; the lowest sub-band's, from the window before."""
    changes = np.diff(words, axis=1, prepend=0)
    changes[:, 0] = np.diff(words[:, 0], prepend=0)
    return encode_integers(changes.T.ravel())


def _reconstruct(coefficients: Array, offset: int, n_samples: int) -> Array:
    signal = np.rint(dwt.synthesise(coefficients)[:n_samples]) + offset
    return np.clip(signal, -CODE_LIMIT, CODE_LIMIT).astype(np.int32)[None]
