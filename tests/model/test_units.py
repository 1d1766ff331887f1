import pytest

from semgz.model.units import canonical_unit, seconds_in, volts_in


@pytest.mark.parametrize(
    ("unit", "volts", "seconds"),
    [
        ("mV", 1e-3, None),
        ("Microvolts", 1e-6, None),
        ("µV", 1e-6, None),
        ("V", 1, None),
        ("ms", None, 1e-3),
        ("mS", None, None),
        ("N", None, None),
        (None, None, None),
    ],
)
def test_a_unit_has_one_size(unit, volts, seconds):
    assert (volts_in(unit), seconds_in(unit)) == (volts, seconds)


@pytest.mark.parametrize(
    ("spellings", "symbol"),
    [
        (["mVolt", "millivolts", "MV", "mv", " mV"], "mV"),
        (["Volts", "v"], "V"),
        (["Microvolts", "micro volts", "UV", "uv", "µVolt", "мкВ"], "uV"),
        (["µV"], "µV"),
        (["N"], "N"),
        ([None], None),
    ],
)
def test_a_voltage_has_one_symbol(spellings, symbol):
    assert {canonical_unit(spelling) for spelling in spellings} == {symbol}
