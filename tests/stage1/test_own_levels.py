"""Each site's own return levels, for one period or several."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import genextreme

import tailfuse as tf
from tailfuse.stage1 import profile


@pytest.fixture(scope="module")
def fits():
    return tf.fit_sites(tf.synthetic.simulate(sites={"gauge": 3, "simulation": 4}).maxima)


def scipys(table, period):
    return genextreme.isf(1 / period, -table["xi"], table["mu"], np.exp(table["log_sigma"]))


@pytest.mark.parametrize("period", [50, [50]])
def test_one_period_gives_a_series_with_the_tables_row_numbers(fits, period):
    expected = pd.Series(scipys(fits.table, 50), name="return_level")
    pd.testing.assert_series_equal(fits.return_levels(period), expected)


@pytest.mark.parametrize("given", [{"period": [10, 100]}, {"periods": (10, 100)}, {"periods": 10}])
def test_several_periods_give_a_table_that_names_the_sites(fits, given):
    levels = fits.return_levels(**given)
    [periods] = map(np.atleast_1d, given.values())
    assert list(levels) == ["site", "source", "period", "return_level"]
    assert levels.groupby("site")["period"].agg(list).tolist() == [list(periods)] * 7
    rows = levels.merge(fits.table, on=["site", "source"])
    assert_allclose(rows["return_level"], scipys(rows, rows["period"]))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"period": 10, "periods": 50}, "not both"),
        ({"periods": []}, "one or more numbers"),
        ({"period": "a century"}, "one or more numbers"),
        ({"period": None}, "one or more numbers"),
        ({"periods": [10, 1]}, "above 1"),
    ],
)
def test_a_wrong_period_is_refused(fits, given, cause):
    with pytest.raises(tf.InputError, match=cause):
        fits.return_levels(**given)


def test_a_profile_interval_takes_either_name_for_its_period(fits):
    found = profile.intervals(fits, fits.table["site"][0], period=20)
    assert found["period"].tolist() == [20]
    assert found["return_level"][0] == pytest.approx(scipys(fits.table, 20)[0])
