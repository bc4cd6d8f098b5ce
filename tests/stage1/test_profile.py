import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import chi2, gamma, genextreme

import tailfuse as tf
from tailfuse.stage1 import profile


def record(seed, xi, n=40):
    values = genextreme(-xi, 1, 0.2).rvs(n, random_state=seed)
    return pd.DataFrame(
        {"site": "A", "lon": 0, "lat": 0, "year": 1980 + np.arange(n), "value": values}
    )


def brute_force(maxima, level, period, trend):
    """The least negative log-likelihood on a grid that closes in on it, by SciPy's density."""
    time = (maxima["year"].to_numpy() - 2000) * trend
    centre, half = np.array([np.log(0.2), 0.2, 0.0]), np.array([1.2, 0.9, 0.02 * trend])
    for _ in range(14):
        axes = [
            np.linspace(c - h, c + h, 17 if h else 1) for c, h in zip(centre, half, strict=True)
        ]
        grid = np.reshape(np.meshgrid(*axes), (3, -1, 1))
        sigma, xi, slope = np.exp(grid[0]), grid[1], grid[2]
        mu = level - genextreme.isf(1 / period, -xi, 0, sigma) + slope * time
        nll = -genextreme.logpdf(maxima["value"].to_numpy(), -xi, mu, sigma).sum(1)
        centre, half = grid[:, nll.argmin(), 0], half * 0.65
    return nll.min()


@pytest.mark.parametrize(
    ("seed", "xi", "period", "trend"),
    [(0, 0.1, 100, False), (1, -0.2, 100, False), (2, 0.3, 2, False), (3, 0.1, 20, True)],
)
def test_each_bound_is_where_brute_force_finds_the_critical_deviance(seed, xi, period, trend):
    maxima = record(seed, xi)
    fits = tf.fit_sites(maxima, trend=["observed"] * trend)
    [found] = profile.intervals(fits, "A", period, confidence=0.9).itertuples()
    assert found.return_level == pytest.approx(fits.return_levels(period).item())
    assert found.lower < found.return_level < found.upper
    for bound in (found.lower, found.upper):
        slow = 2 * (brute_force(maxima, bound, period, trend) - fits.table["nll"].item())
        assert slow == pytest.approx(chi2.ppf(0.9, 1), abs=0.03)


def test_in_a_long_record_it_is_the_delta_methods_interval():
    fits = tf.fit_sites(record(0, 0.1, n=5_000).assign(year=np.arange(1, 5_001)))
    [found] = profile.intervals(fits, "A", 10).itertuples()
    assert found.upper - found.lower == pytest.approx(2 * 1.96 * found.se_delta, rel=0.01)
    levels = [found.upper, found.return_level, found.lower]
    assert profile.deviance(fits, "A", levels, period=10) == pytest.approx(
        [3.84, 0, 3.84], abs=0.01
    )
    with pytest.raises(tf.InputError, match="no single fitted site 'B'"):
        profile.intervals(fits, "B")


def penalized_nll(maxima, period, point):
    """By SciPy's densities, in the level, the log scale, the shape and the trend per century."""
    level, log_sigma, xi, trend = point
    sigma, centuries = np.exp(log_sigma), (maxima["year"].to_numpy() - 2000) / 100
    mu = level - genextreme.isf(1 / period, -xi, 0, sigma) + trend * centuries
    density = genextreme.logpdf(maxima["value"].to_numpy(), -xi, mu, sigma).sum()
    return -density - gamma.logpdf(1 + xi, 11, scale=0.1)


@pytest.mark.parametrize("period", [2, 100])
def test_the_error_and_deviance_count_the_trend_and_the_prior(period):
    maxima = record(4, 0.2, n=30).eval("value = value + 0.01 * (year - 1980)")
    fits = tf.fit_sites(maxima, trend="observed", shape_prior=True)
    [site] = fits.table.itertuples()
    [found] = profile.intervals(fits, "A", period).itertuples()
    mode = np.array([found.return_level, site.log_sigma, site.xi, 100 * site.trend])

    def nll(point):
        return penalized_nll(maxima, period, point)

    steps = 1e-4 * np.eye(4)
    hessian = [
        [
            nll(mode + a + b) - nll(mode + a - b) - nll(mode - a + b) + nll(mode - a - b)
            for a in steps
        ]
        for b in steps
    ]
    assert found.se_delta**2 == pytest.approx(4e-8 * np.linalg.inv(hessian)[0, 0], rel=1e-3)
    held = minimize(lambda rest: nll([found.upper, *rest]), [0, 0, 0], method="Nelder-Mead")
    assert 2 * (held.fun - nll(mode)) == pytest.approx(chi2.ppf(0.95, 1), abs=0.01)


def test_the_deviance_is_brute_forces_far_from_the_estimate_and_by_default_of_100_years():
    maxima = record(5, 0.1)
    fits = tf.fit_sites(maxima)
    levels = fits.return_levels(100).item() + np.array([2.5, -0.35, 0.3])
    slow = [2 * (brute_force(maxima, x, 100, False) - fits.table["nll"].item()) for x in levels]
    assert profile.deviance(fits, "A", levels) == pytest.approx(slow, abs=0.03)
    assert profile.intervals(fits, "A")["period"].tolist() == [100]


def test_a_bound_that_a_short_record_cannot_set_is_infinite():
    fits = tf.fit_sites(record(3, 0.6, n=10))
    [found] = profile.intervals(fits, "A", 100, confidence=0.99999).itertuples()
    assert found.upper == np.inf and 1 < found.lower < found.return_level


def test_a_name_that_two_sources_share_needs_its_source():
    first, second = record(0, 0.1).assign(source="one"), record(1, 0.1).assign(source="two")
    fits = tf.fit_sites(pd.concat([first, second]))
    alone = tf.fit_sites(second).return_levels(100).item()
    assert profile.deviance(fits, "A", alone, source="TWO") == pytest.approx([0], abs=1e-4)
    with pytest.raises(tf.InputError, match="Name its source"):
        profile.deviance(fits, "A", alone)
    with pytest.raises(tf.InputError, match="Choose from A"):
        profile.deviance(fits, "B", alone)
