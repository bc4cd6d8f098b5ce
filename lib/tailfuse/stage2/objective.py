"""What the search minimizes, and in which coordinates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from tailfuse._common import parallel
from tailfuse._common.types import Array
from tailfuse.geometry import network_scale
from tailfuse.stage2.likelihood import Likelihood, Terms
from tailfuse.stage2.observations import Observations
from tailfuse.stage2.options import Model

# Lengths in km, for a continental network.
_START_RANGES = (50.0, 5000.0)
_RANGE_BOUNDS = (0.5, 100_000.0)  # beyond these the data cannot tell one range from another
_PRIOR_RANGE, _SHORT_RANGE = 500.0, 50.0

_LOG_RANGE_UNIT = 6.0  # this change in a log range matters about as much as 1 in a scaled loading
_START_CORRELATION = 0.9

# The penalty's standard deviations: of scaled loadings, which are of order 1, and of a log range.
_SD_BETWEEN_SOURCES, _SD_ACROSS_PARAMETERS, _SD_LOG_RANGE = 0.2, 0.15, 1.5
_BARRIER_SMOOTHING = 0.03

_FINITE_DIFFERENCE_STEP = 1e-5
_MIN_CURVATURE = 4.0  # where the likelihood is flat, a coordinate still varies by only 0.5


@dataclass(frozen=True, eq=False)
class Objective:
    """The negative log-likelihood and any penalty, in coordinates that suit an optimizer.

    Loadings are divided by their component's spread. They are also divided by the square root of
    their field's range: the data fix variance over range far better than either alone, and this
    straightens that valley.
    """

    observations: Observations
    terms: Terms | None = None
    options: Model = Model()

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.observations, self.terms, restricted=self.options.uncertainty)

    @cached_property
    def _unit_km(self) -> float:
        return network_scale(self.observations.places)

    @cached_property
    def _lower(self) -> tuple[Array, ...]:
        return np.tril_indices(len(self.observations.components))

    def _loading_scale(self, ranges: Array) -> Array:
        rows, fields = self._lower
        growth = (ranges / self._unit_km + _SHORT_RANGE) / (_PRIOR_RANGE + _SHORT_RANGE)
        return self.observations.spread[rows] * np.sqrt(growth)[fields]

    def pack(self, loadings: Array, ranges: Array) -> Array:
        """The optimizer's coordinates for these parameters."""
        log_ranges = np.log(ranges / self._unit_km) / _LOG_RANGE_UNIT
        return np.concatenate([loadings[self._lower] / self._loading_scale(ranges), log_ranges])

    def unpack(self, point: Array) -> tuple[Array, Array]:
        """The loadings and ranges at a point."""
        size = len(self.observations.components)
        ranges = self._unit_km * np.exp(np.clip(point[-size:] * _LOG_RANGE_UNIT, -50, 50))
        loadings = np.zeros((size, size))
        loadings[self._lower] = point[:-size] * self._loading_scale(ranges)
        return loadings, ranges

    def random_start(self, seed: int, index: int) -> Array:
        """Log-uniform ranges, with each parameter strongly correlated across the sources."""
        names = np.array([parameter for _, parameter in self.observations.components])
        correlation = np.where(names[:, None] == names, _START_CORRELATION, 0)
        np.fill_diagonal(correlation, 1)
        random = parallel.random_stream(seed, "start", index)
        low, high = np.log(_START_RANGES)
        log_ranges = random.uniform(low, high, len(names)) / _LOG_RANGE_UNIT
        return np.concatenate([0.6 * np.linalg.cholesky(correlation)[self._lower], log_ranges])

    def _penalty(self, point: Array) -> tuple[float, Array, Array]:
        """Minus the log of a prior density, with its gradient and Hessian."""
        centre, precision = self._normal_prior
        gradient = precision @ (point - centre)
        value, hessian = gradient @ (point - centre) / 2, precision.copy()
        # A density in proportion to each diagonal loading keeps its field from fading out, which
        # would declare a simulator perfect. It is rounded at 0, so that a search can cross there.
        diagonal = np.flatnonzero(np.equal(*self._lower))
        square = point[diagonal] ** 2 + _BARRIER_SMOOTHING**2
        gradient[diagonal] -= point[diagonal] / square
        hessian[diagonal, diagonal] += (square - 2 * _BARRIER_SMOOTHING**2) / square**2
        return value - np.log(square).sum() / 2, gradient, hessian

    @cached_property
    def _normal_prior(self) -> tuple[Array, Array]:
        """The centre and the precision matrix of the penalty's quadratic part."""
        rows, fields = self._lower
        names = np.array([parameter for _, parameter in self.observations.components])
        size, at = len(names), np.zeros((len(names), len(names), len(rows)))
        at[rows, fields, np.arange(len(rows))] = 1  # picks a loading out of the coordinates
        first = (names[:, None] == names).argmax(1)  # the first source's like component
        contrasts = np.vstack(
            [
                (at - at[first]).reshape(-1, len(rows)) / _SD_BETWEEN_SOURCES,
                np.diag(names[rows] != names[fields]) / _SD_ACROSS_PARAMETERS,
            ]
        )
        ranges = np.eye(size) * (_LOG_RANGE_UNIT / _SD_LOG_RANGE) ** 2
        centre = np.repeat([0, np.log(_PRIOR_RANGE) / _LOG_RANGE_UNIT], [len(rows), size])
        return centre, block_diag(contrasts.T @ contrasts, ranges)

    def uncertainty(self, point: Array) -> Array:
        """The symmetric root of the coordinates' covariance, by Laplace's method at an optimum."""
        # The search's own Hessian is too flat along the ranges, so difference the gradient.
        steps = np.vstack([np.zeros(len(point)), _FINITE_DIFFERENCE_STEP * np.eye(len(point))])
        gradients = np.array([self(point + step, order=1)[1] for step in steps])
        hessian = (gradients[1:] - gradients[0]) / _FINITE_DIFFERENCE_STEP
        curvature, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        return axes / np.sqrt(np.maximum(np.abs(curvature), _MIN_CURVATURE)) @ axes.T

    def __call__(self, point: Array, *, order: int = 2) -> tuple[float, Array, Array]:
        """The value, gradient and approximate Hessian. The value is infinite if V is singular."""
        loadings, ranges = self.unpack(point)
        try:
            found = self.likelihood(loadings, ranges, order=order)
        except np.linalg.LinAlgError:
            return np.inf, np.zeros(len(point)), np.eye(len(point))
        value, gradient, curvature = found.nll, found.gradient, found.curvature

        fields = self._lower[1]
        at_loading, at_range = np.arange(len(fields)), len(fields) + np.arange(len(ranges))
        log_ranges = np.log(ranges / self._unit_km)
        beyond = log_ranges - np.clip(log_ranges, *np.log(_RANGE_BOUNDS))
        value += beyond @ beyond / 2
        gradient[at_range] += beyond
        curvature[at_range, at_range] += beyond != 0

        # The chain rule to second order, for loading = coordinate * scale(range).
        power = (ranges / (ranges + _SHORT_RANGE * self._unit_km) / 2)[fields]
        scale, pull = self._loading_scale(ranges), gradient[at_loading]
        jacobian = np.diag(np.concatenate([scale, np.ones(len(ranges))]))
        jacobian[at_loading, at_range[fields]] = power * loadings[self._lower]
        hessian = jacobian.T @ curvature @ jacobian
        hessian[at_loading, at_range[fields]] += power * scale * pull
        hessian[at_range[fields], at_loading] += power * scale * pull
        bend = power * (1 - power) * loadings[self._lower] * pull
        hessian[at_range, at_range] += np.bincount(fields, bend)

        unit = np.concatenate([np.ones(len(fields)), np.full(len(ranges), _LOG_RANGE_UNIT)])
        gradient, hessian = unit * (jacobian.T @ gradient), hessian * np.outer(unit, unit)
        if not self.options.penalty:
            return value, gradient, hessian
        extra = self._penalty(point)
        return value + extra[0], gradient + extra[1], hessian + extra[2]
