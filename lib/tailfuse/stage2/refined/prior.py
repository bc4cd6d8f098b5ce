"""The refined model's weak priors, in the search's coordinates, where loadings are of order 1."""

import numpy as np
from scipy.linalg import block_diag

from tailfuse._common.types import Array

_SD_BETWEEN_SOURCES, _SD_ACROSS_PARAMETERS, _SD_NUGGET = 0.2, 0.15, 0.25
_EXPONENT_BETWEEN_SOURCES, _EXPONENT_NUGGET = 2, 1  # of their Student t densities
_BARRIER_SMOOTHING = 0.03


class Prior:
    """Minus the log density of the lower-triangle loadings, the log ranges and any nuggets.

    Loadings across parameters are shrunk towards 0, and ranges towards a middling one. Each
    source's loadings are shrunk towards the first source's, and each nugget towards 0. These two
    priors have heavy tails: the shrinkage is firm while the data say little, and gives way once
    they speak.
    """

    has_nugget = True

    def __init__(self, parameters: list[str], *, range_centre: float, range_sd: float) -> None:
        names, size = np.array(parameters), len(parameters)
        rows, fields = np.tril_indices(size)
        counts = [len(rows), size, size if self.has_nugget else 0]  # loadings, ranges, nuggets
        nuggets = np.arange(len(rows) + size, sum(counts))

        # Each contrast is a matrix, which takes the coordinates to standardized differences.
        self._contrasts = []
        loading = np.zeros((size, size, sum(counts)))
        loading[rows, fields, np.arange(len(rows))] = 1  # picks a loading out of the coordinates
        first = (names[:, None] == names).argmax(1)  # the first source's like component
        for difference in loading - loading[first]:
            if difference.any():
                self._contrasts.append(
                    (difference / _SD_BETWEEN_SOURCES, _EXPONENT_BETWEEN_SOURCES)
                )
        for nugget in np.eye(sum(counts))[nuggets]:
            self._contrasts.append((nugget[None] / _SD_NUGGET, _EXPONENT_NUGGET))

        self._positive = np.append(np.flatnonzero(rows == fields), nuggets)
        self._centre = np.repeat([0, range_centre, 0], counts)
        self._precision = block_diag(
            np.diag(names[rows] != names[fields]) / _SD_ACROSS_PARAMETERS**2,
            np.diag(np.repeat([range_sd**-2, 0], counts[1:])),
        )

    def _tails(
        self, half_square: float, slope: Array, exponent: float
    ) -> tuple[float, float, Array]:
        """A Student t's value where a normal's is ``half_square``, with the gradient ``slope``; its
        weight on the normal's derivatives; and what more it takes from the Hessian."""
        weight = 1 / (1 + half_square / exponent)
        return -exponent * np.log(weight), weight, np.outer(slope, slope) * weight**2 / exponent

    def __call__(self, point: Array) -> tuple[float, Array, Array]:
        """The value, gradient and Hessian."""
        gradient = self._precision @ (point - self._centre)
        value, hessian = gradient @ (point - self._centre) / 2, self._precision.copy()
        for contrast, exponent in self._contrasts:
            precision = contrast.T @ contrast
            slope = precision @ point
            term, weight, flattening = self._tails(slope @ point / 2, slope, exponent)
            value += term
            gradient += weight * slope
            hessian -= flattening
            hessian += weight * precision
        # A density in proportion to each diagonal loading and nugget keeps it from vanishing. That
        # would declare a simulator perfect, and put the mode where the posterior is far from
        # normal. It is rounded at 0, so that a search can cross there.
        diagonal = self._positive
        square = point[diagonal] ** 2 + _BARRIER_SMOOTHING**2
        gradient[diagonal] -= point[diagonal] / square
        hessian[diagonal, diagonal] += (square - 2 * _BARRIER_SMOOTHING**2) / square**2
        return value - np.log(square).sum() / 2, gradient, hessian
