"""What an archive describes, and the errors that it can cause."""

from dataclasses import dataclass
from typing import Any

import numpy as np


class SemgzError(ValueError):
    """Any failure that a file or an argument can cause."""


class UsageError(SemgzError):
    """An argument is wrong."""


class ArchiveError(SemgzError):
    """The archive cannot be read. `code` says why, as `semgz verify` does: such as `checksum` or `unknown-codec`."""

    def __init__(self, message: str, code: str = "malformed") -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True, kw_only=True)
class Channel:
    """One series of samples. Its value in `unit` is `raw * gain + offset`, or NaN where `raw` is `missing`.

    `start` is the seconds from the recording's first sample to this channel's. `prd` and `max_error` are a lossy
    channel's loss, in percent and in its unit, and None for an exact one.
    """

    name: str
    n_samples: int
    dtype: np.dtype[Any]
    unit: str | None
    rate: float | None
    kind: str
    bits: int | None
    gain: float
    offset: float
    missing: int | None
    start: float
    rate_origin: str | None
    prd: float | None
    max_error: float | None


@dataclass(frozen=True)
class Annotation:
    """An event, in seconds from the first sample on the file's own clock."""

    onset: float
    duration: float | None
    text: str
