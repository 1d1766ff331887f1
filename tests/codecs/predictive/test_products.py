import numpy as np
import pytest

from semgz.codecs.predictive import model
from semgz.codecs.predictive.model import ORDER, SEGMENT, TAIL
from semgz.codecs.predictive.products import weighted_products


@pytest.mark.parametrize(("count", "run", "references"), [(5, 16, 0), (401, 64, 3), (6000, 16, 8), (6000, 48, 4)])
def test_the_products_are_those_of_the_terms_written_out(count, run, references):
    rng, history = np.random.default_rng(0), model.new_history(9, count)
    history[:, ORDER:-TAIL] = rng.integers(-(10**6), 10**6, (9, count))
    segments = np.arange(-(-count // SEGMENT))
    weights, channels, rows = rng.random(len(segments)), np.array([8, *range(references)]), []
    for segment in segments:
        stop = min((segment + 1) * SEGMENT, count)
        for t in range(ORDER + max(stop - run, segment * SEGMENT), ORDER + stop):
            terms = [1, *history[8, t - ORDER : t][::-1], *history[:references, t - 2 : t + 2].ravel(), history[8, t]]
            rows.append(weights[segment] * np.array(terms))
    expected = np.transpose(rows) @ np.array(rows)
    assert weighted_products(history, channels, ORDER, segments, weights, run) == pytest.approx(expected, 1e-9, 10)
