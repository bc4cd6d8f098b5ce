"""The finite-sample bias and error of the site fits, found by fitting simulated GEV samples."""

from dataclasses import dataclass

import numpy as np

from tailfuse import gev
from tailfuse._common import parallel
from tailfuse._common.types import Array
from tailfuse.stage1.likelihood import Samples, maximize_likelihood

_SAMPLES = 1_500
_LONGEST = 150  # years; beyond this the large-sample rates hold
_SHAPE_STEP = 0.1
_RATES = np.array([0.5, 0.5, 0.5, 1.5])  # each standard error falls as this power of the length


@dataclass(frozen=True)
class FiniteSampleErrors:
    """Rows are records, and columns ``mu, log_sigma, xi, trend``, at a scale of 1."""

    bias: Array
    error: Array  # the standard deviation of the estimate
    shrinkage: Array  # (records,): the change in the mean estimate of xi for a unit change in xi


def _simulate(n_years: int, shape: float, trend: bool, shape_prior: float) -> list[Array]:
    uniform = parallel.random_stream(0, "small samples").uniform(size=(n_years, _SAMPLES))
    time = np.tile(np.linspace(-1, 1, n_years)[:, None], _SAMPLES) if trend else None
    misses = np.zeros((2, 4, _SAMPLES))
    for miss, xi in zip(misses, (shape - _SHAPE_STEP, shape + _SHAPE_STEP), strict=True):
        values, truth = gev.quantile(uniform, 0, 1, xi), np.zeros((4 if trend else 3, _SAMPLES))
        truth[2] = xi
        samples = Samples(
            values=values,
            covariate=time,
            weights=np.ones(values.shape),
            record=np.arange(_SAMPLES),
            shape_prior=shape_prior,
        )
        miss[: len(truth)] = maximize_likelihood(samples, truth)[0] - truth
    misses[:, 3] *= 2 / (n_years - 1)  # for each year
    bias, error = np.nanmean(misses, axis=2), np.nanstd(misses, axis=2)
    return [bias.mean(0), error.mean(0), 1 + (bias[1, 2:3] - bias[0, 2:3]) / (2 * _SHAPE_STEP)]


def finite_sample_errors(
    n_years: Array, shape: float, *, trend: bool, shape_prior: float
) -> FiniteSampleErrors:
    """For records of these lengths and about this shape. Three lengths are simulated."""
    lengths = np.unique(np.quantile(n_years, [0, 0.5, 1]).round().clip(8, _LONGEST))
    shape = float(np.clip(shape, -0.4, 0.6))
    found = [_simulate(int(n), shape, trend, shape_prior) for n in lengths]

    def interpolated(values: Array, rates: Array | float) -> Array:
        rescaled = values * lengths[:, None] ** rates
        columns = [np.interp(np.log(n_years), np.log(lengths), column) for column in rescaled.T]
        return np.transpose(columns) / n_years[:, None] ** rates

    bias, error, shrinkage = map(np.array, zip(*found, strict=True))
    shrinkage = 1 + interpolated(shrinkage - 1, 1)[:, 0]
    return FiniteSampleErrors(
        bias=interpolated(bias, 1), error=interpolated(error, _RATES), shrinkage=shrinkage.clip(0.2)
    )
