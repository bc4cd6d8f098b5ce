"""Distances on the sphere. Places are rows of lon, lat in degrees; distances are in km."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from tailfuse._common.types import Array

EARTH_RADIUS_KM = 6371.0

# A network at least this wide gets the paper's taper and starting ranges.
_CONTINENTAL_KM = 2500.0


def unit_vectors(places: ArrayLike) -> Array:
    """Each place as a point on the unit sphere, where the date line is nothing special.

    Args:
        places: Rows of longitude and latitude, in degrees.

    Returns:
        A row of x, y and z for each place. The z axis points to the North Pole.

    >>> unit_vectors([[90, 0]]).round(3)
    array([[0., 1., 0.]])
    """
    lon, lat = np.radians(np.asarray(places, float).reshape(-1, 2)).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def distance_km(places: ArrayLike, others: ArrayLike | None = None) -> Array:
    """The great-circle distance from each of ``places`` to each of ``others`` (or themselves).

    Args:
        places: Rows of longitude and latitude, in degrees.
        others: More such rows; by default ``places`` again.

    Returns:
        The distances in km, on a sphere of radius 6,371 km, with a row for each of ``places`` and a
        column for each of ``others``.

    >>> distance_km([[0, 0]], [[1, 0], [0, 90]]).round(1)
    array([[  111.2, 10007.5]])
    """
    here = unit_vectors(places)
    there = here if others is None else unit_vectors(others)
    chord = np.sqrt(sum(np.subtract.outer(a, b) ** 2 for a, b in zip(here.T, there.T, strict=True)))
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))


def nearest(places: ArrayLike, others: ArrayLike, count: int = 1) -> tuple[Array, Array]:
    """For each place, the distances and the rows of its ``count`` nearest ``others``.

    Args:
        places: Rows of longitude and latitude, in degrees.
        others: The places to search among, in the same form.
        count: How many to find for each place, at most the number of ``others``.

    Returns:
        The great-circle distances in km, and the row numbers in ``others``. Each has a row for each
        place and ``count`` columns, with the nearest first.

    >>> km, rows = nearest([[0, 0]], [[5, 0], [1, 0]])
    >>> km.round(1), rows
    (array([[111.2]]), array([[1]]))
    """
    from scipy.spatial import KDTree

    chord, rows = KDTree(unit_vectors(others)).query(unit_vectors(places), count)
    chord, rows = chord.reshape(-1, count), rows.reshape(-1, count)
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1)), rows


def network_scale(places: ArrayLike) -> float:
    """The factor, at most 1, by which default lengths shrink for a small network.

    Args:
        places: Rows of longitude and latitude, in degrees.

    Returns:
        The network's width over 2,500 km, or 1 if it is wider or has no width. The width is the
        greatest distance from the outermost place to any other.
    """
    places = np.asarray(places, float)
    vectors = unit_vectors(places)
    outermost = places[np.argmin(vectors @ vectors.mean(axis=0))]
    width = float(distance_km(outermost, places).max())
    return min(1.0, width / _CONTINENTAL_KM) if width > 0 else 1.0


def wendland(distance: ArrayLike, taper_km: float) -> Array:
    """The Wendland C4 taper: 1 at distance 0, falling smoothly to 0 at ``taper_km``.

    Args:
        distance: Distances in km.
        taper_km: The distance from which the taper is 0.

    Returns:
        The factor by which a covariance is multiplied at each distance.

    >>> wendland([0, 150, 300], taper_km=300).round(3)
    array([1.   , 0.108, 0.   ])
    """
    d = np.minimum(np.asarray(distance, float) / taper_km, 1)
    return (1 - d) ** 6 * (35 * d**2 + 18 * d + 3) / 3
