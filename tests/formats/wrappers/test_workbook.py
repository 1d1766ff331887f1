"""Excel workbooks."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

import semgz
from semgz.base.errors import NotARecordingError
from tests.formats.binary.rebuilding import differences, lossy_copy, round_trip, take
from tests.formats.wrappers.makers import (
    inline,
    make,
    saved,
    shared,
    sheet,
    trial_rows,
    unzipped,
    use_another_zlib,
    values,
    workbook,
)


def book(folder, rows, name="a.xlsx"):
    return saved(folder, name, workbook({"Sheet1": rows if isinstance(rows, str) else sheet(rows)}))


def test_each_sheet_s_channels_have_its_title_and_their_units_and_rate(tmp_path):
    taken = take(make(tmp_path, "trials.xlsx"))
    labels = [(c.name, c.unit, c.rate, c.n_samples) for c in taken.channels]
    assert labels[1] == ("RF [left]", "mV", 1000, 600) and labels[5] == ("BF [right]", "mV", 1000, 400)
    np.testing.assert_array_equal(np.transpose(taken.raw[4:]), values(400, 1))


def test_a_sheet_of_notes_is_no_recording(tmp_path):
    notes = sheet([[inline("Subject"), inline("A &amp; B")], [inline("Age"), 31]])
    taken = round_trip(
        saved(tmp_path, "a.xlsx", workbook({"notes": notes, "data": sheet(trial_rows()), "": sheet([])}))
    )
    assert taken.field("name") == ["Time", "RF", "BF"]


def test_gaps_labels_formulas_and_errors_keep_their_columns(tmp_path):
    rows, expected = trial_rows(200), values(200)
    rows[0] += [inline("Phase"), inline("Twice")]
    for number, row in enumerate(rows[1:], 2):
        row += [shared(2) if number % 50 else None, ("", f"<f>B{number}*2</f><v>{2 * row[1]}</v>")]
    rows[41][1], rows[42][1], rows[43][2] = None, (' s="2"', ""), (' t="e"', "<v>#N/A</v>")
    expected[[40, 41, 42], [0, 0, 1]] = np.nan
    source = book(tmp_path, rows)
    taken = round_trip(source)
    np.testing.assert_array_equal(np.transpose(taken.raw[1:]), np.c_[expected, 2 * values(200)[:, 0]])
    copy, lossy = lossy_copy(source)
    cells = ElementTree.fromstring(unzipped(copy)["xl/worksheets/sheet1.xml"]).iterfind(".//{*}c")
    found = {cell.get("r"): [child.text for child in cell] for cell in cells}
    assert (float(found["B9"][0]), found["E9"][0], found["C44"]) == (lossy.raw[1][7], "B9*2", ["#N/A"])


def test_days_shown_as_a_time_are_not_taken_for_seconds(tmp_path):
    rows = trial_rows()
    rows[0][0] = inline("Time")
    for t, row in enumerate(rows[1:]):
        row[:2] = (' s="1"', f"<v>{0.5 + t / 500 / 86400!r}</v>"), (' s="2"', f"<v>{row[1]}</v>")
    channels = round_trip(book(tmp_path, rows)).channels
    assert [(channel.name, channel.rate) for channel in channels[-2:]] == [("RF", 500), ("BF", 500)]


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml),
        lambda xml: re.sub(r' r="\w+"', "", xml),
        lambda xml: re.sub(r"(</?(?:row|c)\b)", r"\n  \1", xml),
        lambda xml: xml.replace('<row r="1">', '<row r="1" spans="1:3" ht="9%"/><row>'),
    ],
    ids=["prefixes", "no-references", "indented", "empty-row"],
)
def test_other_writers_xml_is_read_alike(tmp_path, rewrite):
    taken = round_trip(book(tmp_path, rewrite(sheet(trial_rows(100)))))
    assert taken.field("name") == ["Time", "RF", "BF"]
    np.testing.assert_array_equal(np.transpose(taken.raw[1:]), values(100))


def test_numbers_stored_as_text_are_named_and_not_read(tmp_path):
    taken = round_trip(book(tmp_path, [[*row, shared(3)] for row in trial_rows(100)]))
    assert len(taken.channels) == 3 and "101 numbers are stored as text" in taken.warnings[-1]
    with pytest.raises(NotARecordingError, match=r"a\.xlsx/Sheet1: 200 numbers are stored as text"):
        take(book(tmp_path, [[shared(3), shared(3)]] * 100))


def test_excel_s_deflate_gives_every_part_s_bytes(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        use_another_zlib(patch)
        source = make(tmp_path, "trials.xlsx")
    report = semgz.pack(source)
    assert report.fidelity == "content"
    assert unzipped(semgz.unpack(report.archive, tmp_path / "out")[0]) == unzipped(source)


def test_a_changed_style_is_a_difference(tmp_path):
    rows = trial_rows(100)
    first = book(tmp_path, rows)
    rows[9][1] = ' s="2"', f"<v>{rows[9][1]}</v>"
    assert [place for place, _ in differences(first, book(tmp_path, rows, "b.xlsx"))] == ["Sheet1, its cells"]


def test_a_sheet_may_have_a_row_for_each_channel(tmp_path):
    rows = [[inline(name), *row] for name, row in zip("ab", values(90).T.tolist(), strict=True)]
    report = semgz.pack(book(tmp_path, rows), transpose=True, max_error=10)
    assert [(channel.name, channel.n_samples) for channel in report.channels] == [("a", 90), ("b", 90)]
