"""What a user asked of the coding, checked."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

from semgz._errors import UsageError
from semgz._model import check_number
from semgz.codecs import CODECS, LAYOUTS


@dataclass(frozen=True)
class Coding:
    codec: str | None = None
    layout: str | None = None
    prd: float | None = None
    cf: float | None = None
    max_error: float | None = None
    exact: Sequence[str | int] = ()
    lossy: Sequence[str | int] = ()

    @classmethod
    def of(cls, options: dict[str, Any]) -> Coding:
        known = [field.name for field in fields(cls)]
        if unknown := [name for name in options if name not in known]:
            raise UsageError(f"there is no option {unknown[0]!r}; the coding options are {', '.join(known)}")
        return cls(**options | {name: _listed(options.get(name)) for name in ("exact", "lossy")})

    def __post_init__(self) -> None:
        check_number("--prd", self.prd, high=100, zero=True)
        check_number("--cf", self.cf, high=100)
        check_number("--max-error", self.max_error, zero=True)
        if sum(value is not None for value in (self.prd, self.cf, self.max_error)) > 1:
            raise UsageError("give only one of --prd, --cf and --max-error")
        if self.codec is not None and self.codec not in CODECS:
            raise UsageError(f"there is no codec {self.codec!r}; choose from {', '.join(CODECS)}")
        if not self.target and not CODECS[self.codec_name].lossless:
            raise UsageError(f"{self.codec} is a lossy codec; give --prd, --cf or --max-error above 0")
        if self.layout is not None and self.layout not in LAYOUTS:
            raise UsageError(f"there is no layout {self.layout!r}; choose from {', '.join(LAYOUTS)}")
        if self.layout is not None and not CODECS[self.codec_name].takes_layout:
            names = ", ".join(name for name, entry in CODECS.items() if entry.takes_layout)
            raise UsageError(f"--layout goes with an image codec; give --codec with one of {names}")

    @property
    def target(self) -> dict[str, float]:
        """The one bound asked for, or nothing for lossless."""
        bounds = {"prd": self.prd, "cf": self.cf, "max_error": self.max_error}
        return {name: float(value) for name, value in bounds.items() if value}

    @property
    def codec_name(self) -> str:
        return self.codec or ("transform" if self.prd or self.cf else "predictive")


def _listed(names: Any) -> list[Any]:
    return (
        [] if names is None else list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    )
