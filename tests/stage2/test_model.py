from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tailfuse as tf
from tailfuse._common.parallel import progress_bars
from tailfuse.geometry import distance_km
from tailfuse.stage1.goodness_of_fit import anderson_darling


def test_both_optimizers_reach_the_same_optimum(small_fit):
    arguments = small_fit.sites, small_fit.replicates
    newton, lbfgs = (
        tf.fit_spatial(*arguments, starts=4, optimizer=name, jobs=1) for name in ("newton", "lbfgs")
    )
    assert lbfgs.starts["nll"].min() == pytest.approx(newton.nll, abs=1e-3)
    assert_allclose(lbfgs.cross_source_correlation(), newton.cross_source_correlation(), atol=1e-3)


def test_a_refit_to_one_source_is_that_sources_own_model(small_fit):
    table = small_fit.sites.table
    own = tf.fit_spatial(
        table[table["source"] == "gauge"], small_fit.replicates, taper_km=300, starts=2, jobs=1
    )
    assert len(own.components) == 3
    assert own.nll == pytest.approx(small_fit.target_only.nll, abs=1e-6)
    assert own.cross_source_correlation().empty


def test_simulated_estimates_have_the_models_covariance(small_fit, dense):
    model = small_fit.target_only
    slow = dense(model.observations, model.loadings, model.ranges_km)
    drawn = np.array([model.simulate(seed=seed).observations.values.ravel() for seed in range(100)])
    white = np.linalg.solve(
        np.linalg.cholesky(slow.covariance), (drawn - slow.design @ model.mean).T
    )
    assert white.var() == pytest.approx(1, abs=0.08)  # 3,600 values: 3.4 standard errors


def test_ready_estimates_are_checked(small_fit):
    table, values = small_fit.sites.table, small_fit.replicates.values
    for estimates, replicates, message in [
        (table.drop(columns="xi"), values, "lack the columns xi"),
        (table, values[:, :5], "must have the shape"),
        (table.assign(site="same"), values, "site same .* occurs twice"),
        (table.assign(mu="high"), values, "gauge-01 .* non-numeric"),
        (table, values * np.nan, "under two replicates"),
    ]:
        with pytest.raises(tf.InputError, match=message):
            tf.fit_spatial(estimates, replicates)


def test_correlations_and_shares_of_variance_are_those_of_draws_from_the_fields(small_fit):
    loadings = np.tril(np.random.default_rng(0).normal(size=(6, 6))) * [1, 1, 1, 0.1, 1e-3, 1]
    model = replace(small_fit.joint, loadings=loadings, ranges_km=np.arange(10.0, 70, 10))
    fields = np.sqrt(6) * np.vstack([np.eye(6), -np.eye(6)])  # exactly white
    draws = fields @ loadings.T
    correlation = np.corrcoef(draws.T)
    assert_allclose(model.correlations(), correlation)
    assert_allclose(model.cross_source_correlation().loc["simulation"], correlation.diagonal(3))
    table = model.fields()
    assert table.index.tolist() == [1, 2, 3, 4, 5, 6]
    assert list(table)[:2] == ["range_km", "gauge mu"]
    assert_allclose(table["range_km"], [10, 20, 30, 40, np.nan, 60])
    assert_allclose(table.iloc[:, 1:], np.corrcoef(fields.T, draws.T)[:6, 6:] ** 2, atol=1e-12)
    printed = [float(line.split()[-1]) for line in repr(model).splitlines()[-6:]]
    assert_allclose(printed, draws.std(0), atol=1e-3)
    assert "Vecchia" not in repr(model) and "nugget" not in repr(model)


@pytest.fixture(scope="module")
def with_predictors():
    """Two predictors in very different units, each of which moves one parameter."""
    random, n = np.random.default_rng(0), 30
    table = pd.DataFrame({"site": range(n), "source": ["a"] * 12 + ["b"] * 18})
    table = table.assign(lon=random.uniform(0, 3, n), lat=random.uniform(0, 3, n))
    table = table.assign(depth=random.normal(500, 100, n), slope=random.normal(0, 0.01, n))
    truth = np.column_stack([0.01 * table["depth"], 50 * table["slope"], np.zeros(n)])
    table[["mu", "log_sigma", "xi"]] = truth + 0.03 * random.normal(size=(n, 3))
    replicates = 0.02 * random.normal(size=(100, n, 3))
    options = {"model": tf.Model(hierarchical=True), "starts": 1, "jobs": 1}
    return tf.fit_spatial(table, replicates, predictors=["depth", "slope"], **options)


def test_each_predictor_has_its_own_coefficients_and_moves_the_prediction(with_predictors):
    found = with_predictors.coefficients()
    truth = np.r_[0.01, 0, 0, 0.01, 0, 0, 0, 50, 0, 0, 50, 0]
    assert 0.4 < np.sqrt(np.mean(((found["coefficient"] - truth) / found["se"]) ** 2)) < 1.6
    points = pd.DataFrame({"lon": 1.0, "lat": 1.0, "depth": [450, 550], "slope": [0.004, -0.002]})
    for source in ("a", "b"):
        mean = with_predictors.krige(points, source=source).mean
        assert_allclose(mean, [[4.5, 0.2, 0], [5.5, -0.1, 0]], atol=0.06)


