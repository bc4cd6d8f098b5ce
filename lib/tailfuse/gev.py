"""The generalized extreme value (GEV) distribution, smooth through shape 0.

The shape ``xi`` is positive for heavy tails, as in Coles (2001) and opposite to SciPy's ``c``.
Arguments broadcast against each other.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from tailfuse._common.errors import InputError
from tailfuse._common.types import Array

__all__ = [
    "cdf",
    "exceedance",
    "logpdf",
    "quantile",
    "return_level",
    "return_level_gradient",
    "return_period",
]


def _positive_scale(sigma: ArrayLike) -> Array:
    sigma = np.asarray(sigma, float)
    if np.any(sigma <= 0):
        raise InputError(f"The GEV scale must be positive, not {np.nanmin(sigma):g}.")
    return sigma


def to_gumbel(x: ArrayLike, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> Array:
    """``-log(-log F(x))``: minus infinity below the support, and infinity above it."""
    z = (np.asarray(x, float) - mu) / _positive_scale(sigma)
    xi = np.asarray(xi, float)
    # log1p keeps full precision at a shape this small, so 0 needs no formula of its own.
    xi = np.where(np.abs(xi) < 1e-100, 1e-100, xi)
    with np.errstate(divide="ignore"):
        return np.log1p(np.maximum(xi * z, -1.0)) / xi


def from_gumbel(variate: ArrayLike, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> Array:
    """The inverse of :func:`to_gumbel`, for a finite variate."""
    variate = np.asarray(variate, float)
    return mu + _positive_scale(sigma) * variate * exprel(variate * xi)


def period_to_gumbel(period: ArrayLike) -> Array:
    """The standard Gumbel level that is exceeded with probability ``1 / period``."""
    period = np.asarray(period, float)
    wrong = period[~((period > 1) & np.isfinite(period))]
    if wrong.size:
        raise InputError(f"A return period must be a number of years above 1, not {wrong[0]:g}.")
    return -np.log(-np.log1p(-1 / period))


def cdf(x: ArrayLike, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> Array:
    """The distribution function, ``exp(-(1 + xi (x - mu) / sigma) ** (-1 / xi))``.

    Args:
        x: A level, in the unit of ``mu`` and ``sigma``.
        mu: The location.
        sigma: The scale, which is positive.
        xi: The shape, which is positive for a heavy tail.

    Returns:
        The probability that one maximum is at most ``x``.

    Raises:
        InputError: If a scale is not positive.

    >>> print(cdf(0, mu=0, sigma=1, xi=0.2).round(4))
    0.3679
    """
    with np.errstate(over="ignore"):
        return np.exp(-np.exp(-to_gumbel(x, mu, sigma, xi)))


def exceedance(x: ArrayLike, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> Array:
    """The chance that one maximum exceeds ``x``, accurate far into the tail.

    Args:
        x: A level, in the unit of ``mu`` and ``sigma``.
        mu: The location.
        sigma: The scale, which is positive.
        xi: The shape, which is positive for a heavy tail.

    Returns:
        One minus :func:`cdf`, without the rounding error of that subtraction.

    Raises:
        InputError: If a scale is not positive.

    >>> print(exceedance(2.132, mu=1, sigma=0.15, xi=0.2).round(3))
    0.01
    """
    with np.errstate(over="ignore"):
        return -np.expm1(-np.exp(-to_gumbel(x, mu, sigma, xi)))


def logpdf(x: ArrayLike, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> Array:
    """The log density: minus infinity outside the support.

    Args:
        x: A level, in the unit of ``mu`` and ``sigma``.
        mu: The location.
        sigma: The scale, which is positive.
        xi: The shape, which is positive for a heavy tail.

    Returns:
        The natural logarithm of the density at ``x``.

    Raises:
        InputError: If a scale is not positive.

    >>> print(logpdf(0, mu=0, sigma=1, xi=0))
    -1.0
    """
    variate = to_gumbel(x, mu, sigma, xi)
    with np.errstate(over="ignore", invalid="ignore"):
        inside = -np.log(sigma) - np.add(1, xi) * variate - np.exp(-variate)
    return np.where(np.isinf(variate), -np.inf, inside)[()]


def quantile(probability: ArrayLike, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> Array:
    """The inverse of :func:`cdf`, for probabilities strictly between 0 and 1.

    Args:
        probability: The chance that one maximum is at most the level.
        mu: The location.
        sigma: The scale, which is positive.
        xi: The shape, which is positive for a heavy tail.

    Returns:
        The level, in the unit of ``mu`` and ``sigma``.

    Raises:
        InputError: If a probability is not strictly between 0 and 1, or a scale is not positive.

    >>> print(quantile(0.99, mu=1, sigma=0.15, xi=0.2).round(3))
    2.132
    """
    probability = np.asarray(probability, float)
    if np.any((probability <= 0) | (probability >= 1)):
        raise InputError("A probability must lie strictly between 0 and 1.")
    return from_gumbel(-np.log(-np.log(probability)), mu, sigma, xi)


def return_level(period: ArrayLike, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> Array:
    """The level that a year's maximum exceeds with probability ``1 / period``.

    Args:
        period: The return period in years, which is above 1.
        mu: The location.
        sigma: The scale, which is positive.
        xi: The shape, which is positive for a heavy tail.

    Returns:
        The level, in the unit of ``mu`` and ``sigma``.

    Raises:
        InputError: If a period is not a finite number above 1, or a scale is not positive.

    >>> print(return_level(100, mu=1, sigma=0.15, xi=0.2).round(3))
    2.132
    """
    return from_gumbel(period_to_gumbel(period), mu, sigma, xi)


def return_level_gradient(
    period: ArrayLike, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike
) -> Array:
    """The return level's derivatives in ``mu``, ``log sigma`` and ``xi``, along a new last axis.

    Args:
        period: The return period in years, which is above 1.
        mu: The location.
        sigma: The scale, which is positive.
        xi: The shape, which is positive for a heavy tail.

    Returns:
        An array with the arguments' broadcast shape and a last axis of three. The delta method
        takes the level's variance from it.

    Raises:
        InputError: If a period is not a finite number above 1, or a scale is not positive.

    >>> return_level_gradient(100, mu=1, sigma=0.15, xi=0.2).round(3)
    array([1.   , 1.132, 2.997])
    """
    variate = period_to_gumbel(period)
    u = variate * xi
    small = np.abs(u) < 1e-3
    # The derivative of (exp(u) - 1) / u cancels near 0, where its series takes over.
    slope = np.where(
        small, 1 / 2 + u / 3 + u**2 / 8 + u**3 / 30, (np.exp(u) - exprel(u)) / np.where(small, 1, u)
    )
    by_scale = from_gumbel(variate, 0.0, sigma, xi)
    by_shape = np.multiply(sigma, variate**2 * slope)
    return np.stack(np.broadcast_arrays(np.ones(np.shape(mu)), by_scale, by_shape), axis=-1)


def return_period(level: ArrayLike, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> Array:
    """The mean number of years between exceedances of ``level``: infinite above a bounded tail.

    Args:
        level: A level, in the unit of ``mu`` and ``sigma``.
        mu: The location.
        sigma: The scale, which is positive.
        xi: The shape, which is positive for a heavy tail.

    Returns:
        The period in years, which is one over :func:`exceedance`.

    Raises:
        InputError: If a scale is not positive.

    >>> print(return_period(2.132, mu=1, sigma=0.15, xi=0.2).round())
    100.0
    """
    with np.errstate(divide="ignore"):
        return 1 / exceedance(level, mu, sigma, xi)
