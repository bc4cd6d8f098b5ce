"""The Stage 2 likelihood (the paper's equation 9) with the mean profiled out, and its derivatives.

The book's supplement derives the gradient. Comments name its equations by their labels there.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag

from tailfuse._common.types import Array
from tailfuse.stage2.covariance import Patch, sills_of
from tailfuse.stage2.observations import Observations

Terms = Sequence[tuple[Array, Array]]  # blocks of sites, each with its conditioning set


@dataclass(frozen=True)
class Evaluation:
    """Derivatives are in the loadings' lower triangle (by rows), log ranges and any nuggets."""

    nll: float
    mean: Array  # generalized least squares: intercepts, then the slopes on each predictor
    mean_covariance: Array
    gradient: Array
    curvature: Array  # close to the Hessian, at a small part of its cost


class Likelihood:
    """A product of Gaussian densities, each of a block of sites given some others.

    Without ``terms`` it is exact: one block of all the sites. The restricted likelihood integrates
    the mean out, where the plain one maximizes over it.
    """

    def __init__(
        self, observations: Observations, terms: Terms | None = None, *, restricted: bool = False
    ) -> None:
        self._centre, self._restricted = observations.centre, restricted
        self._patches = (
            [Patch(observations, *term) for term in terms] if terms else [Patch(observations)]
        )

    def __call__(
        self, loadings: Array, ranges: Array, nugget: Array | None = None, *, order: int = 1
    ) -> Evaluation:
        """Evaluate, with derivatives up to ``order``; the others are left at 0.

        ``nugget`` has a standard deviation for each component.
        """
        size, sills = len(loadings), sills_of(loadings)
        lower = np.tril_indices(size)
        if nugget is None:
            variances, nugget = np.zeros(size), np.zeros(0)
        else:
            variances = nugget**2
        width = self._patches[0].design.shape[1]
        # The gradient needs the mean, and so a second pass. Kernels are too large to keep for all.
        kernels_of = lru_cache(maxsize=1)(lambda patch: patch.kernels(ranges))
        nll, gram, factored = 0.0, np.zeros((width + 1, width + 1)), []
        for patch in self._patches:
            columns = np.column_stack([patch.design, patch.values - self._centre[patch.component]])
            whitener, solved = patch.condition(sills, kernels_of(patch)[0], variances, columns)
            white, diagonal = whitener @ columns, whitener.diagonal(patch.n_conditioning)
            nll += np.log(np.sqrt(2 * np.pi) / diagonal).sum()  # (n log 2 pi + log |V|) / 2
            gram += white.T @ white
            factored.append((patch, whitener, white, solved))

        # Generalized least squares (eq-profiled-mean), and r' V^-1 r at its solution.
        mean_covariance = np.linalg.inv(gram[:-1, :-1])
        shift = mean_covariance @ gram[:-1, -1]
        nll += (gram[-1, -1] - shift @ gram[:-1, -1]) / 2
        blend = np.append(-shift, 1)[:, None]  # takes the columns to the residual
        if self._restricted:  # REML adds log |X' V^-1 X| / 2
            root = np.linalg.cholesky(mean_covariance)
            nll -= np.log(root.diagonal() * np.sqrt(2 * np.pi)).sum()
            blend = np.hstack([blend, np.vstack([root, np.zeros(width)])])

        n_parameters = len(lower[0]) + size + len(nugget)
        sums, traces = np.zeros((size, size, 2, size)), np.zeros(size)
        information, with_mean = np.zeros((n_parameters,) * 2), np.zeros((width, n_parameters))
        for patch, whitener, white, solved in factored:
            if order == 0:
                break
            kernels = kernels_of(patch)
            own = whitener.T @ (white @ blend)  # V^-1 r, less that of the conditioning set alone
            conditioning = solved @ blend
            if order > 1:  # the average information of the block's covariance, then of its mean
                moved = whitener @ patch.derivative_products(loadings, kernels, nugget, own[:, 0])
                information += moved.T @ moved
                with_mean += white[:, :-1].T @ moved
                if patch.n_conditioning:
                    moved = patch.derivative_products(loadings, kernels, nugget, conditioning[:, 0])
                    moved = whitener @ moved
                    information += 2 * moved.T @ moved
            # eq-block-sums
            blocks, trace = patch.contract(whitener, own + conditioning, conditioning, kernels)
            sums, traces = sums + blocks, traces + trace

        # eq-gradient: sum_b M[a, b, k] A[b, k], and sum_ab A[a, k] A[b, k] N[a, b, k] / 2.
        by_loading, by_both = np.einsum("abdk,bk->dak", sums, loadings)
        by_range = (by_both * loadings).sum(0) / 2
        traces = traces[: len(nugget)]
        gradient = np.concatenate([by_loading[lower], by_range, traces * nugget])
        curvature = (information - with_mean.T @ mean_covariance @ with_mean) / 2
        if order > 1:
            fields = _second_derivative_term(sums[:, :, 0], by_both, by_range)
            curvature += block_diag(fields, np.diag(traces))
        mean = np.pad(self._centre, (0, width - size)) + shift
        return Evaluation(
            nll=float(nll),
            mean=mean,
            mean_covariance=mean_covariance,
            gradient=gradient,
            curvature=curvature,
        )


def _second_derivative_term(by_loadings: Array, by_both: Array, by_range: Array) -> Array:
    """``tr(G d2V) / 2``, which the average information lacks, and needs at a degenerate field."""
    a, k = np.tril_indices(len(by_range))
    same_field = k[:, None] == k
    corner = by_both[a, k][:, None] * (k[:, None] == np.arange(len(by_range)))
    # A kernel near 1 - d / range has a second derivative of minus its first.
    return np.block(
        [[by_loadings[a[:, None], a, k] * same_field, corner], [corner.T, np.diag(-by_range)]]
    )
