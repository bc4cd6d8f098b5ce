"""The options that only fits of format version 1 use."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tailfuse as tf
from tailfuse.stage2 import kriging, version1
from tailfuse.stage2.inputs import observe

PLACES = np.array([[-78.0, 32.0], [-70.0, 40.0]])
WANTED = np.arange(3)


@pytest.mark.parametrize("lengths_known", [True, False])
def test_pooling_recovers_a_bias_and_a_variance_that_fall_with_the_length(lengths_known):
    n = np.array([10.0, 20, 40, 80, 25]) if lengths_known else np.full(5, 30.0)
    table = pd.DataFrame({"site": range(5), "source": "a", "lon": range(5), "lat": 0})
    table = table.assign(mu=1.0, log_sigma=0.5, xi=0.2, n_years=n if lengths_known else 0)
    errors = np.array([0.5, 1, 1, 4, 1]) * 0.3 / np.sqrt(n)
    offsets = 2 / n + np.outer([-1, 1] * 5, errors)
    draws = np.array([1, 0.5, 0.2]) + offsets[..., None]
    pooled = observe(table, draws, options=tf.Model(pooled_errors=True))
    assert_allclose(pooled.values, np.array([1, 0.5, 0.2]) - np.outer(2 / n, [0, 1, 1]))
    assert_allclose(pooled.replicates.mean(2), draws.mean(0))
    assert_allclose(pooled.replicates.std(2).T, [errors, 0.3 / np.sqrt(n), 0.3 / np.sqrt(n)])


def test_a_mixture_has_the_moments_of_draws_from_its_parts(awkward, parameters):
    quiet = replace(awkward, replicates=1e-3 * awkward.replicates)
    loadings, ranges = parameters
    parts = [kriging.Process.of(None, size * loadings, ranges / size**4) for size in (0.5, 1, 2)]
    mean, covariance = version1.krige_mixture(parts[1], parts, WANTED, (quiet, PLACES))
    each = [kriging.krige(part, WANTED, (quiet, PLACES)) for part in parts]
    for place in range(2):
        # Six points that have exactly each part's mean and covariance.
        signs = np.sqrt(3) * np.vstack([np.eye(3), -np.eye(3)])
        draws = np.vstack([m[place] + signs @ np.linalg.cholesky(c[place]).T for m, c in each])
        assert_allclose(mean[place], draws.mean(0))
        assert_allclose(covariance[place], np.cov(draws.T, ddof=0), atol=1e-5)


def test_the_error_beyond_the_taper_is_what_kriging_each_replicate_shows(
    awkward, parameters, dense
):
    random = np.random.default_rng(0)
    replicates = 5 + 0.2 * random.normal(size=(24, 3, 12)) + 0.3 * random.normal(size=(3, 12))
    observations = replace(awkward, replicates=replicates, taper_km=50)
    process, slow = kriging.Process.of(None, *parameters), dense(observations, *parameters, PLACES)
    task, entries = (observations, PLACES), np.nonzero(awkward.component >= 0)
    wide = version1.krige_mixture(process, [process], WANTED, task)[1]
    added = wide - kriging.krige(process, WANTED, task)[1]
    system = np.block([[slow.covariance, slow.design], [slow.design.T, np.zeros((9, 9))]])
    for place in range(2):
        cross = slow.selection @ slow.full[:, WANTED * 26 + 24 + place]
        weights = np.linalg.solve(system, np.vstack([cross, np.eye(9, 3)]))[:-9].T
        counted = weights @ observations.noise(*entries) @ weights.T
        expected = np.cov(weights @ replicates[entries]) - counted
        assert np.linalg.eigvalsh(expected).min() > 0
        assert_allclose(added[place], expected, atol=1e-9)
