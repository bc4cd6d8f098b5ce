"""Whether the GEV distribution fits each site's record."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from tailfuse import gev
from tailfuse._common import limits, parallel
from tailfuse._common.types import Array
from tailfuse.stage1.bootstrap import MIN_REPLICATES
from tailfuse.stage1.records import PARAMETERS, Records
from tailfuse.stage1.sites import SiteFits

__all__ = ["anderson_darling", "normal_table_p_value", "qq_points"]

_SITES_PER_TASK = 8


def _location_scale_shape(records: Records, estimates: Array) -> tuple[Array, Array, Array]:
    mu, log_sigma, xi, trend = estimates
    return mu + np.nan_to_num(trend) * records.covariate, np.exp(log_sigma), xi


def _statistic(records: Records, estimates: Array) -> Array:
    """A squared for each column, all of one length. It is NaN where the estimates are."""
    variates = gev.to_gumbel(records.values, *_location_scale_shape(records, estimates))
    minus_log_cdf = np.exp(-np.sort(variates, axis=0))
    n = len(variates)
    # The sum in `anderson_darling`, with log u = -minus_log_cdf.
    terms = np.log(-np.expm1(-minus_log_cdf[::-1])) - minus_log_cdf
    return -n - np.arange(1, 2 * n, 2) @ terms / n


def _test_sites(
    replicates: int, seed: int, task: tuple[Array, Records, Array]
) -> list[tuple[float, float, int]]:
    rows, records, estimates = task
    results = []
    for column, row in enumerate(rows):
        own, fitted = records[np.array([column])], estimates[:, [column]]
        copies = own[np.zeros(replicates, int)]
        variates = parallel.random_stream(seed, "fit test", row).gumbel(size=copies.values.shape)
        copies = replace(
            copies, values=gev.from_gumbel(variates, *_location_scale_shape(own, fitted))
        )
        start = fitted.repeat(replicates, axis=1)
        refitted, _ = copies.refit(start, copies.present.astype(float), np.arange(replicates))
        observed, null = _statistic(own, fitted)[0], _statistic(copies, refitted)
        failed = int(np.isnan(null).sum())
        p_value = (1 + (null >= observed).sum()) / (1 + replicates - failed)
        results.append((observed, p_value, failed))
    return results


def anderson_darling(
    fits: SiteFits, *, replicates: int = 2_999, seed: int = 0, jobs: int | None = None
) -> pd.DataFrame:
    """Test each site's GEV fit, by a parametric bootstrap of the Anderson-Darling statistic.

    With ``u`` the fitted distribution function at the n maxima, in rising order, the statistic is
    ``-n - sum (2i - 1) [log u(i) + log(1 - u(n + 1 - i))] / n``. Standard tables do not hold for
    fitted parameters. So ``replicates`` records are drawn from the site's fit, trend included,
    and each is refitted. The p-value is the share that fit as badly, counting the real record.
    A refit with no interior maximum is left out, and counted in ``failed``.

    The test assumes independent years, and has little power on short records.

    Args:
        fits: The result of :func:`tailfuse.fit_sites`, or ``fit.sites``.
        replicates: The number of records that are drawn for each site.
        seed: Fixes those records.
        jobs: The number of workers; by default, one for each core.

    Returns:
        A row for each site: ``site, source, n_years, statistic, p_value, failed``.

    Raises:
        InputError: If the replicates are too few, or too many for this number of sites.
    """
    limits.whole_number("replicates", replicates, MIN_REPLICATES, limits.MAX_REPLICATES)
    table = fits.table
    remedy = "Ask for fewer replicates, or test fewer sites."
    limits.at_most("bootstrap fits", replicates * len(table), limits.MAX_BOOTSTRAP_FITS, remedy)
    estimates = table[list(PARAMETERS)].to_numpy().T
    groups = np.split(np.arange(len(table)), range(_SITES_PER_TASK, len(table), _SITES_PER_TASK))
    tasks = [(rows, fits.records[rows], estimates[:, rows]) for rows in groups]
    parts = parallel.run(
        partial(_test_sites, replicates, seed), tasks, jobs=jobs, label="Fit tests"
    )
    results = [row for part in parts for row in part]
    found = pd.DataFrame(results, table.index, ["statistic", "p_value", "failed"])
    return table[["site", "source", "n_years"]].join(found)


def normal_table_p_value(statistic: ArrayLike, n: ArrayLike) -> Array:
    """The p-value of A squared for a *normal* sample with fitted mean and variance.

    This is D'Agostino and Stephens's formula. It does not hold for a GEV, and is here only to show
    where the paper's p-values come from.

    Args:
        statistic: The Anderson-Darling statistic, A squared.
        n: The size of the sample.

    Returns:
        The p-value for each statistic.
    """
    n = np.asarray(n, float)
    a = np.asarray(statistic) * (1 + 0.75 / n + 2.25 / n**2)
    pieces = [
        1 - np.exp(-13.436 + 101.14 * a - 223.73 * a**2),
        1 - np.exp(-8.318 + 42.796 * a - 59.938 * a**2),
        np.exp(0.9177 - 4.279 * a - 1.38 * a**2),
        np.exp(1.2937 - 5.709 * a + 0.0186 * a**2),
    ]
    return np.choose(np.digitize(a, [0.2, 0.34, 0.6]), pieces)


def qq_points(fits: SiteFits, *, confidence: float = 0.95) -> pd.DataFrame:
    """The points of each site's quantile-quantile plot, with a pointwise band.

    ``observed`` holds each site's maxima in rising order, moved along its trend to the reference
    value. The i-th of n has ``probability`` i / (n + 1), where the fitted quantile is ``fitted``.
    It would fall between ``lower`` and ``upper`` with the given confidence if the fit were the
    truth. The fit was chosen to suit these very values, so that band is on the wide side.

    Args:
        fits: The result of :func:`tailfuse.fit_sites`, or ``fit.sites``.
        confidence: The probability between ``lower`` and ``upper``.

    Returns:
        A row for each maximum: ``site, source, probability, observed, fitted, lower, upper``.

    Raises:
        InputError: If ``confidence`` is not between 0 and 1.
    """
    limits.probability("confidence", confidence)
    keys = ["site", "source"]
    rows = fits.table.merge(fits.detrended().sort_values("value")[[*keys, "value"]], on=keys)
    rank, n = rows.groupby(keys)["value"].rank(method="first"), rows["n_years"]
    parameters = rows["mu"], np.exp(rows["log_sigma"]), rows["xi"]

    def bound(tail: float) -> Array:
        return gev.quantile(betaincinv(rank, n + 1 - rank, tail), *parameters)

    return rows[keys].assign(
        probability=rank / (n + 1),
        observed=rows["value"],
        fitted=gev.quantile(rank / (n + 1), *parameters),
        lower=bound((1 - confidence) / 2),
        upper=bound((1 + confidence) / 2),
    )
