"""What the search minimizes, and in which coordinates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tailfuse._common import parallel
from tailfuse._common.types import Array
from tailfuse.geometry import network_scale
from tailfuse.stage2.likelihood import Likelihood, Terms
from tailfuse.stage2.observations import Observations
from tailfuse.stage2.options import Model
from tailfuse.stage2.refined.prior import Prior
from tailfuse.stage2.version1 import GaussianPrior

# Lengths in km, for a continental network.
_START_RANGES = (50.0, 5000.0)
_RANGE_BOUNDS = (0.5, 100_000.0)  # beyond these the data cannot tell one range from another
_PRIOR_RANGE, _SHORT_RANGE = 500.0, 50.0

_LOG_RANGE_UNIT = 6.0  # this change in a log range matters about as much as 1 in a scaled loading
_START_CORRELATION, _START_NUGGET = 0.9, 0.5
_SD_LOG_RANGE = 1.5  # of the prior


@dataclass(frozen=True, eq=False)
class Objective:
    """The negative log-likelihood and any prior, in coordinates that suit an optimizer.

    Loadings are divided by their component's spread. They are also divided by the square root of
    their field's range: the data fix variance over range far better than either alone, and this
    straightens that valley. Nuggets are divided by their component's roughness.
    """

    observations: Observations
    terms: Terms | None = None
    options: Model = Model()

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.observations, self.terms, restricted=not self.options.plug_in)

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

    def pack(self, loadings: Array, ranges: Array, *nugget: Array) -> Array:
        """The optimizer's coordinates for these parameters."""
        log_ranges = np.log(ranges / self._unit_km) / _LOG_RANGE_UNIT
        scaled = [deviation / self.observations.roughness for deviation in nugget]
        return np.hstack([loadings[self._lower] / self._loading_scale(ranges), log_ranges, *scaled])

    def unpack(self, point: Array) -> tuple[Array, ...]:
        """The loadings and ranges at a point; and the nugget, if the model has one."""
        size, count = len(self.observations.components), len(self._lower[0])
        scaled, log_ranges, nugget = np.split(point, [count, count + size])
        ranges = self._unit_km * np.exp(np.clip(log_ranges * _LOG_RANGE_UNIT, -50, 50))
        loadings = np.zeros((size, size))
        loadings[self._lower] = scaled * self._loading_scale(ranges)
        if not len(nugget):
            return loadings, ranges
        return loadings, ranges, nugget * self.observations.roughness

    def random_start(self, seed: int, index: int) -> Array:
        """Log-uniform ranges, with each parameter strongly correlated across the sources."""
        names = np.array([parameter for _, parameter in self.observations.components])
        correlation = np.where(names[:, None] == names, _START_CORRELATION, 0)
        np.fill_diagonal(correlation, 1)
        random = parallel.random_stream(seed, "start", index)
        low, high = np.log(_START_RANGES)
        log_ranges = random.uniform(low, high, len(names)) / _LOG_RANGE_UNIT
        nugget = np.full(len(names) if self.options.hierarchical else 0, _START_NUGGET)
        return np.hstack([0.6 * np.linalg.cholesky(correlation)[self._lower], log_ranges, nugget])

    @cached_property
    def _prior(self) -> Prior | None:
        """The paper's model has none."""
        if not (self.options.hierarchical or self.options.penalty):
            return None
        kind = Prior if self.options.hierarchical else GaussianPrior
        return kind(
            [parameter for _, parameter in self.observations.components],
            range_centre=np.log(_PRIOR_RANGE) / _LOG_RANGE_UNIT,
            range_sd=_SD_LOG_RANGE / _LOG_RANGE_UNIT,
        )

    def __call__(self, point: Array, *, order: int = 2) -> tuple[float, Array, Array]:
        """The value, gradient and approximate Hessian. The value is infinite if V is singular."""
        loadings, ranges, *nugget = self.unpack(point)
        try:
            found = self.likelihood(loadings, ranges, *nugget, order=order)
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
        elasticity = (ranges / (ranges + _SHORT_RANGE * self._unit_km) / 2)[fields]  # of the scale
        scale, by_loading = self._loading_scale(ranges), gradient[at_loading]
        jacobian = np.diag(np.pad(scale, (0, len(point) - len(scale)), constant_values=1))
        jacobian[at_loading, at_range[fields]] = elasticity * loadings[self._lower]
        hessian = jacobian.T @ curvature @ jacobian
        hessian[at_loading, at_range[fields]] += elasticity * scale * by_loading
        hessian[at_range[fields], at_loading] += elasticity * scale * by_loading
        by_range_twice = elasticity * (1 - elasticity) * loadings[self._lower] * by_loading
        hessian[at_range, at_range] += np.bincount(fields, by_range_twice)

        roughness = [self.observations.roughness for _ in nugget]
        unit = np.hstack([np.ones(len(fields)), np.full(len(ranges), _LOG_RANGE_UNIT), *roughness])
        gradient, hessian = unit * (jacobian.T @ gradient), hessian * np.outer(unit, unit)
        if self._prior is None:
            return value, gradient, hessian
        prior_value, prior_gradient, prior_hessian = self._prior(point)
        return value + prior_value, gradient + prior_gradient, hessian + prior_hessian
