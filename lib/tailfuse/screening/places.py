"""Positions that have lost a sign, have their axes swapped, or lie far outside the network."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from tailfuse._common.messages import counted, quote
from tailfuse._common.types import Array
from tailfuse.geometry import distance_km, nearest
from tailfuse.screening.report import Finding

_SLIPS: dict[str, Callable[[Array], Array]] = {
    "with the longitude's sign changed": lambda places: places * [-1, 1],
    "with the latitude's sign changed": lambda places: places * [1, -1],
    "with both signs changed": lambda places: -places,
    "with lon and lat swapped": lambda places: places[:, ::-1],
}
_APART = 4  # times the usual distance
_SAMPLE = 300
_ALWAYS_FAR_KM = 300.0


def _best_slip(places: Array, measure: Callable[[Array], float], goal: float) -> str:
    """The correction that brings the ``measure`` of distance down to the goal, or ""."""
    tried = {name: slip(places) for name, slip in _SLIPS.items()}
    km = {name: measure(moved) for name, moved in tried.items() if np.abs(moved[:, 1]).max() <= 90}
    best = min(km, key=km.__getitem__)
    return best if km[best] <= goal else ""


def _spacing(places: Array) -> float:
    """A distance to the nearest other site that nine in ten do not pass."""
    places = np.unique(places, axis=0)
    if len(places) < 2:
        return np.inf
    return float(np.quantile(nearest(places, places, 2)[0][:, 1], 0.9, method="lower"))


def _gap_to(others: Array, rank: int = 1) -> Callable[[Array], float]:
    return lambda places: float(np.median(np.sort(distance_km(places, others))[:, rank - 1]))


def stray_sites(sites: pd.DataFrame) -> Iterator[Finding]:
    """Sources far from the others; and sites far from their own source, if a slip explains it."""
    places = sites[["lon", "lat"]].to_numpy(float)
    groups = sorted(sites.groupby("source").indices.items(), key=lambda group: -len(group[1]))
    samples = {name: places[rows[:: 1 + len(rows) // _SAMPLE]] for name, rows in groups}
    for rank, (source, rows) in enumerate(groups):
        own, (main, _) = samples[source], groups[0]
        if rank:
            gap = _gap_to(samples[main])
            reach = max(_ALWAYS_FAR_KM, min(_spacing(own), 2 * _spacing(samples[main])))
            if gap(own) > 2 * reach:
                text = f"{quote(source)} lies {gap(own):,.0f} km from {quote(main)}"
                slip = _best_slip(own, gap, gap(own) / _APART)
                yield Finding("position", text + f"; they would meet {slip}" * bool(slip), source)
        if len(rows) < 4:
            continue
        # The distance to the bulk of the source shows a group of strays, as well as a lone one.
        bulk = len(own) // 2 + 1
        km = nearest(places[rows], own, bulk)[0][:, -1]
        usual = max(np.median(km), 1.0)
        for row, away in zip(rows[km > 2.5 * usual], km[km > 2.5 * usual], strict=True):
            goal = min(away / 2, max(2 * usual, away / 5))
            if slip := _best_slip(places[[row]], _gap_to(own, bulk), goal):
                name, (lon, lat) = sites["site"].iloc[row], places[row]
                text = (
                    f"site {quote(name)} of {quote(source)}, at lon {lon:g}, lat {lat:g}, lies "
                    f"{away:,.0f} km from the others, and would be among them {slip}"
                )
                yield Finding("position", text, source, name)


def stray_points(points: Array, sites: Array) -> Iterator[Finding]:
    """Points that are much farther from every site than the sites are from each other."""
    km = nearest(points, sites)[0][:, 0]
    width = distance_km(sites[:: 1 + len(sites) // _SAMPLE]).max()
    reach = max(3 * _spacing(sites), min(width / 4, _ALWAYS_FAR_KM))
    if (far := np.flatnonzero(km > reach)).size:
        worst = km.argmax()
        text = (
            f"{counted(len(far), 'point')} beyond the network, where levels are only its average. "
            f"Point {worst + 1} (lon {points[worst, 0]:g}, lat {points[worst, 1]:g}) is "
            f"{km[worst]:,.0f} km from the nearest site"
        )
        slip = _best_slip(points[[worst]], _gap_to(sites), reach)
        yield Finding("place", text + f", and would be inside {slip}" * bool(slip))
