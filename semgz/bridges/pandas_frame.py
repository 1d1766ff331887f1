"""A recording as a pandas data frame."""

from __future__ import annotations

from typing import Any

from semgz.base.errors import import_extra
from semgz.bridges.contract import Readable
from semgz.formats.export.names import distinct
from semgz.model.channels import Selection, find_channels
from semgz.model.timeline import Timeline


def to_pandas(signals: Readable, channels: Selection, start: int, stop: int | None) -> Any:
    """The index is on the file's clock, as the annotations are, so it jumps at a gap between blocks."""
    pandas = import_extra("pandas", "pandas")
    indices = find_channels(signals.channels, channels)
    values, chosen = signals.read(indices, start, stop), [signals.channels[index] for index in indices]
    rate, count = (chosen[0].rate, chosen[0].n_samples) if chosen else (None, 0)
    first = slice(start, stop).indices(count)[0]
    if rate:
        rows = pandas.Index(Timeline(signals._details).sample_times(first, first + len(values), rate), name="seconds")
    else:
        rows = pandas.RangeIndex(first, first + len(values), name="sample")
    names = distinct([channel.name for channel in chosen])
    frame = pandas.DataFrame(values, index=rows, columns=names, copy=False)
    frame.attrs.update(rate=rate, units={name: channel.unit for name, channel in zip(names, chosen, strict=True)})
    return frame
