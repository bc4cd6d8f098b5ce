"""A check for a site in another datum or unit than the sites around it."""

import numpy as np
import pandas as pd

from tailfuse._common.messages import counted, listed, quote, warn
from tailfuse.geometry import EARTH_RADIUS_KM, unit_vectors

_NEIGHBOURS = 5
_WITHIN_KM = 1000.0


def warn_of_odd_levels(maxima: pd.DataFrame) -> None:
    """Warn of each site whose median lies far from the medians of its nearest neighbours.

    "Far" is measured against both the scatter among those neighbours and the scatter from year
    to year, so a steep but real gradient passes. So does an offset that is small beside either.
    """
    from scipy.spatial import KDTree

    groups = maxima.groupby(["source", "site"], sort=False)
    sites = groups.agg(lon=("lon", "first"), lat=("lat", "first"), level=("value", "median"))
    level, yearly = sites["level"].to_numpy(), groups["value"].std().fillna(0).to_numpy()
    xyz = EARTH_RADIUS_KM * unit_vectors(sites[["lon", "lat"]])
    _, nearest = KDTree(xyz).query(xyz, k=_NEIGHBOURS + 1, distance_upper_bound=_WITHIN_KM)
    odd = []
    for i, (source, site) in enumerate(sites.index):
        near = [j for j in nearest[i] if j != i and j < len(sites)]
        if not near:
            continue
        usual = np.median(level[near])
        spread = max(np.median(np.abs(level[near] - usual)), np.median(yearly[near]))
        # Neighbours seldom differ by more than a factor of two, so then less evidence will do.
        gap = abs(level[i] - usual)
        spreads = 5 if gap > 1.25 * min(abs(level[i]), abs(usual)) else 12
        if gap > spreads * (spread or abs(usual) / 5):
            odd.append(f"{quote(site)} of {quote(source)} ({level[i]:.4g} against {usual:.4g})")
    if odd:
        warn(
            f"The median level at {counted(len(odd), 'site')} is far from that of the neighbours: "
            f"{listed(odd)}. Check that datums and units agree."
        )
