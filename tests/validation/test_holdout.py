from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from scipy.stats import genextreme, multivariate_normal, norm

import tailfuse as tf
from tailfuse.validation.holdout import leave_one_out

GEV = ["mu", "log_sigma", "xi"]
SAVED = Path(__file__).parents[1] / "saved_fits"


def level(parameters, period):
    mu, log_sigma, xi = parameters
    return genextreme.isf(1 / period, -xi, mu, np.exp(log_sigma))


def test_every_column_of_the_table_against_scipy():
    random = np.random.default_rng(0)
    own = pd.DataFrame([[2.1, -1.4, 0.2], [0.9, -2.0, -0.1]], columns=GEV)
    sites = own.assign(site=["a", "b"], source="gauge", lon=[1.0, 2.0], lat=[3.0, 4.0])
    mean = np.array([[0.7, -1.5, 0.1, 0.004], [-0.2, -1.8, 0.05, 0.002]])
    covariance, noise = (
        root @ root.swapaxes(1, 2) for root in random.normal(0, 0.05, (2, 2, 4, 4))
    )
    offset, factor = np.array([[0, -0.1, 0.02, 0]] * 2), np.array([[1, 1, 0.8, 1], [1, 1, 0.6, 1]])
    predicted = tf.Prediction(sites[["lon", "lat"]], mean, covariance, "log")
    holdout = tf.Holdout(sites, predicted, noise, 30, offset, factor)

    for i, row in holdout.table.iterrows():

        def estimates(components, i=i):
            log_mu, log_sigma, xi, trend = components
            raw = [np.exp(log_mu), log_sigma - 0.1, 0.02 + factor[i, 2] * xi]
            return np.array([*raw, trend, level(raw, 30)])

        centre, jacobian = estimates(mean[i]), approx_fprime(mean[i], estimates)
        spread = jacobian @ (covariance[i] + noise[i]) @ jacobian.T
        names, errors = [*GEV, "trend", "return_level"], np.sqrt(np.diag(spread))
        observed = {**own.loc[i], "return_level": level(own.loc[i], 30)}
        expected = {
            **sites.loc[i, ["lon", "lat"]],
            **dict(zip(names, centre, strict=True)),
            **{f"se_{name}": error for name, error in zip(names, errors, strict=True)},
            **{f"observed_{name}": value for name, value in observed.items()},
            "lpd": multivariate_normal(centre[:3], spread[:3, :3]).logpdf(own.loc[i]),
        }
        assert row[["site", "source"]].tolist() == ["ab"[i], "gauge"]
        assert row.drop(["site", "source"]).to_dict() == pytest.approx(expected, rel=1e-5)
        pit = {q: norm.cdf(x, expected[q], expected[f"se_{q}"]) for q, x in observed.items()}
        assert holdout.pit.loc[i].to_dict() == pytest.approx(pit, abs=1e-6)


def test_the_scores_are_root_mean_squares_and_a_total(made_up):
    miss = np.array([[0.3, 0.0, 0.05], [-0.4, 0.2, 0.0]])
    holdout, own = made_up(miss, n=2), np.array([2.0, -1.5, 0.1])
    errors = [level(own + row, 50) - level(own, 50) for row in miss]
    expected = {
        "mu_rmse": 0.5 / np.sqrt(2),
        "log_sigma_rmse": 0.2 / np.sqrt(2),
        "xi_rmse": 0.05 / np.sqrt(2),
        "rl_rmse": np.hypot(*errors) / np.sqrt(2),
        "lpd": norm.logpdf(miss, scale=0.1).sum(),
    }
    assert holdout.scores.to_dict() == pytest.approx(expected)
    assert repr(holdout).startswith("2 held-out sites; 50-year level.")


def test_a_comparison_gives_the_reductions_and_pairs_the_sites_by_name(made_up, rows_of):
    joint = made_up(np.outer([1, 2, 3, 4], [0.1, 0.1, 0.01]), n=4)
    alone = made_up(np.outer([2, 3, 4, 4], [0.1, 0.1, 0.01]), n=4)  # the last site is a tie
    comparison = tf.Comparison(joint, alone)
    scores = comparison.scores
    assert list(scores) == ["joint", "target_only", "reduction"]
    assert_allclose(scores[["joint", "target_only"]].T, [joint.scores, alone.scores])
    assert_allclose(scores["reduction"].iloc[:3], 1 - np.sqrt(30 / 45))
    assert np.isnan(scores.loc["lpd", "reduction"])
    assert comparison.joint_wins == 3
    assert "4 held-out sites; 50-year level. The joint model predicts 3 better." in repr(comparison)
    assert tf.Comparison(rows_of(joint, [3, 0, 1, 2]), rows_of(alone, [1, 2, 0, 3])).joint_wins == 3
    with pytest.raises(tf.InputError, match="same sites: only one has s000, s003"):
        tf.Comparison(rows_of(joint, [0, 1, 2]), rows_of(alone, [1, 2, 3])).joint_wins  # noqa: B018


