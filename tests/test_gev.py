import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import genextreme, gumbel_r

from tailfuse import InputError, gev

shapes = st.one_of(st.floats(-0.8, 1.0), st.sampled_from([0.0, 1e-12, -1e-9, 2e-4, -3e-4]))
parameters = st.tuples(st.floats(-5, 5), st.floats(0.05, 5), shapes)
periods = st.floats(1.01, 1e6)


@given(parameters)
def test_distribution_agrees_with_scipy_whose_shape_has_the_other_sign(p):
    mu, sigma, xi = p
    scipy = genextreme(-xi if abs(xi) > 1e-100 else 0, mu, sigma)
    x = mu + sigma * np.linspace(-4.1, 12.3, 23)
    assert_allclose(gev.cdf(x, *p), scipy.cdf(x), atol=1e-12)
    assert_allclose(gev.logpdf(x, *p), scipy.logpdf(x), rtol=1e-7, atol=1e-9)
    assert_allclose(gev.quantile([0.01, 0.5, 0.99], *p), scipy.ppf([0.01, 0.5, 0.99]), atol=1e-8)


def test_a_positive_shape_is_a_heavy_tail():
    light, gumbel, heavy = gev.return_level(100, 0, 1, [-0.2, 0, 0.2])
    assert light < gumbel < heavy
    assert gumbel == pytest.approx(gumbel_r.isf(0.01))


@given(periods, parameters)
def test_the_period_of_a_level_inverts_the_level_of_a_period(period, p):
    assert gev.return_period(gev.return_level(period, *p), *p) == pytest.approx(period, rel=1e-6)


@given(periods, parameters)
def test_gradient_agrees_with_finite_differences(period, p):
    def level(x):
        return gev.return_level(period, x[0], np.exp(x[1]), x[2])

    x = np.array([p[0], np.log(p[1]), p[2]])
    numeric = [(level(x + step) - level(x - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    noise = 1e-8 * (1 + abs(level(x)))
    assert_allclose(gev.return_level_gradient(period, *p), numeric, rtol=1e-6, atol=noise)


def test_outside_the_support():
    assert gev.cdf([-10, 10], 0, 1, [0.5, -0.5]).tolist() == [0, 1]
    assert np.isneginf(gev.logpdf([-10, 10], 0, 1, [0.5, -0.5])).all()
    assert gev.return_period(10, 0, 1, -0.5) == np.inf


@pytest.mark.parametrize("period", [1, 0.5, -3, np.nan, np.inf])
def test_impossible_periods_are_refused(period):
    with pytest.raises(InputError, match="above 1"):
        gev.return_level(period, 0, 1, 0)


@pytest.mark.parametrize("xi", [-0.3, -2.2e-4, -2.1e-4, 0, 1e-6, 2.1e-4, 2.2e-4, 0.01, 0.2])
def test_the_derivative_in_the_shape_loses_no_digits_near_zero(xi):
    # The level is mu + sigma times the integral of exp(xi t), up to the Gumbel level.
    exact = 2 * quad(lambda t: t * np.exp(xi * t), 0, gumbel_r.isf(0.01))[0]
    digits = 1e-13 if abs(xi) < 2.15e-4 else 1e-11  # the series is the more accurate
    assert_allclose(gev.return_level_gradient(100, 1, 2, xi)[2], exact, rtol=digits)


def test_the_gradient_broadcasts_along_a_new_last_axis():
    periods, locations = [10, 100], [0.0, 1.0, 2.0, 3.0]
    found = gev.return_level_gradient(periods, np.c_[locations], 0.5, 0.1)
    each = [[gev.return_level_gradient(t, mu, 0.5, 0.1) for t in periods] for mu in locations]
    assert_allclose(found, each)


def test_exceedance_is_accurate_where_the_distribution_function_rounds_to_one():
    assert_allclose(gev.exceedance([3, 60], 0, 1, 0), gumbel_r.sf([3, 60]), rtol=1e-12)


@pytest.mark.filterwarnings("error")
def test_far_values_raise_no_numerical_warning():
    x, xi = [-1e4, -10, 10], [0, 0.5, -0.5]
    assert gev.cdf(x, 0, 1, xi).tolist() == [0, 0, 1]
    assert gev.return_period(x, 0, 1, xi).tolist() == [1, 1, np.inf]
    assert np.isneginf(gev.logpdf(x, 0, 1, xi)).all()


@pytest.mark.parametrize("function", [gev.cdf, gev.logpdf, gev.quantile, gev.exceedance])
@pytest.mark.parametrize("sigma", [0, -1])
def test_a_scale_that_is_not_positive_is_refused(function, sigma):
    with pytest.raises(InputError, match=f"must be positive, not {sigma}"):
        function(0.5, 0, [1, sigma], 0.1)


@pytest.mark.parametrize("probability", [-0.1, 0, 1, 1.5])
def test_impossible_probabilities_are_refused(probability):
    with pytest.raises(InputError, match="strictly between"):
        gev.quantile([0.5, probability], 0, 1, 0)
