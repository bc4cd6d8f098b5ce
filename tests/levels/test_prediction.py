import tracemalloc
import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import genextreme, norm

import tailfuse as tf
from tailfuse.levels.prediction import caution


def prediction(mean, deviations, link="identity"):
    point = pd.DataFrame({"lon": [0.0], "lat": [0.0]})
    return tf.Prediction(point, np.array([mean]), np.diag(np.square(deviations))[None], link)


def test_an_uncertain_location_alone_gives_a_normal_interval():
    row = prediction([1, np.log(0.2), 0.1], [0.3, 0, 0]).return_levels(50, draws=200_000).iloc[0]
    level = genextreme.isf(1 / 50, -0.1, 1, 0.2)
    assert [row["return_level"], row["se_delta"]] == pytest.approx([level, 0.3])
    expected = [0.3, *norm.interval(0.95, level, 0.3)]
    assert_allclose(row[["se", "lower", "upper"]], expected, atol=0.006)


@pytest.mark.parametrize("period", [1.01, 2, 100, 1e5])
@pytest.mark.parametrize("xi", [-0.5, 0.2])
def test_the_predictive_level_is_exceeded_once_in_the_period(period, xi):
    uncertain = prediction([1, -2, xi], [0.3, 0.3, 0.15])
    level = uncertain.return_levels(period)["predictive_level"][0]
    mu, sigma, shape = uncertain.sample()
    assert genextreme.sf(level, -shape, mu, sigma).mean() * period == pytest.approx(1, rel=1e-4)


def test_an_uncertain_shape_skews_the_interval():
    row = prediction([1, -2, 0.2], [0.01, 0.01, 0.15]).return_levels(100).iloc[0]
    assert row["upper"] - row["return_level"] > 1.5 * (row["return_level"] - row["lower"])
    assert row["se"] > row["se_delta"]


def test_the_delta_method_follows_the_link_and_the_trend():
    later = prediction([np.log(2), -2, 0.1, 0.005], [0.01, 0.01, 0.005, 5e-4], "log").after(50)
    row = later.return_levels(100, draws=100_000).iloc[0]
    assert row["return_level"] == pytest.approx(genextreme.isf(0.01, -0.1, 2.25, np.exp(-2)))
    assert row["se"] == pytest.approx(row["se_delta"], rel=0.01)


def test_the_chance_over_a_lifetime():
    still, rising = (prediction([1, -2, 0.1, rate], [0] * 4) for rate in (0, 0.01))
    level = still.delta_method(100)["return_level"]
    assert still.exceedance(level, years=30)[0] == pytest.approx(1 - 0.99**30)
    yearly = genextreme.cdf(level[0], -0.1, 1 + 0.01 * np.arange(20, 50), np.exp(-2))
    assert rising.after(20).exceedance(level, years=30)[0] == pytest.approx(1 - yearly.prod())


def test_a_point_does_not_depend_on_the_others(small_fit, small_world):
    points = small_world.points(7).assign(name=list("abcdefg"))
    together = small_fit.return_levels(points, [10, 100])
    alone = small_fit.return_levels(points[4:5], 100)
    assert together["period"].tolist() == [10, 100] * 7
    pd.testing.assert_frame_equal(together[9:10].reset_index(drop=True), alone, rtol=1e-9)


def test_memory_does_not_grow_with_points_times_draws(small_fit, small_world):
    predicted = small_fit.predict(small_world.points(2_000))
    tracemalloc.start()
    predicted.return_levels(100, draws=2_000, jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2_000 * 2_000 * 8 / 4  # a quarter of one array of all the draws


def test_quasi_random_draws_are_no_less_accurate_than_random_ones(refined_fit, small_world):
    quasi, columns = refined_fit.predict(small_world.points(3)), ["se", "lower", "upper"]
    plain, columns = replace(quasi, quasi_random=False), [*columns, "predictive_level"]
    exact = plain.return_levels([10, 100], draws=1_000_000, jobs=1)

    def error(prediction):
        runs = [prediction.return_levels([10, 100], seed=seed, jobs=1) for seed in range(12)]
        scaled = [(run[columns] - exact[columns]) / exact[["se"]].values for run in runs]
        return np.sqrt(np.mean(np.square(scaled)))

    assert error(quasi) < error(plain)


def test_the_papers_model_warns_once_of_a_network_unlike_the_papers(small_fit, refined_fit):
    with warnings.catch_warnings(record=True, action="always") as caught:
        small_fit.return_levels([(-80, 31), (-76, 36)], [10, 100])
        refined_fit.return_levels([(-80, 31)])
    [warning] = caught
    assert "too narrow" in str(warning.message) and 'model="refined"' in str(warning.message)
    for gauges, simulations, warns in [(29, 100, False), (29, 400, True)]:
        sites = pd.DataFrame({"source": ["a"] * gauges + ["b"] * simulations})
        model = SimpleNamespace(sites=sites, target="a", options=tf.Model())
        assert bool(caution(model)) == warns
