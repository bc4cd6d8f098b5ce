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


def scattered(count, size=4):
    """Points that differ in every mean, with components that are all correlated."""
    random = np.random.default_rng(0)
    points = pd.DataFrame({"lon": np.arange(count) - 80.0, "lat": np.arange(count) + 30.0})
    mean = random.normal([2, -1.5, 0.1, 0.02][:size], 0.05, (count, size))
    root = random.normal(0, 0.03, (count, size, size))
    return tf.Prediction(points, mean, root @ root.swapaxes(1, 2))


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


@pytest.mark.parametrize("link", ["identity", "log"])
@pytest.mark.parametrize(("rise", "rate"), [(None, 0.004), (0.02, 0.02), (-0.01, -0.01), (0, 0)])
def test_a_known_rise_takes_the_place_of_the_trend_from_now_on(link, rise, rate):
    location = np.log(2) if link == "log" else 2
    later = prediction([location, -2, 0.1, 0.004], [0] * 4, link).after(10)
    yearly = genextreme.cdf(2.9, -0.1, 2.04 + rate * np.arange(25), np.exp(-2))
    assert later.exceedance(2.9, years=25, rise=rise, draws=100) == pytest.approx(
        [1 - yearly.prod()]
    )


@pytest.mark.parametrize("rise", [None, 0.02])
def test_the_chance_is_averaged_over_parameters_that_all_the_years_share(rise):
    many, levels = scattered(7, size=3), np.linspace(2.5, 3.5, 7)
    mu, sigma, xi = many.sample(draws=9_000, seed=4)  # enough for several chunks
    yearly = [genextreme.cdf(levels[:, None], -xi, mu + (rise or 0) * t, sigma) for t in range(3)]
    found = many.exceedance(levels, years=3, rise=rise, draws=9_000, seed=4)
    assert_allclose(found, 1 - np.prod(yearly, axis=0).mean(1))


def test_by_default_every_method_uses_the_same_ten_thousand_draws():
    many = scattered(2)
    mu, sigma, xi = many.sample()
    assert np.array_equal(mu, many.sample(draws=10_000, seed=0)[0])
    assert not np.array_equal(mu, many.sample(seed=1)[0])
    assert_allclose(many.exceedance(2.8), genextreme.sf(2.8, -xi, mu, sigma).mean(1))
    levels, table = genextreme.isf(0.01, -xi, mu, sigma), many.return_levels()
    assert_allclose(table[["lower", "upper"]].T, np.quantile(levels, [0.025, 0.975], axis=1))
    assert_allclose(table[["return_level", "se_delta"]], many.delta_method())


@pytest.mark.parametrize("quasi_random", [False, True])
def test_each_row_summarizes_its_own_points_draws_at_its_own_period(quasi_random, monkeypatch):
    monkeypatch.setattr("tailfuse.levels.prediction._LEVELS_PER_TASK", 9)
    monkeypatch.setattr("tailfuse.levels.prediction._CHUNK_SIZE", 2_000)
    many, periods = replace(scattered(7), quasi_random=quasi_random), [100, 5, 1_000]
    table = many.return_levels(periods, confidence=0.6, draws=1_000, seed=2, jobs=1)
    assert table["period"].tolist() == periods * 7
    for period, draws in zip(
        periods, [200, 125, 1_000] if quasi_random else [1_000] * 3, strict=True
    ):
        rows = table[table["period"] == period]
        mu, sigma, xi = many.sample(draws=draws, seed=2)
        levels = genextreme.isf(1 / period, -xi, mu, sigma)
        assert_allclose(rows[["lon", "lat"]], many.points)
        assert_allclose(rows["se"], levels.std(1, ddof=1))
        assert_allclose(rows[["lower", "upper"]].T, np.quantile(levels, [0.2, 0.8], axis=1))
        chances = genextreme.sf(rows[["predictive_level"]], -xi, mu, sigma).mean(1)
        assert_allclose(chances, 1 / period, rtol=1e-4)
        assert_allclose(rows[["return_level", "se_delta"]], many.delta_method(period))


def test_more_periods_or_draws_than_a_task_holds(monkeypatch):
    expected = scattered(2).return_levels([2, 5, 10], draws=100)
    monkeypatch.setattr("tailfuse.levels.prediction._LEVELS_PER_TASK", 2)
    monkeypatch.setattr("tailfuse.levels.prediction._CHUNK_SIZE", 50)
    pd.testing.assert_frame_equal(
        scattered(2).return_levels([2, 5, 10], draws=100, jobs=1), expected
    )


