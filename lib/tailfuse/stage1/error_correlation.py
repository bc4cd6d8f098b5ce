"""How far the errors of the site fits are shared: the evidence for the taper's range."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tailfuse._common.errors import InputError
from tailfuse._common.subsets import evenly_spaced
from tailfuse.geometry import distance_km
from tailfuse.stage1.bootstrap import Replicates, pairwise_covariance
from tailfuse.stage1.records import GEV_PARAMETERS
from tailfuse.stage1.sites import SiteFits

__all__ = ["error_correlation"]

_MOST_PAIRED_SITES = 1_000  # of a source: half a million pairs fix a mean well enough


def error_correlation(fits: SiteFits, replicates: Replicates, edges_km: ArrayLike) -> pd.DataFrame:
    """How strongly the errors of one parameter at two sites of a source are related, by distance.

    A source with over 1,000 sites is thinned evenly to at most that many.

    Args:
        fits: The result of :func:`tailfuse.fit_sites`, or ``fit.sites``.
        replicates: The bootstrap of those fits, or ``fit.replicates``.
        edges_km: The edges of the distance bins, in rising order.

    Returns:
        A row for each ``source``, ``parameter`` and bin that holds a pair of sites. The bin runs
        from ``from_km`` up to ``to_km``, and has ``pairs`` pairs at a mean ``distance_km``.
        ``correlation`` is the mean of their bootstrap correlations, and ``absolute`` the mean of
        their sizes. Chance keeps the latter above 0 at any distance.

    Raises:
        InputError: If the edges do not rise, or the replicates are of other sites.
    """
    edges = np.asarray(edges_km, float)
    if edges.ndim != 1 or len(edges) < 2 or not (np.diff(edges) > 0).all():
        raise InputError("edges_km must be two or more distances in rising order.")
    if not np.array_equal(replicates.sites, fits.table[["site", "source"]]):
        raise InputError("The replicates are of other sites than the fits. Bootstrap these fits.")
    rows = []
    for source, members in fits.table.groupby("source", sort=False).indices.items():
        members = members[evenly_spaced(len(members), at_most=_MOST_PAIRED_SITES)]
        pairs = np.triu_indices(len(members), 1)
        distance = distance_km(fits.table[["lon", "lat"]].iloc[members])[pairs]
        for index, parameter in enumerate(GEV_PARAMETERS):
            covariance = pairwise_covariance(replicates.values[:, members, index].T)
            deviation = np.sqrt(np.diag(covariance))
            correlation = np.clip(covariance / np.outer(deviation, deviation), -1, 1)[pairs]
            for low, high in pairwise(edges):
                inside = (low <= distance) & (distance < high)
                if inside.any():
                    own = correlation[inside]
                    means = distance[inside].mean(), own.mean(), np.abs(own).mean()
                    rows.append((source, parameter, low, high, len(own), *means))
    columns = ["from_km", "to_km", "pairs", "distance_km", "correlation", "absolute"]
    return pd.DataFrame(rows, columns=["source", "parameter", *columns])
