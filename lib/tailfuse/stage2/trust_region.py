"""A trust-region minimizer for a function with a gradient and an approximate Hessian.

SciPy's trust-region methods expect the true Hessian. This one learns the difference from the
gradients as it closes in, which takes a third fewer evaluations on our likelihood.
"""

from collections.abc import Callable

import numpy as np

from tailfuse._common.types import Array

Objective = Callable[[Array], tuple[float, Array, Array]]

_MAX_EVALUATIONS = 300
_INITIAL_RADIUS, _MAX_RADIUS = 0.5, 3.0
_SECANT_MAX_GAIN = 1.0  # a step that gains more says little about the curvature at the optimum


def _step(gradient: Array, hessian: Array, radius: float) -> tuple[Array, float]:
    """The best step within the radius, and the gain that it promises."""
    curvature, axes = np.linalg.eigh(hessian)
    curvature = np.abs(curvature) + 1e-9  # so that a saddle repels
    slope, damping = axes.T @ gradient, 0.0
    for _ in range(30):
        step = slope / (curvature + damping)
        length = np.linalg.norm(step)
        if length <= 1.05 * radius:
            break
        # Newton's method on the secular equation 1 / length = 1 / radius (More and Sorensen).
        damping += (length / radius - 1) * length**2 / (step @ (step / (curvature + damping)))
    return -axes @ step, float(slope @ step - step @ (curvature * step) / 2)


def _ellipsoid(hessian: Array) -> Array:
    """Axes that are short where the function is stiff, with the volume of the unit ball."""
    curvature, axes = np.linalg.eigh(hessian)
    lengths = (np.abs(curvature) + 10) ** -0.25
    return axes * lengths / np.exp(np.log(lengths).mean())


def minimize(
    objective: Objective, point: Array, *, tolerance: float, stiff: bool = False
) -> tuple[Array, int, bool]:
    """The minimizer, the number of evaluations, and whether it converged.

    It stops when the next step promises less than ``tolerance``. Parameters should be of order 1.
    A ``stiff`` function gets an ellipsoid to trust, so that its steepest walls do not hold back the
    steps along its valleys.
    """
    value, gradient, hessian = objective(point)
    radius, correction = _INITIAL_RADIUS, np.zeros_like(hessian)
    for evaluations in range(1, _MAX_EVALUATIONS):
        axes = _ellipsoid(hessian) if stiff else np.eye(len(point))
        step, promised = _step(axes.T @ gradient, axes.T @ (hessian + correction) @ axes, radius)
        step, length = axes @ step, float(np.linalg.norm(step))
        if promised < tolerance:
            return point, evaluations, bool(np.isfinite(value))
        new_value, new_gradient, new_hessian = objective(point + step)
        gain = value - new_value
        if gain < 0.25 * promised:
            radius = 0.4 * length
        elif gain > 0.7 * promised:
            radius = min(max(radius, 2 * length), _MAX_RADIUS)
        if abs(gain) < _SECANT_MAX_GAIN:  # a symmetric secant update
            miss = new_gradient - gradient - ((hessian + new_hessian) / 2 + correction) @ step
            along = (np.abs(np.diag(new_hessian)) + 1) * step
            along /= along @ step
            correction += np.outer(miss, along) + np.outer(along, miss)
            correction -= (miss @ step) * np.outer(along, along)
        elif gain > 0:
            correction[:] = 0
        if gain > 0:
            point, value, gradient, hessian = point + step, new_value, new_gradient, new_hessian
    return point, _MAX_EVALUATIONS, False
