"""What a bridge needs of a recording. `reading` lies above the bridges, so they know its classes only by this."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from semgz.model.channels import Array, Channel, Details, Selection


class Readable(Protocol):
    @property
    def channels(self) -> Sequence[Channel]: ...

    @property
    def _details(self) -> Details: ...

    def read(self, channels: Selection = None, start: int = 0, stop: int | None = None, *, raw: bool = False) -> Array:
        """See `Signals.read`."""
        ...


class ChunkedReadable(Readable, Protocol):
    def _chunk_starts(self, channel: int) -> Array:
        """Return the first sample of each of a channel's chunks, then its length."""
        ...
