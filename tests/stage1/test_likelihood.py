from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import gamma, genextreme

from tailfuse.stage1 import likelihood
from tailfuse.stage1.likelihood import Samples, maximize_likelihood, nll_derivatives, shape_penalty


@pytest.mark.parametrize("xi", [-0.2, -1.1e-4, -9e-5, 0, 1e-9, 9e-5, 1.1e-4, 0.4])
@pytest.mark.parametrize("size", [3, 4])
def test_derivatives_agree_with_scipy_and_finite_differences(xi, size):
    random = np.random.default_rng(0)
    values, years = random.uniform(-1, 3, (30, 1)), random.uniform(-1, 1, (30, 1))
    weights = random.poisson(1, (30, 1)).astype(float)
    point = np.array([[0.1], [0.2], [xi], [0.3]])[:size]

    def at(x):
        return nll_derivatives(x, values, years if size == 4 else None, weights)

    nll, gradient, hessian = at(point)
    density = genextreme.logpdf(values, -xi, 0.1 + 0.3 * years * (size == 4), np.exp(0.2))
    assert nll[0] == pytest.approx(-(weights * density).sum())
    for index, step in enumerate(1e-5 * np.eye(size)[..., None]):
        up, down = at(point + step), at(point - step)
        assert_allclose(gradient[index], (up[0] - down[0]) / 2e-5, rtol=1e-6)
        assert_allclose(hessian[index], (up[1] - down[1]) / 2e-5, rtol=1e-5, atol=1e-5)


def test_a_value_without_weight_may_lie_outside_the_support():
    point, values = np.array([[0.0], [0.0], [-0.5]]), np.array([[0.1], [0.5], [99.0]])
    padded = nll_derivatives(point, values, None, np.array([[1.0], [2.0], [0.0]]))
    plain = nll_derivatives(point, values[:2], None, np.array([[1.0], [2.0]]))
    for first, second in zip(padded, plain, strict=True):
        assert_allclose(first, second)


@pytest.mark.parametrize("xi", [-9e-5, 9e-5])
def test_the_series_near_a_shape_of_zero_agree_with_sixty_digit_arithmetic(xi):
    def nll(shape):
        base = 1 + shape * 30
        return (1 + 1 / shape) * base.ln() + base ** (-1 / shape)

    with localcontext(prec=60):
        step = Decimal("1e-15")
        down, middle, up = (nll(Decimal(xi) + k * step) for k in (-1, 0, 1))
        first, second = (up - down) / (2 * step), (up - 2 * middle + down) / step**2
    point, value = np.array([[0], [0], [xi]]), np.array([[30.0]])
    _, gradient, hessian = nll_derivatives(point, value, None, np.ones((1, 1)))
    # Each tolerance is a few times the first term that the series leaves out.
    assert_allclose(gradient[2], float(first), rtol=3e-10)
    assert_allclose(hessian[2, 2], float(second), rtol=3e-7)


def test_the_shape_penalty_is_scipys_gamma_density():
    def exact(xi):
        return gamma.logpdf(1, 8, scale=1 / 7) - gamma.logpdf(1 + xi, 8, scale=1 / 7)

    xi, step = np.array([-0.6, 0, 0.4]), 1e-4
    down, middle, up = exact(xi - step), exact(xi), exact(xi + step)
    expected = middle, (up - down) / (2 * step), (up - 2 * middle + down) / step**2
    assert_allclose(shape_penalty(xi, 7), expected, atol=1e-5)


def trending_samples(count, shape_prior=0.0, years=60):
    """Records whose true parameters are ``TRUTH``."""
    time = np.tile(np.linspace(-1, 1, years)[:, None], count)
    values = genextreme.rvs(-0.1, 0.5 * time, random_state=0)
    return Samples(values, time, np.ones(values.shape), np.arange(count), shape_prior)


TRUTH = np.array([[0], [0], [0.1], [0.5]])


@pytest.mark.parametrize("shape_prior", [0.0, 10.0])
def test_convergence_is_quadratic_and_ends_at_the_optimum(shape_prior, monkeypatch):
    samples = trending_samples(20, shape_prior)
    optimum, minimum = maximize_likelihood(samples, TRUTH.repeat(20, axis=1))

    def objective(point):
        mu, log_sigma, xi, slope = point
        location = mu + slope * samples.covariate
        density = genextreme.logpdf(samples.values, -xi, location, np.exp(log_sigma))
        return shape_penalty(xi, shape_prior)[0] - density.sum(0)

    assert_allclose(minimum, objective(optimum), rtol=0, atol=1e-9)
    for step in 1e-5 * np.eye(4)[..., None]:
        assert_allclose(
            (objective(optimum + step) - objective(optimum - step)) / 2e-5, 0, atol=1e-4
        )
    # Errors of 1e-3, 1e-6 and 1e-12: any slower method would not be there yet.
    monkeypatch.setattr(likelihood, "_MAX_STEPS", 2)
    assert_allclose(maximize_likelihood(samples, optimum + 1e-3)[0], optimum, atol=1e-8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("start", [(3, 2, 0, -2), (-4, 0, 0.6, 0), (0, 4, -0.5, 3), (1, -1, 0, 0)])
def test_a_far_start_reaches_the_same_optimum(start):
    samples = trending_samples(20)
    near = maximize_likelihood(samples, TRUTH.repeat(20, axis=1))[0]
    far = maximize_likelihood(samples, np.tile(np.c_[list(start)], 20).astype(float))[0]
    found = np.isfinite(far[0])
    assert found.mean() >= 0.9
    assert_allclose(far[:, found], near[:, found], atol=1e-5)


@pytest.mark.parametrize("chunk_size", [1, 200])
def test_the_size_of_a_chunk_changes_nothing(chunk_size, monkeypatch):
    samples, start = trending_samples(7), TRUTH.repeat(7, axis=1)
    whole = maximize_likelihood(samples, start)[0]
    monkeypatch.setattr(likelihood, "_CHUNK_SIZE", chunk_size)
    assert_allclose(maximize_likelihood(samples, start)[0], whole, atol=1e-10, equal_nan=False)


def test_a_hopeless_fit_is_empty_and_does_not_disturb_the_others():
    good = genextreme.rvs(-0.1, size=30, random_state=0)
    values = np.column_stack([good, np.minimum(good, 0)])  # the second crowds at an upper bound
    samples = Samples(values, None, np.ones((30, 3)), np.array([1, 0, 0]))
    start = np.array([[0, 0, 0], [9, 0, 0.5], [0, 0, 0]]).T  # the second is outside the support
    estimates, minimum = maximize_likelihood(samples, start)
    assert np.isnan(estimates[:, :2]).all() and np.isnan(minimum[:2]).all()
    shape, mu, sigma = genextreme.fit(good, 0)
    assert_allclose(estimates[:, 2], [mu, np.log(sigma), -shape], atol=1e-3)


def test_the_newton_step_is_lapacks_and_always_goes_downhill():
    random = np.random.default_rng(0)
    roots, gradients = random.normal(size=(200, 4, 4)), random.normal(size=(200, 4))
    hessians = roots @ roots.swapaxes(1, 2) - 0.1 * np.eye(4)
    steps, convex = likelihood._newton_step(gradients.T, hessians.T)
    assert 50 < convex.sum() < 150
    assert (convex == (np.linalg.eigvalsh(hessians)[:, 0] > 0)).all()
    solved = np.linalg.solve(hessians, -gradients[..., None])[..., 0]
    assert_allclose(steps.T[convex], solved[convex], rtol=1e-6)
    assert ((steps.T * gradients).sum(1) < 0).all()
