"""Maximum likelihood for many weighted GEV samples at once, by damped Newton steps.

A fit is a column. Its parameters are ``mu, log_sigma, xi`` and, with a covariate, the slope of the
location. A bootstrap resample is a column of weights, and a weight of 0 pads a short record.
"""

from dataclasses import dataclass

import numpy as np

from tailfuse._common.types import Array

_MAX_STEPS = 80
_MAX_STEP_SIZE = 1.0
_DECREMENT_TOLERANCE = 1e-7  # the Newton step then taken leaves an error of about this size
_MIN_SHAPE = -0.99  # the likelihood has no maximum from -1 down
_CHUNK_SIZE = 12_000  # years times fits at a time, so that the work stays in the processor's cache


@dataclass(frozen=True)
class Samples:
    """Records as columns, and which record each fit weights."""

    values: Array  # (years, records)
    covariate: Array | None  # (years, records)
    weights: Array  # (years, fits)
    record: Array  # (fits,)
    shape_prior: float = 0.0  # its precision; see shape_penalty


def nll_derivatives(
    parameters: Array, values: Array, covariate: Array | None, weights: Array
) -> tuple[Array, Array, Array]:
    """Each column's negative log-likelihood, gradient and Hessian; NaN outside the support."""
    mu, log_sigma, xi = parameters[:3]
    xi = np.where(xi == 0, 1e-100, xi)
    precision = np.exp(-log_sigma)
    z = values - mu
    if covariate is not None:
        z -= parameters[3] * covariate
    z *= precision
    z *= weights > 0  # a value that was not drawn may lie outside the support

    # With h = log(1 + xi z) / xi, a value adds f = log(sigma) + (1 + xi) h + exp(-h).
    u = xi * z
    h_z = 1 / (1 + u)
    h = np.log1p(u) / xi
    z_h_z = z * h_z
    h_xi = (z_h_z - h) / xi
    h_xi_xi = (z_h_z * z_h_z + 2 * h_xi) / -xi
    gumbel = np.flatnonzero(np.abs(xi) < 1e-4)
    if gumbel.size:  # the differences above cancel, so use their series
        zs, us = z[:, gumbel], u[:, gumbel]
        h_xi[:, gumbel] = zs * zs * (-1 / 2 + us * (2 / 3 + us * (-3 / 4 + us * 4 / 5)))
        h_xi_xi[:, gumbel] = zs * zs * zs * (2 / 3 + us * (-3 / 2 + us * 12 / 5))

    f_hh = weights * np.exp(-h)
    f_h = weights * (1 + xi) - f_hh
    f_z = f_h * h_z
    f_zz = (f_hh - f_h * xi) * h_z * h_z
    h_by_xi = weights + f_hh * h_xi
    f_z_xi = (h_by_xi - f_h * z_h_z) * h_z
    f_z_scale = f_zz * z + f_z

    def dot(a: Array, b: Array) -> Array:
        return np.einsum("yf,yf->f", a, b)

    count, total_h = weights.sum(0), dot(weights, h)
    nll = count * log_sigma + (1 + xi) * total_h + f_hh.sum(0)
    gradient = np.empty(parameters.shape)
    hessian = np.empty((len(parameters), *parameters.shape))
    gradient[0] = -precision * f_z.sum(0)
    gradient[1] = count - dot(z, f_z)
    gradient[2] = total_h + dot(f_h, h_xi)
    hessian[0, 0] = precision**2 * f_zz.sum(0)
    hessian[1, 0] = precision * f_z_scale.sum(0)
    hessian[1, 1] = dot(z, f_z_scale)
    hessian[2, 0] = -precision * f_z_xi.sum(0)
    hessian[2, 1] = -dot(z, f_z_xi)
    hessian[2, 2] = dot(h_xi, h_by_xi + weights) + dot(f_h, h_xi_xi)
    if covariate is not None:
        gradient[3] = -precision * dot(covariate, f_z)
        hessian[3, 0] = precision**2 * dot(covariate, f_zz)
        hessian[3, 1] = precision * dot(covariate, f_z_scale)
        hessian[3, 2] = -precision * dot(covariate, f_z_xi)
        hessian[3, 3] = precision**2 * dot(covariate, covariate * f_zz)
    for row in range(1, len(parameters)):
        hessian[:row, row] = hessian[row, :row]
    return nll, gradient, hessian