def test_the_closed_form_is_the_distribution_given_the_other_sites(case, conditional):
    model = case.fit.joint
    holdout = leave_one_out(case.fit, jobs=1)
    gauges = np.flatnonzero(model.sites["source"] == "gauge")
    for rows, patch in case.patches_of_gauges:
        for row in rows:
            mean, covariance = conditional(model, patch[patch != gauges[row]], gauges[row])
            assert_allclose(holdout.predicted.mean[row], mean, atol=1e-5)
            assert_allclose(holdout.predicted.covariance[row], covariance, rtol=1e-4, atol=1e-9)
    assert not holdout.noise.any()
    assert (holdout.period, holdout.predicted.unit) == (100, "m")


def test_the_table_sets_raw_estimates_against_predictions_of_them(case):
    fit = case.fit
    holdout = fit.leave_one_out(period=20, jobs=1).joint
    table, mean = holdout.table, holdout.predicted.mean
    own = fit.sites.table.query("source == 'gauge'").reset_index(drop=True)
    assert table[["site", "lon", "lat"]].equals(own[["site", "lon", "lat"]])
    assert_allclose(table[[f"observed_{name}" for name in GEV]], own[GEV])
    assert_allclose(table["observed_return_level"], level(own[GEV].T.to_numpy(), 20))
    assert_allclose(table["mu"], np.exp(mean[:, 0]) if case.log_link else mean[:, 0])
    assert_allclose(table["return_level"], level(table[GEV].T.to_numpy(), 20))

    # A z-score is the same on either scale, so it is that of the values which the model saw.
    seen = fit.joint.observations.values[fit.joint.sites["source"] == "gauge"]
    z = (seen - mean) / np.sqrt(np.einsum("saa->sa", holdout.predicted.covariance))
    assert_allclose(holdout.pit[["log_sigma", "xi"]], norm.cdf(z[:, 1:3]), atol=1e-9)

    # Records of one length were corrected alike, so they show the line from one scale to the other.
    alike = own["n_years"] == own["n_years"].mode()[0]
    assert alike.sum() >= 3
    for column in (1, 2):
        line = np.polyfit(seen[alike, column], own.loc[alike, GEV[column]], 1)
        assert_allclose(table.loc[alike, GEV[column]], np.polyval(line, mean[alike, column]))
    assert np.array_equal(table[GEV[1:]], mean[:, 1:3]) != case.refined


def test_a_saved_fit_is_scored_as_it_was(case, tmp_path):
    before = case.fit.leave_one_out(jobs=1)
    after = tf.load_fit(case.fit.save(tmp_path)).leave_one_out(jobs=1)
    pd.testing.assert_frame_equal(after.joint.table, before.joint.table)
    pd.testing.assert_frame_equal(after.target_only.table, before.target_only.table)


@pytest.mark.parametrize(("name", "shrunk"), [("1-refined", False), ("2-refined", True)])
def test_the_fits_of_earlier_releases_are_scored_on_the_raw_scale(name, shrunk):
    model = tf.load_fit(SAVED / f"{name}.zip").target_only
    holdout = model.leave_one_out(jobs=1)
    perfect = replace(holdout, predicted=replace(holdout.predicted, mean=model.observations.values))
    assert_allclose(perfect.scores.drop("lpd"), 0, atol=1e-12)
    alike = model.sites["n_years"] == model.sites["n_years"].mode()[0]
    slope = np.polyfit(model.observations.values[alike, 2], model.sites["xi"][alike], 1)[0]
    assert_allclose(holdout.factor[alike, 2], slope)
    assert (slope < 0.95) == shrunk


def test_short_records_are_predicted_with_their_bias_and_the_truth_without():
    n_sites, n_years, random = 100, 12, np.random.default_rng(0)
    site, year = np.indices((n_sites, n_years)).reshape(2, -1)
    maxima = pd.DataFrame({"site": site, "source": "gauge", "year": 1995 + year}).assign(
        lon=-90.0 + site % 10,
        lat=30.0 + site // 10,
        value=genextreme.rvs(-0.1, 2, np.exp(-1.5), size=len(site), random_state=random),
    )
    fit = tf.fuse(maxima, model="refined", replicates=50, starts=1, jobs=1)
    holdout = fit.joint.leave_one_out(jobs=1)
    own = holdout.sites["log_sigma"]
    assert own.mean() < -1.5 - 4 * own.sem()
    assert holdout.predicted.mean[:, 1].mean() == pytest.approx(-1.5, abs=2.5 * own.sem())
    z = norm.ppf(holdout.pit[["log_sigma", "xi"]])
    assert_allclose(z.mean(0), 0, atol=0.05)
    assert norm.ppf(replace(holdout, offset=0.0, factor=1.0).pit["log_sigma"]).mean() < -0.3


def test_estimates_that_were_not_corrected_are_not_carried_back(refined_fit):
    model = refined_fit.joint.simulate()
    holdout = model.leave_one_out(jobs=1)
    assert np.array_equal(holdout.table[GEV[1:]], holdout.predicted.mean[:, 1:3])


def test_the_predictions_know_their_datum_and_what_their_trend_follows(small_fit):
    labels = {"datum": "MSL", "covariate": "gmst", "reference": 0.5}
    model = replace(small_fit.joint, observations=replace(small_fit.joint.observations, **labels))
    predicted = leave_one_out(model).predicted
    assert {name: getattr(predicted, name) for name in labels} == labels
    assert predicted.source == "gauge"
