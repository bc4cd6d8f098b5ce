import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import genextreme

import tailfuse as tf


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


@pytest.mark.parametrize(("first_year", "reference"), [(1981, 2000), (1901, 1920)])
def test_the_default_reference_year_lies_within_the_record(first_year, reference):
    assert tf.fit_sites(record(draw(), first_year=first_year), trend="s").reference == reference
