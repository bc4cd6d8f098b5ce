import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der, rosen_hess

from tailfuse.stage2 import trust_region


@pytest.mark.parametrize("stiff", [False, True])
@pytest.mark.parametrize("error", [1.0, 1.5])
def test_rosenbrock_is_minimized_even_with_a_wrong_hessian(error, stiff):
    def objective(x):
        return rosen(x), rosen_der(x), error * rosen_hess(x)

    start = np.array([-1.2, 1.0])
    point, _, converged = trust_region.minimize(objective, start, tolerance=1e-14, stiff=stiff)
    assert converged
    assert point == pytest.approx([1, 1], abs=1e-5)


def test_a_function_without_a_minimum_does_not_converge():
    def slope(x):
        return x[0], np.ones(1), np.zeros((1, 1))

    assert not trust_region.minimize(slope, np.zeros(1), tolerance=1e-8)[2]
