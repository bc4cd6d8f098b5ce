from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import brentq
from scipy.stats import genextreme

import tailfuse as tf
from tailfuse.validation.scoring import (
    SCORES,
    compare_rmse,
    compare_scores,
    score_maxima,
    score_values,
)

POINTS = pd.DataFrame({"lon": [0.0, 1.0], "lat": 0.0})
MEANS = np.array([[5, 0, 0], [1, np.log(0.2), 0.1]])
UNCERTAIN = tf.Prediction(POINTS, MEANS, np.tile(np.diag([0.2, 0.2, 0.05]) ** 2, (2, 1, 1)))


def pinball(values, quantile, probability):
    return np.maximum(probability * (values - quantile), (1 - probability) * (quantile - values))


def scores_of(site, year, **columns):
    return pd.DataFrame({"site": site, "year": year} | dict.fromkeys(SCORES, 0.0) | columns)


def test_scores_of_a_known_distribution():
    certain = tf.Prediction(POINTS, MEANS, np.zeros((2, 3, 3)))
    truth = genextreme(-0.1, 1, 0.2)
    values = truth.ppf([0.05, 0.6, 0.895, 0.905, 0.975, 0.985, 0.997])
    scores = score_values(certain, 1, values, draws=100)
    assert tuple(scores) == SCORES
    x = np.linspace(0, 8, 80_001)
    integral = [np.trapezoid((truth.cdf(x) - (x >= value)) ** 2, x) for value in values]
    assert_allclose(scores["crps"], integral, rtol=0.02)  # 99 quantiles run 1% high
    losses = [pinball(values, truth.ppf(p), p) for p in np.linspace(0.01, 0.99, 99)]
    assert_allclose(scores["crps"], 2 * np.mean(losses, axis=0))
    assert_allclose(scores["log_score"], truth.logpdf(values))
    assert_allclose(scores["quantile_10"], pinball(values, truth.ppf(0.9), 0.9))
    assert_allclose(scores["quantile_50"], pinball(values, truth.ppf(0.98), 0.98))
    assert scores["exceeds_10"].tolist() == [0, 0, 0, 1, 1, 1, 1]
    assert scores["exceeds_50"].tolist() == [0, 0, 0, 0, 0, 1, 1]


def test_an_uncertain_prediction_is_scored_as_a_mixture():
    values = np.array([0.7, 1.2, 2.4])
    scores = score_values(UNCERTAIN, 1, values, draws=300, seed=3)
    mu, sigma, xi = (drawn[1] for drawn in UNCERTAIN.sample(draws=300, seed=3))
    mixture = genextreme(-xi, mu, sigma)
    assert_allclose(scores["log_score"], np.log(mixture.pdf(values[:, None]).mean(1)))
    fifty_years = brentq(lambda x: mixture.cdf(x).mean() - 0.98, 0, 9)
    assert_allclose(scores["quantile_50"], pinball(values, fifty_years, 0.98), atol=1e-6)
    x = np.linspace(-1, 6, 3_501)
    cdf = mixture.cdf(x[:, None]).mean(1)
    integral = [np.trapezoid((cdf - (x >= value)) ** 2, x) for value in values]
    assert_allclose(scores["crps"], integral, rtol=0.02)


def test_every_held_out_maximum_is_scored_in_the_reference_year(case):
    fit, holdout = case.fit, case.fit.joint.leave_one_out(jobs=1)
    scores = score_maxima(holdout, fit, draws=100, seed=2)
    assert list(scores) == ["site", "year", "value", *SCORES]
    maxima = fit.maxima.query("source == 'gauge'").reset_index(drop=True)
    assert scores[["site", "year"]].equals(maxima[["site", "year"]])
    trend = maxima["site"].map(fit.sites.table.set_index("site")["trend"])
    moved = maxima["value"] - trend * (maxima["year"] - 2000)
    assert_allclose(scores["value"], moved)
    # The maxima follow the true parameters, and not the biased ones of a short record.
    mu, sigma, xi = holdout.predicted.sample(draws=100, seed=2)
    for point, site in enumerate(holdout.sites["site"]):
        rows = maxima["site"] == site
        density = genextreme.pdf(
            moved[rows].to_numpy()[:, None], -xi[point], mu[point], sigma[point]
        )
        assert_allclose(np.exp(scores["log_score"][rows]), density.mean(1), atol=1e-12)


def test_maxima_are_found_by_site_and_source(small_fit, rows_of):
    holdout = rows_of(small_fit.joint.leave_one_out(), [7, 2])
    expected = score_maxima(holdout, small_fit, draws=100)
    assert expected["site"].unique().tolist() == ["gauge-08", "gauge-03"]
    twin = {"site": {"simulation-01": "gauge-08"}}
    sites = small_fit.sites
    twins = replace(sites, table=sites.table.replace(twin), maxima=sites.maxima.replace(twin))
    assert score_maxima(holdout, twins, draws=100).equals(expected)
    with pytest.raises(tf.InputError, match="no maxima for gauge-03"):
        score_maxima(holdout, sites.select(sites.table["site"] != "gauge-03"))


def test_the_default_draws_and_seed_are_those_of_the_books_numbers(small_fit, rows_of):
    holdout = rows_of(small_fit.joint.leave_one_out(), [0])
    found = score_maxima(holdout, small_fit.sites)
    mu, sigma, xi = holdout.predicted.sample(draws=4_000, seed=0)
    density = genextreme.pdf(found[["value"]], -xi, mu, sigma).mean(1)
    assert_allclose(found["log_score"], np.log(density))
    assert score_values(holdout.predicted, 0, found["value"]).equals(found[list(SCORES)])


