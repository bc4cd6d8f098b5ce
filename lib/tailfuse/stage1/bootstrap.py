"""The bootstrap of the site fits, from which Stage 2 learns their errors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from tailfuse._common import limits, parallel
from tailfuse._common.display import Summarized
from tailfuse._common.types import Array
from tailfuse.stage1.records import PARAMETERS, Records
from tailfuse.stage1.sites import SiteFits, sources_by_size

SCHEMES = ("years", "joint", "positional")
MIN_REPLICATES = 10
_FEWEST_GOOD_REPLICATES = 5
_VALUES_PER_TASK = 250_000  # years times fits


@dataclass(frozen=True, repr=False, eq=False)
class Replicates(Summarized):
    """The result of :func:`bootstrap`.

    Attributes:
        values: Indexed by replicate, site and parameter (``mu, log_sigma, xi, trend``).
            A failed fit is NaN.
        sites: ``site, source`` for the second axis.
        scheme: How they were drawn, or "" if that is not known.
    """

    values: Array
    sites: pd.DataFrame
    scheme: str = ""

    @property
    def failed(self) -> Array:
        """For each site, how many resamples had no interior maximum of the likelihood."""
        return np.isnan(self.values[:, :, 0]).sum(0)

    def standard_errors(self) -> pd.DataFrame:
        """Each site's bootstrap standard errors.

        Returns:
            A row for each site: ``site, source, se_mu, se_log_sigma, se_xi, se_trend``, and the
            count of ``failed_replicates``, which the errors leave out.
        """
        errors = {
            f"se_{name}": pd.DataFrame(self.values[:, :, index]).std()
            for index, name in enumerate(PARAMETERS)
        }
        return self.sites.assign(**errors, failed_replicates=self.failed)

    def select(
        self, *, replicates: slice = slice(None), sites: Array | slice = slice(None)
    ) -> Self:
        """Some of the replicates, or some of the sites.

        Args:
            replicates: A slice of the replicates; by default all.
            sites: A slice, the row numbers, or True or False for each site; by default all.

        Returns:
            The replicates that were chosen.
        """
        names = self.sites.iloc[sites].reset_index(drop=True)
        return type(self)(self.values[replicates][:, sites], names, self.scheme)

    def _summary(self) -> tuple[str, pd.DataFrame]:
        groups = self.standard_errors().groupby("source")
        table = groups[["se_mu", "se_log_sigma", "se_xi"]].median().add_prefix("median ")
        fits = len(self.values) * len(self.sites)
        sentence = (
            f"{len(self.values):,} bootstrap replicates; "
            f"{self.failed.sum():,} of {fits:,} fits failed and are left out."
        )
        return sentence, table.assign(failed=groups["failed_replicates"].sum())


def pairwise_covariance(replicates: Array) -> Array:
    """The covariance of the rows, each pair over the columns where neither is NaN."""
    present = np.isfinite(replicates).astype(float)
    centred = np.nan_to_num(replicates - np.nanmean(replicates, axis=1, keepdims=True))
    count, total = present @ present.T, centred @ present.T
    products = centred @ centred.T - total * total.T / np.maximum(count, 1)
    return products / np.maximum(count - 1, 1)


@dataclass(frozen=True)
class _Chunk:
    records: Records
    estimates: Array  # (parameters, sites)
    counts: Array  # (resampling units + 1, replicates): how often each was drawn; the last row is 0
    unit: Array  # (years, sites): the row of counts for each value


def _refit(chunk: _Chunk) -> Array:
    (n_years, n_sites), n_replicates = chunk.unit.shape, chunk.counts.shape[1]
    weights = chunk.counts[chunk.unit].reshape(n_years, -1).astype(float)
    record = np.repeat(np.arange(n_sites), n_replicates)
    estimates, _ = chunk.records.refit(chunk.estimates[:, record], weights, record)
    return estimates.reshape(-1, n_sites, n_replicates).T


def _resampling_units(records: Records, scheme: str) -> tuple[Array, int]:
    """Each value's resampling unit, a year or a position (-1 if never drawn), and their number."""
    if scheme == "positional":
        shortest = int(records.present.sum(0).min())
        position = np.indices(records.present.shape)[0]
        return np.where(position < shortest, position, -1), shortest
    calendar = np.unique(records.years[records.present])
    return np.where(records.present, np.searchsorted(calendar, records.years), -1), len(calendar)


