"""Geographic blocks of sites, for cross-validation on any network."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tailfuse._common import limits
from tailfuse._common.errors import InputError
from tailfuse._common.messages import listed
from tailfuse._common.subsets import split_by_halving
from tailfuse._common.types import Array
from tailfuse.geometry import EARTH_RADIUS_KM, distance_km, unit_vectors
from tailfuse.stage2.model import Coregionalization
from tailfuse.validation._arguments import Fit, is_fit, refuse, spatial_model

__all__ = ["interleaved_folds", "spatial_blocks"]


def spatial_blocks(
    sites: pd.DataFrame | Fit | Coregionalization, *, count: int = 5
) -> dict[str, list[str]]:
    """Divide one source's sites into compact blocks of nearly equal size.

    The network is cut across its longest extent, and so is each part, until there are ``count``
    blocks. Only the places matter: a cut may pass between close neighbours, and pays no heed to
    a coastline.

    Args:
        sites: A table of ``site, lon, lat``; or a fit or a spatial model, for its target's sites.
        count: The number of blocks.

    Returns:
        The site names in ``"Block 1"``, ``"Block 2"`` and so on, for
        :func:`tailfuse.cross_validate`.

    Raises:
        InputError: If ``count`` is below 2, or above the number of sites.

    >>> sites = pd.DataFrame({"site": list("abcd"), "lon": [0, 9, 1, 8], "lat": 50})
    >>> spatial_blocks(sites, count=2)
    {'Block 1': ['a', 'c'], 'Block 2': ['b', 'd']}
    """
    table = _site_table(sites)
    limits.whole_number("The number of blocks", count, 2, len(table))
    order = partial(_along_longest_extent, table[["lon", "lat"]].to_numpy(float))
    parts = split_by_halving(np.arange(len(table)), count, order)
    names = table["site"]
    return {f"Block {i}": list(names.iloc[np.sort(rows)]) for i, rows in enumerate(parts, 1)}


def interleaved_folds(
    sites: pd.DataFrame | Fit | Coregionalization, *, count: int
) -> dict[Any, list[str]]:
    """Deal one source's sites into folds from west to east, so that neighbours are parted.

    Args:
        sites: A table of ``site, lon, lat``; or a fit or a spatial model, for its target's sites.
        count: The number of folds. If there are fewer sites, each site is a fold.

    Returns:
        The site names in the folds 0, 1 and so on, for :func:`tailfuse.cross_validate`.

    >>> sites = pd.DataFrame({"site": list("abcd"), "lon": [0, 9, 1, 8], "lat": 50})
    >>> interleaved_folds(sites, count=2)
    {0: ['a', 'd'], 1: ['c', 'b']}
    """
    names = list(_site_table(sites).sort_values(["lon", "lat", "site"])["site"])
    return {fold: names[fold::count] for fold in range(min(count, len(names)))}


def _site_table(sites: object) -> pd.DataFrame:
    """A table as it is, or the target sites that a model can hold out."""
    if is_fit(sites) or isinstance(sites, Coregionalization):
        model = spatial_model(sites)
        return model.sites.iloc[model.observations.complete_sites(model.target)]
    if not isinstance(sites, pd.DataFrame):
        refuse("sites", sites, "the result of `fuse`, or a table of site, lon and lat")
    if missing := [column for column in ("site", "lon", "lat") if column not in sites]:
        raise InputError(f"The table of sites lacks the columns {listed(missing)}.")
    return sites


def _along_longest_extent(places: Array, rows: Array) -> Array:
    """These rows, in order along the line between the two that are farthest apart."""
    # Lengths are rounded to a millimetre, so that rounding error never settles a tie.
    distance = distance_km(places[rows]).round(6)
    first, second = np.unravel_index(distance.argmax(), distance.shape)
    start, end = unit_vectors(sorted(places[rows[[first, second]]].tolist()))
    length = np.linalg.norm(end - start) or 1  # all the sites may be at one place
    along_km = EARTH_RADIUS_KM * unit_vectors(places[rows]) @ (end - start) / length
    return rows[np.argsort(along_km.round(6), kind="stable")]
