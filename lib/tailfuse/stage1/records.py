"""The maxima as one padded column for each site, scaled so that the unit cannot matter."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from tailfuse._common.types import Array
from tailfuse.stage1.likelihood import Samples, maximize_likelihood, shape_penalty

GEV_PARAMETERS = ["mu", "log_sigma", "xi"]  # a list, so that it selects a table's columns
PARAMETERS = (*GEV_PARAMETERS, "trend")


@dataclass(frozen=True)
class Records:
    """Arrays whose last axis is the site. Estimates are rows in the order of ``PARAMETERS``."""

    values: Array  # (years, sites), in the data's unit
    present: Array  # (years, sites), False in the padding
    years: Array  # (years, sites)
    covariate: Array  # (years, sites), less its reference value; 0 at a stationary site
    has_trend: Array  # (sites,)
    shape_prior: float = 0.0

    @classmethod
    def from_maxima(
        cls, maxima: pd.DataFrame, sites: pd.DataFrame, covariate: str, reference: float
    ) -> Self:
        """The records of ``sites``, a table of ``source``, ``site`` and ``has_trend``."""
        keys = ["source", "site"]
        column = pd.MultiIndex.from_frame(sites[keys]).get_indexer(
            pd.MultiIndex.from_frame(maxima[keys])
        )
        maxima, column = maxima[column >= 0], column[column >= 0]
        row = maxima.groupby(column).cumcount().to_numpy()

        def padded(values: Array) -> Array:
            result = np.zeros((row.max() + 1, len(sites)), values.dtype)
            result[row, column] = values
            return result

        has_trend = sites["has_trend"].to_numpy()
        shifted = maxima[covariate].to_numpy(float) - reference
        return cls(
            values=padded(maxima["value"].to_numpy()),
            present=padded(np.ones(len(row), bool)),
            years=padded(maxima["year"].to_numpy()),
            covariate=padded(np.where(has_trend[column], shifted, 0)),
            has_trend=has_trend,
        )

    def __getitem__(self, sites: Array) -> Self:
        longest = self.present[:, sites].sum(0).max()

        def selected(array: Array) -> Array:
            # One layout in memory, here or sent to a worker, so that sums round the same way.
            return np.ascontiguousarray(array[:longest, sites])

        return replace(
            self,
            values=selected(self.values),
            present=selected(self.present),
            years=selected(self.years),
            covariate=selected(self.covariate),
            has_trend=self.has_trend[sites],
        )

    def batches(self, size: int) -> list[Array]:
        """Groups of at most ``size`` sites, all with a trend or all without."""
        kinds = [np.flatnonzero(self.has_trend == kind) for kind in (True, False)]
        return [sites[i : i + size] for sites in kinds for i in range(0, len(sites), size)]

    def _standardized(self, array: Array) -> tuple[Array, Array, Array]:
        centre = array.mean(0, where=self.present)
        spread = array.std(0, where=self.present)
        spread = np.where(spread > 0, spread, 1)
        return (array - centre) / spread * self.present, centre, spread

    def refit(self, start: Array, weights: Array, record: Array) -> tuple[Array, Array]:
        """Fit each column of ``weights`` to the site ``record`` of one batch, from ``start``."""
        values, centre, spread = self._standardized(self.values)
        covariate, middle, span = self._standardized(self.covariate)
        centre, spread, middle, span = centre[record], spread[record], middle[record], span[record]
        trend = bool(self.has_trend[0])

        mu, log_sigma, xi, slope = start[0], start[1], start[2], np.nan_to_num(start[3])
        scaled = [(mu + slope * middle - centre) / spread, log_sigma - np.log(spread), xi]
        if trend:
            scaled.append(slope * span / spread)
        samples = Samples(
            values=values,
            covariate=covariate if trend else None,
            weights=weights,
            record=record,
            shape_prior=self.shape_prior,
        )
        found, nll = maximize_likelihood(samples, np.array(scaled))

        slope = found[3] * spread / span if trend else np.full(len(record), np.nan)
        mu = centre + found[0] * spread - np.nan_to_num(slope) * middle
        estimates = np.array([mu, found[1] + np.log(spread), found[2], slope])
        return estimates, nll + weights.sum(0) * np.log(spread)

    def fit(self) -> tuple[Array, Array]:
        """Each site's estimates and negative log-likelihood: NaN where there is no maximum."""
        n_sites = len(self.has_trend)
        estimates, nll = np.empty((len(PARAMETERS), n_sites)), np.empty(n_sites)
        for sites in self.batches(2_000):
            batch = self[sites]
            starts = batch._starts()
            record = np.tile(np.arange(len(sites)), len(starts))
            weights = batch.present[:, record].astype(float)
            found, minima = batch.refit(np.hstack(starts), weights, record)
            best = np.nan_to_num(minima, nan=np.inf).reshape(len(starts), -1).argmin(0)
            chosen = best * len(sites) + np.arange(len(sites))
            estimates[:, sites], nll[sites] = found[:, chosen], minima[chosen]
        return estimates, nll - shape_penalty(estimates[2], self.shape_prior)[0]

    def _starts(self) -> list[Array]:
        """Gumbel moment estimates about the least-squares line, with three starting shapes."""
        covariate, _, span = self._standardized(self.covariate)
        slope = (covariate * self.values).mean(0, where=self.present) / span
        level = self.values - slope * self.covariate
        _, centre, spread = self._standardized(level)
        sigma = spread * np.sqrt(6) / np.pi
        mu = centre - np.euler_gamma * sigma
        starts = []
        for xi in (0.0, 0.3, -0.3):
            inside_support = 1.5 * (-xi * (level - mu) * self.present).max(0)
            log_sigma = np.log(np.maximum(sigma, inside_support))
            starts.append(np.array([mu, log_sigma, np.full_like(mu, xi), slope]))
        return starts
