import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tailfuse as tf
from tailfuse.stage2.inputs import observe


def test_a_negative_location_falls_back_to_the_identity_link(small_world, quick, tmp_path):
    maxima = small_world.maxima.assign(value=small_world.maxima["value"] - 5)
    with pytest.warns(tf.TailfuseWarning, match="not clearly positive at 37 sites"):
        fit = tf.fuse(maxima, model="refined", **quick)
    assert fit.joint.options.link == "identity"
    asked = tf.Model(smooth_errors=True, hierarchical=True, trend_field=True)
    above, points = tf.fuse(small_world.maxima, model=asked, **quick), small_world.points(4)
    levels = tf.load_fit(fit.save(tmp_path)).return_levels(points)["return_level"]
    assert_allclose(levels + 5, above.return_levels(points)["return_level"], atol=1e-3)


def test_pooling_removes_the_bias_of_the_log_scale_and_evens_the_errors():
    values = tf.gev.quantile(np.random.default_rng(0).uniform(size=(400, 30)), 1, 0.2, 0.1)
    site, year = np.indices(values.shape).reshape(2, -1)
    columns = {"site": site, "source": "s", "lon": site / 10, "lat": 0.0, "year": 1990 + year}
    fits = tf.fit_sites(pd.DataFrame(columns).assign(value=values.ravel()), trend="s")
    replicates = tf.bootstrap(fits, replicates=40, jobs=1)
    pooled = observe(fits, replicates, None, None, None, tf.Model(pooled_errors=True))
    # The mean of 400 estimates has a standard error of 0.01.
    assert fits.table["log_sigma"].mean() < np.log(0.2) - 0.05
    assert pooled.values[:, 1].mean() == pytest.approx(np.log(0.2), abs=0.04)
    assert np.ptp(np.nanstd(pooled.replicates[:, 2], axis=1)) < 1e-12
    assert_allclose(pooled.values[:, 0], fits.table["mu"])
