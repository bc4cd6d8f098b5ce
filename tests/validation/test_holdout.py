import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

import tailfuse as tf

GEV = ["mu", "log_sigma", "xi"]
BLOCKS = {"west": ["gauge-01", "gauge-02"], "east": ["gauge-12"]}


def test_a_held_out_site_is_scored_with_its_own_error_added(small_fit):
    holdout = tf.cross_validate(small_fit.joint, BLOCKS, jobs=1)
    assert holdout.sites["block"].tolist() == ["west", "west", "east"]
    replicates = small_fit.replicates.values[:, 11, :3]
    noise = np.cov(replicates[np.isfinite(replicates[:, 0])].T)
    density = multivariate_normal(
        holdout.predicted.mean[2], holdout.predicted.covariance[2] + noise
    )
    expected = density.logpdf(small_fit.sites.table.loc[11, GEV].astype(float))
    assert holdout.table["lpd"][2] == pytest.approx(expected, abs=1e-3)


def test_a_fold_never_sees_its_sites(small_fit):
    table = small_fit.sites.table.copy()
    table.loc[11, GEV] += [5, 1, 0.3]
    spoiled = tf.fit_spatial(table, small_fit.replicates, starts=1, jobs=1)
    first, second = (
        tf.cross_validate(model, {"east": ["gauge-12"]}, starts=1, jobs=1)
        for model in (small_fit.joint, spoiled)
    )
    assert_allclose(first.predicted.mean, second.predicted.mean, atol=1e-10)


@pytest.mark.parametrize(
    ("blocks", "message"),
    [({"a": ["simulation-01"]}, "simulation-01"), ({1: ["gauge-01"], 2: ["gauge-01"]}, "two")],
)
def test_wrong_blocks_are_refused(small_fit, blocks, message):
    with pytest.raises(tf.InputError, match=message):
        tf.cross_validate(small_fit.joint, blocks)
