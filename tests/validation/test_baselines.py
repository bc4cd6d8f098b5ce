from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tailfuse import InputError
from tailfuse.geometry import distance_km
from tailfuse.validation.baselines import nearest_site

GEV = ["mu", "log_sigma", "xi"]


def network(n=9):
    """Gauge i lies beside site i of "near", and far from every site of "far"."""
    random = np.random.default_rng(1)
    parts = [
        pd.DataFrame(random.normal(0, 0.2, (n, 3)), columns=GEV).assign(
            site=[f"{source}{i}" for i in range(n)], source=source, lon=np.arange(n), lat=lat
        )
        for source, lat in [("gauge", 0), ("far", 5), ("near", 0.1)]
    ]
    sites = pd.concat(parts, ignore_index=True)
    model = SimpleNamespace(sites=sites, target="gauge", observations=SimpleNamespace(unit="m"))
    return model, *(part[GEV].to_numpy() for part in parts)


def test_the_regression_is_the_textbook_prediction_without_the_site():
    model, y, _, x = network()
    found = nearest_site(model).predicted
    for site, parameter in np.ndindex(y.shape):
        xs, ys = np.delete(x[:, parameter], site), np.delete(y[:, parameter], site)
        line, new = stats.linregress(xs, ys), x[site, parameter]
        variance = np.sum((ys - line.intercept - line.slope * xs) ** 2) / (len(xs) - 2)
        variance += variance / len(xs) + (line.stderr * (new - xs.mean())) ** 2
        assert found.mean[site, parameter] == pytest.approx(line.intercept + line.slope * new)
        assert found.covariance[site, parameter, parameter] == pytest.approx(variance)


def test_the_bias_correction_adds_the_mean_difference_at_the_other_sites():
    model, y, x, _ = network()
    found = nearest_site(model, correction="bias", source="far").predicted
    assert found.mean[0] == pytest.approx(x[0] + (y - x)[1:].mean(0))
    assert found.covariance[0] == pytest.approx(np.cov((y - x)[1:].T) * (1 + 1 / 8))


def test_one_neighbour_for_all_gives_the_mean_of_the_others():
    model, y, *_ = network()
    model.sites = model.sites[:10]
    holdout = nearest_site(model)
    assert holdout.predicted.mean[0] == pytest.approx(y[1:].mean(0))
    # The line still costs two of the eight other sites' degrees of freedom.
    assert_allclose(holdout.predicted.covariance[0], np.cov(y[1:].T, ddof=2) * (1 + 1 / 8))


def test_the_typically_closest_source_is_read_at_each_gauges_nearest_site():
    model, y, _, x = network()
    model.sites.loc[9, "lat"] = 0  # the other source has the one closest site of all
    model.sites = pd.concat([model.sites[:18], model.sites[:17:-1]])
    found = nearest_site(model, correction="bias").predicted
    assert found.mean[2] == pytest.approx(x[2] + np.delete(y - x, 2, 0).mean(0))


def test_a_site_that_lacks_an_estimate_is_passed_over():
    model, y, _, x = network()
    model.sites.loc[[0, 26], "xi"] = np.nan
    holdout = nearest_site(model, correction="bias")
    x = x[[*range(8), 7]]  # the last gauge falls back on its neighbour's site
    assert holdout.table["site"].tolist() == [f"gauge{i}" for i in range(1, 9)]
    assert holdout.predicted.mean[0] == pytest.approx(x[1] + (y - x)[2:].mean(0))
    assert holdout.sites.index.tolist() == list(range(8))


def test_the_holdout_has_the_period_and_the_unit_and_no_further_noise():
    model = network(6)[0]
    holdout = nearest_site(model)
    assert (holdout.period, holdout.predicted.unit) == (100, "m")
    assert nearest_site(model, period=20).period == 20
    assert_allclose(holdout.table["se_xi"] ** 2, holdout.predicted.covariance[:, 2, 2])


def test_a_fit_is_read_on_the_scale_of_its_raw_estimates(case):
    table = case.fit.sites.table
    gauges, simulated = (table[table["source"] == name] for name in ("gauge", "simulation"))
    nearest = distance_km(gauges[["lon", "lat"]], simulated[["lon", "lat"]]).argmin(1)
    x, y = simulated[GEV].to_numpy()[nearest], gauges[GEV].to_numpy()
    found = nearest_site(case.fit, correction="bias").table
    assert_allclose(found.loc[0, GEV].astype(float), x[0] + (y - x)[1:].mean(0))
    assert_allclose(found[[f"observed_{name}" for name in GEV]], y)


def test_refusals():
    with pytest.raises(InputError, match="6 sites of gauge"):
        nearest_site(network(5)[0])
    model = network()[0]
    with pytest.raises(InputError, match="bias, regression"):
        nearest_site(model, correction="spline")
    model.sites = model.sites[:9]
    with pytest.raises(InputError, match="second source"):
        nearest_site(model)
