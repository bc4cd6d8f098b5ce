import numpy as np
import pytest
from numpy.testing import assert_allclose

import tailfuse as tf
from tailfuse import textbook
from tailfuse.stage2.covariance import invert_lower, sills_of
from tailfuse.stage2.likelihood import Likelihood
from tailfuse.stage2.objective import Objective

SITES = np.random.default_rng(2).permutation(24)
WHOLE_CHAIN = [(SITES[i : i + 8], SITES[:i]) for i in (0, 8, 16)]
SHORT_CHAIN = [(SITES[i : i + 8], SITES[max(0, i - 5) : i]) for i in (0, 8, 16)]


@pytest.mark.parametrize("terms", [None, WHOLE_CHAIN])
def test_likelihood_and_gradient_are_the_textbooks(awkward, parameters, plain, terms):
    found, data = Likelihood(awkward, terms)(*parameters), plain(awkward)
    process = textbook.Process(found.mean, *parameters)
    assert found.nll == pytest.approx(textbook.nll(process, data), abs=1e-8)
    by_mean, by_the_rest = np.split(textbook.nll_gradient(process, data), [9])
    assert_allclose(by_mean, 0, atol=1e-8)  # so the library's mean is the best one
    assert_allclose(found.gradient, by_the_rest, atol=1e-7)


@pytest.mark.parametrize("terms", [None, WHOLE_CHAIN])
def test_the_restricted_likelihood_integrates_the_mean_out(awkward, parameters, dense, terms):
    slow = dense(awkward, *parameters)
    information = slow.design.T @ np.linalg.solve(slow.covariance, slow.design)
    expected = Likelihood(awkward)(*parameters).nll
    expected += np.linalg.slogdet(information / (2 * np.pi))[1] / 2
    assert Likelihood(awkward, terms, restricted=True)(*parameters).nll == pytest.approx(expected)


@pytest.mark.parametrize("terms", [None, SHORT_CHAIN])
@pytest.mark.parametrize(
    "options", [tf.Model(), tf.Model(penalty=True, uncertainty=True), tf.Model(hierarchical=True)]
)
def test_gradient_agrees_with_finite_differences(awkward, parameters, terms, options):
    objective = Objective(awkward, terms, options)
    point = objective.pack(*parameters)
    point[-1] = 2.0  # beyond the wall on the ranges
    point = np.append(point, np.linspace(0.1, 0.9, 9 * options.hierarchical))
    numeric = [
        (objective(point + step, order=0)[0] - objective(point - step, order=0)[0]) / 2e-6
        for step in 1e-6 * np.eye(len(point))
    ]
    assert_allclose(objective(point)[1], numeric, rtol=1e-5, atol=1e-4)


def test_derivative_products_agree_with_finite_differences(awkward, parameters):
    [patch], (loadings, ranges) = Likelihood(awkward)._patches, parameters
    vector, lower = np.cos(np.arange(len(patch.values))), np.tril_indices(len(ranges))

    nugget = np.linspace(0.1, 0.5, 9)

    def product(step):
        moved = loadings.copy()
        moved[lower] += step[: len(lower[0])]
        kernels = patch.kernels(ranges * np.exp(step[-18:-9]))[0]
        whitener = patch.whitener(sills_of(moved), kernels, (nugget + step[-9:]) ** 2)
        return np.linalg.solve(whitener.T @ whitener, vector)

    exact = patch.derivative_products(loadings, patch.kernels(ranges), nugget, vector)
    numeric = [(product(s) - product(-s)) / 2e-5 for s in 1e-5 * np.eye(exact.shape[1])]
    assert_allclose(exact, np.transpose(numeric), atol=1e-6)


@pytest.mark.parametrize("size", [1, 63, 64, 201])
def test_triangular_inverse(size):
    factor = np.tril(np.random.default_rng(0).normal(size=(size, size))) + 10 * np.eye(size)
    inverse = np.array(factor, order="F")
    invert_lower(inverse)
    assert_allclose(inverse @ factor, np.eye(size), atol=1e-12)
