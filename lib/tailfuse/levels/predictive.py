"""A GEV distribution averaged over draws of its parameters, which lie along the last axis."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from tailfuse import gev
from tailfuse._common.types import Array


def logpdf(x: ArrayLike, mu: Array, sigma: Array, xi: Array) -> Array:
    """The log of the mean density."""
    terms = gev.logpdf(np.asarray(x)[..., None], mu, sigma, xi)
    return logsumexp(terms, axis=-1) - np.log(terms.shape[-1])


@np.errstate(all="ignore")  # a step that is not finite gives way to bisection
def level(period: ArrayLike, levels: Array, mu: Array, sigma: Array, xi: Array) -> Array:
    """The level exceeded with mean probability ``1 / period``, given each draw's own ``levels``.

    Newton's method on the Gumbel scale, where the mixture is nearly straight.
    """
    goal = gev.period_to_gumbel(period)
    low, high = levels.min(-1), levels.max(-1)
    x, tolerance = levels.mean(-1), 1e-4 * sigma.mean(-1)
    settled = np.zeros(x.shape, bool)
    for _ in range(100):
        variate = gev.to_gumbel(x[..., None], mu, sigma, xi)
        rate = np.exp(-variate)
        below = np.exp(-rate)
        density = below * rate / (sigma + xi * (x[..., None] - mu))
        density, below = np.fmax(density, 0).mean(-1), below.mean(-1)
        miss = -np.log(-np.log(below)) - goal
        low, high = np.where(miss < 0, x, low), np.where(miss < 0, high, x)
        newton = x + miss * below * np.log(below) / density
        step = np.where((newton >= low) & (newton <= high), newton, (low + high) / 2) - x
        # A settled level is left alone, so that no point depends on the others in its batch.
        x = np.where(settled, x, x + step)
        settled |= np.abs(step) <= tolerance
        if settled.all():
            break
    return x