def shape_penalty(xi: Array | float, precision: float) -> Array:
    """Minus the log of a gamma prior for ``1 + xi``, and its first two derivatives.

    Its mode is at a shape of 0, and it vanishes at -1, where a short record's likelihood may peak.
    """
    return precision * np.array([xi - np.log1p(xi), xi / (1 + xi), (1 + xi) ** -2])


def _evaluate(samples: Samples, parameters: Array, fits: Array) -> list[Array]:
    width = max(1, _CHUNK_SIZE // len(samples.values))
    parts = []
    for first in range(0, len(fits), width):
        part = slice(first, first + width)
        records = samples.record[fits[part]]
        covariate = None if samples.covariate is None else samples.covariate.take(records, axis=1)
        values = samples.values.take(records, axis=1)
        weights = samples.weights.take(fits[part], axis=1)
        parts.append(nll_derivatives(parameters[:, part], values, covariate, weights))
    nll, gradient, hessian = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    if samples.shape_prior:
        value, slope, bend = shape_penalty(parameters[2], samples.shape_prior)
        nll, gradient[2], hessian[2, 2] = nll + value, gradient[2] + slope, hessian[2, 2] + bend
    return [nll, gradient, hessian]


def _newton_step(gradient: Array, hessian: Array) -> tuple[Array, Array]:
    """Steps downhill, and whether each Hessian is positive definite.

    Gaussian elimination across all columns at once, which is ten times faster than a LAPACK call
    for each. A negative pivot is flipped, so that a saddle repels.
    """
    step, hessian = -gradient, hessian.copy()
    convex = np.ones(gradient.shape[1], bool)
    for k in range(len(step)):
        convex &= hessian[k, k] > 0
        hessian[k, k] = np.abs(hessian[k, k]) + 1e-12
        factors = hessian[k + 1 :, k] / hessian[k, k]
        hessian[k + 1 :, k + 1 :] -= factors[:, None] * hessian[k, k + 1 :]
        step[k + 1 :] -= factors * step[k]
    for k in reversed(range(len(step))):
        step[k] = (step[k] - (hessian[k, k + 1 :] * step[k + 1 :]).sum(0)) / hessian[k, k]
    return step, convex


@np.errstate(all="ignore")  # a trial point may leave the support, and is then stepped back from
def maximize_likelihood(samples: Samples, start: Array) -> tuple[Array, Array]:
    """The estimates and negative log-likelihoods, NaN where there is no interior maximum.

    Under a prior on the shape, both are of the posterior mode.
    The values and covariate should be of order 1, and ``start`` inside the support.
    """
    estimates, minimum = np.full(start.shape, np.nan), np.full(start.shape[1], np.nan)
    fits = np.arange(start.shape[1])
    point, best, step = start, np.full(len(fits), np.inf), np.zeros(start.shape)
    for _ in range(_MAX_STEPS):
        trial = point + step
        nll, gradient, hessian = _evaluate(samples, trial, fits)
        better = (nll < best) & (trial[2] > -1)
        newton, convex = _newton_step(gradient, hessian)
        decrement = -(newton * gradient).sum(0)
        done = better & convex & (decrement < _DECREMENT_TOLERANCE)
        estimates[:, fits[done]] = (trial + newton)[:, done]
        minimum[fits[done]] = (nll - decrement / 2)[done]

        newton /= np.maximum(1, np.abs(newton).max(0) / _MAX_STEP_SIZE)
        point, best = np.where(better, trial, point), np.where(better, nll, best)
        step = np.where(better, newton, step * 0.4)
        going = ~done & (point[2] > _MIN_SHAPE) & np.isfinite(best)
        if not going.any():
            break
        fits, point, best, step = fits[going], point[:, going], best[going], step[:, going]
    return estimates, minimum
