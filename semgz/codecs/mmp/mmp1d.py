"""`mmp1d`: the one-dimensional Multidimensional Multiscale Parser of Filho, Silva and Carvalho (2008).

The signal is cut into blocks of 64 samples. A segment is replaced by a pattern from a dictionary, or halved, down to
single samples; the tree of halvings is pruned to the least `D + λR`, and then neighbouring leaves with different
parents are joined where one pattern costs less than two. The dictionary starts with constants and learns each split
segment, at every scale. It also holds displaced copies of the latest output. Of all these, only the patterns that
continue the output most smoothly, by the rugosity measure, can be chosen.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from semgz._errors import MalformedError
from semgz._model import Array
from semgz.codecs.contract import CODE_LIMIT, Coded, Request, SideInfo
from semgz.codecs.mmp.depth import Depth
from semgz.codecs.mmp.matching import new_prices
from semgz.codecs.mmp.segment_search import Search, plan_block
from semgz.codecs.mmp.segments import BLOCK, HISTORY, LEVEL_SPACING, code_block, learn_block, new_models, new_plan
from semgz.codecs.mmp.steering import Steering, wanted_error
from semgz.codecs.mmp.symbols import reading_stream, writing_stream, written_bytes
from semgz.entropy.fields import FieldReader, FieldWriter

_ERROR_IN_LEVELS = 1.5
"""A little above the 1.15 that rounding to the starting constants leaves."""
_MULTIPLIER_PER_POWER = 0.85


class Mmp1d:
    def encode(self, codes: Array, request: Request) -> Coded:
        offset = round(float(codes.mean()))
        centred = codes[0].astype(np.int64) - offset
        steering = Steering(centred[:, None], (BLOCK, 1), wanted_error(request))
        wanted = max(math.sqrt(steering.power) / _ERROR_IN_LEVELS, 1 / LEVEL_SPACING)
        depth = Depth.fit(centred, wanted)
        levels = np.pad(depth.to_levels(centred), (0, -len(centred) % BLOCK))
        models, plan, stream = new_models(depth.lowest, depth.highest), new_plan(), writing_stream(len(levels))
        prices, signal = new_prices(models.dictionary), np.zeros(HISTORY + len(levels), np.int16)
        for first in range(0, len(levels), BLOCK):
            start, multiplier = HISTORY + first, _MULTIPLIER_PER_POWER * steering.power / depth.codes_per_level**2
            plan_block(models, Search(models.dictionary, prices, levels[first:], signal, start, multiplier), plan)
            code_block(stream, models, plan, signal, start)
            learn_block(models.dictionary, plan, signal[start:])
            original = centred[first : first + BLOCK]
            steering.record(depth.to_codes(signal[start : start + len(original)]) - original)
        writer = FieldWriter()
        depth.write(writer)
        writer.raw(written_bytes(stream))
        return Coded(
            bitstream=writer.getvalue(),
            decoded=_to_codes(signal, depth, offset, len(centred)),
            side=SideInfo(dc_offset=offset),
            exhausted=steering.exhausted(LEVEL_SPACING * depth.codes_per_level),
        )

    def decode(self, bitstream: bytes, side: SideInfo, shape: tuple[int, int]) -> Array:
        if shape[0] != 1 or abs(side.dc_offset) > CODE_LIMIT:
            raise MalformedError("an mmp1d block has more than one channel, or a DC offset out of range")
        reader = FieldReader(bitstream)
        depth = Depth.read(reader)
        models, plan, stream = new_models(depth.lowest, depth.highest), new_plan(), reading_stream(reader.rest())
        signal = np.zeros(HISTORY + shape[1] + -shape[1] % BLOCK, np.int16)
        for start in range(HISTORY, len(signal), BLOCK):
            code_block(stream, models, plan, signal, start)
            learn_block(models.dictionary, plan, signal[start:])
        return _to_codes(signal, depth, side.dc_offset, shape[1])

    def explain(self, side: SideInfo, shape: tuple[int, int]) -> dict[str, Any]:
        return {}


def _to_codes(signal: Array, depth: Depth, offset: int, n_samples: int) -> Array:
    codes = depth.to_codes(signal[None, HISTORY : HISTORY + n_samples]) + offset
    return np.clip(codes, -CODE_LIMIT, CODE_LIMIT).astype(np.int32)


MMP1D = Mmp1d()
