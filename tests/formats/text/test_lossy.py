"""Text rebuilt around changed samples, and how two files are compared."""

import numpy as np
import pytest

CHANGES = {
    "fixed": ("t,a\n0.0,1.50\n0.1,-2.25\n", [3, 0.125], "t,a\n0.0,3.00\n0.1,0.125\n"),
    "odd spellings": ("t,a\n0,1.5\n1,+2e0\n2,2.5\n3, 07\n", [1, 2, 3, 4.5], "t,a\n0,1\n1,2\n2,3\n3,4.5\n"),
    "constant": ("t;a\n0,5;0\n1,5;0\n", [0.5, 0], "t;a\n0,5;0,5\n1,5;0\n"),
    "gaps": ("t,a\n0,1\n1,\n2,NaN\n3,bad\n4,2\n", [5, *[np.nan] * 3, 6], "t,a\n0,5\n1,\n2,NaN\n3,bad\n4,6\n"),
    "aligned": ("  0   1.0\n  1 -20.0\n", [-1234.5, 3], "  0 -1234.5\n  1   3.0\n"),
    "quotes as needed": ('t,a\n0,"1,5"\n1,2\n2,"2,5"\n', [1.5, 2.5, 3.5], 't,a\n0,"1,5"\n1,"2,5"\n2,"3,5"\n'),
}


@pytest.mark.parametrize(("before", "values", "after"), CHANGES.values(), ids=CHANGES)
def test_only_the_numbers_of_a_lossy_channel_change(read, before, values, after):
    table = read(before)
    table.values[1] = np.array(values, float)
    assert table.restored(lossy=[1]).decode() == after
    again = read(after, separator=table.options.separator)
    assert np.array_equal(again.values[1], values, equal_nan=True)
    assert list(table.differences(again.source, frozenset([1]))) == []


def test_one_column_of_decimal_commas_reopens_as_one(read):
    table = read("0,05\n-0,5\n")
    table.values[0] = np.array([1.25, 2.75])
    assert read(table.restored(lossy=[0]), separator=table.options.separator).lists == [[1.25, 2.75]]


def test_a_salvaged_gap_prints_as_nan(read):
    table = read("1.5,2.5\n3.5,4.5\n")
    table.values[1] = np.array([np.nan, 4.5])
    assert table.restored() == b"1.5,NaN\n3.5,4.5\n"


ORIGINAL = "Gain,10\na,b,note\n1.0,2.0,x\n3.0,4.0,y\n"


@pytest.mark.parametrize(
    ("old", "new", "places"),
    [
        ("10", "20", ["line 1, column 2"]),
        ("y", "z", ["line 4, column 3"]),
        ("1.0", "1.00", ["line 3, column 1"]),
        ("1.0", "7.0", []),
        ("2.0", "-2.5e3", []),
        ("x\n", "x\r\n", ["line 3, column 3"]),
        ("y\n", "y\nend\n", ["line 5"]),
    ],
)
def test_differences_name_what_the_samples_do_not_explain(read, old, new, places):
    other = read(ORIGINAL.replace(old, new)).source
    assert [place for place, _ in read(ORIGINAL).differences(other, frozenset([1]))] == places


def test_another_encoding_is_a_difference(read):
    other = read(ORIGINAL.encode("utf-16-le")).source
    assert list(read(ORIGINAL).differences(other, frozenset())) == [("encoding", "8-bit text against utf-16-le")]
