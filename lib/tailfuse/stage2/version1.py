"""All that only fits of format version 1 use. Neither of today's models comes here.

That format's refined model had three options of `Model`, which still work, so that its saved fits
give the levels that they gave. ``smooth_errors`` and ``hierarchical`` take precedence over them.

- ``pooled_errors``: `with_pooled_errors`.
- ``penalty``: `GaussianPrior`.
- ``uncertainty``: `krige_mixture`, after a fit by the restricted likelihood.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tailfuse._common.types import Array
from tailfuse.stage2.covariance import Patch
from tailfuse.stage2.kriging import Process, WhitenedPatch, krige, krige_in_chunks, stacked_product
from tailfuse.stage2.observations import Observations
from tailfuse.stage2.refined.prior import Prior


def with_pooled_errors(observations: Observations) -> Observations:
    """Log-scales and shapes less their bias, with errors of their source's typical size.

    Both are pooled over a source's sites: the bias falls as 1 / n, and so does the variance.
    """
    n_years = observations.sites["n_years"].to_numpy(float)
    if not (n_years > 0).all():  # without record lengths, all are taken as equal
        n_years = np.ones(len(n_years))
    values, replicates = observations.values.copy(), observations.replicates.copy()
    for index, (_, name) in enumerate(observations.components):
        if name in ("log_sigma", "xi"):
            entries = np.nonzero(observations.component == index)
            draws, n = replicates[entries], n_years[entries[0]]
            centre, error = np.nanmean(draws, axis=1), np.nanstd(draws, axis=1)
            values[entries] -= np.mean((centre - values[entries]) * n) / n
            factor = np.median(error * np.sqrt(n)) / np.sqrt(n) / np.where(error > 0, error, 1)
            replicates[entries] = centre[:, None] + (draws - centre[:, None]) * factor[:, None]
    return replace(observations, values=values, replicates=replicates)


class GaussianPrior(Prior):
    """The refined model's prior, with no nugget and with normal tails."""

    has_nugget = False

    def _tails(
        self, half_square: float, slope: Array, exponent: float
    ) -> tuple[float, float, Array]:
        return half_square, 1.0, np.zeros((len(slope), len(slope)))


def _error_beyond_taper(
    process: Process, wanted: Array, task: tuple[Observations, Array], patch: Patch
) -> Array:
    """The error covariance that the taper cuts off. The weights ignore it, but still pass it on."""
    observations, points = task
    errors = observations.replicates[patch.site, patch.parameter]
    errors = np.nan_to_num(errors - np.nanmean(errors, axis=1, keepdims=True))
    cut_off = errors @ errors.T / (errors.shape[1] - 1) - patch.noise
    whitened = WhitenedPatch(process, patch)
    cut_off = whitened.whitener @ cut_off @ whitened.whitener.T
    to_mean = whitened.mean_covariance @ whitened.design.T
    added = []
    for kriged in krige_in_chunks(whitened, wanted, observations.places, points):
        weights = kriged.white + stacked_product(kriged.from_mean, to_mean)
        wider = kriged.covariance + stacked_product(weights, cut_off) @ weights.swapaxes(1, 2)
        added.append(wider - kriged.covariance)
    spread = observations.spread[wanted]
    variances, axes = np.linalg.eigh(np.concatenate(added) / np.outer(spread, spread))
    axes *= spread[:, None]
    return axes * np.maximum(variances, 0)[:, None] @ axes.swapaxes(1, 2)  # it only widens


def krige_mixture(
    process: Process,
    posterior: Sequence[Process],
    wanted: Array,
    task: tuple[Observations, Array],
) -> tuple[Array, Array]:
    """The moments of the mixture of the ``posterior`` processes' predictions, plus the error that
    comes of the estimates' correlation beyond the taper."""
    patch = Patch(task[0])
    passed_on = _error_beyond_taper(process, wanted, task, patch)
    others = [krige(other, wanted, task, patch=patch) for other in posterior]
    means, covariances = (np.array(arrays) for arrays in zip(*others, strict=True))
    # The law of total variance.
    scatter = means - means.mean(0)
    between = np.einsum("kpa,kpb->pab", scatter, scatter) / len(means)
    return means.mean(0), covariances.mean(0) + between + passed_on
