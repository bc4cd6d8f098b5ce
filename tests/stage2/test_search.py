from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import tailfuse as tf
from tailfuse.stage2 import search, sizes, trust_region, vecchia
from tailfuse.stage2.likelihood import Likelihood
from tailfuse.stage2.objective import Objective


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fit", ["small_fit", "refined_fit"])
def test_scipy_cannot_improve_on_the_fit_and_each_field_starts_positive(fit, request):
    model = request.getfixturevalue(fit).target_only
    nugget = [] if model.nugget is None else [model.nugget]
    objective = Objective(model.observations, options=model.options)
    point = objective.pack(model.loadings, model.ranges_km, *nugget)
    best = minimize(lambda x: objective(x, order=1)[:2], point, jac=True, options={"maxiter": 30})
    assert objective(point)[0] - best.fun < 1e-7

    # The same process, with the sign of each field and nugget turned.
    turned = replace(model, loadings=-model.loadings, nugget=-nugget[0] if nugget else None)
    again = turned.refit(jobs=1)
    visible = np.abs(model.loadings) > 0.02 * model.observations.spread[:, None]
    assert_allclose(again.loadings[visible], model.loadings[visible], rtol=1e-3)
    assert (again.loadings.diagonal()[visible.diagonal()] > 0).all()
    assert again.nugget is None or (again.nugget > 0).all()
    assert len(again.starts) == 1 and again.starts["evaluations"][0] <= 2


@pytest.mark.parametrize("optimizer", ["newton", "lbfgs"])
def test_each_start_is_reported_and_does_not_depend_on_the_others(small_fit, optimizer):
    model = replace(small_fit.target_only, optimizer=optimizer)
    three, one = (model.refit(starts=count, jobs=1) for count in (3, 1))
    assert three.starts.index.tolist() == [0, 1, 2] and three.starts["converged"].all()
    assert three.starts["nll"][0] == one.starts["nll"][0]
    assert three.starts["nll"].min() == pytest.approx(three.nll, abs=1e-3)
    assert model.refit(starts=1, seed=0, jobs=1).starts.equals(one.starts)
    assert not model.refit(starts=1, seed=1, jobs=1).starts.equals(one.starts)


def test_the_best_start_wins_and_rounding_does_not_break_a_tie(small_fit, monkeypatch):
    ends, polished = iter([5.0, np.inf, 3.004, 3.0001, 3.0, 3.006]), []

    def descend(objective, optimizer, start):
        return {"nll": next(ends), "evaluations": 1, "converged": True, "point": start}

    model = small_fit.target_only
    monkeypatch.setattr(search, "_descend", descend)
    monkeypatch.setattr(search, "_polish", lambda _, near: polished.append(near) or near)
    found = model.refit(starts=6, jobs=1)
    assert found.starts["best"].tolist() == [False, False, True, True, True, False]
    objective = Objective(found.observations)
    assert_allclose(found.ranges_km, objective.unpack(objective.random_start(0, 3))[1])
    assert len(polished) == 1


def test_a_search_that_fails_says_so(small_fit, monkeypatch):
    model = small_fit.target_only
    monkeypatch.setattr(trust_region, "_MAX_EVALUATIONS", 2)
    with pytest.warns(tf.TailfuseWarning, match="did not converge"):
        assert not model.refit(starts=1, jobs=1).starts["converged"].any()

    def singular(*parameters, **options):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(Likelihood, "__call__", singular)
    with pytest.raises(tf.InputError, match="singular from every start"):
        model.refit(starts=2, jobs=1)


@pytest.mark.filterwarnings("error")
def test_a_search_cut_short_at_the_optimum_does_not_warn(small_fit, monkeypatch):
    model = small_fit.target_only
    monkeypatch.setattr(trust_region, "_MAX_EVALUATIONS", 1)
    assert model.refit(jobs=1).nll == pytest.approx(model.nll)


def test_only_the_refined_model_takes_its_covariance_from_a_thinned_network(
    small_fit, refined_fit, monkeypatch
):
    monkeypatch.setattr(sizes, "HIERARCHICAL", 24)
    monkeypatch.setattr(sizes, "EXPLORED", 18)
    model = refined_fit.joint.refit(starts=1, jobs=1)
    kept = vecchia.Layout(model.sites, "gauge", "exact").thinned(24, close_pairs=True)
    likelihood = Likelihood(model.observations.part(kept), restricted=True)
    found = likelihood(model.loadings, model.ranges_km, model.nugget)
    assert len(model.sites) == 37 and model.nll == pytest.approx(found.nll)
    assert_allclose(model.mean, found.mean)
    assert model.refit(jobs=1).nll == pytest.approx(model.nll, abs=0.05)
    assert small_fit.joint.refit(jobs=1).nll == pytest.approx(small_fit.joint.nll, abs=1e-3)


@pytest.mark.parametrize(("count", "exact"), [(20, True), (21, False), (None, False)])
def test_a_thinned_network_is_exact_while_that_is_cheap(small_fit, count, exact, monkeypatch):
    monkeypatch.setattr(sizes, "EXACT_UP_TO", 20)
    objective = search.objective_for(small_fit.joint.observations, tf.Model(), "vecchia", count)
    assert len(objective.observations.sites) == (count or 37)
    assert (len(objective.terms) == 1) == exact


@pytest.mark.parametrize(
    ("limit", "loss"), [("EXPLORED", 0.003), ("COSTLY", 0.1), ("EXACT_UP_TO", 1)]
)
def test_the_looser_tolerance_of_a_larger_network_loses_little(small_fit, limit, loss, monkeypatch):
    model = small_fit.joint
    moved = replace(model, loadings=1.5 * model.loadings)
    monkeypatch.setattr(sizes, limit, 36)
    assert moved.refit(jobs=1).nll - model.nll < loss
