import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tailfuse as tf
from tailfuse._common import parallel
from tailfuse.stage1 import bootstrap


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


@pytest.mark.parametrize("scheme", ["years", "positional"])
def test_each_replicate_with_a_trend_is_the_fit_to_its_sources_drawn_years(twins, scheme):
    maxima = twins.maxima.assign(time=twins.maxima["year"])
    options = {"trend": ["first", "second"], "covariate": "time", "reference": 2000}
    fits = tf.fit_sites(maxima, shape_prior=True, **options)
    found = tf.bootstrap(fits, replicates=10, scheme=scheme, jobs=1).values
    resamples = []
    for site in fits.table.itertuples():
        own = maxima[(maxima["site"] == site.site) & (maxima["source"] == site.source)]
        # The source with the fewest sites has the first stream.
        random = parallel.random_stream(0, "bootstrap", int(site.source == "first"))
        for replicate in range(3):
            if scheme == "positional":
                shortest = 42 if site.source == "first" else 43
                drawn = own.iloc[random.integers(shortest, size=shortest)]
            else:
                years = pd.DataFrame({"year": 1979 + random.integers(43, size=43)})
                drawn = years.merge(own, on="year")
            name = f"{site.Index}-{replicate}"
            resamples.append(drawn.assign(site=name, year=1900 + np.arange(len(drawn))))
    direct = tf.fit_sites(pd.concat(resamples), shape_prior=True, **options).table
    direct = direct.sort_values("site")[["mu", "log_sigma", "xi", "trend"]].to_numpy()
    assert_allclose(found[:3].swapaxes(0, 1), direct.reshape(3, 3, 4), atol=1e-5)


@pytest.mark.parametrize("values_per_task", [1, 150, 1_000])
def test_the_size_of_a_task_changes_nothing(twins, values_per_task, monkeypatch):
    whole = tf.bootstrap(twins, replicates=10, jobs=1).values
    monkeypatch.setattr(bootstrap, "_VALUES_PER_TASK", values_per_task)
    assert_allclose(tf.bootstrap(twins, replicates=10, jobs=1).values, whole, atol=1e-9)


def test_the_default_is_the_papers_500_replicates_and_the_fewest_is_ten(twins):
    assert tf.bootstrap(twins, jobs=1).values.shape == (500, 3, 4)
    with pytest.raises(tf.InputError, match="from 10 to"):
        tf.bootstrap(twins, replicates=9)


def test_the_limit_counts_every_sites_fits(twins, monkeypatch):
    monkeypatch.setattr(bootstrap.limits, "MAX_BOOTSTRAP_FITS", 32)
    with pytest.raises(tf.InputError, match="33 bootstrap fits"):
        tf.bootstrap(twins, replicates=11)


def ready_made(fits, failures, count=12):
    values = np.random.default_rng(0).normal(size=(count, 3, 4))
    for site, failed in enumerate(failures):
        values[:failed, site] = np.nan
    return tf.Replicates(values, fits.table[["site", "source"]])


def test_standard_errors_and_selections_leave_failures_out(twins):
    replicates = ready_made(twins, [0, 2, 5])
    errors = replicates.standard_errors()
    expected = np.nanstd(replicates.values, axis=0, ddof=1)
    assert_allclose(errors[["se_mu", "se_log_sigma", "se_xi", "se_trend"]], expected)
    assert errors["failed_replicates"].tolist() == [0, 2, 5]
    assert "7 of 36 fits failed" in repr(replicates)
    some = replicates.select(replicates=slice(4, None), sites=np.array([2, 0]))
    assert some.failed.tolist() == [1, 0]
    assert some.sites.to_dict("index") == dict(
        enumerate(replicates.sites.loc[[2, 0]].to_dict("records"))
    )


def test_a_site_needs_five_good_replicates(twins):
    replicates = ready_made(twins, [5, 6, 0], count=10)
    with pytest.warns(tf.TailfuseWarning, match="Left out 1 site: b .*bootstrap fits fail"):
        fits, kept = bootstrap.without_failed_sites(twins, replicates)
    assert fits.table["site"].tolist() == kept.sites["site"].tolist() == ["a", "a"]
    assert_array_equal(kept.values, replicates.values[:, [0, 2]])
    # Replicates that the bootstrap cannot have made from these fits are taken as they come.
    for other in (ready_made(twins, [5, 6, 0], count=9), replicates.select(sites=[1, 0, 2])):
        assert bootstrap.without_failed_sites(twins, other) == (twins, other)


@pytest.mark.filterwarnings("error")
def test_pairwise_covariance_is_that_of_pandas_down_to_no_shared_replicate():
    random = np.random.default_rng(0)
    rows = np.where(random.uniform(size=(30, 8)) < 0.5, np.nan, 1e6 + random.normal(size=(30, 8)))
    rows[:, 0][np.isnan(rows).all(1)] = 1e6
    expected = pd.DataFrame(rows.T).cov()
    assert expected.isna().any(axis=None)
    assert_allclose(bootstrap.pairwise_covariance(rows), expected.fillna(0), atol=1e-8)
