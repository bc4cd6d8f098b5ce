import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import gamma, genextreme

import tailfuse as tf
from tailfuse.geometry import distance_km
from tailfuse.stage2.inputs import observe

SMOOTH = tf.Model(smooth_errors=True)


def records(n_sites, n_years, xi):
    uniform = np.random.default_rng(0).uniform(size=(n_sites, n_years))
    site, year = np.indices(uniform.shape).reshape(2, -1)
    columns = {"site": site, "source": "s", "lon": site / 50, "lat": 0.0, "year": 1995 + year}
    return pd.DataFrame(columns).assign(value=tf.gev.quantile(uniform, 1, 0.2, xi).ravel())


def test_a_known_correlation_is_recovered_from_fewer_replicates_than_entries():
    random, n = np.random.default_rng(0), 120
    table = pd.DataFrame(random.normal(size=(n, 3)), columns=["mu", "log_sigma", "xi"])
    table = table.assign(site=range(n), source=["a", "b"] * 60, lon=random.uniform(0, 40, n), lat=0)
    spatial = 0.2 * np.eye(n) + 0.8 * np.exp(-distance_km(table[["lon", "lat"]]) / 200)
    truth = np.kron(spatial, [[1, 0.5, -0.3], [0.5, 1, 0], [-0.3, 0, 1]])
    draws = random.multivariate_normal(np.zeros(3 * n), truth, 150)
    observations = observe(table, draws.reshape(-1, n, 3), None, None, None, SMOOTH)
    found = observations.noise(*np.indices((n, 3)).reshape(2, -1))
    assert np.linalg.eigvalsh(found).min() > 0.02  # where the sample covariance is singular
    assert np.abs(found - truth).mean() < np.abs(np.cov(draws.T) - truth).mean() / 3


@pytest.mark.parametrize("xi", [-0.1, 0.25])
def test_ten_year_records_are_all_kept_and_their_bias_is_removed(xi):
    fits = tf.fit_sites(records(600, 10, xi), trend="s", shape_prior=True)
    assert len(fits.table) == 600
    values = observe(
        fits, tf.bootstrap(fits, replicates=20, jobs=1), None, None, None, SMOOTH
    ).values
    # The mean of 600 estimates has a standard error of about 0.02.
    assert fits.table["log_sigma"].mean() < np.log(0.2) - 0.2
    assert_allclose(values[:, 1:].mean(0), [np.log(0.2), xi], atol=0.06)


def test_a_fit_under_the_prior_is_scipys_posterior_mode():
    maxima = records(1, 15, 0.3)
    [site] = tf.fit_sites(maxima, shape_prior=True).table.itertuples()

    def nll(p):
        return -genextreme.logpdf(maxima["value"], -p[2], p[0], np.exp(p[1])).sum()

    def objective(p):
        return nll(p) - gamma.logpdf(1 + p[2], 11, scale=0.1)

    mode = minimize(objective, [1, -1.5, 0.1], method="Nelder-Mead", tol=1e-9).x
    assert_allclose([site.mu, site.log_sigma, site.xi, site.nll], [*mode, nll(mode)], atol=1e-4)


def test_the_refined_model_follows_the_unit(small_world, quick):
    levels = [
        tf.fuse(maxima, model="refined", **quick).return_levels(small_world.points(3))
        for maxima in (small_world.maxima, small_world.maxima.eval("value = 1000 * value"))
    ]
    columns = ["return_level", "lower", "upper"]
    assert_allclose(levels[1][columns], 1000 * levels[0][columns], rtol=1e-3)
