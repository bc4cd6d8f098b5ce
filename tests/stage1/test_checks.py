import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tailfuse as tf
from tailfuse.stage1.error_correlation import error_correlation
from tailfuse.stage1.goodness_of_fit import anderson_darling, qq_points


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
