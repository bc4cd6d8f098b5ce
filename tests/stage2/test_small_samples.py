"""The site fits' finite-sample errors, against fresh simulations and the Fisher information."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import genextreme

from tailfuse.stage1.likelihood import Samples, maximize_likelihood
from tailfuse.stage2.refined.small_samples import finite_sample_errors


def estimates(n_years, xi, count=3_000):
    """Fits under the prior to records with no trend, with the trend per year."""
    values = genextreme.rvs(-xi, size=(n_years, count), random_state=1)
    years = np.tile(np.arange(n_years)[:, None] - (n_years - 1) / 2, count)
    samples = Samples(values, years / 10, np.ones(values.shape), np.arange(count), 10.0)
    start = np.tile(np.c_[[0, 0, xi, 0]], count)
    return maximize_likelihood(samples, start)[0].T / [1, 1, 1, 10]


def test_bias_error_and_shrinkage_are_those_of_fresh_records_of_a_length_in_between():
    found = finite_sample_errors(np.array([14.0, 18, 24, 30, 40]), 0.2, trend=True, shape_prior=10)
    fresh = estimates(18, 0.2)
    # The standard error of each difference is about 0.01, and 2% of each error.
    assert_allclose(found.bias[1], np.nanmean(fresh, 0) - [0, 0, 0.2, 0], atol=0.025)
    assert_allclose(found.error[1], np.nanstd(fresh, 0), rtol=0.07)
    slope = np.nanmean(estimates(18, 0.25)[:, 2] - fresh[:, 2]) / 0.05
    assert found.shrinkage[1] == pytest.approx(slope, abs=0.03) and slope < 0.8


def test_a_very_long_record_has_the_errors_of_the_fisher_information():
    x = genextreme.ppf((np.arange(20_000) + 0.5) / 20_000, -0.1)

    def log_density(mu, log_sigma, xi):
        return genextreme.logpdf(x, -0.1 - xi, mu, np.exp(log_sigma))

    scores = np.array([log_density(*s) - log_density(*-s) for s in 1e-5 * np.eye(3)]) / 2e-5
    information, n = scores @ scores.T / len(x), 2_000
    of_trend = 1 / (information[0, 0] * np.arange(n).var())
    expected = np.sqrt(np.r_[np.linalg.inv(information).diagonal(), of_trend] / n)
    found = finite_sample_errors(np.array([n], float), 0.1, trend=True, shape_prior=0)
    assert_allclose(found.error[0], expected, rtol=0.1)  # 150 years are not quite the limit
    assert_allclose([*found.bias[0], found.shrinkage[0]], [0, 0, 0, 0, 1], atol=0.003)


@pytest.mark.parametrize(("shape", "limit"), [(-0.9, -0.4), (2, 0.6)])
def test_an_extreme_shape_is_taken_at_the_limit_and_its_shrinkage_is_bounded(shape, limit):
    beyond, at, within = (
        finite_sample_errors(np.array([5.0]), xi, trend=False, shape_prior=10)
        for xi in (shape, limit, 0.9 * limit)
    )
    assert_allclose(beyond.bias, at.bias)
    assert abs(at.bias[0, 2]) > abs(within.bias[0, 2]) and 0.2 <= at.shrinkage[0] < 0.5
