"""From a model's parameters back to the raw estimates that a site's own record would give.

The refined model is fitted to estimates from which the bias of a short record has been removed, and
whose shapes have been stretched to undo their shrinkage. A held-out site's own estimates still have
both, so a prediction must be given both before it is compared with them.
"""

import numpy as np

from tailfuse._common.types import Array
from tailfuse.stage2.observations import Observations
from tailfuse.stage2.refined import small_samples


def raw_scale(observations: Observations, rows: Array) -> tuple[Array, Array]:
    """The ``offset`` and ``factor`` in ``raw = offset + factor * corrected``, at target sites.

    Both are indexed by site and component. They are 0 and 1 where nothing was corrected, as in the
    paper's model, and always for the location and the trend.
    """
    size = len(rows), len(observations.components_of(observations.target))
    offset, factor = np.zeros(size), np.ones(size)
    raw = observations.sites[["log_sigma", "xi"]].to_numpy()[rows]
    corrected = observations.values[rows, 1:3]
    if observations.errors and not np.array_equal(raw, corrected):
        factor[:, 2] = _shrinkage(observations, rows)
    offset[:, 1:3] = raw - factor[:, 1:3] * corrected
    return offset, factor


def _shrinkage(observations: Observations, rows: Array) -> Array:
    """The shape's shrinkage factor. A saved fit does not hold it, so it is simulated again."""
    sites = observations.sites.reset_index(drop=True)
    sites = sites[sites["source"] == observations.target]
    short_records = small_samples.finite_sample_errors(
        sites["n_years"].to_numpy(float),
        sites["xi"].mean(),
        trend="trend" in sites and sites["trend"].notna().any(),
        shape_prior=observations.shape_prior,
    )
    return short_records.shrinkage[sites.index.get_indexer(rows)]
