import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tailfuse import Comparison, Holdout, InputError, Prediction
from tailfuse.validation.assessment import calibration, error_decomposition, level_rmse

N = 200
OWN = np.tile([2.0, -1.5, 0.1], (N, 1))


def holdout(miss, deviation=0.1):
    sites = pd.DataFrame(OWN, columns=["mu", "log_sigma", "xi"])
    sites = sites.assign(site=range(N), source="gauge", lon=0.0, lat=0.0)
    covariance = np.tile(deviation**2 * np.eye(3), (N, 1, 1))
    return Holdout(sites, Prediction(sites, OWN + miss, covariance), 0 * covariance, 50)


def test_calibration_tells_honest_intervals_from_narrow_ones():
    miss = 0.1 * stats.norm.ppf((np.arange(N) + 0.5) / N)[:, None]
    honest, narrow = (calibration(holdout(miss, sd)).loc["xi"] for sd in (0.1, 0.05))
    assert honest.iloc[:3].tolist() == [100, 160, 190] and honest["ks_p"] > 0.99
    assert narrow[0.95] == pytest.approx(N * (2 * stats.norm.cdf(0.98) - 1), abs=1)
    assert narrow["ks_p"] < 0.001
    with pytest.raises(InputError, match="between 0 and 1"):
        calibration(holdout(0), levels=[95])


def test_the_decomposition_credits_the_parameter_that_improved():
    table = error_decomposition(Comparison(holdout([0.1, 0, 0]), holdout([0.4, 0, 0])))
    expected = {"none": 0.4, "mu": 0.1, "log_sigma": 0.4, "xi": 0.4, "all": 0.1}
    assert table["rmse"].to_dict() == pytest.approx(expected)
    assert table["reduction"].tolist() == pytest.approx([0, 0.75, 0, 0, 0.75])


def test_the_level_error_among_some_sites():
    first = np.arange(N) < 50
    held = holdout(np.outer(first, [0, 0, 0.1]))
    levels = stats.genextreme.isf(1 / 50, [-0.1, -0.2], 2, np.exp(-1.5))
    assert level_rmse(held, first) == pytest.approx(np.ptp(levels))
    assert level_rmse(held) == pytest.approx(np.ptp(levels) / 2)
    assert level_rmse(held, ~first) == 0
