"""Cells read as their correctly rounded values, and each common way of printing costs one rule."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest

from semgz.entropy.fields import squeeze
from tests.signals import emg


def java(value):
    if value == 0 or 1e-3 <= abs(value) < 1e7:
        return repr(value)
    mantissa, exponent = np.format_float_scientific(value, trim="0").split("e")
    return f"{mantissa}E{int(exponent)}"


def c_sharp(value):
    return next(text for text in (f"{value:.15G}", f"{value:.17G}") if float(text) == value)


def excel(value):
    value = float(f"{value:.3g}")
    plain = np.format_float_positional(value, trim="-")
    return plain if len(plain.lstrip("-")) <= 11 else f"{value:G}"


def three_digit_exponent(value):
    mantissa, exponent = f"{value:.6e}".split("e")
    return f"{mantissa}e{int(exponent):+04d}"


FORMATS = "%d %.1f %.6f %.12f %.18f %.25f %g %.7G %#.5g %.15g %.16g %.17g %.20g %e %.18e %+.3f %12.4f %010.3f"
PRINTERS = {text: text.__mod__ for text in [*FORMATS.split(), "% .4f", "%16.8e"]} | {
    "python": repr,
    "java": java,
    "c#": c_sharp,
    "excel": excel,
    "e+003": three_digit_exponent,
    "float32": lambda value: str(np.float32(value)),
    "no leading zero": lambda value: f"{value % 2:.4f}".lstrip("0"),
    "bare zero": lambda value: f"{value:.3f}" if abs(value) > 0.01 else "0",
}


@pytest.mark.parametrize("printer", PRINTERS.values(), ids=PRINTERS)
def test_a_way_of_printing_is_read_exactly_and_costs_one_rule(read, printer):
    rng = np.random.default_rng(1)
    values = emg(1500, 2) * 10.0 ** rng.integers(-8, 1, (1500, 2))
    values[::50] = np.rint(values[::50])
    cells = [[printer(value) for value in row] for row in values.tolist()]
    table = read("".join(",".join(row) + "\n" for row in cells), separator=",")
    assert np.array(table.values).T.tobytes() == np.array([[float(cell) for cell in row] for row in cells]).tobytes()
    assert sum(len(squeeze(part)) for part in table.skeleton(frozenset())) < 120


def random_floats(count, seed):
    values = np.random.default_rng(seed).integers(0, 1 << 64, count, np.uint64).view(np.float64)
    edges = [5e-324, 2.2250738585072014e-308, 1.7976931348623157e308, 1e23, 9.999999999999999e22, 2.0**53, 0.0, -0.0]
    return values[np.isfinite(values)].tolist() + edges + [10.0**power for power in range(-300, 300, 7)]


def test_halfway_cases_and_their_neighbours_round_correctly(read):
    cells = ["9007199254740993", "2.4703282292062327e-324", "2.4703282292062328e-324", "1e-999", "1e999"]
    cells += ["1.7976931348623158e308", "1.7976931348623159e308", "0." + "0" * 40 + "17", "9" * 64]
    with localcontext(prec=800):
        for value in random_floats(1500, 2)[:1400] + emg(500)[:, 0].tolist():
            middle = (Decimal(value) + Decimal(math.nextafter(value, 0))) / 2
            cells += [f"{middle:.{digits}e}" for digits in (16, 19, 40, 63)]
    assert read("\n".join(cells)).values[0].tolist() == [float(cell) for cell in cells]


@pytest.mark.parametrize("printer", PRINTERS.values(), ids=PRINTERS)
def test_a_rule_loses_nothing_of_any_value(read, printer):
    new = np.array(random_floats(300, 3) + emg(100)[:, 0].tolist())
    table = read(
        "".join(f"{row},{printer(value)}\n" for row, value in enumerate(emg(len(new))[:, 0].tolist())), separator=","
    )
    table.values[1] = new
    text = table.restored(lossy=[1])
    assert np.array([float(line.split(b",")[1]) for line in text.splitlines()]).tobytes() == new.tobytes()
    assert read(text, separator=",").values[1].tobytes() == new.tobytes()


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("+5", 5),
        ("5.", 5),
        (".5", 0.5),
        ("−2,5", -2.5),
        ('" 7 "', 7),
        ("1,234.5", 1234.5),
        ("1.234.567,5", 1234567.5),
        ("1 234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("-Inf", -math.inf),
        ("NaN", None),
        ("#N/A", None),
        ("01.02.2024", None),
        ("1e", None),
        ("(5)", None),
        ("12:30", None),
        ("0x10", None),
    ],
)
def test_the_value_of_a_cell(read, cell, value):
    assert read(f"a;b\n1;2\n3;{cell}\n5;6\n").lists[1] == [2, value, 6]