def bootstrap(
    fits: SiteFits,
    *,
    replicates: int = 500,
    scheme: str = "years",
    seed: int = 0,
    jobs: int | None = None,
) -> Replicates:
    """Refit every site to resampled years. Neighbours get the same years, so storms stay whole.

    A resample whose likelihood has no interior maximum is counted as failed, and left as NaN.

    Args:
        fits: The result of :func:`fit_sites`.
        replicates: The number of resamples.
        scheme: ``"years"`` draws calendar years for each source, and a site that lacks a drawn year
            has one value fewer. ``"joint"`` draws them once for all sources. ``"positional"`` is
            the authors' scheme: it draws positions among each site's first *n* maxima, where *n* is
            the source's shortest record.
        seed: Fixes the resamples.
        jobs: The number of workers; by default, one for each core.

    Returns:
        The refitted parameters of every site, for each resample.

    Raises:
        InputError: If the scheme is unknown, or the replicates are too few, or too many for this
            number of sites.

    >>> import tailfuse as tf
    >>> maxima = tf.synthetic.simulate(sites={"gauge": 4}).maxima
    >>> tf.bootstrap(tf.fit_sites(maxima), replicates=20, jobs=1).values.shape
    (20, 4, 4)
    """
    limits.whole_number("replicates", replicates, MIN_REPLICATES, limits.MAX_REPLICATES)
    limits.one_of("The resampling scheme", scheme, SCHEMES)
    table = fits.table
    remedy = "Lower --replicates, or thin the densest source."
    limits.at_most("bootstrap fits", replicates * len(table), limits.MAX_BOOTSTRAP_FITS, remedy)
    if scheme == "joint":
        groups = [np.arange(len(table))]
    else:
        groups = [np.flatnonzero(table["source"] == source) for source in sources_by_size(table)]
    estimates = table[list(PARAMETERS)].to_numpy().T

    chunks, places = [], []
    for index, members in enumerate(groups):
        records = fits.records[members]
        unit, n_units = _resampling_units(records, scheme)
        random = parallel.random_stream(seed, "bootstrap", index)
        counts = np.zeros((n_units + 1, replicates), np.int16)
        for column in counts.T:
            column[:-1] = np.bincount(random.integers(n_units, size=n_units), minlength=n_units)
        width = min(replicates, max(1, _VALUES_PER_TASK // len(unit)))
        for sites in records.batches(max(1, _VALUES_PER_TASK // (len(unit) * width))):
            batch = records[sites]
            for first in range(0, replicates, width):
                part = slice(first, first + width)
                chunk = _Chunk(
                    records=batch,
                    estimates=estimates[:, members[sites]],
                    counts=counts[:, part],
                    unit=unit[: len(batch.values), sites],
                )
                chunks.append(chunk)
                places.append((part, members[sites]))

    values = np.empty((replicates, len(table), len(PARAMETERS)))
    results = parallel.run(_refit, chunks, jobs=jobs, label="Bootstrap")
    for place, result in zip(places, results, strict=True):
        values[place] = result
    return Replicates(values, table[["site", "source"]], scheme)


def without_failed_sites(fits: SiteFits, replicates: Replicates) -> tuple[SiteFits, Replicates]:
    """Both, less the sites whose bootstrap says nothing of their error. A warning names those."""
    failed = len(replicates.values) - replicates.failed < _FEWEST_GOOD_REPLICATES
    few = len(replicates.values) < MIN_REPLICATES  # ready-made ones, taken as they come
    same_sites = np.array_equal(replicates.sites, fits.table[["site", "source"]])
    if few or not same_sites or not failed.any():
        return fits, replicates
    fits = fits.without(failed, "nearly all its bootstrap fits fail")
    return fits, replicates.select(sites=~failed)
