import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import genextreme

import tailfuse as tf
from tailfuse.stage1 import likelihood
from tailfuse.stage1.sites import find_source, sources_by_size


def record(values, site="a", first_year=1981, **more):
    years = first_year + np.arange(len(values))
    columns = {"site": site, "source": "s", "lon": 1.0, "lat": 2.0, "year": years, "value": values}
    return pd.DataFrame(columns | more)


def draw(n=40, xi=0.1, seed=0):
    return genextreme.rvs(-xi, 1, 0.2, n, random_state=seed)


def test_estimates_are_scipys_optimum(small_world):
    fits = tf.fit_sites(small_world.maxima, trend="gauge")
    for row in fits.table.iloc[[0, 5, 20]].itertuples():
        rows = small_world.maxima[small_world.maxima["site"] == row.site]
        decades = (rows["year"].to_numpy() - 2000) / 10 * (row.source == "gauge")

        def nll(p, values=rows["value"], decades=decades):
            return -genextreme.logpdf(values, -p[2], p[0] + p[3] * decades, np.exp(p[1])).sum()

        ours = np.array([row.mu, row.log_sigma, row.xi, 10 * np.nan_to_num(row.trend)])
        found = minimize(nll, ours + [0, 0.2, 0, 0], method="Nelder-Mead", tol=1e-7)
        assert row.nll == pytest.approx(nll(ours), abs=1e-7)
        assert row.nll <= found.fun + 1e-7
        assert_allclose(ours[:3], found.x[:3], atol=1e-4)


@given(st.floats(-6, 6), st.floats(-1e3, 1e3), st.integers(0, 20))
def test_any_unit_and_datum_give_the_same_fit(exponent, datum, seed):
    factor, values = 10**exponent, draw(seed=seed)
    plain = tf.fit_sites(record(values)).table.iloc[0]
    moved = tf.fit_sites(record((values + datum) * factor)).table.iloc[0]
    back = [moved["mu"] / factor - datum, moved["log_sigma"] - np.log(factor), moved["xi"]]
    assert_allclose(back, plain[["mu", "log_sigma", "xi"]].astype(float), atol=1e-6)


def test_maxima_in_millimetres_give_a_sane_level():
    values = genextreme.rvs(-0.1, 800, 250, 40, random_state=1)
    assert values.max() / 2 < tf.fit_sites(record(values)).return_levels(100)[0] < 3 * values.max()


@pytest.mark.parametrize("xi", [-0.45, 0, 0.5])
def test_a_long_rounded_record_recovers_the_truth(xi):
    row = tf.fit_sites(record(draw(3000, xi).round(2), first_year=1)).table.iloc[0]
    # About three standard errors at this length.
    assert_allclose([row["mu"], row["log_sigma"], row["xi"]], [1, np.log(0.2), xi], atol=0.06)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (draw(6), "too short"),
        (np.full(30, 1.5), "constant"),
        (np.minimum(draw(30), 1.0), "does not converge"),
    ],
)
def test_a_site_that_cannot_be_fitted_is_named(values, cause):
    maxima = pd.concat([record(draw()), record(values, "Odd Bay")])
    with pytest.warns(tf.TailfuseWarning, match=f"Left out 1 site: Odd Bay .*{cause}"):
        fits = tf.fit_sites(maxima)
    assert fits.table["site"].tolist() == ["a"]
    assert fits.left_out["site"].tolist() == ["Odd Bay"]
    with pytest.raises(tf.InputError, match=f"Odd Bay .*{cause}"):
        tf.fit_sites(record(values, "Odd Bay"))


def test_a_covariate_other_than_the_year():
    index = np.random.default_rng(0).normal(5, 1, 800)
    maxima = record(draw(800) + 0.3 * (index - 5), first_year=1001, enso=index)
    fits = tf.fit_sites(maxima, trend="s", covariate="ENSO", reference=5)
    assert_allclose(fits.table.loc[0, ["mu", "trend"]].astype(float), [1, 0.3], atol=0.025)
    assert np.corrcoef(fits.detrended()["value"], draw(800))[0, 1] > 0.995
    with pytest.raises(tf.InputError, match="no covariate column 'nao'.*enso"):
        tf.fit_sites(maxima, trend="s", covariate="nao")
    with pytest.raises(tf.InputError, match="not a number at site a .* in 1001"):
        tf.fit_sites(maxima.assign(enso=[np.nan, *index[1:]]), trend="s", covariate="enso")


