"""What an open archive and a recording in memory both offer."""

from __future__ import annotations

import operator
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from semgz._errors import UsageError
from semgz._files import PathLike
from semgz._model import Annotation, Array, Channel, Details, Samples, channel_sets, find_channels, physical

Selection: TypeAlias = Iterable[str | int] | str | int | None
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
        """Samples x channels, as float64 in each channel's unit, or with `raw` in the source's own values and type.

        `channels` are names or indices, all of one rate and length. `start` and `stop` count samples, as in a slice.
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
        """`read`, `size` samples at a time. The last block may be shorter."""
        if not hasattr(size, "__index__") or operator.index(size) < 1:
            raise UsageError(f"a block's size is a whole number of samples from 1 up, not {size!r}")
        return self._blocks(size, self._together(channels), raw)

    def to_pandas(self, channels: Selection = None, start: int = 0, stop: int | None = None) -> Any:
        """A `pandas.DataFrame` with a column for each channel, indexed by seconds where the rate is known."""
        from semgz._embedding.frames import to_pandas

        return to_pandas(self, channels, start, stop)

    def to_mne(self, channels: Selection = None) -> Any:
        """An `mne.io.RawArray` in volts, with the annotations."""
        from semgz._embedding.raw import to_mne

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
        indices = find_channels(self.channels, channels)
        sets = channel_sets(self.channels, indices)
        if len(sets) > 1:
            listed = "; ".join(describe_set(self.channels, members) for members in sets)
            raise UsageError(f"these channels differ in rate or length, so read one set at a time: {listed}")
        return indices


def name_of(subject: PathLike | Signals) -> str:
    """For messages."""
    return "the recording" if isinstance(subject, Signals) else os.fspath(subject)


def describe_set(channels: Sequence[Channel], members: Sequence[int]) -> str:
    first = channels[members[0]]
    names = ", ".join(repr(channels[index].name) for index in members[:8]) + (", ..." if len(members) > 8 else "")
    return f"[{names}] ({f'{first.rate:g} Hz' if first.rate else 'rate unknown'}, {first.n_samples} samples)"
