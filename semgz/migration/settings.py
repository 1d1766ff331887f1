"""How the recordings of one migration are to be packed."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from semgz.base.arguments import check_bits, check_number
from semgz.base.errors import SourceError, UsageError
from semgz.base.scratch import scratch_folder
from semgz.formats.contract import ReadOptions, Source
from semgz.pipeline.options import Coding


@dataclass(frozen=True, kw_only=True)
class Settings:
    rate: float | None
    bits: int | None
    text: dict[str, Any]
    """The `separator`, `decimal` and `encoding`."""
    coding: Coding

    def check(self) -> None:
        """Refuse wrong options once, before any file is touched."""
        check_number("rate", self.rate)
        check_bits(self.bits)
        if any(value is not None for value in self.text.values()):
            with scratch_folder() as folder, suppress(SourceError):
                sample = folder / "sample.txt"
                sample.write_bytes(b"1\n2\n3\n")
                self.open(sample, None).close()
        for option, key in self.channel_keys():
            if not isinstance(key, str | int):
                raise UsageError(f"`{option}=` takes a channel's name or index, not {key!r}")

    def channel_keys(self) -> list[tuple[str, str | int]]:
        """Each channel that was named, with its option."""
        return [*(("exact", key) for key in self.coding.exact), *(("lossy", key) for key in self.coding.lossy)]

    def open(self, path: Path, scratch: Path | None, **options: Any) -> Source:
        from semgz.reading.sources import open_source

        return open_source(path, ReadOptions(scratch=scratch, **self.text, **options))

    def summary(self) -> str:
        """The same text for any two settings that pack alike."""
        coding = self.coding
        values = {"rate": self.rate and float(self.rate), "bits": self.bits and int(self.bits), **self.text}
        if coding.target:
            values |= {**coding.target, "codec": coding.codec, "layout": coding.layout}
            for name, keys in (("exact", coding.exact), ("lossy", coding.lossy)):
                values[name] = sorted({str(part) for key in keys for part in key_parts(key)}) or None
        return " ".join(f"{name}={json.dumps(value)}" for name, value in values.items() if value is not None)


def key_parts(key: str | int) -> list[str | int]:
    return [part.strip() for part in key.split(",")] if isinstance(key, str) and "," in key else [key]


def matching_channels(names: Sequence[str], key: str | int) -> list[int]:
    """Every channel of that name, or else those that its commas separate, or else the one at that index, or none."""
    if key in names:
        return [index for index, name in enumerate(names) if name == key]
    if len(parts := key_parts(key)) > 1:
        return [index for part in parts for index in matching_channels(names, part)]
    index = key if isinstance(key, int) else int(key[:9]) if key.isdecimal() else len(names)
    return [index % len(names)] if -len(names) <= index < len(names) else []
