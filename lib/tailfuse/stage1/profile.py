"""Profile-likelihood intervals for a site's return level.

The likelihood falls much faster below a level's estimate than above it. These intervals follow
that, where the delta method's are symmetric.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq, minimize
from scipy.special import exprel, ndtri

from tailfuse import gev
from tailfuse._common import limits
from tailfuse._common.errors import InputError
from tailfuse._common.messages import listed
from tailfuse._common.types import Array
from tailfuse.stage1.likelihood import nll_derivatives, shape_penalty
from tailfuse.stage1.records import PARAMETERS
from tailfuse.stage1.sites import SiteFits, chosen_periods, find_source

__all__ = ["deviance", "intervals"]

_SHAPES = (-1.0, 3.0)  # beyond these, a short record's likelihood may have no maximum
_MOST_DOUBLINGS = 14


class _Profile:
    """One site's likelihood, in units of its fitted scale, from its fitted location."""

    def __init__(self, fits: SiteFits, site: str, source: str | None, period: float) -> None:
        table = fits.table
        matches = table["site"] == str(site)
        if source:
            matches &= table["source"] == find_source(source, list(table["source"].unique()))
        rows = np.flatnonzero(matches)
        if len(rows) != 1:
            cause = "Name its source" if len(rows) else f"Choose from {listed(table['site'])}"
            raise InputError(f"There is no single fitted site {site!r}. {cause}.")
        record = fits.records[rows]
        self.mu, log_sigma, xi, trend = table[list(PARAMETERS)].to_numpy()[rows[0]]
        self.sigma, self._prior = np.exp(log_sigma), fits.shape_prior
        self._values = (record.values - self.mu) / self.sigma
        self._variate = gev.period_to_gumbel(period)
        span = record.covariate.std() or 1.0
        self._time = record.covariate / span
        fitted = np.array([0, 0, xi])
        if not np.isnan(trend):
            fitted = np.append(fitted, trend * span / self.sigma)
        self.estimate = self._growth(xi)
        self._least = self._nll(0, 0, *fitted[2:])
        self._solved = {self.estimate: np.delete(fitted, 1)}

        time = self._time if len(fitted) > 3 else None
        weights = np.ones(self._values.shape)
        _, _, hessians = nll_derivatives(fitted[:, None], self._values, time, weights)
        hessian = hessians[..., 0]
        hessian[2, 2] += shape_penalty(xi, self._prior)[2]
        gradient = gev.return_level_gradient(period, 0, 1, xi)
        self.se = float(np.sqrt(gradient @ np.linalg.inv(hessian)[:3, :3] @ gradient))

    def _growth(self, xi: float) -> float:
        return float(self._variate * exprel(self._variate * xi))

    def _nll(self, mu: float, log_sigma: float, xi: float, trend: float = 0.0) -> float:
        xi = xi or 1e-100
        u = xi * (self._values - mu - trend * self._time) * np.exp(-log_sigma)
        if u.min() <= -1 or not _SHAPES[0] < xi < _SHAPES[1]:
            return 1e9 - min(u.min(), 0) + abs(xi)  # outside the support, and sloping towards it
        # Written out, since gev.logpdf's checks make an interval take nearly twice as long.
        h = np.log1p(u) / xi
        prior = shape_penalty(xi, self._prior)[0] if self._prior else 0.0
        return float((log_sigma + (1 + xi) * h + np.exp(-h)).sum() + prior)

    @np.errstate(over="ignore")
    def __call__(self, level: float) -> float:
        """The deviance at a level. The search starts from the nearest level already solved."""

        def nll(free: Array) -> float:
            first, xi, *trend = free
            growth = self._growth(xi)
            if self._variate < 1:  # a common level is nearly the location, so let it fix that
                return self._nll(level - np.exp(first) * growth, first, xi, *trend)
            if level <= first:
                return 2e9 + first
            return self._nll(first, np.log((level - first) / growth), xi, *trend)

        best = self._solved[min(self._solved, key=lambda solved: abs(solved - level))]
        for size in (0.2, 0.02):  # a restart guards against a collapsed simplex
            simplex = best + size * np.eye(len(best) + 1, len(best), -1)
            options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-6}
            found = minimize(nll, best, method="Nelder-Mead", options=options)
            best = found.x
        if found.fun < 1e9:
            self._solved[level] = best
        return 2 * (found.fun - self._least)

    def bound(self, sign: int, z: float) -> float:
        """Where the deviance reaches ``z**2`` on one side of the estimate."""
        inner = self.estimate
        for doubling in range(_MOST_DOUBLINGS):
            outer = inner + sign * self.se * (2**doubling if sign > 0 else 0.4 * 1.2**doubling)
            if self(outer) > z**2:
                return brentq(lambda x: np.sqrt(max(self(x), 0)) - z, inner, outer, xtol=1e-4)
            inner = outer
        return sign * np.inf


def deviance(
    fits: SiteFits, site: str, levels: ArrayLike, *, period: float = 100, source: str | None = None
) -> Array:
    """The profile deviance of a site's return level.

    This is twice the fall in the site's log-likelihood when the level is held at a value and the
    other parameters are fitted again. Any prior on the shape counts as likelihood.

    Args:
        fits: The result of :func:`tailfuse.fit_sites`, or ``fit.sites``.
        site: The site's name.
        levels: One or several return levels, in the data's unit.
        period: Their return period, in years.
        source: The site's source, which is needed only if two sources share its name.

    Returns:
        The deviance at each level. It is 0 at the site's own estimate, and infinite where no
        parameters give that level.

    Raises:
        InputError: If the name is not that of exactly one fitted site.
    """
    profile = _Profile(fits, site, source, period)
    scaled = (np.atleast_1d(levels).astype(float) - profile.mu) / profile.sigma
    found = np.empty(len(scaled))
    for index in np.argsort(np.abs(scaled - profile.estimate)):  # outwards, for good starts
        found[index] = profile(scaled[index])
    return np.where(found < 1e9, found, np.inf)


def intervals(
    fits: SiteFits,
    site: str,
    periods: ArrayLike = 100,
    *,
    confidence: float = 0.95,
    source: str | None = None,
    period: ArrayLike | None = None,
) -> pd.DataFrame:
    """A site's own return levels at the reference year, with profile-likelihood intervals.

    Args:
        fits: The result of :func:`tailfuse.fit_sites`, or ``fit.sites``.
        site: The site's name.
        periods: One or several return periods, in years.
        confidence: The probability between ``lower`` and ``upper``.
        source: The site's source, which is needed only if two sources share its name.
        period: Another name for ``periods``.

    Returns:
        A row for each ``period``: the ``return_level``, its interval from ``lower`` to ``upper``,
        and the delta method's standard error ``se_delta``. A bound is infinite if the record is too
        short to set one.

    Raises:
        InputError: If the name is not that of exactly one fitted site.
    """
    limits.probability("confidence", confidence)
    rows, z = [], float(ndtri((1 + confidence) / 2))
    for years in chosen_periods(periods, period):
        profile = _Profile(fits, site, source, years)
        levels = np.array([profile.estimate, profile.bound(-1, z), profile.bound(1, z)])
        rows.append([years, *(profile.mu + profile.sigma * levels), profile.sigma * profile.se])
    return pd.DataFrame(rows, columns=["period", "return_level", "lower", "upper", "se_delta"])
