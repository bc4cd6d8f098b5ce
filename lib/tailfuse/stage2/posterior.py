"""The uncertainty of the fitted covariance parameters, by Laplace's method.

The refined model carries it into its predictions. The paper's model takes the parameters as known,
and comes here only for the intervals of its correlations.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import helmert

from tailfuse._common import parallel
from tailfuse._common.types import Array
from tailfuse.stage2 import sizes
from tailfuse.stage2.kriging import Process
from tailfuse.stage2.objective import Objective

AVERAGED_DRAWS = 400
_FINITE_DIFFERENCE_STEP = 1e-5
_MIN_CURVATURE = 4.0  # where the likelihood is flat, a coordinate still varies by only 0.5


def covariance_root(objective: Objective, mode: Array) -> Array:
    """The symmetric root of the coordinates' covariance: of the inverse Hessian at the mode."""
    n_sites = len(objective.observations.sites)
    if objective.options.hierarchical and n_sites > sizes.DIFFERENCED_UP_TO:
        hessian = objective(mode)[2]
    else:  # the search's own Hessian is too flat along the ranges
        steps = np.vstack([np.zeros(len(mode)), _FINITE_DIFFERENCE_STEP * np.eye(len(mode))])
        gradients = np.array([objective(mode + step, order=1)[1] for step in steps])
        hessian = (gradients[1:] - gradients[0]) / _FINITE_DIFFERENCE_STEP
    curvature, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    return axes / np.sqrt(np.maximum(np.abs(curvature), _MIN_CURVATURE)) @ axes.T


class Posterior:
    """The normal approximation, around the fitted loadings, ranges and any nugget."""

    @parallel.one_thread()
    def __init__(self, objective: Objective, parameters: tuple[Array, ...]) -> None:
        self._mode = objective.pack(*parameters)
        self._root = covariance_root(objective, self._mode)
        # Only the coordinates are kept, without the likelihood's large matrices.
        self._coordinates = Objective(objective.observations)

    @parallel.one_thread()
    def draw(self, count: int = 0, seed: int = 0) -> list[tuple[Array, ...]]:
        """Draws of the parameters, which have exactly the posterior's mean and covariance.

        There are at least the fewest that can: the corners of a simplex.
        """
        size = len(self._mode)
        count = max(count, size + 1)
        normal = parallel.random_stream(seed, "plausible").standard_normal((count - 1, size))
        # Turned at random, so that no corner lies far out along one coordinate.
        normal = np.sqrt(count) * helmert(count).T @ np.linalg.qr(normal)[0]
        return [self._coordinates.unpack(point) for point in self._mode + normal @ self._root]

    def processes(self, count: int = 0) -> list[Process]:
        """A process with an unknown mean for each draw."""
        return [Process.of(None, *parameters) for parameters in self.draw(count)]


def average(processes: Sequence[Process]) -> Process:
    """The process with the mean covariance function of these, and an unknown mean.

    Kriging with it gives the linear predictor of least error over all of them, and that error.
    Each field is shared between the two nearest of a grid of ranges, each twice the last, in a way
    that keeps its variance and its slope at distance 0.
    """
    rates = 1 / np.concatenate([process.ranges for process in processes])
    grid = 2.0 ** np.arange(np.floor(np.log2(rates.min())), np.log2(rates.max()) + 1)
    shares = np.array([np.interp(rates, grid, indicator) for indicator in np.eye(len(grid))])
    sills = np.concatenate([process.sills for process in processes], axis=2) @ shares.T
    nugget = np.mean([process.nugget for process in processes], axis=0)
    return Process(mean=None, sills=sills / len(processes), ranges=1 / grid, nugget=nugget)
