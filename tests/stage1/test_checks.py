import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tailfuse as tf
from tailfuse.stage1.error_correlation import error_correlation
from tailfuse.stage1.goodness_of_fit import anderson_darling, normal_table_p_value, qq_points


def fits_of(records, **options):
    """Site i lies i degrees along the equator."""
    rows = [
        (f"s{i}", "gauge", float(i), 0.0, 1980 + year, value)
        for i, record in enumerate(records)
        for year, value in enumerate(record)
    ]
    columns = ["site", "source", "lon", "lat", "year", "value"]
    return tf.fit_sites(pd.DataFrame(rows, columns=columns), **options)


def gev_records(sites, years, seed=0):
    return stats.genextreme.rvs(-0.1, 2, 0.2, size=(sites, years), random_state=seed)


def test_statistic_is_scipys_with_a_trend_and_unequal_records():
    records = [record[: 30 + 5 * i] for i, record in enumerate(gev_records(3, 40))]
    fits = fits_of([r + 0.01 * np.arange(len(r)) for r in records], trend="gauge")
    found = anderson_darling(fits, replicates=10, jobs=1)
    steady = fits.detrended()
    for site in fits.table.itertuples():
        known = {"c": -site.xi, "loc": site.mu, "scale": np.exp(site.log_sigma)}
        values = steady["value"][steady["site"] == site.site]
        test = stats.goodness_of_fit(stats.genextreme, values, known_params=known, n_mc_samples=1)
        assert found["statistic"][site.Index] == pytest.approx(test.statistic)


def test_p_values_are_uniform_for_gev_data_and_small_for_two_humps():
    good = anderson_darling(fits_of(gev_records(100, 40), trend="gauge"), replicates=99, jobs=1)
    assert stats.kstest(good["p_value"], "uniform").pvalue > 0.01
    humps = gev_records(1, 80) + 1.5 * (np.arange(80) % 3 == 0)
    assert anderson_darling(fits_of(humps), replicates=199, jobs=1)["p_value"][0] < 0.02


def test_failed_refits_are_counted_and_leave_the_denominator():
    found = anderson_darling(fits_of(gev_records(4, 12, seed=1)), replicates=200, jobs=1)
    assert found["failed"].sum() > 0
    counts = found["p_value"] * (201 - found["failed"])
    np.testing.assert_allclose(counts, counts.round())


def test_p_values_agree_with_refits_by_scipy():
    fits = fits_of(gev_records(1, 43, seed=2))
    found, xi = anderson_darling(fits, jobs=1).iloc[0], fits.table["xi"][0]
    null = []
    for record in np.sort(stats.genextreme.rvs(-xi, size=(100, 43), random_state=0)):
        u = stats.genextreme.cdf(record, *stats.genextreme.fit(record, -xi, loc=0, scale=1))
        null.append(-43 - np.arange(1, 86, 2) @ np.log(u * (1 - u[::-1])) / 43)
    as_bad = int((np.array(null) >= found["statistic"]).sum())
    assert stats.binomtest(as_bad, len(null), found["p_value"]).pvalue > 0.01


def test_statistics_agree_with_the_authors_table(paper_maxima, reference_dir):
    theirs = pd.read_csv(reference_dir / "anderson_darling.csv", dtype={"site": str})
    # Their table is of fits with no trend, at the gauges too: its shapes show it.
    fits = tf.fit_sites(paper_maxima)
    ours = anderson_darling(fits, replicates=299, jobs=1).assign(xi=fits.table["xi"])
    both = ours.merge(theirs, on=["site", "source"], suffixes=("", "_theirs"))
    assert len(both) == len(theirs) == 129
    np.testing.assert_allclose(both["statistic"], both["A2"], atol=5e-4)
    np.testing.assert_allclose(both["xi"], both["xi_theirs"], atol=1e-3)
    # Their p-values rank the sites as ours do, but are larger. The test above checks ours.
    assert both["p_value"].corr(both["p_value_theirs"], method="spearman") > 0.95


def test_qq_points_agree_with_scipy():
    fits = fits_of(gev_records(2, 30), trend="gauge")
    site, points = fits.table.iloc[1], qq_points(fits, confidence=0.9).query("site == 's1'")
    law, rank = stats.genextreme(-site.xi, site.mu, np.exp(site.log_sigma)), np.arange(1, 31)
    steady = gev_records(2, 30)[1] - site.trend * (np.arange(1980, 2010) - fits.reference)
    np.testing.assert_allclose(points["observed"], np.sort(steady))
    np.testing.assert_allclose(points["fitted"], law.ppf(rank / 31))
    np.testing.assert_allclose(points["upper"], law.ppf(stats.beta.ppf(0.95, rank, 31 - rank)))
    np.testing.assert_allclose(points["lower"], law.ppf(stats.beta.ppf(0.05, rank, 31 - rank)))


def test_error_correlation_averages_the_pairs_in_each_bin():
    fits = fits_of(gev_records(3, 40))
    values = np.random.default_rng(0).normal(size=(50, 3, 4))
    replicates = tf.Replicates(values, fits.table[["site", "source"]])
    found = error_correlation(fits, replicates, [0, 50, 150, 250]).query("parameter == 'xi'")
    r = np.corrcoef(values[:, :, 2].T)
    assert found[["from_km", "pairs"]].to_numpy().tolist() == [[50, 2], [150, 1]]
    np.testing.assert_allclose(found["correlation"], [np.diag(r, 1).mean(), r[0, 2]])
    np.testing.assert_allclose(found["absolute"], [abs(np.diag(r, 1)).mean(), abs(r[0, 2])])
    with pytest.raises(tf.InputError, match="rising order"):
        error_correlation(fits, replicates, [100, 0])
    with pytest.raises(tf.InputError, match="other sites"):
        error_correlation(fits, replicates.select(sites=slice(2)), [0, 100])


