"""Where a predictor's values come from, and the limits of what is accepted."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import zscore

import tailfuse as tf
from tailfuse.stage2.refined.predictors import Predictors

pytestmark = pytest.mark.filterwarnings("error")

SITES = pd.DataFrame({"site": list("edcba"), "source": "s", "lon": [0.0, 1, 2, 3, 4], "lat": 0.0})
SITES = SITES.assign(depth=[10.0, 30, 20, 50, 40], slope=[1e-7, 3e-7, 0, 2e-7, 9e-7])
TABLE = pd.DataFrame({"lon": [0.0, 1, 2, 3], "lat": 0.0, "depth": [1.0, 2, 3, 4]})


def test_predictors_are_standardized_over_the_sites_and_not_their_rows():
    rows = pd.concat([SITES, SITES[:1], SITES[:1]], ignore_index=True)
    values, variances = Predictors.of(["depth", "slope"], rows, None).at(SITES)
    assert_allclose(values, zscore(SITES[["depth", "slope"]]), atol=1e-12)
    assert not variances.any()


def test_a_sites_own_value_comes_before_the_tables():
    sites = SITES.assign(depth=[10, np.nan, 20, np.nan, 40])
    predictors = Predictors.of(["depth", "slope"], sites, TABLE)
    assert_allclose(predictors.at(sites)[0][:, 0], zscore([10, 2, 20, 4, 40]))
    # Between the table's places, the variance of a standardized value is free of the unit.
    point = pd.DataFrame({"lon": [1.5], "lat": [0.2], "slope": [0.0]})
    in_feet = Predictors.of(
        ["depth", "slope"], sites.eval("depth = depth / 0.3"), TABLE.eval("depth = depth / 0.3")
    )
    assert predictors.at(point)[1][0, 0] > 0
    assert_allclose(in_feet.at(point), predictors.at(point))


@pytest.mark.parametrize(
    ("names", "sites", "table", "cause"),
    [
        ([], SITES, TABLE, r"Name a predictor.*: depth\."),
        ("xi", SITES, None, "cannot be called 'xi'"),
        ("depth", SITES, TABLE.assign(lon=[0, 1, 2, 2.0004]), "at 4 places"),
        ("depth", SITES, TABLE.assign(depth=[1, 2, 3, np.nan]), "at 4 places"),
        ("depth", SITES, TABLE.assign(depth=[1, 2, np.inf, 4]), "not a number.*lon 2,"),
        ("depth", SITES.assign(site=list("aabcd")), None, "changes within site a"),
        ("tide", SITES, TABLE.assign(fetch=1), "Choose from lon, lat, depth, slope.* fetch"),
    ],
)
def test_a_predictor_that_cannot_be_used_is_refused(names, sites, table, cause):
    with pytest.raises(tf.InputError, match=cause):
        Predictors.of(names, sites, table)


def test_coefficients_need_two_more_sites_than_predictors_and_some_independent_spread():
    predictors = Predictors(names=("a", "b"))
    a, b = np.array([[-1.0, -1, 1, 1], [-1, 1, -1, 1]])
    predictors.check_identified(np.column_stack([1e-3 * a, 100 * a + 0.1 * b]), "gauge")
    for values, cause in [
        (np.column_stack([a, b])[:3], "3 sites, too few"),
        (np.column_stack([a, 100 * a + 1e-3 * b + 7]), "'b' is collinear with a"),
        (np.column_stack([a, 5 + 1e-12 * b]), "'b' is constant"),
    ]:
        with pytest.raises(tf.InputError, match=cause):
            predictors.check_identified(values, "gauge")


def test_a_value_more_than_half_the_fitted_range_outside_it_draws_a_warning():
    predictors = Predictors.of(["slope", "depth"], SITES, None)

    def check(*depths):
        points = pd.DataFrame({"lon": 0, "lat": 0, "depth": depths, "slope": 0.0})
        predictors.warn_outside(predictors.at(points)[0], predictors.at(SITES)[0])

    check(-9, 30, 69)
    with pytest.warns(tf.TailfuseWarning, match="'depth' reaches -15, .* 10 to 50, .* 2 points"):
        check(71, 30, -15, 69)


@pytest.mark.parametrize(
    ("spacing_km", "gap_km", "warns"),
    [(1, 249.5, False), (1, 250.5, True), (50, 490, False), (50, 510, True)],
)
def test_a_table_covers_ten_of_its_spacings_or_250_km(spacing_km, gap_km, warns):
    degree = 111.195
    predictors = Predictors.of("depth", SITES, TABLE.assign(lon=TABLE["lon"] * spacing_km / degree))
    with warnings.catch_warnings(record=True, action="always") as told:
        predictors.at(pd.DataFrame({"lon": [0, -gap_km / degree], "lat": 0.0}))
    assert ["extrapolated" in str(one.message) for one in told] == ([True] if warns else [])


def test_a_predictor_that_varies_by_rounding_alone_is_not_blown_up():
    sites = SITES.assign(level=5e5 + 1e-10 * np.arange(5))
    values = Predictors.of(["depth", "level"], sites, None).at(sites)[0]
    assert_allclose(values, np.c_[zscore(SITES["depth"]), np.zeros(5)], atol=1e-9)
