import pytest

from semgz.model.units import seconds_in, volts_in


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
