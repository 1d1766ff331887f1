from dataclasses import replace

import numpy as np
import pytest

from semgz.base.errors import MalformedError, UsageError
from semgz.base.limits import CODE_LIMIT
from semgz.codecs import LAYOUTS
from semgz.codecs.published import layouts
from tests.signals import counts

NAMED = [layout for layout in LAYOUTS if layout != "auto"]
WITHOUT_BURST = [layout for layout in NAMED if layout != "burst"]
SIGNAL = counts(9000, dtype=np.int32)[:, 0] + 30_000


@pytest.mark.parametrize("layout", NAMED)
def test_flatten_undoes_arrange(layout):
    image, side = layouts.arrange(SIGNAL, layout, 2000, {})
    assert image.dtype == np.int32
    assert image.shape == layouts.image_shape(side, len(SIGNAL))
    np.testing.assert_array_equal(layouts.flatten(image, side, len(SIGNAL)), SIGNAL)


@pytest.mark.parametrize("layout", WITHOUT_BURST)
@pytest.mark.parametrize("values", [[7], [CODE_LIMIT] * 300, [-CODE_LIMIT] * 200 + [CODE_LIMIT], range(129)])
def test_short_constant_and_extreme_signals_come_back(layout, values):
    signal = np.array(values, np.int32)
    np.testing.assert_array_equal(layouts.flatten(*layouts.arrange(signal, layout, None, {}), len(signal)), signal)


def test_square_fills_rows_with_the_mean_off_and_pads_with_zeros():
    image, side = layouts.arrange(np.arange(1000, 1251, dtype=np.int32), "square", None, {})
    assert side.dc_offset == 1125
    assert image.shape == (16, 16)
    assert image.ravel().tolist() == [*range(-125, 126), 0, 0, 0, 0, 0]


def test_fixed_fills_columns_of_128():
    image, side = layouts.arrange(SIGNAL, "fixed", None, {})
    assert image.shape == (128, 71)
    np.testing.assert_array_equal(image[:, 1] + side.dc_offset, SIGNAL[128:256])


def test_burst_rows_are_one_period_long():
    image, side = layouts.arrange(counts(20 * 700, period=700, dtype=np.int32)[:, 0], "burst", 2000, {})
    assert side.burst_period == image.shape[1] == pytest.approx(700, rel=0.03)


def test_a_few_long_periods_are_cut_into_equal_rows():
    image, side = layouts.arrange(counts(4 * 3000, period=3000, dtype=np.int32)[:, 0], "burst", 2000, {})
    assert side.burst_period == pytest.approx(3000, rel=0.05)
    assert 64 <= len(image) <= 70


@pytest.mark.parametrize(("layout", "length"), [("pds", 96), ("eds", 128), ("reds", 128)])
def test_explain_names_the_segment_in_each_column(layout, length):
    image, side = layouts.arrange(SIGNAL, layout, None, {})
    order = layouts.explain(side, len(SIGNAL))["column_permutation"]
    assert sorted(order) == list(range(image.shape[1])) != order
    np.testing.assert_array_equal(image[:, order.index(3)] + side.dc_offset, SIGNAL[3 * length : 4 * length])


def test_the_memo_spares_a_second_search():
    memo = {}
    first = layouts.arrange(SIGNAL, "eds", None, memo)[1]
    assert layouts.arrange(SIGNAL[::-1], "eds", None, memo)[1] == first
    assert layouts.arrange(SIGNAL[::-1], "eds", None, {})[1] != first


def test_an_unknown_layout_lists_the_known_ones():
    with pytest.raises(UsageError, match="reds"):
        layouts.arrange(SIGNAL, "spiral", None, {})


@pytest.mark.parametrize(
    "change",
    [
        {"layout": ""},
        {"layout": "auto"},
        {"image_rows": 0},
        {"image_rows": -128},
        {"image_columns": 72},
        {"image_rows": 1 << 40, "image_columns": 1},
        {"burst_period": 128},
        {"column_permutation": b"\1"},
        {"dc_offset": CODE_LIMIT + 1},
    ],
)
def test_inconsistent_side_information_is_refused(change):
    image, side = layouts.arrange(SIGNAL, "fixed", None, {})
    with pytest.raises(MalformedError):
        layouts.flatten(image, replace(side, **change), len(SIGNAL))


def test_an_image_of_another_shape_is_refused():
    image, side = layouts.arrange(SIGNAL, "fixed", None, {})
    with pytest.raises(MalformedError):
        layouts.flatten(image.T, side, len(SIGNAL))
