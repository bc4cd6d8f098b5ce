"""The Gaussian distribution of one source's components, given a patch of estimates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tailfuse._common.types import Array
from tailfuse.geometry import distance_km
from tailfuse.stage2.covariance import Patch, kernel
from tailfuse.stage2.observations import Observations

_CHUNK_SIZE = 100_000  # entries times points at a time


@dataclass(frozen=True)
class Process:
    """The spatial process ``mean + loadings @ fields``, where field k has range ``ranges[k]``.

    A mean of None is unknown: kriging then estimates it, and counts the error of doing so.
    """

    mean: Array | None
    loadings: Array
    ranges: Array


def _krige(
    process: Process, patch: Patch, distance: Array, wanted: Array, more_noise: Array | None = None
) -> tuple[Array, Array]:
    """The mean ``beta + C' V^-1 r`` and covariance ``A A' - C' V^-1 C`` at each place.

    These are the paper's equations 10 and 11.
    ``more_noise`` is error covariance that the weights ignore, but that they still pass on.
    """
    whitener = patch.whitener(process.loadings, patch.kernels(process.ranges)[0])
    design, values = whitener @ patch.design, whitener @ patch.values
    mean, mean_covariance = process.mean, np.zeros((design.shape[1],) * 2)
    if mean is None:
        mean_covariance = np.linalg.inv(design.T @ design)
        mean = mean_covariance @ design.T @ values
    residual, loadings = values - design @ mean, process.loadings[wanted]
    products = process.loadings[patch.component, None] * loadings  # (entry, wanted, field)
    if more_noise is not None:
        more_noise = whitener @ more_noise @ whitener.T

    def times(rows: Array, matrix: Array) -> Array:
        return (rows.reshape(-1, len(matrix)) @ matrix).reshape(*rows.shape[:2], -1)

    means, covariances = [], []
    for part in np.array_split(
        distance, -(-distance.shape[1] * len(values) // _CHUNK_SIZE), axis=1
    ):
        cross = products @ kernel(part, process.ranges)[0].swapaxes(0, 1)[patch.position]
        white = times(cross.T, whitener.T)  # (place, wanted, entry)
        # Universal kriging adds R (X' V^-1 X)^-1 R', where R = X0 - C' V^-1 X.
        from_mean = np.eye(len(mean))[wanted] - times(white, design)
        covariance = loadings @ loadings.T - white @ white.swapaxes(1, 2)
        covariance += from_mean @ mean_covariance @ from_mean.swapaxes(1, 2)
        if more_noise is not None:
            weights = white + times(from_mean, mean_covariance @ design.T)
            covariance += times(weights, more_noise) @ weights.swapaxes(1, 2)
        means.append(mean[wanted] + white @ residual)
        covariances.append(covariance)
    return np.concatenate(means), np.concatenate(covariances)


def krige(
    process: Process,
    posterior: Sequence[Process],
    wanted: Array,
    task: tuple[Observations, Array],
) -> tuple[Array, Array]:
    """The mean and covariance of the ``wanted`` components, from some observations at some places.

    With ``posterior`` processes, these are the moments of the mixture of their predictions, plus
    the error that comes of the estimates' correlation beyond the taper.
    """
    observations, places = task
    patch = Patch(observations)
    distance = distance_km(observations.places[patch.sites], places)
    mean, covariance = _krige(process, patch, distance, wanted)
    if not posterior:
        return mean, covariance

    errors = observations.replicates[patch.site, patch.parameter]
    errors = np.nan_to_num(errors - np.nanmean(errors, axis=1, keepdims=True))
    cut_off = errors @ errors.T / (errors.shape[1] - 1) - patch.noise
    passed_on = _krige(process, patch, distance, wanted, cut_off)[1] - covariance
    variances, axes = np.linalg.eigh(passed_on / np.outer(*[observations.spread[wanted]] * 2))
    axes *= observations.spread[wanted, None]
    passed_on = axes * np.maximum(variances, 0)[:, None] @ axes.swapaxes(1, 2)  # it only widens

    others = [_krige(other, patch, distance, wanted) for other in posterior]
    means, covariances = (np.array(arrays) for arrays in zip(*others, strict=True))
    # The law of total variance.
    scatter = means - means.mean(0)
    between = np.einsum("kpa,kpb->pab", scatter, scatter) / len(means)
    return means.mean(0), covariances.mean(0) + between + passed_on


def leave_out(process: Process, task: tuple[Observations, Array]) -> tuple[Array, Array]:
    """Some sites' estimates, each given all the other observations, without a solve for each.

    With ``P = V^-1``, the block b has mean ``y_b - P_bb^-1 (P r)_b`` and covariance ``P_bb^-1``.
    """
    observations, sites = task
    patch = Patch(observations)
    whitener = patch.whitener(process.loadings, patch.kernels(process.ranges)[0])
    residual = whitener @ (patch.values - patch.design @ process.mean)
    blocks = np.array([np.flatnonzero(patch.site == site) for site in sites])
    columns = whitener.T[blocks]  # (site, parameter, entry)
    covariance = np.linalg.inv(columns @ columns.swapaxes(1, 2))
    shift = np.einsum("sab,sb->sa", covariance, columns @ residual)
    return patch.values[blocks] - shift, covariance
