"""How a cell is written: a prefix, then a number by a rule and a suffix, or the prefix alone."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from semgz.formats.text.cells.digits import EXACT_POWER, SHORTEST
from semgz.model.channels import Array

UNBOUNDED = 255
MAX_AFFIX = 63
MAX_STYLES = 65_535
LITERAL = 0
"""In place of a style's number: the cell's own bytes are stored."""


class Rule(NamedTuple):
    """How a number is printed. Each field is one byte; `spec/skeleton-table.md` defines them."""

    digits: int = SHORTEST
    precision: int = 0
    decimals: int = 0
    significant: int = 0
    scientific_decimals: int = 0
    lowest_plain: int = UNBOUNDED
    highest_plain: int = UNBOUNDED
    short_decimals: int = 0
    mark: int = ord(".")
    exponent_letter: int = ord("e")
    exponent_plus: int = 1
    exponent_digits: int = 2
    plus: int = 0
    width: int = 0
    zero_fill: int = 0
    bare_fraction: int = 0
    bare_zero: int = 0


class Style(NamedTuple):
    prefix: bytes
    rule: Rule | None = None
    suffix: bytes = b""


# A style as the kernels see it: one row of bytes that holds the rule, the form, and each affix after its size.
(
    DIGITS,
    PRECISION,
    DECIMALS_AT,
    SIGNIFICANT_AT,
    SCIENTIFIC_DECIMALS,
    LOWEST_PLAIN,
    HIGHEST_PLAIN,
    SHORT_DECIMALS,
    MARK,
    EXPONENT_LETTER,
    EXPONENT_PLUS,
    EXPONENT_DIGITS,
    PLUS,
    WIDTH,
    ZERO_FILL,
    BARE_FRACTION,
    BARE_ZERO,
    FORM,
    PREFIX,
) = range(len(Rule._fields) + 2)
SUFFIX = PREFIX + 1 + MAX_AFFIX
_ROW_BYTES = SUFFIX + 1 + MAX_AFFIX
WORDING, FIXED, GENERAL = range(3)


class StyleTable:
    """Styles numbered from 1, with the array that the kernels read."""

    def __init__(self) -> None:
        self.styles = [Style(b"")]
        self.array: Array = np.zeros((16, _ROW_BYTES), np.uint8)
        self._numbers: dict[Style, int] = {}

    def number(self, style: Style) -> int:
        """The style's number, added if it is new; `LITERAL` where it cannot be held."""
        if style not in self._numbers:
            if max(len(style.prefix), len(style.suffix)) > MAX_AFFIX or len(self.styles) > MAX_STYLES:
                return LITERAL
            self._numbers[style] = len(self.styles)
            self.append(style)
        return self._numbers[style]

    def append(self, style: Style) -> None:
        if len(self.styles) == len(self.array):
            self.array = np.concatenate([self.array, np.zeros_like(self.array)])
        self.array[len(self.styles)] = _row(style)
        self.styles.append(style)


@lru_cache(maxsize=256)
def _row(style: Style) -> Array:
    affixes = (bytes([len(affix)]) + affix.ljust(MAX_AFFIX) for affix in (style.prefix, style.suffix))
    return np.frombuffer(bytes([*(style.rule or Rule()), _form(style.rule)]) + b"".join(affixes), np.uint8)


def _form(rule: Rule | None) -> int:
    if rule is None:
        return WORDING
    fixed = Rule(
        decimals=min(rule.decimals, EXACT_POWER), mark=rule.mark, bare_zero=rule.bare_zero * (not rule.decimals)
    )
    return FIXED if rule == fixed else GENERAL
