"""What the model's options do to the site estimates before they are fitted."""

from dataclasses import replace

import numpy as np

from tailfuse._common.messages import counted, listed, warn
from tailfuse._common.types import Array
from tailfuse.stage2.observations import Observations

_MIN_Z_SCORE = 2  # standard errors


def with_log_location(observations: Observations) -> Observations:
    """The location on a log scale; or unchanged, with a warning, if that makes no sense."""
    values, replicates = observations.values.copy(), observations.replicates.copy()
    seen = np.flatnonzero(observations.component[:, 0] >= 0)
    mu, draws = values[seen, 0], replicates[seen, 0]
    low = seen[mu <= _MIN_Z_SCORE * np.nanstd(draws, axis=1)]
    if len(low):
        names = [f"{s.site} ({s.source})" for s in observations.sites.iloc[low].itertuples()]
        warn(
            f"The location is not clearly positive at {counted(len(low), 'site')}: "
            f"{listed(names, limit=5)}. So the model uses the identity link, not the log link."
        )
        return observations
    # To first order, so that a stray negative replicate does no harm.
    values[seen, 0], replicates[seen, 0] = np.log(mu), np.log(mu)[:, None] + draws / mu[:, None] - 1
    return replace(observations, values=values, replicates=replicates, link="log")


def with_pooled_errors(observations: Observations, n_years: Array) -> Observations:
    """Log-scales and shapes less their bias, with errors of their source's typical size.

    Both are pooled over a source's sites: the bias falls as 1 / n, and so does the variance.
    """
    values, replicates = observations.values.copy(), observations.replicates.copy()
    for index, (_, name) in enumerate(observations.components):
        if name in ("log_sigma", "xi"):
            entries = np.nonzero(observations.component == index)
            draws, n = replicates[entries], n_years[entries[0]]
            centre, error = np.nanmean(draws, axis=1), np.nanstd(draws, axis=1)
            values[entries] -= np.mean((centre - values[entries]) * n) / n
            stretch = np.median(error * np.sqrt(n)) / np.sqrt(n) / np.where(error > 0, error, 1)
            replicates[entries] = centre[:, None] + (draws - centre[:, None]) * stretch[:, None]
    return replace(observations, values=values, replicates=replicates)
