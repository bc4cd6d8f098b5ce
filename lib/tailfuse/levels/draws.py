"""Quasi-random normal draws, which give return levels more accurately than random ones."""

import numpy as np
from scipy.special import ndtri

from tailfuse._common.types import Array

# Badly approximable numbers, so that each further coordinate is evenly spread beside the first.
_STEPS = np.array([(np.sqrt(5) - 1) / 2, np.sqrt(2) - 1, (np.sqrt(13) - 3) / 2])


def enough_draws(random_draws: int, period: float, confidence: float) -> int:
    """How many quasi-random draws are as accurate as these random ones.

    A rare predictive level, or a wide interval, rests on the outermost draws, and saves none.
    """
    share = max(1 / 8, period / 500, 0.005 / (1 - confidence))
    return max(100, round(random_draws * min(1, share)))


def quasi_normal(random: np.random.Generator, size: int, count: int) -> Array:
    """A shifted lattice of ``count`` columns, in random order. The first row is the most even.

    >>> quasi_normal(np.random.default_rng(0), 3, 1000).std(axis=1).round(1)
    array([1., 1., 1.])
    """
    index = random.permutation(count)
    others = (np.outer(_STEPS[: size - 1], index) + random.uniform(size=(size - 1, 1))) % 1
    edges = np.exp(-(ndtri(np.arange(count + 1) / count) ** 2) / 2) / np.sqrt(2 * np.pi)
    first = -count * np.diff(edges)  # the normal's mean within each of its equal slices
    return np.vstack([first[index], ndtri(others.clip(0.2 / count, 1 - 0.2 / count))])


def aligned(root: Array, gradient: Array) -> Array:
    """Roots of the same covariances, reflected so that only their first column moves a function
    with this ``gradient``."""
    direction = np.einsum("pab,pa->pb", root, gradient)
    mirror = direction / np.maximum(np.linalg.norm(direction, axis=1, keepdims=True), 1e-300)
    mirror[:, 0] += np.where(mirror[:, 0] < 0, -1, 1)
    mirror /= np.linalg.norm(mirror, axis=1, keepdims=True)
    return root - 2 * (root @ mirror[..., None]) * mirror[:, None]