def test_error_correlation_keeps_sources_apart_and_thins_a_large_one(monkeypatch):
    maxima = fits_of(gev_records(9, 30)).maxima
    fits = tf.fit_sites(maxima.assign(source=np.where(maxima["lon"] < 7, "many", "few")))
    values = np.random.default_rng(0).normal(size=(50, 9, 4))
    few = np.flatnonzero(fits.table["source"] == "few")
    values[:, few[1]] = -3 * values[:, few[0]]
    replicates = tf.Replicates(values, fits.table[["site", "source"]])
    monkeypatch.setattr("tailfuse.stage1.error_correlation._MOST_PAIRED_SITES", 3)
    found = error_correlation(fits, replicates, [0, 1000]).set_index(["source", "parameter"])
    assert found.loc["few"].index.tolist() == ["mu", "log_sigma", "xi"]
    columns, degree = ["to_km", "pairs", "distance_km", "correlation", "absolute"], 111.195
    np.testing.assert_allclose(found.loc["few", columns], [[1000, 1, degree, -1, 1]] * 3, 1e-5)
    # The sites at 0, 3 and 6 degrees remain.
    np.testing.assert_allclose(found.loc["many", columns[1:3]], [[3, 4 * degree]] * 3, 1e-5)


def test_a_pair_on_an_edge_belongs_to_the_bin_above():
    fits = tf.fit_sites(fits_of(gev_records(2, 30)).maxima.assign(lon=0.0))
    values = np.random.default_rng(0).normal(size=(50, 2, 4))
    replicates = tf.Replicates(values, fits.table[["site", "source"]])
    assert set(error_correlation(fits, replicates, [-1, 0, 1])["from_km"]) == {0}
    for edges in ([5], [0, 5, 5], [[0, 5], [6, 7]]):
        with pytest.raises(tf.InputError, match="two or more distances in rising order"):
            error_correlation(fits, replicates, edges)


@pytest.mark.parametrize("n", [10, 40])
def test_the_normal_tables_p_values_hold_their_level_for_normal_samples(n):
    samples = np.sort(np.random.default_rng(0).normal(size=(40_000, n)))
    u = stats.norm.cdf(stats.zscore(samples, axis=1, ddof=1))
    statistic = -n - np.log(u * (1 - u[:, ::-1])) @ np.arange(1, 2 * n, 2) / n
    p_values = normal_table_p_value(statistic, n)
    # The formula is made for the tail, and is good to only about 0.05 in the middle.
    assert np.mean(p_values < 0.05) == pytest.approx(0.05, abs=0.005)
    assert stats.kstest(p_values, "uniform").statistic < 0.06


def test_the_normal_tables_p_values_fall_smoothly_through_scipys_critical_values():
    critical = [0.561, 0.631, 0.752, 0.873, 1.035]  # those of scipy.stats.anderson
    found = normal_table_p_value(critical, np.inf)
    np.testing.assert_allclose(found, [0.15, 0.1, 0.05, 0.025, 0.01], rtol=0.02)
    steps = np.diff(normal_table_p_value(np.arange(0.08, 3, 0.001), np.inf))
    assert steps.min() > -0.008 and steps.max() < 0.002


def test_the_real_record_counts_among_the_replicates_and_each_site_draws_its_own():
    humps = gev_records(1, 80)[0] + 3 * (np.arange(80) % 2)
    fits = fits_of([humps, *[gev_records(1, 80, seed=2)[0]] * 9])
    found = anderson_darling(fits, replicates=50, jobs=1)
    assert found["p_value"][0] == 1 / (51 - found["failed"][0])
    assert found["statistic"][1:].std() < 1e-9 and found["p_value"][1:].nunique() > 3
    assert found.equals(anderson_darling(fits, replicates=50, seed=0, jobs=1))
    assert not found.equals(anderson_darling(fits, replicates=50, seed=1, jobs=1))


def test_too_many_fit_tests_are_refused(monkeypatch):
    monkeypatch.setattr("tailfuse._common.limits.MAX_BOOTSTRAP_FITS", 5_000)
    with pytest.raises(tf.InputError, match="5,998 bootstrap fits"):
        anderson_darling(fits_of(gev_records(2, 30)))


def test_the_qq_band_holds_95_percent_of_samples_from_the_fit_even_with_ties():
    fits = fits_of(gev_records(1, 30).round(1))
    site, points = fits.table.iloc[0], qq_points(fits)
    law = stats.genextreme(-site.xi, site.mu, np.exp(site.log_sigma))
    samples = np.sort(law.rvs((10_000, 30), random_state=0))
    # Each tolerance is over four standard errors.
    np.testing.assert_allclose(points["probability"], law.cdf(samples).mean(0), atol=0.004)
    np.testing.assert_allclose((samples < points["lower"].to_numpy()).mean(0), 0.025, atol=0.007)
    np.testing.assert_allclose((samples > points["upper"].to_numpy()).mean(0), 0.025, atol=0.007)
    for confidence in (0, 1, 95):
        with pytest.raises(tf.InputError, match="between 0 and 1"):
            qq_points(fits, confidence=confidence)
