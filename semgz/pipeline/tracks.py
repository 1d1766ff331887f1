"""Which channels are coded together, and where their chunks begin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from semgz.codecs import CODECS
from semgz.model.channels import Channel, channel_sets

_FRAME = 2048
"""Chunks are multiples of this, so that only a recording's last one leaves a codec a partial frame."""
_VALUES_ACROSS_TRACKS = 1 << 24
"""Unpacking holds a chunk of every track at once."""
_SAFE_FROM = 320_000
"""Samples of all signals, or about 256 kB. A larger recording is cut so that a bad sector costs only part of it."""
_SAFE_PIECES = 5
"""Five even chunks keep each under a quarter of the recording."""
_SHORTEST_PIECE = 3072
"""Shorter lossless chunks cost over 1% more room. Cutting a lossy codec's costs several percent, so it is not done."""
_PIECE_UNIT = 64


@dataclass(frozen=True)
class TrackPlan:
    """A track before it is coded: its channels, and the `(start, stop)` of each chunk."""

    channels: list[int]
    spans: list[tuple[int, int]]


def plan_tracks(
    channels: Sequence[Channel], indices: Sequence[int], codec: str, chunk: int | None = None
) -> list[TrackPlan]:
    """Group channels of one rate and length in tracks, and cut those in chunks that the codec can take.

    Chunks have `chunk` samples if that is given and not too many, and are otherwise even, and as long as is safe.
    """
    entry, plans = CODECS[codec], []
    values = sum(channel.n_samples for channel in channels if channel.kind not in ("time", "counter", "label"))
    for members in channel_sets(channels, indices):
        count = channels[members[0]].n_samples
        width = _even_share(len(members), entry.max_channels)
        longest = min(entry.max_samples, entry.max_values // width, _VALUES_ACROSS_TRACKS // len(channels))
        length = _FRAME * _even_share(max(-(-count // _FRAME), 1), max(longest // _FRAME, 1))
        if chunk:
            length = min(chunk, max(longest, _FRAME))
        elif values >= _SAFE_FROM and entry.lossless:
            pieces = min(-(-_SAFE_PIECES * count * width // values), _SAFE_PIECES, count // _SHORTEST_PIECE)
            if pieces > -(-count // length):
                length = _PIECE_UNIT * -(-count // (pieces * _PIECE_UNIT))
        spans = list(pairwise([*range(0, count, length), count]))
        plans += [TrackPlan(members[first : first + width], spans) for first in range(0, len(members), width)]
    return plans


def _even_share(total: int, most: int) -> int:
    """Return the size of a part, when `total` is cut into as few equal parts of at most `most` as it can be."""
    return -(-total // -(-total // most))
