"""folder-archive.md: the members of an archive of a whole tree."""

import dataclasses
import json
import math
from typing import Any

import numpy as np

from .container import DTYPES, Archive, Channel, Chunk
from .entropy import unsqueeze
from .notation import must, within

KINDS = ("signal", "emg", "auxiliary", "time", "counter", "label")


def members(archive: Archive) -> dict[str, "Member"]:
    """Each member by its path. An archive of one recording has none."""
    if archive.manifest.get("source", {}).get("skeleton") != "folder":
        return {}
    parts = (json.loads(unsqueeze(part).decode("ascii")) for part in archive.parts)
    return {
        entry["path"]: Member(archive, entry, part["shapes"][entry["shape"]])
        for part in parts
        for entry in part["entries"]
        if "shape" in entry
    }


class Member:
    def __init__(self, archive: Archive, entry: dict[str, Any], shape: dict[str, Any]) -> None:
        self.archive, self.entry, self.shape = archive, entry, shape
        track_of = {i: track for track, indices in enumerate(shape["tracks"]) for i in indices}
        self.channels = [self.channel(i, described, track_of[i]) for i, described in enumerate(shape["channels"])]

    def channel(self, i: int, described: dict[str, Any], track: int) -> Channel:
        must(described["dtype"] in DTYPES, f"{described['dtype']!r} is not a type of raw values")
        kind, loss = described.get("kind", "signal"), self.entry.get("losses", {}).get(str(i), {})
        return Channel(
            name=described["name"],
            unit=described.get("unit", ""),
            rate=described.get("rate", math.nan),
            sample_count=self.entry["tracks"][track][2],
            dtype=described["dtype"],
            kind=KINDS.index(kind if kind in KINDS else "auxiliary"),
            bits=described.get("bits", 0),
            gain=described.get("gain", 1.0),
            offset=described.get("offset", 0.0),
            track=track,
            prd=loss.get("prd", math.nan),
            max_error=loss.get("max_error", math.nan),
            missing=described.get("missing"),
        )

    def row(self, row: int) -> Chunk:
        return self.archive.chunks[within(row, 0, len(self.archive.chunks) - 1)]

    def at(self, row: int, offset: int, size: int) -> bytes:
        """The bytes at a place."""
        chunk = self.row(row)
        must(chunk.codec in ("bytes", "squeezed"), "a place is not in a block")
        block = chunk.sections()[1] if chunk.codec == "bytes" else unsqueeze(chunk.sections()[1])
        must(0 <= offset <= offset + size <= len(block), "a place lies outside its block")
        return block[offset : offset + size]

    @property
    def annotations(self) -> list[tuple[float, float | None, str]]:
        stored = json.loads(self.at(*self.entry["details"]))["annotations"] if "details" in self.entry else []
        return [(onset, duration, text) for onset, duration, text in stored]

    def raw(self) -> list[np.ndarray]:
        """Every channel's raw values."""
        found = {}
        for indices, (row, offset, length) in zip(self.shape["tracks"], self.entry["tracks"], strict=True):
            channels = [self.channels[i] for i in indices]
            pieces, held = [[np.empty(0, channel.coded_type) for channel in channels]], 0
            while length and held < offset + length:
                chunk = self.row(row)
                must(chunk.codec.startswith("+"), "a track names a row that holds no samples")
                pieces.append(dataclasses.replace(chunk, codec=chunk.codec[1:]).values(channels))
                row, held = row + 1, held + chunk.sample_count
            for i, values in zip(indices, zip(*pieces, strict=True), strict=True):
                found[i] = np.concatenate(values)[offset : offset + length].astype(self.channels[i].dtype)
        return [found[i] for i in range(len(self.channels))]
