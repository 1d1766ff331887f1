"""How two text files differ, apart from the values of their samples.

Each file is turned into an outline: its text with a mark after every sample, and with the numbers of lossy channels
cut out. The outlines are then compared line by line.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import chain, zip_longest

import numpy as np

from semgz.base.jit import kernel
from semgz.formats.text.cells.batch import Batch
from semgz.formats.text.cells.scanner import INTEGER, INVISIBLE
from semgz.formats.text.cells.sequence_skeleton import inside
from semgz.formats.text.syntax import Syntax
from semgz.model.channels import Array

NO_CHANNEL, EXACT, LOSSY = range(3)
"""What a column is."""

_SAMPLE_MARK = 1
_IN_NUMBERS = np.isin(np.arange(256), list("0123456789+-−.,'eE\" \t".encode() + INVISIBLE))
"""Also the quotes and padding that a new value may need or lose."""
_SHOWN = 40


def outline(batch: Batch, roles: Array) -> bytes:
    output = np.empty(batch.edges[-1, -1] - batch.edges[0, 0] + batch.rows * batch.width, np.uint8)
    return output[: _outline(batch.text, batch.edges, batch.kinds, roles, output)].tobytes()


def compare(ours: Iterable[bytes], theirs: Iterable[bytes], syntax: Syntax) -> Iterator[tuple[str, str]]:
    """Of two outlines, given in pieces that end with their lines."""
    lines = (chain.from_iterable(piece.splitlines(keepends=True) for piece in pieces) for pieces in (ours, theirs))
    separator = rb"(?<=\S)[ \t]" if syntax.separator == " " else re.escape(syntax.separator.encode())
    for number, (our_line, their_line) in enumerate(zip_longest(*lines), 1):
        if our_line == their_line:
            continue
        if our_line is None or their_line is None:
            yield f"line {number}", "only one of the files goes on to this line"
            return
        cells = zip_longest(re.split(separator, our_line), re.split(separator, their_line), fillvalue=b"")
        unlike = [(column, our, their) for column, (our, their) in enumerate(cells, 1) if our != their]
        for column, our, their in unlike or [(1, our_line, their_line)]:
            if not _explained_by_values(our, their):
                yield f"line {number}, column {column}", f"{_show(our, syntax)} against {_show(their, syntax)}"
                break


def without_cells(data: bytes, starts: Array, stops: Array) -> bytes:
    """Return the outline of a text in which the cells at `starts:stops` are lossy."""
    text, kept = np.frombuffer(data, np.uint8).copy(), np.ones(len(data), bool)
    text[starts] = _SAMPLE_MARK
    if len(starts):
        kept[: stops[-1]] = ~inside(starts + 1, stops)
    return text[kept].tobytes()


def compare_unbroken(ours: Iterator[bytes], theirs: Iterator[bytes], syntax: Syntax) -> Iterator[tuple[str, str]]:
    """Yield the first difference of two outlines, whose lines may be of any length."""
    our, their, line = b"", b"", 1
    while True:
        our, their = our or next(filter(None, ours), b""), their or next(filter(None, theirs), b"")
        size = min(len(our), len(their))
        unlike = np.flatnonzero(np.frombuffer(our, np.uint8, size) != np.frombuffer(their, np.uint8, size))
        alike = int(unlike[0]) if len(unlike) else size
        line += our.count(b"\n", 0, alike)
        if len(unlike) or not size:
            if our or their:
                start = max(alike - _SHOWN // 2, 0)
                shown = (_show(text[start : start + 4 * _SHOWN], syntax) for text in (our, their))
                yield f"line {line}", " against ".join(shown)
            return
        our, their = our[size:], their[size:]


def _explained_by_values(ours: bytes, theirs: bytes) -> bool:
    (our, our_mark, our_rest), (their, their_mark, their_rest) = (
        cell.partition(bytes([_SAMPLE_MARK])) for cell in (ours, theirs)
    )
    try:
        our_value, their_value = (float(cell.strip(b' \t"').replace(b",", b".")) for cell in (our, their))
    except ValueError:
        return False
    return bool(our_mark and their_mark) and our_rest == their_rest and our_value != their_value


def _show(cell: bytes, syntax: Syntax) -> str:
    text = syntax.decode(cell.replace(bytes([_SAMPLE_MARK]), b""))
    return repr(text if len(text) <= _SHOWN else text[:_SHOWN] + "…")


@kernel
def _outline(text: Array, edges: Array, kinds: Array, roles: Array, output: Array) -> int:
    at = 0
    for row in range(len(edges)):
        for column in range(len(roles)):
            role = roles[column]
            if role != NO_CHANNEL and kinds[column, row] < INTEGER:
                role = NO_CHANNEL
            start = np.int64(edges[row, column])
            for index in range(start, edges[row, column + 1]):
                byte = text[np.uint64(index)]
                output[np.uint64(at)] = byte
                at += role != LOSSY or not _IN_NUMBERS[byte] or (index == start and column > 0)
            if role != NO_CHANNEL:
                output[at] = _SAMPLE_MARK
                at += 1
    return at
