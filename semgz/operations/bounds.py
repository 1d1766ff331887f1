"""Whether a lossy channel, measured again against its source, keeps what its archive promises."""

from __future__ import annotations

import math

from semgz.container.reader import ArchiveReader
from semgz.model.measures import Meter

_ROUNDING = 1 + 1e-9
_FILTER_ROUNDING = 1 + 1e-4
"""Another machine's sines and tangents give slightly other filters."""
_FIGURES = {
    "prd": ("PRD", ("prd", "local_prd"), _ROUNDING),
    "max_error": ("largest error", ("max_error",), _ROUNDING),
    "worst_second": ("PRD in the worst second", ("local_prd",), _FILTER_ROUNDING),
    "band_prd": ("PRD in the EMG band", (), _FILTER_ROUNDING),
}
"""Each recorded figure's name in a message, the targets that bound it, and how far it may pass its record."""


def new_meter(reader: ArchiveReader, index: int, *, measure_all: bool) -> Meter:
    """Return a meter for all of a channel's measures, or only for those that prove its bound."""
    return Meter(reader.channels[index], spectra=measure_all, band=measure_all or "local_prd" in reader.target)


def broken_bound(reader: ArchiveReader, index: int, meter: Meter, source_name: str) -> str | None:
    """Describe the first figure that is above the bound that was asked for, or else above the one recorded."""
    measures = meter.result()
    for key, (what, targets, rounding) in _FIGURES.items():
        found, recorded = getattr(measures, key), getattr(reader.losses[index], key)
        bound = next((reader.target[name] for name in targets if name in reader.target), None)
        if found is None and key == "prd":
            found = math.inf
        # An older archive has NaN for its band figures, which nothing is above.
        if found is not None and found > (recorded * rounding if bound is None else bound):
            promise = f"the recorded {recorded:.6g}" if bound is None else f"the bound of {bound:g}"
            return f"the {what} of {measures.name} against {source_name} is {found:.6g}, above {promise}"
    return None
