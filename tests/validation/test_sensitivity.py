from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tailfuse as tf
from tailfuse.validation.sensitivity import at_most, recovery, thinning


@pytest.fixture(scope="module")
def small():
    maxima = tf.datasets.synthetic(sites={"gauge": 12, "model": 24})
    return tf.fuse(maxima, replicates=60, starts=1, jobs=1)


@pytest.fixture(scope="module")
def three_sources():
    maxima = tf.datasets.synthetic(sites={"gauge": 5, "a": 10, "b": 20})
    return tf.fuse(maxima, replicates=50, starts=1, jobs=1)


@pytest.fixture
def refits(monkeypatch):
    """The refits that are asked for. None is carried out."""
    asked = []

    def record(model, keep=None, **options):
        asked.append(SimpleNamespace(model=model, keep=keep, options=options))
        return model

    monkeypatch.setattr(tf.SpatialModel, "refit", record)
    return asked


def test_at_most_keeps_an_equal_share_of_each_source_evenly_spaced(three_sources, refits):
    model = three_sources.joint
    assert at_most(three_sources, 35) is model and not refits
    at_most(model, 15)
    kept = model.sites[refits[0].keep].groupby("source")["site"].agg(list)
    assert kept["gauge"] == [f"gauge-{i}" for i in range(1, 6)]
    assert kept["a"] == [f"a-{i:02}" for i in range(1, 11, 2)]
    assert kept["b"] == [f"b-{i:02}" for i in range(1, 21, 4)]


def test_thinning_takes_its_share_of_each_other_source(three_sources, refits):
    found = thinning(three_sources, [0.8, 0.2, 0.97], jobs=1)
    assert [(size, len(held)) for size, held in found.items()] == [(7, 5), (24, 5), (29, 5)]
    sources = three_sources.joint.sites["source"]
    sizes = [sources[refit.keep].value_counts().to_dict() for refit in refits[::5]]
    assert sizes == [{"gauge": 5, "a": a, "b": b} for a, b in [(3, 4), (8, 16), (10, 19)]]
    assert all(refit.options == {"starts": 2, "seed": 0} for refit in refits)
    thinning(three_sources, [0.2], subsets=1, starts=3, seed=4, jobs=1)
    assert refits[-1].options == {"starts": 3, "seed": 4}
    assert (refits[-1].keep != refits[0].keep).any()


def test_thinning_scores_the_refit_of_the_same_model(case, monkeypatch):
    refitted, refit = [], tf.SpatialModel.refit

    def spy(model, keep, **options):
        refitted.append(refit(model, keep, **options))
        return refitted[-1]

    monkeypatch.setattr(tf.SpatialModel, "refit", spy)
    [holdout] = thinning(case.fit, [0.5], subsets=1, starts=0, jobs=1)[12]
    [model] = refitted
    assert model.sites["source"].value_counts().to_dict() == {"gauge": 12, "simulation": 12}
    assert holdout.table.equals(model.leave_one_out(jobs=1).table)
    whole = case.fit.joint.leave_one_out(jobs=1)
    assert_allclose([holdout.offset, holdout.factor], [whole.offset, whole.factor])


def test_recovery_draws_estimates_from_the_model(case, refits):
    model = case.fit.joint
    found = recovery(case.fit, datasets=20, jobs=1)
    assert found.index.names == ["dataset", "source"]
    assert found.index.tolist() == [(dataset, "simulation") for dataset in range(20)]
    data = model.observations
    site, parameter = np.nonzero(data.component >= 0)
    component = data.component[site, parameter]
    mean = model.mean[component] + (data.standardized[site] * model.slopes.T[component]).sum(1)
    kernels = np.exp(-tf.geometry.distance_km(data.places[site])[..., None] / model.ranges_km)
    loadings = model.loadings[component]
    covariance = np.einsum("ik,jk,ijk->ij", loadings, loadings, kernels) + data.noise(
        site, parameter
    )
    if case.refined:
        covariance += np.diag(model.nugget[component] ** 2)
    drawn = np.array([refit.model.observations.values[site, parameter] for refit in refits])
    white = np.linalg.solve(np.linalg.cholesky(covariance), (drawn - mean).T)
    assert [white.mean(), white.std()] == pytest.approx([0, 1], abs=0.07)  # 3 standard errors
    assert len(np.unique(drawn[:, 0])) == 20


def test_recovery_starts_at_the_truth_but_revives_a_field_with_no_variance(small, refits):
    loadings = np.diag([1.0, 2, 3, 4, 5, 0])
    loadings[5, :2] = 3, 4
    ranges = np.array([100.0, 200, 300, 400, 900, 7])
    truth = replace(small.joint, loadings=loadings, ranges_km=ranges)
    assert len(recovery(truth, jobs=1)) == 100
    start = refits[0].model
    assert_allclose(start.loadings - loadings, np.diag([0, 0, 0, 0, 0, 0.5]))
    assert start.ranges_km.tolist() == [100, 200, 300, 400, 900, 300]
    for seed in (0, 1):
        recovery(truth, datasets=2, seed=seed, jobs=1)
        assert refits[-2].model.sites.equals(start.sites) == (seed == 0)


def test_thinning_refits_nested_subsets_and_keeps_the_target(small, monkeypatch):
    kept, refit = [], tf.SpatialModel.refit

    def spy(model, keep, **options):
        kept.append(keep)
        return refit(model, keep, **options)

    monkeypatch.setattr(tf.SpatialModel, "refit", spy)
    found = thinning(small.joint, [0.5, 0.01, 0.05, 1], subsets=2, starts=1, jobs=1)
    assert {size: len(holdouts) for size, holdouts in found.items()} == {3: 2, 12: 2}
    is_target = small.joint.sites["source"] == "gauge"
    assert [keep[~is_target].sum() for keep in kept] == [3, 3, 12, 12]
    assert all(keep[is_target].all() for keep in kept)
    assert (kept[0] <= kept[2]).all() and (kept[2] != kept[3]).any()
    direct = tf.fit_spatial(
        small.sites.table[kept[3]],
        small.replicates,
        target="gauge",
        taper_km=small.settings.taper_km,
        starts=1,
        jobs=1,
    )
    assert found[12][1].scores.to_numpy() == pytest.approx(direct.leave_one_out().scores, rel=1e-3)


def test_recovery_finds_a_planted_truth_that_the_data_do_not_have(small):
    # The sources' locations are opposed, and the last field has faded out.
    correlation = np.eye(6) + np.diag([-0.99, 0.9, 0.9], -3)
    loadings = np.linalg.cholesky(correlation + np.tril(correlation, -1).T)
    loadings[-1, -1] = 0
    truth = replace(small.joint, loadings=loadings, ranges_km=np.full(6, 1500.0))
    found = recovery(truth, datasets=5, jobs=1)
    assert small.joint.cross_source_correlation().loc["model", "mu"] > 0.5
    assert found["mu"].median() == pytest.approx(-0.99, abs=0.05)
    assert found["xi"].nunique() == 5
    assert recovery(truth, datasets=2, jobs=1).equals(found[:2])


def test_refusals(small):
    for call in (recovery, lambda model: thinning(model, [0.5])):
        with pytest.raises(tf.InputError, match="second source"):
            call(small.target_only)
    for share in (0, 1.01, 30):
        with pytest.raises(tf.InputError, match="at most 1"):
            thinning(small.joint, [0.5, share])
    with pytest.raises(tf.InputError, match="subsets must be .* from 1 to 10,000"):
        thinning(small.joint, [0.5], subsets=0)
    with pytest.raises(tf.InputError, match="datasets"):
        recovery(small.joint, datasets=1)
