"""How likely clean data are to look as odd as these do, and how unlikely is too unlikely.

Among 30,000 maxima, a level that is passed once in 10,000 years turns up three times. So each check
has a fixed chance of a false alarm in a whole network, which it divides among all that it tests.
"""

import numpy as np
from scipy import special

from tailfuse import gev
from tailfuse._common.types import Array

_FALSE_ALARMS = {"high": 0.028, "low": 0.002, "run": 0.001, "step": 0.006, "trend": 0.002}
_FALSE_ALARMS |= {"level": 0.003, "shape": 0.002, "readings": 0.002}  # under 0.05 in all

_SHAPES = np.linspace(-0.4, 0.8, 17)
_USUAL_SHAPE, _SHAPE_BETWEEN_NETWORKS = 0.1, 0.2
_SHAPE_BETWEEN_SITES = np.array(
    [0.025, 0.06, 0.15]
)  # standard deviations, of which the data choose
_LOG_SPREADS = np.linspace(-4, 6, 13)  # over the root of a record's length
#: In interquartile ranges from the median. Further out, a value is suspect.
ORDINARY = 4


def allowed(check: str, tests: float) -> float:
    """The chance below which one of so many tests makes a finding."""
    return _FALSE_ALARMS[check] / max(tests, 1)


def standard_errors(check: str, tests: float, freedom: Array | float) -> Array:
    """The same limit for Student's t, in either direction."""
    return -special.stdtrit(freedom, allowed(check, tests) / 2)


def _standard_gev(spread: Array, shape: float) -> tuple[Array, Array, float]:
    """The parameters of the GEV that has a median of 0 and this interquartile range."""
    low, middle, high = gev.quantile([0.25, 0.5, 0.75], 0, 1, shape)
    return -middle * spread / (high - low), spread / (high - low), shape


def _log_likelihood(excess: Array, spread: Array, shape: float) -> Array:
    """Of each record. Suspects count only as large, so that no fault vouches for itself, and the
    lowest values only as low, since they say little of the upper tail."""
    lowest = -0.7
    location, scale, _ = _standard_gev(spread, shape)
    gumbel = gev.to_gumbel(np.clip(excess, lowest, ORDINARY), location, scale, shape).clip(-5, 50)
    log_cdf = -np.exp(-gumbel)
    log_density = log_cdf - (1 + shape) * gumbel - np.log(scale)
    ends = [excess <= lowest, excess > ORDINARY]
    return np.nansum(np.select(ends, [log_cdf, np.log(-np.expm1(log_cdf))], log_density), axis=-1)


def _shape_priors(likelihood: Array) -> Array:
    """For each record, the weight of each shape, given all the other records.

    The sites' shapes scatter about a common mean, and neither it nor the scatter is known.
    """
    means, scatters = (grid.ravel() for grid in np.meshgrid(_SHAPES, _SHAPE_BETWEEN_SITES))
    shapes = special.softmax(-0.5 * ((_SHAPES - means[:, None]) / scatters[:, None]) ** 2, axis=1)
    support = np.log(likelihood @ shapes.T + 1e-300)
    prior = -0.5 * ((means - _USUAL_SHAPE) / _SHAPE_BETWEEN_NETWORKS) ** 2
    return special.softmax(prior + support.sum(0) - support, axis=1) @ shapes


def of_suspects(excess: Array) -> Array:
    """The chance that a year goes as far out as each suspect value, and 1 for all other values.

    ``excess`` has a row for each record, in interquartile ranges from its median. The chance is a
    GEV's, averaged over the scales and shapes that the record and the network leave possible. So a
    short record, or a heavy tail, excuses more. Downwards it is a normal distribution's.
    """
    chance, suspect = np.ones(excess.shape), np.abs(excess) > ORDINARY
    if not suspect.any():
        return chance
    lengths = np.isfinite(excess).sum(1).clip(1)
    spreads = np.exp(_LOG_SPREADS[:, None] / np.sqrt(lengths))[..., None]
    log_likelihood = np.array([_log_likelihood(excess, spreads, shape) for shape in _SHAPES])
    weights = special.softmax(log_likelihood, axis=(0, 1))  # shape, spread, record
    weights *= _shape_priors(weights.sum(1).T).T[:, None]

    record, size = np.nonzero(suspect)[0], excess[suspect]
    weights, spreads = weights[..., record], spreads[:, record, 0]
    tails = [_standard_gev(spreads, shape) for shape in _SHAPES]
    beyond, large = (np.array([gev.exceedance(x, *t) for t in tails]) for x in (size, ORDINARY))
    weights /= np.where(size > 0, large.clip(1e-12), 1)  # leave the value itself out
    beyond = np.where(size > 0, beyond, special.ndtr(1.349 * size / spreads))
    chance[suspect] = (weights * beyond).sum((0, 1)) / weights.sum((0, 1))
    return chance


def of_shift(inside: Array, outside: Array) -> float:
    """The chance that some given years stand as far from a record's others, with no shift.

    In a record without one, the order of the years and the gaps between the values are independent.
    So this is a rank test's chance, times that of the gap under a very heavy tail.
    """
    from scipy.stats import mannwhitneyu

    few, many = sorted((part[np.isfinite(part)] for part in (inside, outside)), key=len)
    if len(few) < 3:
        return 1.0
    gap = max(few.min() - many.max(), many.min() - few.max(), 0)
    scatter = max(np.ptp(many) / 2, 1e-300)
    order = mannwhitneyu(few, many, method="exact" if len(few) < 20 else "asymptotic").pvalue
    return float(order * (scatter / (scatter + gap)) ** len(few))


def largest_plausible(sizes: Array, count: int, offset: float) -> float:
    """How far the largest of a station's peaks or runs may go, by a Pareto tail through the
    ``count`` largest. A station is screened alone, so this allows for a network of 40.

    The ``offset`` is added first, so that the ratios of small, rounded sizes make no heavy tail.
    """
    top = np.sort(sizes[sizes > 0])[-count - 1 :] + offset
    if len(top) < 5:
        return np.inf
    # Hill's estimate of the shape, with the largest few pulled in, as they may be faults.
    count, trusted = len(top) - 1, int(0.9 * (len(top) - 1))
    total = np.log(np.minimum(top, top[trusted]) / top[0]).sum()
    growth = total * ((count / allowed("readings", 40)) ** (1 / trusted) - 1)
    return float(top[0] * np.exp(min(growth, 50)) - offset)
