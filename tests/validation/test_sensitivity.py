from dataclasses import replace

import numpy as np
import pytest

import tailfuse as tf
from tailfuse.validation.sensitivity import recovery, thinning


@pytest.fixture(scope="module")
def small():
    maxima = tf.datasets.synthetic(sites={"gauge": 12, "model": 24})
    return tf.fuse(maxima, replicates=60, starts=1, jobs=1)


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
    with pytest.raises(tf.InputError, match="at most 1"):
        thinning(small.joint, [30])
    with pytest.raises(tf.InputError, match="datasets"):
        recovery(small.joint, datasets=1)
