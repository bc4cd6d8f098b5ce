from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tailfuse import InputError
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
    model = SimpleNamespace(sites=sites, target="gauge", observations=SimpleNamespace(unit=""))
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
    assert np.isfinite(holdout.scores).all()


def test_refusals():
    with pytest.raises(InputError, match="6 sites of gauge"):
        nearest_site(network(5)[0])
    model = network()[0]
    with pytest.raises(InputError, match="bias, regression"):
        nearest_site(model, correction="spline")
    model.sites = model.sites[:9]
    with pytest.raises(InputError, match="second source"):
        nearest_site(model)
