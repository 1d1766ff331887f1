"""Guessing, from a few cells, the style that printed them. A guess is only a proposal: `matching` proves it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from semgz.formats.text.cells.digits import DECIMALS, SHORTEST, SIGNIFICANT, SURE_DIGITS, SURE_OR_ENOUGH
from semgz.formats.text.cells.styles import UNBOUNDED, Rule, Style

_NUMBER = re.compile(
    rb"( *)([-+]|\xe2\x88\x92|)(?=[.,]?\d)((?:\d+[.,' ](?=\d{3}[.,' ]\d)|\d+[' ](?=\d))*\d*)"
    rb"(?:([.,])(\d+)|\.)?(?:([eE])([-+]|\xe2\x88\x92|)(\d+))?"
)
_C_LOWEST_PLAIN = 4
_USUAL_HIGHEST_PLAIN = 15


class Spelling(NamedTuple):
    """A numeric cell taken apart."""

    prefix: bytes
    suffix: bytes
    spaces: int
    size: int
    sign: bytes
    whole: bytes
    mark: bytes
    fraction: bytes
    letter: bytes
    exponent_sign: bytes
    exponent_digits: bytes
    shown: int
    """Significant digits, with trailing zeros."""
    power: int
    """Of the first significant digit."""


def take_apart(cell: bytes, separated: bool) -> Spelling:
    """Of a cell that the scanner read as a number. If it is `separated`, its first byte is the separator."""
    found = _NUMBER.search(cell, separated)
    assert found is not None
    spaces, sign, whole, mark, fraction, letter, exponent_sign, exponent = found.groups(b"")
    shown = len((whole + fraction).lstrip(b"0"))
    scale = int(exponent[-4:] or 0) * (1 if exponent_sign in b"+" else -1)
    power = shown - len(fraction) - 1 + scale if shown else 0
    around = cell[: found.start()], cell[found.end() :], len(spaces), found.end() - found.end(1)
    return Spelling(*around, sign, whole, mark, fraction, letter, exponent_sign, exponent, shown, power)


@lru_cache(maxsize=1024)
def guess(cell: bytes, separated: bool, mark: bytes) -> Style:
    """Return the likeliest style of one numeric cell."""
    return propose([take_apart(cell, separated)], mark)[0]


def propose(cells: Sequence[Spelling], mark: bytes) -> list[Style]:
    """Styles that may print all the cells with the commonest affixes. `mark` serves where none has a decimal mark."""
    (prefix, suffix), _ = Counter((cell.prefix, cell.suffix) for cell in cells).most_common(1)[0]
    cells = [cell for cell in cells if (cell.prefix, cell.suffix) == (prefix, suffix)]
    bare_zeros = [cell.whole == b"0" and not cell.fraction and not cell.letter for cell in cells]
    plain = [cell for cell, bare in zip(cells, bare_zeros, strict=True) if not bare and not cell.letter]
    scientific = [cell for cell in cells if cell.letter]
    spaces, fields = _alignment(cells)
    fields |= _plain_padding(plain) | _notation(plain, scientific) | _exponent(scientific)
    fields["mark"] = next((cell.mark for cell in cells if cell.mark), mark)[0]
    fields["bare_fraction"] = any(not cell.whole for cell in plain)
    fields["bare_zero"] = any(bare_zeros)
    rule = Rule(**{name: min(int(value), UNBOUNDED) for name, value in fields.items()})
    return [
        Style(prefix + b" " * spaces, rule._replace(digits=digits, precision=min(precision, UNBOUNDED)), suffix)
        for digits, precision in _digit_choices(cells, rule)
    ]


def _alignment(cells: Sequence[Spelling]) -> tuple[int, dict[str, int]]:
    """The spaces that every cell has, and the fields that explain the others."""
    fields = {"plus": ord("+") if any(cell.sign == b"+" for cell in cells) else 0}
    fewest = min(cell.spaces for cell in cells)
    if any(len(cell.whole) > 1 and cell.whole.startswith(b"0") for cell in cells):
        return fewest, fields | {"zero_fill": 1, "width": min(cell.size for cell in cells)}
    if all(cell.spaces == fewest for cell in cells):
        return fewest, fields
    widths = {cell.spaces + cell.size for cell in cells if cell.spaces > fewest}
    with_sign = {cell.spaces + len(cell.sign) for cell in cells}
    if len(with_sign) == 1:
        return max(with_sign.pop() - 1, 0), fields | {"plus": ord(" ")}
    if len(widths) == 1:
        width = widths.pop()
        kept = fewest if any(cell.spaces + cell.size > width for cell in cells) else 0
        return kept, fields | {"width": width - kept}
    return Counter(cell.spaces for cell in cells).most_common(1)[0][0], fields


def _least_decimals(cells: Sequence[Spelling]) -> int:
    counts = [len(cell.fraction) for cell in cells]
    least = min(counts, default=0)
    padded = any(len(cell.fraction) == least and cell.fraction.endswith(b"0") for cell in cells)
    return least if padded or least == max(counts, default=0) else 0


def _plain_padding(plain: Sequence[Spelling]) -> dict[str, int]:
    least = min((len(cell.fraction) for cell in plain), default=0)
    if any(cell.shown and len(cell.fraction) > least and cell.fraction.endswith(b"0") for cell in plain):
        return {"significant": min(cell.shown for cell in plain if cell.shown)}
    return {"decimals": _least_decimals(plain)}


def _notation(plain: Sequence[Spelling], scientific: Sequence[Spelling]) -> dict[str, int]:
    """The powers of ten between which numbers are plain."""
    if not scientific:
        return {}
    if not plain:
        return {"lowest_plain": 0, "highest_plain": 0}
    powers = [cell.power for cell in plain]
    largest_small = max((cell.power for cell in scientific if cell.power < 0), default=-UNBOUNDED)
    smallest_large = min((cell.power for cell in scientific if cell.power >= 0), default=UNBOUNDED)
    lowest = min(max(_C_LOWEST_PLAIN, -min(powers)), -largest_small - 1)
    return {
        "lowest_plain": lowest,
        "highest_plain": min(max(_USUAL_HIGHEST_PLAIN, max(powers) + 1), smallest_large),
        "short_decimals": max((len(cell.fraction) for cell in plain if cell.power < -lowest), default=0),
    }


def _exponent(scientific: Sequence[Spelling]) -> dict[str, int]:
    if not scientific:
        return {}
    return {
        "scientific_decimals": _least_decimals(scientific),
        "exponent_letter": scientific[0].letter[0],
        "exponent_plus": all(cell.exponent_sign for cell in scientific),
        "exponent_digits": min(len(cell.exponent_digits) for cell in scientific),
    }


def _digit_choices(cells: Sequence[Spelling], rule: Rule) -> list[tuple[int, int]]:
    longest = max(cell.shown for cell in cells)
    if all(len((cell.whole + cell.fraction).strip(b"0")) <= SURE_DIGITS for cell in cells):
        return [(SHORTEST, 0)]
    decimals = max(rule.decimals, *(len(cell.fraction) for cell in cells))
    return [(SHORTEST, 0), (SIGNIFICANT, longest), (SURE_OR_ENOUGH, 0), (DECIMALS, decimals)]
