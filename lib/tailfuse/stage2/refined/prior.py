"""The refined model's weak priors, in the search's coordinates, where loadings are of order 1."""

import numpy as np
from scipy.linalg import block_diag

from tailfuse._common.types import Array

_SD_BETWEEN_SOURCES, _SD_ACROSS_PARAMETERS, _SD_NUGGET = 0.2, 0.15, 0.25
_POWER_BETWEEN_SOURCES, _POWER_NUGGET = 2, 1  # of their Student t densities
_BARRIER_SMOOTHING = 0.03


class Prior:
    """Minus the log density of the lower-triangle loadings, the log ranges and any nuggets.

    Loadings across parameters are pulled towards 0, and ranges towards a middling one. Each
    source's loadings are pulled towards the first source's, and each nugget towards 0. These two
    priors have heavy tails: the pull is firm while the data say little, and gives way once they
    speak. Unless ``hierarchical``, it is Gaussian and there is no nugget, as in format version 1.
    """

    def __init__(
        self, parameters: list[str], range_centre: float, range_sd: float, *, hierarchical: bool
    ) -> None:
        names, size = np.array(parameters), len(parameters)
        rows, fields = np.tril_indices(size)
        counts = [len(rows), size, size * hierarchical]
        at = np.zeros((size, size, sum(counts)))
        at[rows, fields, np.arange(len(rows))] = 1  # picks a loading out of the coordinates
        first = (names[:, None] == names).argmax(1)  # the first source's like component
        power = _POWER_BETWEEN_SOURCES if hierarchical else None
        self._pulls = [(c / _SD_BETWEEN_SOURCES, power) for c in at - at[first] if c.any()]
        nuggets = np.arange(sum(counts[:2]), sum(counts))
        self._pulls += [(c[None] / _SD_NUGGET, _POWER_NUGGET) for c in np.eye(sum(counts))[nuggets]]
        self._positive = np.append(np.flatnonzero(rows == fields), nuggets)
        self._centre = np.repeat([0, range_centre, 0], counts)
        self._precision = block_diag(
            np.diag(names[rows] != names[fields]) / _SD_ACROSS_PARAMETERS**2,
            np.diag(np.repeat([range_sd**-2, 0], counts[1:])),
        )

    def __call__(self, point: Array) -> tuple[float, Array, Array]:
        """The value, gradient and Hessian."""
        gradient = self._precision @ (point - self._centre)
        value, hessian = gradient @ (point - self._centre) / 2, self._precision.copy()
        for contrasts, power in self._pulls:
            precision = contrasts.T @ contrasts
            pull = precision @ point
            half_square, strength = pull @ point / 2, 1.0
            if power:
                strength = 1 / (1 + half_square / power)
                half_square = -power * np.log(strength)
                hessian -= np.outer(pull, pull) * strength**2 / power
            value += half_square
            gradient += strength * pull
            hessian += strength * precision
        # A density in proportion to each diagonal loading and nugget keeps it from fading out. That
        # would declare a simulator perfect, and put the mode where the posterior is far from
        # normal. It is rounded at 0, so that a search can cross there.
        diagonal = self._positive
        square = point[diagonal] ** 2 + _BARRIER_SMOOTHING**2
        gradient[diagonal] -= point[diagonal] / square
        hessian[diagonal, diagonal] += (square - 2 * _BARRIER_SMOOTHING**2) / square**2
        return value - np.log(square).sum() / 2, gradient, hessian
