"""Trends in annual maxima, with no assumption about their distribution."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

__all__ = ["mann_kendall", "sen_slope", "site_trends"]


def mann_kendall(years: ArrayLike, values: ArrayLike, *, ties: bool = True) -> tuple[int, float]:
    """The Mann-Kendall statistic S, and its two-sided p-value.

    S is the number of pairs of years in which the later value is higher, less the number in which
    it is lower. With no trend and independent years, it is nearly normal with mean 0 and variance
    ``[n(n-1)(2n+5) - sum t(t-1)(2t+5)] / 18``, summed over groups of t equal values. ``ties=False``
    leaves out the sum, as the paper's software does. The test moves S one step towards 0, for
    continuity. It is rough below about 10 years, and rejects too often if years are correlated.

    Args:
        years: The year of each value, in any order and with none repeated.
        values: One site's annual maxima.
        ties: Whether the variance allows for equal values.

    Returns:
        S, which is positive for a rising record, and the p-value.

    >>> s, p = mann_kendall(range(10), [1, 3, 2, 4, 6, 5, 7, 9, 8, 10])
    >>> s, round(p, 4)
    (39, 0.0007)
    """
    gaps, changes = _pairs(years, values)
    s = int(np.sum(np.sign(gaps) * np.sign(changes)))
    groups = np.unique(values, return_counts=True)[1]
    n = groups.sum()
    variance = n * (n - 1) * (2 * n + 5)
    if ties:
        variance -= np.sum(groups * (groups - 1) * (2 * groups + 5))
    if s == 0:
        return s, 1.0
    return s, float(2 * ndtr(-(abs(s) - 1) / np.sqrt(variance / 18)))


def sen_slope(years: ArrayLike, values: ArrayLike) -> float:
    """The median slope over all pairs of years, which a few great storms cannot move.

    Args:
        years: The year of each value, in any order and with none repeated.
        values: One site's annual maxima.

    Returns:
        Sen's (or the Theil-Sen) slope, in the values' unit per year. It is NaN for fewer than two
        values.

    >>> sen_slope([2000, 2001, 2002, 2004, 2005], [1.0, 1.5, 9.0, 3.0, 3.5])
    0.5
    """
    gaps, changes = _pairs(years, values)
    return float(np.median(changes / gaps)) if len(gaps) else float("nan")


def site_trends(maxima: pd.DataFrame, *, ties: bool = True) -> pd.DataFrame:
    """Estimate and test the trend of each site's annual maxima.

    Args:
        maxima: A table of annual maxima, as :func:`tailfuse.read_maxima` returns it.
        ties: Whether the variance allows for equal values.

    Returns:
        A row for each site: ``site, source, lon, lat, n_years, slope, p_value``. The slope is
        Sen's, in the data's unit per year. The p-value is that of `mann_kendall`.
    """
    rows = []
    for (source, site), record in maxima.groupby(["source", "site"], sort=False):
        years, values = record["year"].to_numpy(), record["value"].to_numpy()
        place = record["lon"].iloc[0], record["lat"].iloc[0]
        trend = sen_slope(years, values), mann_kendall(years, values, ties=ties)[1]
        rows.append((site, source, *place, len(record), *trend))
    columns = ["site", "source", "lon", "lat", "n_years", "slope", "p_value"]
    return pd.DataFrame(rows, columns=columns)


def _pairs(years: ArrayLike, values: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    t, y = np.asarray(years, float), np.asarray(values, float)
    first, second = np.triu_indices(len(t), 1)
    return t[second] - t[first], y[second] - y[first]
