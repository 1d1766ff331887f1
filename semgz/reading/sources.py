"""Opening a source, and giving its channels the names, rates and kinds that an archive stores."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from semgz import formats
from semgz.base.arguments import check_number
from semgz.base.errors import SourceError
from semgz.base.files import PathLike, as_path, naming_os_errors, os_errors
from semgz.base.limits import MAX_CHANNELS, MAX_NAME_BYTES
from semgz.container.schema import is_archive
from semgz.formats.contract import ReadOptions, Source
from semgz.model.channels import Channel, Details
from semgz.pipeline.survey import kind_by_name
from semgz.reading.archive import Archive
from semgz.reading.recording import Recording, load


@naming_os_errors
def read(
    path: PathLike,
    *,
    rate: float | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Recording:
    """Load an archive, or a file of any source format, into memory. The options are `pack`'s."""
    check_number("rate", rate)
    if is_archive(as_path(path)):
        with Archive(path) as archive:
            channels = settle(archive.channels, rate)
            return load(archive._samples, channels, settle_details(archive._details, archive.channels, channels))
    options = ReadOptions(separator=separator, decimal=decimal, encoding=encoding)
    with open_source(Path(path), options) as source, os_errors(path, SourceError):
        channels = settle(source.channels, rate)
        return load(
            source,
            channels,
            settle_details(source.details, source.channels, channels),
            [*source.warnings, *source.doubts],
        )


def open_source(path: Path, options: ReadOptions) -> Source:
    with os_errors(path, SourceError):
        source = formats.open_source(path, options)
    if len(source.channels) > MAX_CHANNELS:
        source.close()
        raise SourceError(
            f"{path}: has {len(source.channels):,} channels, past the limit of {MAX_CHANNELS:,}; split it"
        )
    return source


def settle(
    channels: Sequence[Channel], rate: float | None = None, bits: int | None = None, *, overriding: bool = True
) -> tuple[Channel, ...]:
    """Return a source's channels as an archive stores them.

    `rate` fills in the unknown rates. With `overriding`, it also replaces a file's single rate.
    """
    if rate is not None and overriding and len({channel.rate for channel in channels}) == 1:
        channels = [replace(channel, rate=None) for channel in channels]
    return tuple(
        replace(
            channel,
            name=_storable(channel.name),
            unit=_storable(channel.unit or "") or None,
            rate=float(channel.rate) if channel.rate and 0 < channel.rate < math.inf else rate and float(rate),
            bits=bits or (channel.bits if channel.bits and 0 < channel.bits <= 64 else None),
            kind=kind_by_name(channel),
        )
        for channel in channels
    )


def settle_details(details: Details, given: Sequence[Channel], settled: Sequence[Channel]) -> Details:
    """Return the details with their blocks moved to fit a corrected rate, as blocks lie in seconds of samples."""
    old, new = (channels[0].rate if channels else None for channels in (given, settled))
    if not (old and new) or old == new or "blocks" not in details.metadata:
        return details
    blocks = [[seconds * old / new, start] for seconds, start in details.metadata["blocks"]]
    return replace(details, metadata=details.metadata | {"blocks": blocks})


def _storable(text: str) -> str:
    return text.replace("\0", " ").encode(errors="replace")[:MAX_NAME_BYTES].decode(errors="ignore")
