"""The location on a log scale, so that a simulator may be wrong by a factor."""

import numpy as np
import pandas as pd

from tailfuse._common.messages import counted, listed, warn
from tailfuse._common.types import Array

_MIN_Z_SCORE = 2  # standard errors


def check_positive(sites: pd.DataFrame, values: Array, replicates: Array) -> bool:
    """Whether every location is clearly positive. If not, a warning names the sites."""
    seen = np.flatnonzero(np.isfinite(values[:, 0]))
    low = seen[values[seen, 0] <= _MIN_Z_SCORE * np.nanstd(replicates[seen, 0], axis=1)]
    if len(low):
        names = [f"{row.site} ({row.source})" for row in sites.iloc[low].itertuples()]
        warn(
            f"The location is not clearly positive at {counted(len(low), 'site')}: "
            f"{listed(names, limit=5)}. So the model uses the identity link, not the log link."
        )
    return len(low) == 0


def with_log_location(values: Array, replicates: Array) -> tuple[Array, Array]:
    """Copies of the estimates and their replicates, with the logarithm of the location."""
    values, replicates = values.copy(), replicates.copy()
    seen = np.isfinite(values[:, 0])
    mu = values[seen, 0]
    values[seen, 0] = np.log(mu)
    # To first order, so that a stray negative replicate does no harm.
    replicates[seen, 0] = np.log(mu)[:, None] + replicates[seen, 0] / mu[:, None] - 1
    return values, replicates
