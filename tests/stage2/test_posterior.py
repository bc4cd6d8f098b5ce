"""The uncertainty of the covariance parameters, against plain Laplace draws and dense algebra."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tailfuse as tf
from tailfuse.geometry import distance_km
from tailfuse.stage2 import posterior, sizes
from tailfuse.stage2.kriging import Process
from tailfuse.stage2.objective import Objective


def objective_of(model):
    objective = Objective(model.observations, options=model.options)
    nugget = [] if model.nugget is None else [model.nugget]
    return objective, objective.pack(model.loadings, model.ranges_km, *nugget)


def hessian_at(objective, mode):
    steps = 1e-4 * np.eye(len(mode))
    rows = [objective(mode + s, order=1)[1] - objective(mode - s, order=1)[1] for s in steps]
    return (np.array(rows) + np.transpose(rows)) / 4e-4


def laplace_draws(model, count):
    """Plain random draws. No direction has a standard deviation above 0.5."""
    objective, mode = objective_of(model)
    curvature, axes = np.linalg.eigh(hessian_at(objective, mode))
    deviations = np.minimum(np.abs(curvature) ** -0.5, 0.5)
    normal = np.random.default_rng(0).normal(size=(count, len(mode)))
    return [objective.unpack(point) for point in mode + normal * deviations @ axes.T]


@pytest.mark.parametrize(("fit", "confidence"), [("small_fit", None), ("refined_fit", 0.6)])
def test_correlation_intervals_cut_the_right_tails_off_plain_draws(fit, confidence, request):
    model = request.getfixturevalue(fit).joint
    found = model.correlation_intervals(**({"confidence": confidence} if confidence else {}))
    loadings = np.array([drawn[0] for drawn in laplace_draws(model, 6_000)])
    sills, tail = loadings @ loadings.swapaxes(1, 2), (1 - (confidence or 0.95)) / 2
    error = 4 * np.sqrt(tail * (1 - tail) * (1 / 6_000 + 1 / 4_000))  # of both sets of draws
    assert found.index.tolist() == [("simulation", name) for name in ("mu", "log_sigma", "xi")]
    for (source, name), row in found.iterrows():
        a, b = (model.components.get_loc((one, name)) for one in ("gauge", source))
        drawn = sills[:, a, b] / np.sqrt(sills[:, a, a] * sills[:, b, b])
        # A bound is stretched, if need be, to the estimate.
        below, above = np.mean(drawn < row["correlation"]), np.mean(drawn > row["correlation"])
        assert np.mean(drawn < row["lower"]) == pytest.approx(min(tail, below), abs=error)
        assert np.mean(drawn > row["upper"]) == pytest.approx(min(tail, above), abs=error)


@pytest.mark.parametrize("n_sites", [10, sizes.DIFFERENCED_UP_TO, sizes.DIFFERENCED_UP_TO + 1])
@pytest.mark.parametrize("hierarchical", [False, True])
def test_the_root_is_that_of_a_normal_densitys_covariance(n_sites, hierarchical):
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    hessian = axes * [400, 25, 0.01, -100] @ axes.T  # flat along one axis, and a saddle

    class Quadratic:
        observations = SimpleNamespace(sites=range(n_sites))
        options = tf.Model(hierarchical=hierarchical)

        def __call__(self, point, order=2):
            return point @ hessian @ point / 2, hessian @ point, 4 * hessian

    # Only the refined model of a large network trusts the search's Hessian, here four times off.
    trusted = hierarchical and n_sites > sizes.DIFFERENCED_UP_TO
    deviations = [0.025, 0.1, 0.5, 0.05] if trusted else [0.05, 0.2, 0.5, 0.1]
    root = posterior.covariance_root(Quadratic(), np.ones(4))
    assert_allclose(root, axes * deviations @ axes.T, atol=1e-7)


def test_the_searchs_hessian_gives_a_large_network_nearly_the_same_uncertainty(
    refined_fit, monkeypatch
):
    objective, mode = objective_of(refined_fit.joint)
    differenced = posterior.covariance_root(objective, mode)
    monkeypatch.setattr(sizes, "DIFFERENCED_UP_TO", 20)
    approximate = posterior.covariance_root(objective, mode)
    ratios = np.linalg.norm(approximate, axis=0) / np.linalg.norm(differenced, axis=0)
    assert 0 < np.median(np.abs(np.log(ratios))) < 0.1 and np.abs(np.log(ratios)).max() < 0.5


def test_even_the_fewest_draws_have_the_posteriors_mean_and_covariance(refined_fit):
    model = refined_fit.target_only
    objective, mode = objective_of(model)
    root = posterior.covariance_root(objective, mode)
    approximation = posterior.Posterior(objective, (model.loadings, model.ranges_km, model.nugget))
    for count, expected in [(0, len(mode) + 1), (50, 50)]:
        points = np.array([objective.pack(*drawn) for drawn in approximation.draw(count)])
        assert len(points) == expected
        assert_allclose(points.mean(0), mode, atol=1e-10)
        assert_allclose(np.cov(points.T, ddof=0), root @ root, atol=1e-10)


def test_the_refined_model_kriges_with_the_covariance_averaged_over_the_posterior(refined_fit):
    model = refined_fit.target_only
    observations, size = model.observations, len(model.mean)
    point = model.sites[["lon", "lat"]][3:4] + 0.3
    distance = distance_km(np.vstack([point, observations.places]))
    loadings, ranges, nuggets = map(np.array, zip(*laplace_draws(model, 2_000), strict=True))
    kernels = np.exp(-distance / ranges[..., None, None])
    full = np.einsum("dak,dbk,dkij->iajb", loadings, loadings, kernels, optimize=True) / len(ranges)
    full = full.reshape(len(distance) * size, -1)
    full += np.kron(np.eye(len(distance)), np.diag(np.mean(nuggets**2, axis=0)))
    full += np.kron(np.ones(distance.shape), np.diag(1e5 * observations.spread**2))  # a vague mean
    known = full[size:, size:] + observations.noise(*np.nonzero(observations.component >= 0))
    gain = np.linalg.solve(known, full[size:, :size]).T
    variance = np.diag(full[:size, :size] - gain @ full[size:, :size])

    found = model.krige(point)
    # Both averages are of a finite number of draws.
    assert_allclose(found.covariance[0].diagonal(), variance, rtol=0.06)
    assert_allclose(
        (found.mean[0] - gain @ observations.values.ravel()) / variance**0.5, 0, atol=0.05
    )


def test_format_1_predicts_with_a_mixture_that_is_wider_than_the_plug_in(small_fit):
    model, point = small_fit.target_only, pd.DataFrame({"lon": [-80.5], "lat": [31.0]})
    mixed = replace(model, options=tf.Model(uncertainty=True)).krige(point)
    plain = model.krige(point)
    errors = np.sqrt(mixed.covariance[0].diagonal())
    assert (errors > np.sqrt(plain.covariance[0].diagonal())).all()
    assert (np.abs(mixed.mean[0] - plain.mean[0]) < errors).all()


def test_averaging_keeps_the_slope_of_the_shortest_and_the_longest_range():
    ranges = np.array([3.0, 700.0])
    average = posterior.average([Process.of(None, np.eye(2), ranges)])
    assert_allclose(average.sills.sum(2), np.eye(2))
    assert_allclose(average.sills @ (1 / average.ranges), np.diag(1 / ranges))
