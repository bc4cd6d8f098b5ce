import numpy as np
import pytest
from numpy.testing import assert_allclose

import tailfuse as tf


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


def test_correlation_intervals_hold_the_estimate_and_nest(refined_fit):
    wide = refined_fit.joint.correlation_intervals()
    narrow = refined_fit.joint.correlation_intervals(confidence=0.5)
    assert (wide["lower"] < narrow["lower"]).all() and (narrow["upper"] <= wide["upper"]).all()
    assert wide["correlation"].between(wide["lower"], wide["upper"]).all()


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