def test_the_points_own_columns_come_last_and_never_replace_a_result():
    many = scattered(2)
    named = replace(many, points=many.points.assign(name=["a", "b"], se=[7, 8]))
    table, plain = (one.return_levels([2, 5], draws=100) for one in (named, many))
    results = ["period", "return_level", "se", "lower", "upper", "predictive_level", "se_delta"]
    assert list(table) == ["lon", "lat", *results, "name", "se_of_point"]
    assert table[results].equals(plain[results])
    assert table[["name", "se_of_point"]].to_numpy().tolist() == [["a", 7]] * 2 + [["b", 8]] * 2
    assert "unit" not in table.attrs and "datum" not in table.attrs


@pytest.mark.parametrize("link", ["identity", "log"])
@pytest.mark.parametrize("quasi_random", [False, True])
def test_the_parameters_and_the_draws_are_those_of_brute_force(link, quasi_random):
    later = replace(scattered(2), link=link, quasi_random=quasi_random).after(-4)
    table, (mu, sigma, xi) = later.parameters(), later.sample(draws=40_000)
    names = ["mu", "log_sigma", "xi", "trend"]
    assert list(table) == ["lon", "lat", *names, *(f"se_{name}" for name in names)]
    for point in range(2):
        mean, random = later.mean[point], np.random.default_rng(0)
        drawn = np.vstack(
            [mean, random.multivariate_normal(mean, later.covariance[point], 100_000)]
        )
        drawn[:, 0] = (np.exp(drawn[:, 0]) if link == "log" else drawn[:, 0]) - 4 * drawn[:, 3]
        assert_allclose(table.loc[point, names], drawn[0])
        assert_allclose(table.iloc[point, 6:], drawn.std(0), rtol=0.02)
        ours, scale = np.array([mu[point], np.log(sigma[point]), xi[point]]), drawn.std(0)[:3]
        assert_allclose((ours.mean(1) - drawn.mean(0)[:3]) / scale, 0, atol=0.03)
        for covariance in (np.cov(ours), later.moments()[1][point, :3, :3]):
            error = (covariance - np.cov(drawn[:, :3].T)) / np.outer(scale, scale)
            assert_allclose(error, 0, atol=0.04)


@pytest.mark.parametrize("link", ["identity", "log"])
def test_quasi_random_draws_stratify_the_hundred_year_level(link):
    many = scattered(2)
    nearly_linear = replace(many, covariance=1e-10 * many.covariance, link=link, quasi_random=True)
    later = nearly_linear.after(3)
    mu, sigma, xi = later.sample(draws=500)
    centre, error = later.delta_method(100).to_numpy().T[..., None]
    z = np.sort((genextreme.isf(0.01, -xi, mu, sigma) - centre) / error)
    edges = norm.ppf(np.linspace(0, 1, 501))
    assert ((edges[:-1] < z) & (z < edges[1:])).all()


def test_draws_do_not_depend_on_the_unit_and_need_no_full_rank():
    many, unit = scattered(2), np.array([1e-9, 1, 1, 1e-9])
    scaled = replace(many, mean=many.mean * unit, covariance=many.covariance * np.outer(unit, unit))
    assert_allclose(scaled.sample(draws=100)[0], 1e-9 * many.sample(draws=100)[0])
    tied = replace(many, covariance=np.full((2, 4, 4), 0.01))
    mu, _, xi = tied.sample(draws=5_000)
    assert_allclose(mu - many.mean[:, :1], xi - many.mean[:, 2:3], atol=1e-7)
    assert_allclose(xi.std(1), 0.1, rtol=0.05)


def test_a_variance_that_rounding_made_negative_counts_as_none():
    certain = replace(scattered(1), covariance=-1e-18 * np.eye(4)[None])
    assert (certain.parameters().filter(like="se_") == 0).all(axis=None)
    assert certain.delta_method()["se_delta"].tolist() == [0]


