import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2, genextreme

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
