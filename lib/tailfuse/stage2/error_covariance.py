"""W, the covariance of the Stage 1 errors (the paper's Section 3.2.3)."""

import numpy as np
from scipy.linalg import eigh, lapack

from tailfuse._common.types import Array
from tailfuse.geometry import wendland
from tailfuse.stage1.bootstrap import pairwise_covariance


def tapered_covariance(replicates: Array, distance: Array, taper_km: float) -> Array:
    """The covariance of the rows of ``replicates``, times the Wendland taper of their distance.

    Failed fits leave a pairwise-complete matrix, which need not be positive semi-definite.
    """
    return positive_semidefinite(pairwise_covariance(replicates) * wendland(distance, taper_km))


def positive_semidefinite(covariance: Array) -> Array:
    """``covariance`` with the negative eigenvalues of its correlation matrix raised to 0."""
    if lapack.dpotrf(covariance)[1] == 0:
        return covariance
    deviation = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    correlation = covariance / np.outer(deviation, deviation)
    negative, vectors = eigh(correlation, subset_by_value=(-np.inf, 0))
    root = deviation[:, None] * vectors * np.sqrt(-negative)
    return covariance + root @ root.T