@pytest.mark.parametrize("quasi_random", [False, True])
def test_each_point_may_have_a_time_of_its_own(quasi_random, monkeypatch):
    monkeypatch.setattr("tailfuse.levels.prediction._LEVELS_PER_TASK", 2)
    many, times = replace(scattered(3), quasi_random=quasi_random), [5, 0, -2]
    together = many.after(times)
    levels, chances = together.return_levels(draws=100, jobs=1), together.exceedance(2.8, years=2)
    for point, elapsed in enumerate(times):
        alone = many.select([point]).after(elapsed)
        assert_allclose(levels.iloc[point], alone.return_levels(draws=100).iloc[0])
        assert_allclose(chances[point], alone.exceedance(2.8, years=2))
    for wrong in ([1, 2], [1, 2, np.nan]):
        with pytest.raises(tf.InputError, match="one for each point"):
            many.after(wrong)


def test_rows_of_levels_give_a_chance_for_each_point_and_level():
    many, levels = scattered(2), np.array([[2.5, 2.8, 3.0], [2.6, 2.7, 3.3]])
    mu, sigma, xi = (drawn[:, None] for drawn in many.sample(draws=100))
    expected = genextreme.sf(levels[..., None], -xi, mu, sigma).mean(2)
    assert_allclose(many.exceedance(levels, draws=100), expected)
    assert_allclose(many.exceedance(levels[:1], draws=100)[0], expected[0])
    assert many.select([1]).exceedance(levels[1], draws=100) == pytest.approx(expected[1])
    for wrong in (levels[0], levels.T, levels[None]):
        with pytest.raises(tf.InputError, match="for 2 points"):
            many.exceedance(wrong)


def test_a_trend_in_another_covariate_is_held_still():
    warming = replace(prediction([2, -2, 0.1, 0.3], [0] * 4), covariate="gmst").after(1)
    yearly = genextreme.cdf(2.9, -0.1, 2.3, np.exp(-2))
    with warnings.catch_warnings(action="error"):
        assert warming.exceedance(2.9) == pytest.approx([1 - yearly])
    with pytest.warns(tf.TailfuseWarning, match="held still"):
        assert warming.exceedance(2.9, years=2) == pytest.approx([1 - yearly**2])


def test_results_say_when_they_hold_and_what_the_components_are():
    dated = replace(scattered(2), reference=2000.0)
    assert repr(dated.after(30).parameters().attrs) == "{'year': 2030}"
    assert dated.after([1, 2]).parameters().attrs == {}
    warmed = replace(dated, covariate="gmst", reference=0.25).after(1)
    assert warmed.delta_method().attrs == {"covariate": "gmst", "covariate_value": 1.25}
    logged = replace(scattered(2, size=3), link="log")
    assert dated.components == ["mu", "log_sigma", "xi", "trend"]
    assert logged.components == ["log_mu", "log_sigma", "xi"]
    assert "2 points (year 2000).\n" in repr(dated)
    assert "2 points. The array `mean` holds the logarithm" in repr(logged)


def test_a_selection_and_the_summary():
    many = scattered(7)
    chosen = many.select([5, 1]).parameters()
    assert chosen.equals(many.parameters().iloc[[5, 1]].reset_index(drop=True))
    sentence, _, *rows = filter(None, repr(many.select(slice(6))).splitlines())
    assert "at 6 points" in sentence and len(rows) == 5


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda p: p.after(10), "no field for the trend"),
        (lambda p: p.after(np.nan), "finite"),
        (lambda p: p.return_levels(10, period=50), "not both"),
        (lambda p: p.return_levels([]), "at least one"),
        (lambda p: p.return_levels([10, 1]), "period"),
        (lambda p: p.return_levels(confidence=95), "between 0 and 1"),
        (lambda p: p.return_levels(draws=99), "from 100 to"),
        (lambda p: replace(p, quasi_random=True).return_levels(draws=99), "from 100 to"),
        (lambda p: p.sample(draws=99), "from 100 to"),
        (lambda p: p.exceedance(2, years=0), "from 1 to 1,000,"),
    ],
)
def test_refusals(mistake, message):
    with pytest.raises(tf.InputError, match=message):
        mistake(scattered(1, size=3))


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
    for gauges, simulations, word in [(20, 280, None), (19, 100, "few"), (20, 281, "dense")]:
        sites = pd.DataFrame({"source": ["a"] * gauges + ["b"] * simulations})
        model = SimpleNamespace(sites=sites, target="a", options=tf.Model())
        assert word in caution(model) if word else not caution(model)