def test_simulated_estimates_have_the_predictors_mean_and_the_nugget(with_predictors, dense):
    model = replace(with_predictors, nugget=np.linspace(0.1, 0.6, 6))
    observations = model.observations
    slow = dense(observations, model.loadings, model.ranges_km)
    component = observations.component.ravel()
    mean = model.mean + observations.standardized[slow.site] @ model.slopes
    root = np.linalg.cholesky(slow.covariance + np.diag(model.nugget[component] ** 2))
    drawn = np.array([model.simulate(seed=seed).observations.values.ravel() for seed in range(40)])
    white = np.linalg.solve(root, (drawn - mean[np.arange(90), component]).T)
    assert np.mean(white**2) == pytest.approx(1, abs=0.08)  # 3,600 values: 3.4 standard errors
    assert_allclose(model.simulate().observations.values.ravel(), drawn[0])


@pytest.mark.parametrize("fit", ["small_fit", "refined_fit"])
def test_a_simulated_table_has_the_location_in_the_unit_of_the_data(fit, request):
    model = request.getfixturevalue(fit).joint.simulate()
    values = model.observations.values
    location = np.exp(values[:, 0]) if fit == "refined_fit" else values[:, 0]
    assert_allclose(model.sites[["mu", "log_sigma", "xi"]], np.c_[location, values[:, 1:3]])


def test_points_are_kriged_alike_in_any_number_of_tasks_and_chunks(
    refined_fit, small_world, monkeypatch
):
    model = refined_fit.joint
    points = pd.concat([small_world.points(8), model.sites[["lon", "lat"]][:3]])
    whole = model.krige(points, jobs=1)
    monkeypatch.setattr("tailfuse.stage2.model._POINTS_PER_TASK", 4)
    monkeypatch.setattr("tailfuse.stage2.kriging._CHUNK_SIZE", 300)
    parts = model.krige(points, jobs=1)
    assert_allclose(parts.mean, whole.mean, atol=1e-10)
    assert_allclose(parts.covariance, whole.covariance, atol=1e-10)


def test_a_refit_checks_what_it_keeps(small_fit):
    model, index = small_fit.target_only, np.arange(12)
    for keep in (index, index[:5] < 4):
        with pytest.raises(tf.InputError, match="True or False for each of the 12 sites"):
            model.refit(keep)
    with pytest.raises(tf.InputError, match="needs 3 sites, not 2"):
        model.refit(index < 2)
    assert model.refit(index < 3, jobs=1).sites["site"].equals(model.sites["site"][:3])


def test_a_small_source_of_an_approximate_fit_is_refitted_exactly(small_fit):
    model = replace(small_fit.joint, approximation="vecchia")
    alone = model.refit(model.sites["source"] == "simulation", jobs=1)
    assert (alone.approximation, alone.target) == ("exact", "simulation")
    assert replace(alone, approximation="vecchia").refit(jobs=1).approximation == "vecchia"


def test_a_blind_model_knows_no_predictor_within_the_gap(with_predictors):
    point = with_predictors.sites[["lon", "lat"]][:1]
    distances = np.sort(distance_km(point, with_predictors.observations.places)[0])
    assert with_predictors.blind_near(point, 0) is with_predictors
    blind = with_predictors.blind_near(point, distances[-5] + 1e-3)
    for known in blind.observations.predictors.known:
        assert_allclose(np.sort(distance_km(point, known[:, :2])[0]), distances[-4:])
    with pytest.raises(tf.InputError, match="leaves nothing to interpolate"):
        with_predictors.blind_near(point, distances[-4] + 1e-3)


def test_the_number_of_workers_reaches_every_step(small_fit):
    model = small_fit.target_only
    for step in (
        partial(model.refit, starts=1),
        partial(model.krige, model.sites[["lon", "lat"]]),
        model.leave_one_out,
        partial(tf.bootstrap, small_fit.sites),
        partial(anderson_darling, small_fit.sites),
    ):
        with pytest.raises(tf.InputError, match="jobs"):
            step(jobs=0)


def test_only_the_long_steps_report_their_progress(small_fit, monkeypatch, capsys):
    model, sites = small_fit.target_only, small_fit.sites.select(np.arange(37) < 2)

    def reported(step, *arguments, **options):
        with progress_bars():
            step(*arguments, **options, jobs=1)
        return [line.partition(":")[0] for line in capsys.readouterr().err.splitlines()]

    assert reported(tf.bootstrap, sites, replicates=10) == ["Bootstrap"]
    assert reported(anderson_darling, sites, replicates=10) == ["Fit tests"]
    assert reported(model.refit, starts=1) == ["Spatial model, 12 sites"]
    assert reported(model.krige, model.sites[["lon", "lat"]]) == []
    monkeypatch.setattr("tailfuse.stage2.model._POINTS_PER_TASK", 6)
    monkeypatch.setattr("tailfuse.stage2.sizes.EXPLORED", 8)
    assert reported(model.krige, model.sites[["lon", "lat"]]) == ["Kriging"]
    assert reported(model.refit, starts=1) == ["Spatial model, 8 sites", "Refining, 12 sites"]


def test_a_parameter_that_a_source_lacks_has_no_correlation(small_fit):
    table = small_fit.sites.table
    table = table.assign(log_sigma=table["log_sigma"].where(table["source"] == "gauge"))
    model = tf.fit_spatial(table, small_fit.replicates, starts=1, jobs=1)
    assert model.cross_source_correlation().isna().to_numpy().tolist() == [[False, True, False]]
    intervals = model.correlation_intervals(confidence=0.01)
    assert intervals.index.tolist() == [("simulation", "mu"), ("simulation", "xi")]
    assert intervals["correlation"].between(intervals["lower"], intervals["upper"]).all()
    assert model.coefficients().empty
