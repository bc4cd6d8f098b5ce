import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import genextreme

from tailfuse.stage1.likelihood import nll_derivatives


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
