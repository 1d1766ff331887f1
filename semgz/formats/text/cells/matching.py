"""Giving each cell of a batch a style that is proven to print it.

A column keeps a few styles from batch to batch, the usual one first. Where they leave cells over, `rules` proposes
more from a sample, each is tried on the whole column, and the best is kept. Cells that are still left are literals.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np

from semgz.base.jit import kernel
from semgz.formats.text.cells import rules
from semgz.formats.text.cells.batch import Cells
from semgz.formats.text.cells.printer import Printer
from semgz.formats.text.cells.styles import LITERAL, Rule, Style, StyleTable
from semgz.model.channels import Array

_STYLES_PER_COLUMN = 6
_SAMPLE = 12
_WORDS_SAMPLED = 1024
_TAIL = -1
_ONE_DIGIT = bytes.maketrans(b"0123456789", b"1" * 10)
"""Cells that differ only in their digits get the same guess."""
_MOST_STYLES_LEARNED = 16_384


class Matcher:
    """Matches the batches of one table, in order. The tail of a row counts as its last column."""

    def __init__(self, separator: bytes, mark: bytes) -> None:
        self._separator = separator
        self.table = StyleTable()
        self._mark = mark
        self._known: defaultdict[int, list[int]] = defaultdict(list)
        self._printer = Printer()

    def match(self, batch: Cells, first: int = 0) -> Array:
        """Return style numbers, columns x rows. The columns are known by their numbers, counted from `first`."""
        known = [self._known[first + column] for column in range(batch.width)] + [self._known[_TAIL]]
        usual = np.array([styles[0] if styles else LITERAL for styles in known], np.uint16)
        guessed = [column for column, styles in enumerate(known) if not styles]
        usual[guessed] = self._guesses(batch, guessed)
        chosen = self._prove(batch, 0, usual.repeat(batch.rows).reshape(-1, batch.rows))
        complete = np.asarray(chosen.all(axis=1))
        for column in guessed:
            if complete[column]:
                known[column].append(int(usual[column]))
            else:
                chosen[column] = LITERAL
        for column in np.flatnonzero(~complete).tolist():
            if not known[column] and column < batch.width and first + column > 1 and self._known[first + column - 1]:
                neighbour = self._known[first + column - 1][0]  # Neighbours are mostly printed alike.
                if self._fits(batch, column, neighbour).all():
                    chosen[column] = neighbour
                    known[column].append(neighbour)
            for style in known[column][1:]:
                trials = (chosen[column : column + 1] == LITERAL) * np.uint16(style)
                chosen[column] += self._prove(batch, column, trials)[0]
            for _ in range(_STYLES_PER_COLUMN):
                if chosen[column].all() or not self._learn(batch, column, chosen[column], known[column]):
                    break
            self._name_recurring_words(batch, column, chosen[column])
        return chosen

    def free_numbers(self, batch: Cells, column: int, chosen: Array) -> None:
        """Give every finite cell of a column the usual rule, between its own affixes, since its value will change."""
        finite = np.isfinite(batch.values[column, : batch.rows])
        if not finite.any():
            return
        counts = np.bincount(chosen[finite])
        counts[LITERAL] = 0
        usual = self.table.styles[counts.argmax()]
        spare = self._with_rule_of(usual, self._separator * (column > 0), b"")
        for number in np.flatnonzero(counts).tolist():
            style = self.table.styles[number]
            chosen[finite & (chosen == number)] = self._with_rule_of(usual, style.prefix, style.suffix) or spare
        for row in np.flatnonzero(finite & (chosen == LITERAL)).tolist():
            cell = rules.take_apart(batch.cell(row, column), column > 0)
            chosen[row] = self._with_rule_of(usual, cell.prefix, cell.suffix) or spare

    def _name_recurring_words(self, batch: Cells, column: int, chosen: Array) -> None:
        """Give a style to each literal that recurs, if words of one size take turns, as ids and tags do.

        A literal is stored less the one before it where their sizes agree, which hides its repeats from LZMA.
        """
        rows = np.flatnonzero((chosen == LITERAL) & ~np.isfinite(batch.values[column, : batch.rows]))
        sample = [batch.cell(row, column) for row in rows[:_WORDS_SAMPLED].tolist()]
        turns = sum(len(a) == len(b) and a != b for a, b in pairwise(sample))
        if 4 * turns > len(sample) and 4 * len(set(sample)) < 3 * len(sample):
            words = [batch.cell(row, column) for row in rows.tolist()]
            room = max(_MOST_STYLES_LEARNED // 2 - len(self.table.styles), 0)
            common = Counter(words).most_common(room)
            numbers = {word: self.table.number(Style(word)) for word, count in common if count > 1}
            chosen[rows] = [numbers.get(word, LITERAL) for word in words]

    def _guesses(self, batch: Cells, columns: list[int]) -> list[int]:
        """Return the style that one cell suggests for each column. Mostly it prints them all, which spares learning."""
        edges, values = batch.edges[batch.rows // 2].tolist(), batch.values[:, batch.rows // 2].tolist()

        def guess(column: int) -> Style:
            cell = batch.data[edges[column] : edges[column + 1]]
            is_number = math.isfinite(values[column])
            return rules.guess(cell.translate(_ONE_DIGIT), column > 0, self._mark) if is_number else Style(cell)

        return [self.table.number(guess(column)) for column in columns]

    def _with_rule_of(self, usual: Style, prefix: bytes, suffix: bytes) -> int:
        rule = usual.rule or Rule(mark=self._mark[0])
        if usual.rule and prefix.rstrip(b" ") == usual.prefix.rstrip(b" "):
            prefix = usual.prefix
        if bytes([rule.mark]) == self._separator and b'"' not in prefix:  # A whole number may gain a decimal comma.
            prefix, suffix = prefix + b'"', b'"' + suffix
        return self.table.number(Style(prefix, rule, suffix))

    def _prove(self, batch: Cells, first_column: int, trials: Array) -> Array:
        """Make each of the styles in `trials` a literal, unless it prints its cell."""
        cell = 0
        for printed, ends in self._printer.pieces(batch.values[first_column:], self.table.array, trials):
            _reject_misprints(batch.text, batch.edges, first_column, cell, printed, ends, trials)
            cell += len(ends)
        return trials

    def _fits(self, batch: Cells, column: int, style: int) -> Array:
        return self._prove(batch, column, np.full((1, batch.rows), style, np.uint16))[0] != LITERAL

    def _learn(self, batch: Cells, column: int, chosen: Array, known: list[int]) -> bool:
        """Find one more style for the column. Returns whether there was one worth keeping."""
        if len(self.table.styles) > _MOST_STYLES_LEARNED:
            return False
        left = chosen == LITERAL
        best, best_fits, best_count = LITERAL, left, 0
        for style in dict.fromkeys(self._proposals(batch, column, left)):
            number = self.table.number(style)
            fits = self._fits(batch, column, number)
            count = int(np.count_nonzero(fits))
            if count > best_count and (fits & left).any():
                best, best_fits, best_count = number, fits, count
                if count == batch.rows:
                    break
        if best == LITERAL or (best_count == 1 and batch.rows > 1):
            return False
        if not known or best_count >= np.count_nonzero(chosen == known[0]):
            chosen[best_fits] = best
            known.insert(0, best)
        else:
            chosen[best_fits & left] = best
            known.insert(1, best)
        known[:] = [style for style in known if (chosen == style).any()][:_STYLES_PER_COLUMN]
        return True

    def _proposals(self, batch: Cells, column: int, left: Array) -> list[Style]:
        finite = np.isfinite(batch.values[column, : batch.rows])
        proposals = []
        if wordings := Counter(batch.cell(row, column) for row in _spread(left & ~finite)):
            proposals.append(Style(wordings.most_common(1)[0][0]))
        missed, matched = (self._sample(batch, column, rows & finite) for rows in (left, ~left))
        if missed:
            for cells in (matched + missed, missed, missed[len(missed) // 2 :][:1]):
                proposals += rules.propose(cells, self._mark)
        return proposals

    def _sample(self, batch: Cells, column: int, wanted: Array) -> list[rules.Spelling]:
        """Some cells from all over, with the smallest and the largest, where the notation may change."""
        rows = _spread(wanted)
        if rows:
            magnitudes = np.abs(batch.values[column, : batch.rows])
            rows.append(int(np.where(wanted, magnitudes, -1).argmax()))
            if (nonzero := wanted & (magnitudes > 0)).any():
                rows.append(int(np.where(nonzero, magnitudes, np.inf).argmin()))
        return [rules.take_apart(batch.cell(row, column), column > 0) for row in rows]


def _spread(wanted: Array) -> list[int]:
    rows = np.flatnonzero(wanted)
    return list(rows[:: len(rows) // _SAMPLE | 1][: 2 * _SAMPLE].tolist())


@kernel
def _reject_misprints(
    text: Array, edges: Array, first_column: int, first_cell: int, printed: Array, ends: Array, trials: Array
) -> None:
    row, column, start = first_cell // len(trials), first_cell % len(trials), 0
    for end in ends:
        at = np.int64(edges[row, first_column + column])
        if end - start != edges[row, first_column + column + 1] - at:
            trials[column, row] = LITERAL
        else:
            while start < end and printed[np.uint64(start)] == text[np.uint64(at)]:
                start, at = start + 1, at + 1
            if start < end:
                trials[column, row] = LITERAL
        start, column = end, column + 1
        if column == len(trials):
            row, column = row + 1, 0
