"""What both coders share: the scale transformation, redundancy control, the rate of a pattern, and J = D + λR."""

import math

import numpy as np
import pytest

from semgz.codecs.published.mmp import symbols
from semgz.codecs.published.mmp.dictionary import SIZE, add_pattern, code_pattern, new_dictionary, resample
from semgz.codecs.published.mmp.matching import best_pattern, new_prices, update_prices


def pairs(threshold=0, room=8):
    """Scale 1 holds patterns of two samples, and starts with the constants 0, 4 and 8."""
    return new_dictionary([(1, 1), (2, 1)], [np.array([0, 4, 8])] * 2, [room, room], threshold=threshold)


def learn(dictionary, *patterns, origin=1):
    for pattern in patterns:
        add_pattern(dictionary, 1, np.array(pattern, np.int16), origin)
    return dictionary.samples[1:3, 3 : dictionary.scales[1, SIZE]].T.tolist()


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ([0, 8], [0, 2, 6, 8]),
        ([0, 6], [0, 3, 6]),
        ([5], [5, 5, 5]),
        ([1, 3, -4, -8], [2, -6]),
        ([1, 2, 3, 8], [1, 2, 6]),
        ([-1, -2], [-1]),
        ([7, -3], [7, -3]),
    ],
)
def test_scale_transformation_interpolates_to_expand_and_averages_to_contract(source, expected):
    target = np.zeros(len(expected), np.int16)
    resample(np.array(source, np.int16), target)
    assert target.tolist() == expected


def test_a_pattern_is_added_only_if_it_is_further_than_the_threshold_from_every_other():
    # (2, -4) is 20 from the constant 0; (5, 0) is 17 from the constant 4; (-4, 3) is 25 from 0 and 2 from (-5, 2).
    assert learn(pairs(threshold=20), (2, -4), (5, 0), (-4, 3), (-5, 2)) == [[-4, 3]]


def test_with_no_threshold_only_copies_are_refused():
    assert learn(pairs(), (4, 4), (4, 5), (4, 5), (5, 4)) == [[4, 5], [5, 4]]


def test_a_full_scale_replaces_the_unused_pattern_and_keeps_the_used_one():
    dictionary = pairs(room=2)
    learn(dictionary, (1, 2), (3, 4))
    code_pattern(symbols.writing_stream(4), dictionary, 1, 3)
    assert learn(dictionary, (5, 6)) == [[1, 2], [5, 6]]


def test_the_rate_is_that_of_the_origin_scale_plus_that_of_the_index():
    dictionary = pairs()
    learn(dictionary, (1, 2), (3, 4))
    dictionary.origin_counts[1] = 3, 1, 0
    dictionary.counts[1, :5] = 2, 1, 1, 7, 1
    prices = new_prices(dictionary)
    update_prices(prices, dictionary, 10.0)
    shares = [3 / 4 * 2 / 4, 3 / 4 * 1 / 4, 3 / 4 * 1 / 4, 1 / 4 * 7 / 8, 1 / 4 * 1 / 8]
    assert prices.patterns[1, :5] == pytest.approx([-10 * math.log2(share) for share in shares], rel=1e-5)


def test_the_stream_spends_the_rate_that_the_search_counts():
    dictionary, stream, bits = pairs(), symbols.writing_stream(1000), 0.0
    learn(dictionary, (1, 2), (3, 4))
    prices = new_prices(dictionary)
    for slot in np.random.default_rng(0).choice(5, 1000, p=[0.5, 0.1, 0.05, 0.3, 0.05]):
        update_prices(prices, dictionary, 1.0)
        bits += float(prices.patterns[1, slot])
        code_pattern(stream, dictionary, 1, int(slot))
    assert len(symbols.written_bytes(stream)) == pytest.approx(bits / 8, abs=2)


@pytest.mark.parametrize(("multiplier", "slot", "cost"), [(1.0, 3, 0 + 4), (10.0, 0, 5 + 10 * math.log2(16 / 15 * 3))])
def test_the_best_pattern_minimises_distortion_plus_lambda_times_rate(multiplier, slot, cost):
    dictionary = pairs()
    learn(dictionary, (1, 2))
    dictionary.origin_counts[1] = 15, 1, 0
    prices = new_prices(dictionary)
    update_prices(prices, dictionary, multiplier)
    assert best_pattern(dictionary, prices, 1, np.array([1, 2], np.float32)) == (pytest.approx(cost), slot)


def test_a_pattern_that_is_not_eligible_is_never_chosen():
    dictionary = pairs()
    dictionary.eligible[1] = 0
    assert best_pattern(dictionary, new_prices(dictionary), 1, np.array([5, 5], np.float32)) == (18, 2)
