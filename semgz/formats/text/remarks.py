"""What the user should hear about a reading: its doubts, and what was passed over or guessed."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from semgz.formats.contract import ReadOptions
from semgz.formats.text.cells.scanner import COMMA, COMMA_OR_GROUP, INTEGER, POINT, POINT_OR_GROUP, TEXT
from semgz.formats.text.survey import Survey
from semgz.formats.text.syntax import Syntax
from semgz.formats.text.walking import Walker
from semgz.model.channels import Channel

_SHOWN = 40
_MANY_COLUMNS = 256
_NEARLY_NUMBER = re.compile(r"[-+(]?\d[\d\s]*(?:[.,]\d+)?\s*(?:[-)%°]|[^\W\d]{1,3})?")


def doubts(surveys: Sequence[Survey], options: ReadOptions, syntax: Syntax) -> Iterator[str]:
    for survey in surveys:
        if options.decimal is None and (doubt := _grouping_doubt(survey)):
            yield doubt
        if options.separator is None and syntax.separator == "," and _splits_decimals(survey):
            yield (
                "the rows have more cells than there are titles, as if commas were both separators and decimal marks; "
                "export it with semicolons, or pass `separator=','` to keep every cell as a column"
            )


def warnings(
    surveys: Sequence[Survey], channels: Sequence[Channel], options: ReadOptions, walker: Walker
) -> Iterator[str]:
    for survey in surveys:
        yield from survey.warnings
        table, columns = survey.table, survey.channel_columns()
        if len(columns) > max(_MANY_COLUMNS, 10 * table.rows):
            yield f"read as {len(columns):,} channels of length {table.rows}; if each row is a channel, transpose it"
        if table.passed_over:
            row, text = table.first_passed_over
            yield (
                f"lines that are not rows are kept as text, not samples: {table.passed_over:,}, "
                f"starting with {text[:_SHOWN]!r} after row {row}"
            )
        if with_text := [column for column in columns if survey.tally[column, TEXT]]:
            yield (
                f"cells that are not numbers are kept, and read as NaN: {survey.tally[with_text, TEXT].sum():,}, "
                f"such as {_quote(survey, with_text[0], TEXT)}"
            )
        if survey.first_empty_row is not None and survey.first_empty_row < table.rows:
            yield f"empty rows are kept as text, not as gaps, starting after row {survey.first_empty_row}"
        wordy = sorted(set(np.flatnonzero(survey.tally[:, TEXT]).tolist()) - set(columns))
        if nearly := [column for column in wordy if _NEARLY_NUMBER.fullmatch(survey.example(column, TEXT)[0])]:
            yield f"columns with cells such as {_quote(survey, nearly[0], TEXT)} are kept as text, not as channels"
    if options.encoding is None and (name := _guessed_name(channels, walker)):
        yield f"names such as {name!r} were read as {walker.syntax.code_page}; if they look wrong, pass `encoding=`"


def _quote(survey: Survey, column: int, kind: int) -> str:
    cell, place = survey.example(column, kind)
    return f"{cell[:_SHOWN]!r} in {place}"


def _grouping_doubt(survey: Survey) -> str | None:
    """Whether `1,234` or `1.234` may be a whole number, since no cell shows that its mark is a decimal mark."""
    tally = survey.tally
    for mark, sure, unsure, other in ((",", COMMA, COMMA_OR_GROUP, POINT), (".", POINT, POINT_OR_GROUP, COMMA)):
        for column in np.flatnonzero((tally[:, unsure] > 0) & (tally[:, sure] == 0)).tolist():
            # Points are what most programs write, so they need something that speaks against them.
            unusual = mark == "," or tally[:, other].any() or tally[column, INTEGER] > 0.2 * tally[column, unsure]
            if tally[column, other] or (unusual and not tally[:, sure].any()):
                return (
                    f"{_quote(survey, column, unsure)} was read with a decimal mark (`decimal={mark!r}`), "
                    f"but may have its thousands grouped (`decimal={',.'.replace(mark, '')!r}`)"
                )
    return None


def _splits_decimals(survey: Survey) -> bool:
    header = survey.table.header
    titles = sum(bool(column.title) for column in header.columns)
    if survey.tally[:, POINT:].any():
        return False
    padded = any(re.search(r",0\d|(^|,)-0,", row.text) for row in header.rows)
    return 0 < titles < len(header.numeric) and (padded or len(header.numeric) == 2 * titles)


def _guessed_name(channels: Sequence[Channel], walker: Walker) -> str | None:
    """A name whose spelling rests on a guess of the code page."""
    if not walker.syntax.guesses:
        return None
    return next((channel.name for channel in channels if re.search("[^\0-\x7fµμ°]", channel.name)), None)
