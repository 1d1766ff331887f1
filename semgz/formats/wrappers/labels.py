"""The labels that tell a wrapper's recordings apart. They are paths or the titles of sheets."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any


def recordings_within(metadata: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the metadata of each recording by its label, for a wrapper of several. Any other source has none."""
    recordings = metadata.get("recordings")
    pairs = recordings.items() if isinstance(recordings, dict) else ()
    return {label: own for label, own in pairs if isinstance(own, dict)}


class Numbering:
    """Replaces the label that ends a channel's name or an annotation: `TA [a/b.edf]` becomes `TA [recording 2]`."""

    def __init__(self, metadata: Mapping[str, Any]) -> None:
        self._numbers: dict[str, int] = {}
        for number, labels in enumerate(_nested_labels(metadata), 1):
            # With wrappers inside wrappers, a name ends with one path, and an annotation with each label.
            self._numbers[f" [{'/'.join(labels)}]"] = number
            self._numbers["".join(f" [{label}]" for label in reversed(labels))] = number

    def __call__(self, text: str) -> str:
        for bracket in re.finditer(r" \[", text):
            if number := self._numbers.get(text[bracket.start() :]):
                return f"{text[: bracket.start()]} [recording {number}]"
        return text


def _nested_labels(metadata: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    """Yield each recording's labels, from the outermost wrapper inwards."""
    for label, own in recordings_within(metadata).items():
        yield from [(label, *inner) for inner in _nested_labels(own)] or [(label,)]
