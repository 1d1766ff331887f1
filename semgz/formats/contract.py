"""What every source format does: a file to channels and a skeleton (all that is not samples), and back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal, Protocol, Self

from semgz.base.progress import Progress, no_progress
from semgz.model.channels import Array, Channel, Details, Samples

_STORED_OPTIONS = ("separator", "decimal", "encoding", "transpose", "dtype", "columns")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What a user said about how to read a source, and where the reader may work."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    transpose: bool | None = None
    """Whether a table has a row for each channel. None leaves it to the reader."""
    dtype: str | None = None
    columns: int | None = None
    """With these two, the file is bare samples of that type, in rows of so many channels."""
    scratch: Path | None = None
    """The folder for `scratch_file`."""
    progress: Progress = no_progress

    def as_stored(self) -> dict[str, str]:
        """Return the options that were set, as the text that an archive keeps."""
        options = {name: getattr(self, name) for name in _STORED_OPTIONS}
        return {
            name: str(value).lower() if name == "transpose" else str(value)
            for name, value in options.items()
            if value not in (None, "")
        }

    @classmethod
    def from_stored(cls, stored: Mapping[str, str], scratch: Path | None) -> Self:
        columns = stored.get("columns", "")
        return cls(
            separator=stored.get("separator"),
            decimal=stored.get("decimal"),
            encoding=stored.get("encoding"),
            transpose={"true": True, "false": False}.get(stored.get("transpose", "")),
            dtype=stored.get("dtype"),
            columns=int(columns[:9]) if columns.isdecimal() else None,
            scratch=scratch,
        )


class Source(ABC):
    """An open source file, with its channels known and any range of their samples at hand, in flat memory.

    Opening raises `SourceError` for a file that is malformed or past a limit, and no other error for any content.
    One thread uses a source at a time.
    """

    format: str
    """A stable lower-case name such as `edf+` or `text/vicon`."""
    skeleton_kind: str
    """The key in `formats.REBUILDERS` of the function that rebuilds the files."""
    files: Sequence[Path]
    """The file that was named, then any that belong with it, all in or below its folder."""
    channels: Sequence[Channel]
    fidelity: Literal["bytes", "content"] = "bytes"
    """What comes back from a lossless archive: the very bytes, or only the same content."""
    details: Details = Details()
    warnings: Sequence[str] = ()
    doubts: Sequence[str] = ()
    """Other ways to read the samples, each with the option that settles it. They warn, and forbid lossy packing."""
    options: ReadOptions = ReadOptions()
    """Those under which a rebuilt copy reads as this file did."""

    @abstractmethod
    def columns(self, indices: Sequence[int], start: int, stop: int) -> list[Array]:
        """See `Samples.columns`."""

    @abstractmethod
    def skeleton(self, lossy: frozenset[int]) -> Iterator[bytes]:
        """Yield all of the files that is not samples, in parts of a few megabytes. The container compresses them.

        The finite samples of the `lossy` channels will change, within their range, before the files are rebuilt.
        """

    @abstractmethod
    def differences(self, other: Self, lossy: frozenset[int]) -> Iterator[tuple[str, str]]:
        """Yield a place and a message for each way in which `other` differs, but for the samples' values.

        `other` has the same format and channels. The caller compares the samples.
        """

    def for_lossy_archive(self) -> Self:
        """Return the source to take the skeleton from where samples lose precision, so that its bytes cannot return.

        It may have an older kind of skeleton, which more releases restore. It is closed with this one.
        """
        return self

    def close(self) -> None:  # noqa: B027 - not every source holds something open
        """Release files."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Rebuilder(Protocol):
    """The way back, for one kind of skeleton."""

    def __call__(
        self, parts: Iterator[bytes], samples: Samples, outputs: Sequence[BinaryIO], scratch: Path | None
    ) -> None:
        """Rebuild a source's files, one output for each, from its skeleton and samples.

        An output takes `seek` and `write` only, and each of its bytes is written once. `samples` is quickest when the
        channels are read forwards together. A salvaged float sample may be NaN where the source had a number.
        Any wrong skeleton gives `MalformedError` or wrong bytes, in bounded time and memory.
        """