@pytest.mark.parametrize(
    ("first_year", "reference"),
    [(1981, 2000), (1901, 1920), (1961, 2000), (2000, 2000), (2001, 2020)],
)
def test_the_default_reference_year_lies_within_the_record(first_year, reference):
    assert tf.fit_sites(record(draw(), first_year=first_year), trend="s").reference == reference


@pytest.fixture(scope="module")
def uneven():
    """Records of three lengths in millimetres, two of them with a trend far from the reference."""
    return pd.concat(
        [
            record(1000 * draw(25, seed=1) + 8 * np.arange(25), "a", 1950),
            record(1000 * draw(60, seed=2), "b", 1940, source="steady"),
            record(1000 * draw(45, seed=3) - 5 * np.arange(45), "c", 1975),
        ]
    )


@pytest.mark.parametrize("shape_prior", [False, True])
def test_a_site_has_the_same_fit_alone_as_among_longer_records(uneven, shape_prior):
    options = {"reference": 2010, "shape_prior": shape_prior}
    together = tf.fit_sites(uneven, trend="s", **options).table.set_index("site")
    assert together["n_years"].to_dict() == {"a": 25, "b": 60, "c": 45}
    for site, rows in uneven.groupby("site"):
        alone = tf.fit_sites(rows, trend=[] if site == "b" else ["s"], **options)
        pd.testing.assert_series_equal(alone.table.set_index("site").loc[site], together.loc[site])


@pytest.mark.parametrize("shape_prior", [False, True])
def test_a_refit_from_the_optimum_has_nowhere_to_go(uneven, shape_prior, monkeypatch):
    fits = tf.fit_sites(uneven, trend="s", reference=2010, shape_prior=shape_prior)
    optimum = fits.table[["mu", "log_sigma", "xi", "trend"]].to_numpy().T
    monkeypatch.setattr(likelihood, "_MAX_STEPS", 1)
    for sites in fits.records.batches(2):
        batch = fits.records[sites]
        found, _ = batch.refit(optimum[:, sites], batch.present * 1.0, np.arange(len(sites)))
        assert_allclose(found, optimum[:, sites], rtol=1e-5)


def test_the_starts_are_near_a_gumbel_truth_and_inside_the_support():
    long = record(15 * draw(4000, xi=0) + 0.006 * np.arange(4000), first_year=1)
    maxima = pd.concat([long, record(100 * np.r_[5 * draw(30), 14, 2], "outliers", 1)])
    records = tf.fit_sites(maxima, trend="s", reference=1).records
    starts = np.array(records._starts())
    # About three standard errors of the moment estimates.
    assert_allclose(starts[0, :, 0] * [1 / 3, 1, 1, 1000 / 3], [5, np.log(3), 0, 2], atol=0.08)
    assert starts[:, 2].min() < -0.2 and starts[:, 2].max() > 0.2
    for mu, log_sigma, xi, slope in starts:
        location = mu + slope * records.covariate
        density = genextreme.pdf(records.values, -xi, location, np.exp(log_sigma))
        assert (density[records.present] > 0).all()


def test_short_records_get_the_best_optimum_that_any_start_finds():
    values = genextreme.rvs(-0.2, size=(10, 300), random_state=0)
    maxima = pd.concat([record(column, f"{i:03}") for i, column in enumerate(values.T)])
    with pytest.warns(tf.TailfuseWarning, match="does not converge"):
        table = tf.fit_sites(maxima).table
    found = table.set_index(table["site"].astype(int))["nll"].reindex(range(300), fill_value=np.inf)
    samples = likelihood.Samples(values, None, np.ones(values.shape), np.arange(300))
    best = np.full(300, np.inf)
    for xi in (-0.5, -0.2, 0, 0.2, 0.5):
        start = np.tile(np.c_[[values.max() * (xi < 0), 1.0, xi]], 300)
        best = np.fmin(best, likelihood.maximize_likelihood(samples, start)[1])
    assert np.isfinite(best).sum() > 200
    assert (found > best + 1e-5).sum() <= 3


