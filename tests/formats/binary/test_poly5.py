import numpy as np
import pytest

from semgz.base.errors import SourceError
from tests.formats.binary.lab_makers import X, poly5_bytes
from tests.formats.binary.rebuilding import round_trip


def read(tmp_path, **options):
    (tmp_path / "a.Poly5").write_bytes(poly5_bytes(**options))
    return round_trip(tmp_path / "a.Poly5")


@pytest.mark.parametrize("options", [{}, {"version": 204}, {"padded": False}], ids=str)
def test_either_version_with_a_padded_or_a_short_last_block(tmp_path, options):
    taken = read(tmp_path, **options)
    np.testing.assert_array_equal(np.stack([taken.values(index) for index in range(3)], 1), X)
    assert (taken.field("name"), taken.field("unit")) == (["EMG TA", "BIP 2", "Force"], ["µVolt", "µVolt", "N"])
    assert (taken.field("rate"), taken.warnings) == ([2048] * 3, [])
    assert taken.details.metadata == {"start_time": "2021-02-03T10:20:30"}


@pytest.mark.parametrize(("ranges", "gain", "offset"), [((-1, 3, 0, 8), 0.5, -1), ((0, 0, 0, 0), 1, 0)])
def test_the_ranges_give_the_scale(tmp_path, ranges, gain, offset):
    np.testing.assert_array_equal(read(tmp_path, ranges=ranges).values(0), X[:, 0] * gain + offset)


@pytest.mark.parametrize("declared", [0, 4_000_000_000])
def test_a_count_that_cannot_be_right_gives_way_to_the_size(tmp_path, declared):
    taken = read(tmp_path, declared=declared, padded=False)
    assert taken.field("n_samples") == [1500] * 3
    assert "the file holds 1,500" in taken.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"), [({"version": 300}, "version"), ({"halves": ("", "")}, "16-bit"), ({"delta": 1}, "delta")]
)
def test_an_unknown_variant_is_refused_by_name(tmp_path, options, message):
    with pytest.raises(SourceError, match=message):
        read(tmp_path, **options)
