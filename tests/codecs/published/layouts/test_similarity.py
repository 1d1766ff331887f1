import numpy as np
import pytest
from scipy.spatial.distance import cdist

from semgz.codecs.published.layouts import similarity
from tests.signals import counts

SEGMENTS = counts(97 * 128, dtype=np.int64).reshape(-1, 128)


def test_eds_starts_at_the_least_variance_and_goes_to_the_nearest():
    # Variances 25, 1, 4, 9. From (1, -1) the distances are 32, 18, 8; from (3, -3) they are 8, 50.
    assert similarity.sort_by_distance(np.array([[5, -5], [1, -1], [-2, 2], [3, -3]])).tolist() == [1, 3, 0, 2]


def test_each_pds_column_has_the_least_percentage_difference_from_the_last():
    ordered = SEGMENTS[similarity.sort_by_distance(SEGMENTS)]
    for place, last in enumerate(ordered[:-1]):
        assert (((last - ordered[place + 1 :]) ** 2).sum(1) / (last**2).sum()).argmin() == 0


def test_reds_restarts_from_the_closest_pair_every_32_columns():
    order = similarity.sort_by_regions(SEGMENTS)
    assert sorted(order) == list(range(97))
    distances = cdist(SEGMENTS[order], SEGMENTS[order], "sqeuclidean") + np.diag(np.full(97, np.inf))
    for place in range(96):
        if place % 32 < 31:
            assert distances[place, place + 1] == distances[place, place:].min()
        if place % 32 == 0:
            assert distances[place, place + 1] == distances[place:, place:].min()
            assert SEGMENTS[order[place]].var() <= SEGMENTS[order[place + 1]].var()


def test_percentage_difference_is_averaged_over_neighbours_that_are_not_silent():
    # (1, 2) to (3, 2) is 4 / 5, and (3, 2) to (0, 0) is 13 / 13; the last sample is no whole segment.
    assert similarity.mean_percentage_difference(np.array([1, 2, 3, 2, 0, 0, 5, 5, 9]), 2) == pytest.approx(0.9)


@pytest.mark.parametrize("length", [32, 208, 1024])
def test_sbs_finds_the_length_at_which_a_signal_repeats(length):
    assert similarity.most_similar_length(np.tile(SEGMENTS.ravel()[:length], 8)) == length