@pytest.mark.parametrize(("shared", "count"), [("site", 25), ("year", 36)])
@pytest.mark.parametrize("confidence", [0.5, 0.95])
def test_a_shared_error_counts_once_in_the_interval(shared, count, confidence):
    baseline = scores_of(*np.indices((25, 36)).reshape(2, -1), crps=3.0)
    effect = np.random.default_rng(0).normal(size=count)
    other = baseline.assign(crps=3 + effect[baseline[shared]])[::-1]
    found = compare_scores(
        {"a": baseline, "b": other}, "a", confidence=confidence, replicates=5_000
    )
    assert found.index.names == ["model", "score"]
    assert found.loc["a", "crps"].tolist() == [3, 0, 0, 0]
    row, error = found.loc["b", "crps"], effect.std() / np.sqrt(count)
    assert row[["mean", "difference"]].tolist() == pytest.approx([3 + effect.mean(), effect.mean()])
    means = np.random.default_rng(1).choice(effect, (50_000, count)).mean(1)
    interval = np.quantile(means, [0.5 - confidence / 2, 0.5 + confidence / 2])
    assert_allclose(row[["lower", "upper"]], interval, atol=0.12 * error)


def test_a_constant_difference_has_no_uncertainty_even_where_records_do_not_overlap():
    baseline = scores_of(["a", "a", "b"], [1, 2, 3], crps=[1.0, 5.0, 3.0])
    other = baseline.assign(crps=baseline["crps"] - 0.5, log_score=[0, -np.inf, 0])
    found = compare_scores({"old": baseline, "new": other}, "old").loc["new"]
    assert_allclose(found.loc["crps"], [2.5, -0.5, -0.5, -0.5])
    assert found.loc["log_score", "difference"] == -np.inf


def test_a_comparison_of_scores_is_repeatable_and_refuses_other_maxima():
    baseline = scores_of(*np.indices((5, 6)).reshape(2, -1))
    scores = {"a": baseline, "b": baseline.assign(crps=np.random.default_rng(0).normal(size=30))}
    found = compare_scores(scores, "a")
    assert found.equals(compare_scores(scores, "a", confidence=0.95, replicates=2_000, seed=0))
    assert not found.equals(compare_scores(scores, "a", seed=1))
    once = compare_scores(scores, "a", replicates=1)
    assert once["lower"].equals(once["upper"])
    with pytest.raises(tf.InputError, match="b and a were not scored on the same maxima"):
        compare_scores(scores | {"b": baseline.assign(year=baseline["year"] + 1)}, "a")
    with pytest.raises(tf.InputError, match="one of a, b"):
        compare_scores(scores, "c")
    with pytest.raises(tf.InputError, match="between 0 and 1"):
        compare_scores(scores, "a", confidence=95)


def test_the_interval_of_the_rmse_is_scipys_paired_bootstrap(made_up, rows_of):
    random = np.random.default_rng(0)
    old = random.normal(0, 0.5, 40)
    new = 0.7 * old + random.normal(0, 0.05, 40)
    holdouts = {
        "new": rows_of(made_up(np.outer(new, [1, 0, 0]), n=40), random.permutation(40)),
        "old": made_up(np.outer(old, [1, 0, 0]), n=40),
    }

    def rmse(errors, axis=-1):
        return np.sqrt(np.mean(errors**2, axis))

    def difference(new, old, axis=-1):
        return rmse(new, axis) - rmse(old, axis)

    found = compare_rmse(holdouts, "old", replicates=20_000)
    assert found.index.name == "model"
    assert found.loc["old"].tolist() == pytest.approx([rmse(old), 0, 0, 0])
    assert_allclose(found.loc["new", ["mean", "difference"]], [rmse(new), difference(new, old)])
    peer = stats.bootstrap(
        (new, old), difference, paired=True, method="percentile", random_state=random
    )
    bounds = found.loc["new", ["lower", "upper"]]
    assert_allclose(bounds, peer.confidence_interval, atol=0.1 * peer.standard_error)

    found = compare_rmse(holdouts, "old")
    assert found.equals(compare_rmse(holdouts, "old", replicates=2_000, seed=0))
    assert not found.equals(compare_rmse(holdouts, "old", seed=1))
    once = compare_rmse(holdouts, "old", replicates=1).loc["new"]
    assert once["lower"] == once["upper"] != once["difference"]
    reordered = holdouts | {"old": rows_of(holdouts["old"], random.permutation(40))}
    assert found.equals(compare_rmse(reordered, "old"))


def test_rmses_of_other_sites_or_periods_are_not_compared(made_up, rows_of):
    whole = made_up(0.1, n=4)
    for other, message in [
        (rows_of(whole, [2, 3]), "same sites: only one has s000, s001, s002, s003"),
        (whole, "same sites: only one has s002, s003"),
        (rows_of(whole, [0, 1, 1]), "repeats a site"),
        (made_up(0.1, n=2, period=10), "different periods: 10, 50"),
    ]:
        with pytest.raises(tf.InputError, match=message):
            compare_rmse({"a": rows_of(whole, [0, 1]), "b": other}, "a")
    with pytest.raises(tf.InputError, match="one of a"):
        compare_rmse({"a": whole}, "b")


def test_a_comparison_stands_for_its_two_models(case):
    comparison = case.fit.leave_one_out(jobs=1)
    found, rmse = compare_rmse(comparison, "target_only"), comparison.scores.loc["rl_rmse"]
    assert found["mean"].to_dict() == pytest.approx(rmse.drop("reduction").to_dict())
    assert found.loc["joint", "difference"] == pytest.approx(rmse["joint"] - rmse["target_only"])
