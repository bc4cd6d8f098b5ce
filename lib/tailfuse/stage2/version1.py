"""The options ``pooled_errors`` and ``uncertainty``, which fits of format version 1 use."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tailfuse._common.types import Array
from tailfuse.stage2.covariance import Patch
from tailfuse.stage2.kriging import Process, krige
from tailfuse.stage2.observations import Observations


def with_pooled_errors(observations: Observations, n_years: Array) -> Observations:
    """Log-scales and shapes less their bias, with errors of their source's typical size.

    Both are pooled over a source's sites: the bias falls as 1 / n, and so does the variance.
    """
    values, replicates = observations.values.copy(), observations.replicates.copy()
    for index, (_, name) in enumerate(observations.components):
        if name in ("log_sigma", "xi"):
            entries = np.nonzero(observations.component == index)
            draws, n = replicates[entries], n_years[entries[0]]
            centre, error = np.nanmean(draws, axis=1), np.nanstd(draws, axis=1)
            values[entries] -= np.mean((centre - values[entries]) * n) / n
            stretch = np.median(error * np.sqrt(n)) / np.sqrt(n) / np.where(error > 0, error, 1)
            replicates[entries] = centre[:, None] + (draws - centre[:, None]) * stretch[:, None]
    return replace(observations, values=values, replicates=replicates)


def krige_mixture(
    process: Process,
    posterior: Sequence[Process],
    wanted: Array,
    task: tuple[Observations, Array],
) -> tuple[Array, Array]:
    """The moments of the mixture of the ``posterior`` processes' predictions, plus the error that
    comes of the estimates' correlation beyond the taper."""
    observations, patch = task[0], Patch(task[0])
    errors = observations.replicates[patch.site, patch.parameter]
    errors = np.nan_to_num(errors - np.nanmean(errors, axis=1, keepdims=True))
    cut_off = errors @ errors.T / (errors.shape[1] - 1) - patch.noise
    wide, narrow = (krige(process, wanted, task, more, patch)[1] for more in (cut_off, None))
    spread = observations.spread[wanted]
    variances, axes = np.linalg.eigh((wide - narrow) / np.outer(spread, spread))
    axes *= spread[:, None]
    passed_on = axes * np.maximum(variances, 0)[:, None] @ axes.swapaxes(1, 2)  # it only widens

    others = [krige(other, wanted, task, patch=patch) for other in posterior]
    means, covariances = (np.array(arrays) for arrays in zip(*others, strict=True))
    # The law of total variance.
    scatter = means - means.mean(0)
    between = np.einsum("kpa,kpb->pab", scatter, scatter) / len(means)
    return means.mean(0), covariances.mean(0) + between + passed_on
