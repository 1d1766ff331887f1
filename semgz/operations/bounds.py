"""Whether a lossy channel, measured again against its source, keeps what its archive promises."""

from __future__ import annotations

import math

from semgz.container.reader import ArchiveReader
from semgz.model.measures import Meter

_ROUNDING = 1 + 1e-9
_BOUNDED = {"prd": "PRD", "max_error": "largest error"}


def new_meter(reader: ArchiveReader, index: int, *, measure_all: bool) -> Meter:
    """Return a meter for all of a channel's measures, or only for those that prove its bound."""
    return Meter(reader.channels[index], spectra=measure_all)


def broken_bound(reader: ArchiveReader, index: int, meter: Meter, source_name: str) -> str | None:
    """Describe the first figure that is above the bound that was asked for, or else above the one recorded."""
    measures = meter.result()
    for key, what in _BOUNDED.items():
        found, recorded, bound = getattr(measures, key), getattr(reader.losses[index], key), reader.target.get(key)
        if found is None or found > (recorded * _ROUNDING if bound is None else bound):
            promise = f"the recorded {recorded:.6g}" if bound is None else f"the bound of {bound:g}"
            return f"the {what} of {measures.name} against {source_name} is {found or math.inf:.6g}, above {promise}"
    return None
