import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

from tailfuse.stage1.trends import mann_kendall, sen_slope, site_trends

records = st.dictionaries(st.integers(1900, 2020), st.integers(0, 12), min_size=4, max_size=40)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(records)
def test_agrees_with_scipy_given_gaps_ties_and_any_order(record):
    years, values = list(record), list(record.values())
    assert sen_slope(years, values) == pytest.approx(stats.theilslopes(values, years).slope)
    s, p = mann_kendall(years, values)
    assume(s != 0)
    tau = stats.kendalltau(years, values, method="asymptotic")
    assert np.sign(s) == np.sign(tau.statistic)
    # SciPy's z is S over its standard deviation, with no correction for continuity.
    z = stats.norm.isf(tau.pvalue / 2) * (abs(s) - 1) / abs(s)
    assert p == pytest.approx(2 * stats.norm.sf(z))


def test_ignoring_ties_uses_the_plain_variance():
    s, p = mann_kendall(range(6), [1, 1, 2, 2, 3, 3], ties=False)
    assert s == 12
    assert p == pytest.approx(2 * stats.norm.sf(11 / np.sqrt(6 * 5 * 17 / 18)))


def test_constant_and_single_values_show_no_trend():
    assert mann_kendall(range(5), [2] * 5) == mann_kendall([2000], [1]) == (0, 1)
    assert np.isnan(sen_slope([2000], [1]))


@pytest.mark.parametrize(
    ("source", "significant", "slopes"),
    [("NOAA", 19, [2.0, 4.6, 13.7]), ("ADCIRC", 1, [-2.2, 0.4, 5.3])],
)
def test_gives_the_papers_table_1(paper_maxima, source, significant, slopes):
    own = site_trends(paper_maxima[paper_maxima["source"] == source], ties=False)
    assert (own["p_value"] < 0.05).sum() == significant
    assert (1000 * own["slope"].quantile([0, 0.5, 1])).round(1).tolist() == slopes


def test_each_site_gets_its_own_trend_in_the_order_given_and_ties_count(small_world):
    maxima = small_world.maxima.round({"value": 1})[::-1]
    found = site_trends(maxima)
    assert found["site"].tolist() == maxima["site"].unique().tolist()
    for site in found[::9].itertuples():
        rows = maxima[maxima["site"] == site.site]
        assert (site.source, site.lon, site.lat) == tuple(rows[["source", "lon", "lat"]].iloc[0])
        assert site.n_years == len(rows)
        assert site.slope == pytest.approx(stats.theilslopes(rows["value"], rows["year"]).slope)
        assert site.p_value == mann_kendall(rows["year"], rows["value"], ties=True)[1]
    assert site_trends(maxima[:1])["p_value"].tolist() == [1]
