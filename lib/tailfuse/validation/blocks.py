"""Geographic blocks of sites, for cross-validation on any network."""

from typing import Any

import numpy as np
import pandas as pd

from tailfuse._common import limits
from tailfuse._common.types import Array
from tailfuse.geometry import EARTH_RADIUS_KM, distance_km, unit_vectors

__all__ = ["interleaved_folds", "spatial_blocks"]


def _split(places: Array, rows: Array, count: int) -> list[Array]:
    if count == 1:
        return [np.sort(rows)]
    # Lengths are rounded to a millimetre, so that rounding error never settles a tie.
    widest = distance_km(places[rows]).round(6).argmax()
    ends = sorted(places[rows[list(divmod(widest, len(rows)))]].tolist())
    axis = np.diff(unit_vectors(ends), axis=0)[0]
    along = EARTH_RADIUS_KM * unit_vectors(places[rows]) @ axis / (np.linalg.norm(axis) or 1)
    ordered, half = rows[np.argsort(along.round(6), kind="stable")], count // 2
    cut = len(rows) * half // count
    return _split(places, ordered[:cut], half) + _split(places, ordered[cut:], count - half)


def spatial_blocks(sites: pd.DataFrame, *, count: int = 5) -> dict[str, list[str]]:
    """Divide one source's sites (``site, lon, lat``) into compact blocks of nearly equal size.

    The network is cut across its longest extent, and so is each part, until there are ``count``
    blocks. Only the places matter: a cut may pass between close neighbours, and pays no heed to
    a coastline. The result suits :func:`tailfuse.cross_validate`.

    >>> sites = pd.DataFrame({"site": list("abcd"), "lon": [0, 9, 1, 8], "lat": 50})
    >>> spatial_blocks(sites, count=2)
    {'Block 1': ['a', 'c'], 'Block 2': ['b', 'd']}
    """
    limits.whole_number("The number of blocks", count, 2, len(sites))
    parts = _split(sites[["lon", "lat"]].to_numpy(float), np.arange(len(sites)), count)
    return {f"Block {i}": list(sites["site"].iloc[rows]) for i, rows in enumerate(parts, 1)}


def interleaved_folds(sites: pd.DataFrame, *, count: int) -> dict[Any, list[str]]:
    """Deal the sites into at most ``count`` folds from west to east, so that neighbours are parted.

    >>> sites = pd.DataFrame({"site": list("abcd"), "lon": [0, 9, 1, 8], "lat": 50})
    >>> interleaved_folds(sites, count=2)
    {0: ['a', 'd'], 1: ['c', 'b']}
    """
    names = list(sites.sort_values(["lon", "lat", "site"])["site"])
    return {fold: names[fold::count] for fold in range(min(count, len(names)))}
