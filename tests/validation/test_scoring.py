import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import genextreme

import tailfuse as tf
from tailfuse.validation.scoring import SCORES, compare_scores, score_maxima, score_values


def test_scores_of_a_known_distribution():
    point = pd.DataFrame({"lon": [0.0], "lat": [0.0]})
    certain = tf.Prediction(point, np.array([[1, np.log(0.2), 0.1]]), np.zeros((1, 3, 3)))
    truth, values = genextreme(-0.1, 1, 0.2), np.array([0.8, 1.1, 1.6, 2.5])
    scores = score_values(certain, 0, values, draws=100)
    x = np.linspace(0, 8, 80_001)
    integral = [np.trapezoid((truth.cdf(x) - (x >= value)) ** 2, x) for value in values]
    assert_allclose(scores["crps"], integral, rtol=0.02)  # 99 quantiles run 1% high
    assert_allclose(scores["log_score"], truth.logpdf(values))
    assert scores["exceeds_10"].tolist() == [0, 0, 1, 1]
    assert scores["exceeds_50"].tolist() == [0, 0, 0, 1]
    assert scores["quantile_50"][3] == pytest.approx(0.98 * (2.5 - truth.ppf(0.98)))


def test_every_held_out_maximum_is_scored(small_fit):
    scores = score_maxima(small_fit.leave_one_out().joint, small_fit.sites, draws=200)
    assert len(scores) == (small_fit.maxima["source"] == "gauge").sum()
    assert np.isfinite(scores["crps"]).all()


@pytest.mark.parametrize(("shared", "count"), [("site", 25), ("year", 36)])
def test_a_shared_error_counts_once_in_the_interval(shared, count):
    site, year = np.indices((25, 36)).reshape(2, -1)
    baseline = pd.DataFrame({"site": site, "year": year} | dict.fromkeys(SCORES, 0.0))
    effect = np.random.default_rng(0).normal(size=count)
    other = baseline.assign(crps=effect[baseline[shared]])
    row = compare_scores({"a": baseline, "b": other}, "a").loc["b", "crps"]
    assert row["difference"] == pytest.approx(effect.mean())
    width = 2 * 1.96 * effect.std() / np.sqrt(count)
    assert row["upper"] - row["lower"] == pytest.approx(width, rel=0.1)
