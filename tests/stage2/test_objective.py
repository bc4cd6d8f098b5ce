"""The search's coordinates, its priors and its approximate Hessian, on a small model."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tailfuse as tf
from tailfuse.geometry import distance_km, network_scale
from tailfuse.stage2.inputs import observe
from tailfuse.stage2.likelihood import Likelihood
from tailfuse.stage2.objective import Objective

LOWER = np.tril_indices(3)
LOADINGS = np.array([[1.0, 0, 0], [0.4, 0.8, 0], [-0.3, 0.5, 0.6]])
RANGES, NUGGET = np.array([30.0, 200, 900]), np.array([0.3, 0.2, 0.4])
HIERARCHICAL = tf.Model(hierarchical=True)


@pytest.fixture(scope="module")
def one_source():
    random, n = np.random.default_rng(0), 12
    table = pd.DataFrame(
        random.normal(size=(n, 3)) * [3, 1, 0.5], columns=["mu", "log_sigma", "xi"]
    )
    table = table.assign(site=range(n), source="a", lon=random.uniform(0, 4, n), lat=0.0)
    return observe(table, 0.2 * random.normal(size=(100, n, 3)))


def differences(function, point, step=1e-5):
    steps = step * np.eye(len(point))
    return np.array([function(point + s) - function(point - s) for s in steps]) / (2 * step)


def flattened(loadings, ranges, nugget):
    return np.r_[loadings[LOWER], np.log(ranges), nugget]


def covariance(observations, point):
    """V, site by site, for flattened parameters."""
    loadings, distance = np.zeros((3, 3)), distance_km(observations.places)
    loadings[LOWER] = point[:6]
    total = observations.noise(*np.nonzero(observations.component >= 0))
    for column, range_km in zip(loadings.T, np.exp(point[6:9]), strict=True):
        total += np.kron(np.exp(-distance / range_km), np.outer(column, column))
    return total + np.kron(np.eye(len(distance)), np.diag(point[9:] ** 2))


def without_mean(matrix):
    """The inverse of V, with the mean projected out."""
    precision, design = np.linalg.inv(matrix), np.tile(np.eye(3), (len(matrix) // 3, 1))
    weighted = precision @ design
    return precision - weighted @ np.linalg.solve(design.T @ weighted, weighted.T)


def test_the_curvature_is_the_average_information_plus_the_second_derivative_term(one_source):
    ranges = 1e5 * np.array([1, 2, 3])  # so long that the kernel is all but linear
    point = flattened(10 * LOADINGS, ranges, NUGGET)

    def first(x):
        return differences(lambda y: covariance(one_source, y), x, 1e-3)

    matrix = covariance(one_source, point)
    scores = without_mean(matrix) @ one_source.values.ravel()
    moved = first(point) @ scores
    second = np.einsum(
        "abij,ij->ab",
        differences(first, point, 1e-3),
        np.linalg.inv(matrix) - np.outer(scores, scores),
    )
    expected = (moved @ without_mean(matrix) @ moved.T + second) / 2
    found = Likelihood(one_source)(10 * LOADINGS, ranges, NUGGET, order=2).curvature
    scale = np.sqrt(np.abs(np.outer(expected.diagonal(), expected.diagonal())))
    assert_allclose(found / scale, expected / scale, atol=0.01)


def test_the_curvature_of_a_chain_of_blocks_averages_to_the_fisher_information(one_source):
    point, sites = flattened(LOADINGS, RANGES, NUGGET), np.arange(12)
    matrix = covariance(one_source, point)
    relative = np.linalg.solve(matrix, differences(lambda x: covariance(one_source, x), point))
    fisher = np.einsum("aij,bji->ab", relative, relative) / 2
    chain = [(sites[i : i + 4], sites[:i]) for i in (0, 4, 8)]
    # The curvature is quadratic in the data, so these 36 data sets give its mean exactly.
    data = 6 * np.linalg.cholesky(matrix).T
    means = []
    for terms in (None, chain):
        each = [Likelihood(replace(one_source, values=y.reshape(12, 3)), terms) for y in data]
        means.append(np.mean([f(LOADINGS, RANGES, NUGGET, order=2).curvature for f in each], 0))
    scale = np.sqrt(np.outer(fisher.diagonal(), fisher.diagonal()))
    assert_allclose(means[1] / scale, means[0] / scale, atol=0.1)


def with_likelihood(objective, function):
    object.__setattr__(objective, "likelihood", function)
    return objective


def flat(loadings, ranges, nugget=(), *, order):
    size = len(loadings) * (len(loadings) + 3) // 2 + len(nugget)
    return SimpleNamespace(nll=0.0, gradient=np.zeros(size), curvature=np.zeros((size, size)))


@pytest.mark.parametrize("options", [tf.Model(), tf.Model(penalty=True), HIERARCHICAL])
def test_given_an_exact_curvature_the_hessian_is_exact(one_source, options):
    size = 12 if options.hierarchical else 9
    root = np.random.default_rng(1).normal(size=(size, size))
    bowl = root @ root.T

    def quadratic(loadings, ranges, nugget=(), *, order):
        x = flattened(loadings, ranges, nugget)
        return SimpleNamespace(nll=x @ bowl @ x / 2, gradient=bowl @ x, curvature=bowl.copy())

    objective = with_likelihood(Objective(one_source, options=options), quadratic)
    nugget = [NUGGET / 10] if options.hierarchical else []
    point = objective.pack(LOADINGS, np.array([1e-3, 20, 1e5]), *nugget)  # two beyond the walls
    _, gradient, hessian = objective(point)
    assert_allclose(gradient, differences(lambda x: objective(x)[0], point), rtol=1e-5, atol=1e-4)
    assert_allclose(hessian, differences(lambda x: objective(x)[1], point), rtol=1e-5, atol=1e-3)


def test_coordinates_give_back_their_parameters_and_are_free_of_the_unit(one_source):
    objective = Objective(one_source, options=HIERARCHICAL)
    point = objective.pack(LOADINGS, RANGES, NUGGET)
    for found, given in zip(objective.unpack(point), (LOADINGS, RANGES, NUGGET), strict=True):
        assert_allclose(found, given)
    millimetres = replace(
        one_source, values=1000 * one_source.values, replicates=1000 * one_source.replicates
    )
    scaled = Objective(millimetres.rescaled(), options=HIERARCHICAL)
    assert_allclose(scaled.pack(1000 * LOADINGS, RANGES, 1000 * NUGGET), point)
    assert_allclose(scaled(point)[1], objective(point)[1], rtol=1e-7)


def test_the_papers_objective_is_its_likelihood_between_the_walls_on_the_ranges(one_source):
    objective, unit = Objective(one_source), network_scale(one_source.places)

    def excess(*ranges):
        km = unit * np.array(ranges)
        return objective(objective.pack(LOADINGS, km))[0] - Likelihood(one_source)(LOADINGS, km).nll

    assert excess(0.5, 100, 1e5) == pytest.approx(0, abs=1e-9)
    assert excess(0.4, 100, 1e5) > 0.01 and excess(0.5, 100, 1.25e5) > 0.01


def test_a_singular_covariance_is_infinitely_unlikely(one_source):
    def singular(*parameters, order):
        raise np.linalg.LinAlgError

    assert with_likelihood(Objective(one_source), singular)(np.ones(9))[0] == np.inf
    negative = replace(one_source, errors=SimpleNamespace(covariance=lambda *_: -1e3 * np.eye(36)))
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        Likelihood(negative)(LOADINGS, RANGES)


def test_starting_ranges_are_log_uniform_and_the_sources_start_correlated(awkward):
    objective = Objective(awkward)
    starts = [objective.unpack(objective.random_start(0, index)) for index in range(200)]
    ranges = np.concatenate([start[1] for start in starts]) / network_scale(awkward.places)
    assert stats.kstest(ranges, stats.loguniform(50, 5000).cdf).pvalue > 0.01
    assert 50 <= ranges.min() < 50.9 and ranges.max() <= 5000
    sills = np.mean([loadings @ loadings.T for loadings, _ in starts], axis=0)
    deviation = np.sqrt(sills.diagonal())
    expected = np.kron(0.9 + 0.1 * np.eye(3), np.eye(3))
    assert_allclose(sills / np.outer(deviation, deviation), expected, atol=0.03)
    assert_allclose(deviation / awkward.spread, 1, atol=0.2)


@pytest.mark.parametrize("options", [tf.Model(penalty=True), HIERARCHICAL])
def test_the_prior_is_a_product_of_scipys_densities(awkward, options):
    objective = with_likelihood(Objective(awkward, options=options), flat)
    between = stats.t(3, scale=0.2 * np.sqrt(4 / 3)) if options.hierarchical else stats.norm(0, 0.2)

    def log_density(point):
        scaled, nugget = np.zeros((9, 9)), point[54:]
        scaled[np.tril_indices(9)] = point[:45]
        ranges = objective.unpack(point)[1] / network_scale(awkward.places)
        across_parameters = np.subtract.outer(range(9), range(9)) % 3 != 0
        from_first_source = np.linalg.norm(scaled[3:] - np.tile(scaled[:3], (2, 1)), axis=1)
        return (
            stats.norm.logpdf(scaled[across_parameters], 0, 0.15).sum()
            + stats.norm.logpdf(np.log(ranges), np.log(500), 1.5).sum()
            + between.logpdf(from_first_source).sum()
            + stats.cauchy.logpdf(nugget, 0, 0.25 * np.sqrt(2)).sum()
            + np.log(np.hypot(np.r_[scaled.diagonal(), nugget], 0.03)).sum()
        )

    points = np.random.default_rng(0).normal(0, 0.3, (3, 63 if options.hierarchical else 54))
    points[:, 45:54] += 1
    assert np.ptp([objective(point)[0] + log_density(point) for point in points]) < 1e-8
    hessian = differences(lambda x: objective(x)[1], points[0], 1e-6)
    assert_allclose(objective(points[0])[2], hessian, atol=1e-4)


def test_derivatives_that_are_not_asked_for_are_not_computed(one_source):
    value, slope, both = (Likelihood(one_source)(LOADINGS, RANGES, order=k) for k in (0, 1, 2))
    assert value.nll == slope.nll == both.nll
    assert not value.gradient.any() and not slope.curvature.any()
    assert_allclose(slope.gradient, both.gradient)
    assert not Likelihood(one_source)(LOADINGS, RANGES).curvature.any()
