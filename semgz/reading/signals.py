"""Base class of `Archive` and `Recording`: channels, `read`, `blocks` and the bridges."""

from __future__ import annotations

import operator
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from semgz.base.errors import UsageError
from semgz.base.files import PathLike
from semgz.model.channels import (
    Annotation,
    Array,
    Channel,
    Details,
    Samples,
    Selection,
    channel_sets,
    describe_set,
    find_channels,
    physical,
)

_VALUES_PER_READ = 1 << 21


class Signals(ABC):
    _samples: Samples

    @property
    @abstractmethod
    def _details(self) -> Details: ...

    @property
    def channels(self) -> Sequence[Channel]:
        return self._samples.channels

    @property
    def annotations(self) -> Sequence[Annotation]:
        return self._details.annotations

    @property
    def metadata(self) -> dict[str, Any]:
        """What else the source says, as JSON values."""
        return self._details.metadata

    def read(self, channels: Selection = None, start: int = 0, stop: int | None = None, *, raw: bool = False) -> Array:
        """Return samples x channels, as float64 in each channel's unit, or with `raw` as the source stored them.

        `channels` are names or indices, all of one rate and length. `start` and `stop` count samples, as in a slice.
        Rows are sample numbers, so they are one moment only where the channels have the same `Channel.start`.
        """
        indices = self._together(channels)
        count = self.channels[indices[0]].n_samples if indices else 0
        try:
            start, stop, _ = slice(start, stop).indices(count)
        except TypeError:
            raise UsageError(
                f"start and stop count samples, so they are whole numbers, not {start!r} and {stop!r}"
            ) from None
        dtypes = {self.channels[index].dtype for index in indices} if raw and indices else {np.dtype(np.float64)}
        result = np.empty(
            (max(stop - start, 0), len(indices)), np.result_type(*dtypes) if len(dtypes) > 1 else dtypes.pop()
        )
        self._fill(result, indices, start, raw)
        return result

    def blocks(self, size: int, channels: Selection = None, *, raw: bool = False) -> Iterator[Array]:
        """Yield what `read` gives, `size` samples at a time. The last block may be shorter."""
        if not hasattr(size, "__index__") or operator.index(size) < 1:
            raise UsageError(f"a block's size is a whole number of samples from 1 up, not {size!r}")
        return self._blocks(size, self._together(channels), raw)

    def to_pandas(self, channels: Selection = None, start: int = 0, stop: int | None = None) -> Any:
        """Return a `pandas.DataFrame` with a column for each channel, indexed by seconds where the rate is known."""
        from semgz.bridges.pandas_frame import to_pandas

        return to_pandas(self, channels, start, stop)

    def to_mne(self, channels: Selection = None) -> Any:
        """Return an `mne.io.RawArray` in volts, with the annotations."""
        from semgz.bridges.mne_raw import to_mne

        return to_mne(self, channels)

    def _blocks(self, size: int, indices: list[int], raw: bool) -> Iterator[Array]:
        stride = size * max(_VALUES_PER_READ // (size * max(len(indices), 1)), 1)
        for start in range(0, self.channels[indices[0]].n_samples if indices else 0, stride):
            stretch = self.read(indices, start, start + stride, raw=raw)
            for first in range(0, len(stretch), size):
                yield stretch[first : first + size].copy()

    def _fill(self, result: Array, indices: list[int], start: int, raw: bool) -> None:
        for place, column in enumerate(self._samples.columns(indices, start, start + len(result))):
            result[:, place] = column if raw else physical(self.channels[indices[place]], column)

    def _together(self, channels: Selection) -> list[int]:
        """Return the chosen channels' indices, or refuse if they cannot be the columns of one array."""
        indices = find_channels(self.channels, channels)
        sets = channel_sets(self.channels, indices)
        if len(sets) > 1:
            listed = "; ".join(describe_set(self.channels, members) for members in sets)
            raise UsageError(f"these channels differ in rate or length, so read one set at a time: {listed}")
        return indices


def name_of(subject: PathLike | Signals) -> str:
    """Return what a message calls a file or a recording."""
    return "the recording" if isinstance(subject, Signals) else os.fspath(subject)