def test_levels_and_detrended_maxima_hold_at_the_reference_year(uneven):
    fits = tf.fit_sites(uneven, trend="s", reference=2010)
    table = fits.table
    law = genextreme(-table["xi"], table["mu"], np.exp(table["log_sigma"]))
    assert_allclose(fits.return_levels(), law.isf(0.01))
    assert_allclose(fits.return_levels(5), law.isf(0.2))
    # With its trend taken out, a record has the same optimum without one.
    steady = tf.fit_sites(fits.detrended()).table.set_index("site").loc[table["site"]]
    columns = ["mu", "log_sigma", "xi", "nll"]
    assert_allclose(steady[columns], table[columns], rtol=1e-5)


def test_a_selection_keeps_only_its_own_sites(uneven):
    fits = tf.fit_sites(uneven, trend="s")
    some = fits.select(fits.table["site"] != "a")
    assert some.table.index.tolist() == [0, 1] and some.table.columns.equals(fits.table.columns)
    assert set(some.detrended()["site"]) == {"b", "c"}
    for column, site in enumerate(some.table["site"]):
        values = some.records.values[some.records.present[:, column], column]
        assert_allclose(values, uneven["value"][uneven["site"] == site])


def test_each_cause_of_leaving_out_is_recorded_and_the_shortest_record_is_kept():
    maxima = pd.concat(
        [
            record(draw(19), "short", enso=np.arange(19)),
            record(draw(20), "just enough", enso=np.arange(20)),
            record(draw(30), "no change", enso=1.0),
            record(draw(30), "needs none", source="steady", enso=np.nan),
            record(draw(30), "needs no change", source="steady", enso=100.0),
        ]
    )
    with pytest.warns(tf.TailfuseWarning, match="Left out 1 site"):
        fits = tf.fit_sites(maxima, trend="s", covariate="enso", min_years=20)
    assert set(fits.table["site"]) == {"just enough", "needs none", "needs no change"}
    assert fits.table.index.tolist() == [0, 1, 2] and "index" not in fits.table
    assert fits.left_out["site"].to_dict() == {0: "short", 1: "no change"}
    assert "covariate enso is constant" in fits.left_out["reason"][1]
    assert fits.reference == pytest.approx(maxima["enso"][maxima["source"] == "s"].mean())


def test_the_prior_is_advised_only_to_those_who_lack_it(monkeypatch):
    monkeypatch.setattr(likelihood, "_MAX_STEPS", 1)
    for shape_prior in (False, True):
        with pytest.raises(tf.InputError, match="does not converge") as error:
            tf.fit_sites(record(draw()), shape_prior=shape_prior)
        assert ("refined" in str(error.value)) != shape_prior


def test_the_limits_of_the_options():
    maxima = record(draw())  # 1981 to 2020
    for year in (1681, 2320):
        assert tf.fit_sites(maxima, trend="s", reference=year).reference == year
    for year in (1680, 2321):
        with pytest.raises(tf.InputError, match="more than 300 years from the records"):
            tf.fit_sites(maxima, trend="s", reference=year)
    assert len(tf.fit_sites(maxima, min_years=5).table) == 1
    with pytest.raises(tf.InputError, match="from 5 to"):
        tf.fit_sites(maxima, min_years=4)


def test_sources_are_ordered_by_size_and_found_in_any_spelling():
    table = pd.DataFrame({"source": ["a", "a", "Z", "Z", "b"], "site": [1, 2, 3, 3, 4]})
    assert sources_by_size(table) == ["b", "Z", "a"]
    assert find_source(" tide  GAUGE", ["model", "Tide gauge"]) == "Tide gauge"
    assert find_source("A", ["a", "A"]) == "A"
    with pytest.raises(tf.InputError, match="no source 'buoy'.*model"):
        find_source("buoy", ["model"])


def test_the_fits_keep_the_unit_and_datum_and_print_each_sources_medians(uneven):
    plain = tf.fit_sites(uneven, trend="s")
    assert (plain.unit, plain.datum) == ("", "")
    header, *rows = repr(plain).splitlines()[1:]
    assert header.split()[:3] == ["sites", "with", "trend"]
    assert header.split()[-2:] == ["median", "xi"]
    assert [float(cell) for cell in rows[-2].split()[1:4]] == [2, 2, 35]
    plain.maxima.attrs.update(unit="mm", datum="MSL")
    assert (plain.unit, plain.datum) == ("mm", "MSL")
