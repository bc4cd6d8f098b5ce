import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.stats import genextreme

from tailfuse import gev
from tailfuse.levels import predictive


def draws(seed, xi, spread, shape=(40,)):
    mu, log_sigma, noise = spread * np.random.default_rng(seed).standard_normal((3, *shape))
    return 1 + mu, 0.2 * np.exp(log_sigma), xi + noise / 3


def level(period, mu, sigma, xi):
    return predictive.level(period, genextreme.isf(1 / period, -xi, mu, sigma), mu, sigma, xi)


def test_the_density_is_the_mean_of_the_draws_densities():
    mu, sigma, xi = draws(0, -0.3, 0.3)
    x = np.array([0.5, 1.2, 2.0])  # the last is beyond the end of some draws' support
    expected = genextreme.pdf(x[:, None], -xi, mu, sigma).mean(1)
    assert_allclose(np.exp(predictive.logpdf(x, mu, sigma, xi)), expected)


def test_a_density_too_small_for_a_float_still_has_a_logarithm():
    mu, sigma, xi = np.zeros(2), np.ones(2), np.zeros(2)
    assert predictive.logpdf(1_000.0, mu, sigma, xi) == pytest.approx(-1_000)


@given(
    st.integers(0, 10_000),
    st.floats(-0.6, 0.6),
    st.sampled_from([0.01, 0.3, 1.0]),
    st.sampled_from([1.01, 2, 100, 10_000]),
)
def test_the_level_is_the_root_that_scipy_finds(seed, shape, spread, period):
    mu, sigma, xi = draws(seed, shape, spread)
    root = brentq(lambda x: genextreme.sf(x, -xi, mu, sigma).mean() - 1 / period, -1e4, 1e9)
    assert level(period, mu, sigma, xi) == pytest.approx(root, abs=1e-4 * sigma.mean())


@pytest.mark.parametrize("period", [1.2, 3, 100])
def test_the_level_is_found_across_a_gap_where_the_density_is_zero(period):
    mu, sigma, xi = np.array([0.0, 100]), np.ones(2), np.array([-0.5, 0.5])
    chance = genextreme.sf(level(period, mu, sigma, xi), -xi, mu, sigma).mean()
    assert chance == pytest.approx(1 / period, rel=1e-4)


def test_each_row_is_solved_as_if_it_were_alone_and_in_any_unit():
    spread = np.array([[0], [0.01], [1.0]])
    mu, sigma, xi = draws(0, 0.1, spread, (3, 40))
    together = level(100, mu, sigma, xi)
    assert together.tolist() == [level(100, *row) for row in zip(mu, sigma, xi, strict=True)]
    assert together[0] == pytest.approx(genextreme.isf(0.01, -0.1, 1, 0.2))
    for unit in (1e-6, 1e6):
        assert_allclose(level(100, unit * mu, unit * sigma, xi), unit * together)


@pytest.mark.parametrize("period", [1.1, 100])
@pytest.mark.parametrize("shape", [-0.3, 0.2])
def test_newtons_method_needs_few_steps(monkeypatch, period, shape):
    """Bisection would hide a wrong derivative, at the price of a dozen steps."""
    calls, to_gumbel = [], gev.to_gumbel
    monkeypatch.setattr(gev, "to_gumbel", lambda *args: calls.append(1) or to_gumbel(*args))
    level(period, *draws(0, shape, 0.2, (5, 400)))
    assert 2 <= len(calls) <= 5
