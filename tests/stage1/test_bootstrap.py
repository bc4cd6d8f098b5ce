import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tailfuse as tf
from tailfuse._common import parallel


@pytest.fixture(scope="module")
def twins(small_world):
    """One record three times: whole, without its first year, and under another source."""
    maxima = small_world.maxima
    whole = maxima[maxima["site"] == "simulation-03"].assign(site="a", source="first")
    copies = [whole, whole[1:].assign(site="b"), whole.assign(source="second")]
    return tf.fit_sites(pd.concat(copies))


def test_a_replicate_is_the_fit_to_the_drawn_years(twins):
    replicates = tf.bootstrap(twins, replicates=10, scheme="joint", seed=3, jobs=1)
    drawn = 1979 + parallel.random_stream(3, "bootstrap", 0).integers(43, size=43)
    gappy = twins.maxima[twins.maxima["site"] == "b"].set_index("year")
    resample = gappy.loc[drawn[drawn > 1979]].assign(
        year=lambda rows: range(1900, 1900 + len(rows))
    )
    direct = tf.fit_sites(resample.reset_index(drop=True)).table.loc[0, ["mu", "log_sigma", "xi"]]
    assert_allclose(replicates.values[0, 1, :3], direct.astype(float), atol=1e-5)


@pytest.mark.parametrize(
    ("scheme", "across_a_gap", "across_sources"),
    [("years", True, False), ("joint", True, True), ("positional", False, False)],
)
def test_which_storms_each_scheme_keeps_together(twins, scheme, across_a_gap, across_sources):
    values = tf.bootstrap(twins, replicates=300, scheme=scheme, jobs=1).values
    correlation = pd.DataFrame(values[:, :, 0]).corr().loc[0, [1, 2]]
    assert (correlation > 0.9).tolist() == [across_a_gap, across_sources]
    assert (correlation.abs() < 0.4).tolist() == [not across_a_gap, not across_sources]


def test_errors_are_near_the_true_sampling_errors():
    values = tf.gev.quantile(np.random.default_rng(0).uniform(size=(150, 100)), 1, 0.2, 0.1)
    site, year = np.indices(values.shape).reshape(2, -1)
    columns = {"site": site, "source": "s", "lon": 0.0, "lat": 0.0, "year": 1900 + year}
    fits = tf.fit_sites(pd.DataFrame(columns).assign(value=values.ravel()))
    errors = tf.bootstrap(fits, replicates=100, jobs=1).standard_errors()
    for name in ("mu", "log_sigma", "xi"):  # the spread of 150 estimates is itself good to 6%
        assert errors[f"se_{name}"].mean() == pytest.approx(fits.table[name].std(), rel=0.2)


def test_failed_fits_are_counted_and_left_out(small_world):
    fits = tf.fit_sites(small_world.maxima.query("year > 2008"), trend="gauge")
    replicates = tf.bootstrap(fits, replicates=50, jobs=1)
    failed = np.isnan(replicates.values[:, :, :3])
    assert_array_equal(failed.any(2), failed.all(2))
    assert 0 < failed[:, :, 0].sum() == replicates.standard_errors()["failed_replicates"].sum()
    assert np.nanmin(replicates.values[:, :, 2]) > -1


def test_too_many_fits_are_refused_before_any_is_made(twins):
    with pytest.raises(tf.InputError, match="replicates must be .* to 20,000"):
        tf.bootstrap(twins, replicates=10**9)
