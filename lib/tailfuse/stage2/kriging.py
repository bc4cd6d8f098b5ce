"""The Gaussian distribution of one source's components, given a patch of estimates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import blas

from tailfuse._common.types import Array
from tailfuse.geometry import distance_km
from tailfuse.stage2.covariance import Patch, design_matrix, sills_of
from tailfuse.stage2.observations import Observations

_CHUNK_SIZE = 100_000  # entries times points at a time
_SAME_PLACE_KM = 0.01  # a point this close to a site shares its nugget
_RIDGE = 1e-8  # a predictor may be constant within a patch


@dataclass(frozen=True)
class Process:
    """A spatial process with the covariance ``sills @ exp(-distance / ranges)``, plus a nugget.

    ``mean`` has the coefficients of the design matrix. If it is None, kriging estimates them, and
    counts the error of doing so.
    """

    mean: Array | None
    sills: Array  # (components, components, ranges)
    ranges: Array
    nugget: Array  # a variance for each component

    @classmethod
    def of(
        cls, mean: Array | None, loadings: Array, ranges: Array, nugget: Array | None = None
    ) -> Self:
        """The process ``mean + loadings @ fields``, with these standard deviations of a nugget."""
        variance = np.zeros(len(loadings)) if nugget is None else nugget**2
        return cls(mean, sills_of(loadings), ranges, variance)

    @classmethod
    def average(cls, processes: Sequence[Self]) -> Self:
        """The process with the mean covariance function of these, and an unknown mean.

        Kriging with it gives the linear predictor of least error over all of them, and that error.
        Each field is shared between the two nearest ranges of a ladder that doubles at each rung,
        in a way that keeps its variance and its slope at distance 0.
        """
        rates = 1 / np.concatenate([process.ranges for process in processes])
        ladder = 2.0 ** np.arange(np.floor(np.log2(rates.min())), np.log2(rates.max()) + 1)
        shares = np.array([np.interp(rates, ladder, rung) for rung in np.eye(len(ladder))])
        sills = np.concatenate([process.sills for process in processes], axis=2) @ shares.T
        nugget = np.mean([process.nugget for process in processes], axis=0)
        return cls(None, sills / len(processes), 1 / ladder, nugget)

    def correlations(self, distance: Array) -> Array:
        """At these distances, with a new first axis for the range."""
        return np.exp(np.multiply.outer(-1 / self.ranges, distance))

    def whitener(self, patch: Patch) -> Array:
        """The inverse of the lower Cholesky factor of the patch's V."""
        return patch.whitener(self.sills, patch.kernels(self.ranges, slopes=False)[0], self.nugget)


def _coefficients(process: Process, design: Array, values: Array) -> tuple[Array, Array]:
    """The mean's coefficients and their covariance, from a whitened design and values."""
    if process.mean is not None:
        return process.mean, np.zeros((design.shape[1],) * 2)
    information, size = design.T @ design, len(process.nugget)
    ridge = _RIDGE * np.tile(information.diagonal()[:size], len(information) // size)
    ridge[:size] = 0
    covariance = np.linalg.inv(information + np.diag(ridge))
    return covariance @ design.T @ values, covariance


def krige(
    process: Process,
    wanted: Array,
    task: tuple[Observations, Array],
    more_noise: Array | None = None,
    patch: Patch | None = None,
) -> tuple[Array, Array]:
    """The mean ``X0 beta + C' V^-1 r`` and covariance ``A A' - C' V^-1 C`` of some components.

    These are the paper's equations 10 and 11. The task is some observations, and rows of lon, lat
    and standardized predictors. ``more_noise`` is error covariance that the weights ignore, but
    that they still pass on.
    """
    observations, points = task
    patch = patch or Patch(observations)
    whitener = process.whitener(patch)
    design, values = whitener @ patch.design, whitener @ patch.values
    mean, mean_covariance = _coefficients(process, design, values)
    residual, sills = values - design @ mean, process.sills[:, wanted]
    prior = sills[wanted].sum(2) + np.diag(process.nugget[wanted])
    if more_noise is not None:
        more_noise = whitener @ more_noise @ whitener.T
    own_nugget = (patch.component[:, None] == wanted) * process.nugget[wanted]
    of_source = np.unique(patch.position[patch.component == wanted[0]])

    def times(rows: Array, matrix: Array) -> Array:
        return (rows.reshape(-1, len(matrix)) @ matrix).reshape(*rows.shape[:2], -1)

    means, covariances = [], []
    for part in np.array_split(points, -(-len(points) * len(values) // _CHUNK_SIZE)):
        distance = distance_km(observations.places[patch.sites], part[:, :2])
        correlations = process.correlations(distance).swapaxes(0, 1)
        cross = sills[patch.component] @ correlations[patch.position]  # (entry, wanted, place)
        for place in np.flatnonzero((distance[of_source] < _SAME_PLACE_KM).any(0)):
            site = of_source[distance[of_source, place].argmin()]
            cross[..., place] += own_nugget * (patch.position == site)[:, None]
        flat = cross.T.reshape(-1, len(values))
        white = blas.dtrmm(1.0, whitener, flat.T, lower=1).T.reshape(cross.T.shape)
        components, predictors = np.tile(wanted, len(part)), part[:, 2:].repeat(len(wanted), 0)
        here = design_matrix(components, predictors, len(sills)).reshape(*white.shape[:2], -1)
        # Universal kriging adds R (X' V^-1 X)^-1 R', where R = X0 - C' V^-1 X.
        from_mean = here - times(white, design)
        covariance = prior - white @ white.swapaxes(1, 2)
        covariance += from_mean @ mean_covariance @ from_mean.swapaxes(1, 2)
        if more_noise is not None:
            weights = white + times(from_mean, mean_covariance @ design.T)
            covariance += times(weights, more_noise) @ weights.swapaxes(1, 2)
        means.append(here @ mean + white @ residual)
        covariances.append(covariance)
    return np.concatenate(means), np.concatenate(covariances)


def leave_out(process: Process, task: tuple[Observations, Array]) -> tuple[Array, Array]:
    """Some sites' estimates, each given all the other observations, without a solve for each.

    With ``P = V^-1``, the block b has mean ``y_b - P_bb^-1 (P r)_b`` and covariance ``P_bb^-1``.
    An unknown mean is projected out of P.
    """
    observations, sites = task
    patch = Patch(observations)
    whitener = process.whitener(patch)
    design, values = whitener @ patch.design, whitener @ patch.values
    mean, mean_covariance = _coefficients(process, design, values)
    blocks = np.array([np.flatnonzero(patch.site == site) for site in sites])
    columns = whitener.T[blocks]  # (site, parameter, entry)
    on_mean = columns @ design
    precision = columns @ columns.swapaxes(1, 2)
    covariance = np.linalg.inv(precision - on_mean @ mean_covariance @ on_mean.swapaxes(1, 2))
    shift = np.einsum("sab,sb->sa", covariance, columns @ (values - design @ mean))
    return patch.values[blocks] - shift, covariance
