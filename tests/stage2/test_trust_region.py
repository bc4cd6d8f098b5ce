import numpy as np
import pytest
from scipy.optimize import minimize, rosen, rosen_der, rosen_hess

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


BOWL = np.array([[50.0, 10, 0], [10, 4, 1], [0, 1, 2]])


def recorded(function):
    """The function, and a list of the points at which it is then called."""
    points = []
    return lambda x: points.append(x) or function(x), points


def bowl(x):
    return x @ BOWL @ x / 2, BOWL @ x, BOWL


@pytest.mark.parametrize("radius", [0.01, 0.5, 100])
def test_a_step_is_scipys_best_of_its_length_and_gains_what_it_promises(radius):
    gradient = np.array([3.0, -2, 4])
    step, promised = trust_region._step(gradient, BOWL, radius)
    length, newton = np.linalg.norm(step), np.linalg.solve(BOWL, gradient)
    assert length == pytest.approx(min(radius, np.linalg.norm(newton)), rel=0.05)

    def change(x):
        return gradient @ x + x @ BOWL @ x / 2

    within = {"type": "ineq", "fun": lambda x: length**2 - x @ x}
    best = minimize(change, np.zeros(3), constraints=within, tol=1e-12)
    assert promised == pytest.approx(-change(step))
    assert promised == pytest.approx(-best.fun, rel=1e-5)


def test_the_ellipsoid_has_the_balls_volume_and_is_shortest_where_the_function_is_stiffest():
    axes = trust_region._ellipsoid(1e6 * BOWL)
    assert abs(np.linalg.det(axes)) == pytest.approx(1)
    # It goes half way, on a log scale, to making the bowl round.
    assert np.linalg.cond(axes.T @ BOWL @ axes) == pytest.approx(np.linalg.cond(BOWL) ** 0.5, 1e-4)


@pytest.mark.parametrize("stiff", [False, True])
def test_a_near_bowl_takes_one_step(stiff):
    objective, points = recorded(bowl)
    found = trust_region.minimize(objective, np.full(3, 0.1), tolerance=1e-12, stiff=stiff)
    assert found[0] == pytest.approx(0, abs=1e-8) and found[1:] == (2, True) and len(points) == 2


def test_the_steps_double_towards_a_far_minimum_up_to_a_limit():
    objective, points = recorded(bowl)
    _, evaluations, _ = trust_region.minimize(objective, np.full(3, 10.0), tolerance=1e-12)
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    assert lengths[:5] == pytest.approx([0.5, 1, 2, 3, 3], rel=0.15)
    assert evaluations == len(points) < 12


@pytest.mark.parametrize("error", [0.3, 3])
def test_the_error_of_the_hessian_is_learnt_from_one_step(error):
    objective, points = recorded(lambda x: (x @ x / 2, x, error * np.eye(3)))
    point, _, converged = trust_region.minimize(objective, np.full(3, 0.03), tolerance=1e-14)
    assert converged and point == pytest.approx(0, abs=1e-8) and len(points) <= 4


def test_a_step_into_a_wall_is_taken_back():
    def walled(x):
        if x[0] <= 0:
            return np.inf, np.zeros(1), np.eye(1)
        return 100 * x[0] - np.log(x[0]), 100 - 1 / x, np.diag(x**-2)

    point, evaluations, converged = trust_region.minimize(walled, np.ones(1), tolerance=1e-12)
    assert converged and point == pytest.approx(0.01) and evaluations < 25
    assert not trust_region.minimize(walled, -np.ones(1), tolerance=1e-12)[2]


def test_a_saddle_repels():
    def wells(x):
        return np.sum(x**4 / 4 - x**2 / 2), x**3 - x, np.diag(3 * x**2 - 1)

    point = trust_region.minimize(wells, np.array([0.01, -0.01]), tolerance=1e-12)[0]
    assert point == pytest.approx([1, -1], abs=1e-5)


@pytest.mark.parametrize("stiff", [False, True])
def test_a_hessian_that_lacks_its_cross_terms_is_learnt_as_fast_as_by_bfgs(stiff):
    def rough(x):
        return *bowl(x)[:2], np.diag(BOWL.diagonal())

    start = np.array([0.1, -0.3, 0.2])
    point, evaluations, _ = trust_region.minimize(rough, start, tolerance=1e-16, stiff=stiff)
    bfgs = minimize(lambda x: bowl(x)[:2], start, jac=True, tol=1e-8)
    assert point == pytest.approx(0, abs=1e-6) and evaluations <= bfgs.nfev + 2


@pytest.mark.parametrize("stiff", [False, True])
def test_with_the_true_hessian_it_needs_about_as_few_steps_as_scipy(stiff):
    def objective(x):
        return rosen(x), rosen_der(x), rosen_hess(x)

    starts = np.random.default_rng(0).uniform(-2, 2, (8, 2))
    ours = [trust_region.minimize(objective, x, tolerance=1e-12, stiff=stiff)[1] for x in starts]
    method = {"method": "trust-exact", "jac": rosen_der, "hess": rosen_hess, "tol": 1e-6}
    assert sum(ours) < 1.3 * sum(minimize(rosen, x, **method).nfev for x in starts)
