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
_SAMPLE = 300
_ALWAYS_FAR_KM = 300.0
# Any nearer, and a real site's mirror image often falls in the network: Liverpool's is off Holland.
_STRAY_KM = 2_500.0


def _only_slip(places: Array, others: Array, reach: float) -> str:
    """The one correction that brings nine in ten places within ``reach`` of the others, or ""."""
    fitting = [
        name
        for name, slip in _SLIPS.items()
        if np.abs(slip(places)[:, 1]).max() <= 90
        and np.mean(nearest(slip(places), others)[0] <= reach) >= 0.9
    ]
    # Beside the equator or a meridian, changing the second sign as well makes no difference.
    return fitting[0] if fitting[1:] in ([], ["with both signs changed"]) and fitting else ""


def _spacing(places: Array) -> float:
    """A distance to the nearest other site that nine in ten do not pass."""
    places = np.unique(places, axis=0)
    if len(places) < 2:
        return np.inf
    return float(np.quantile(nearest(places, places, 2)[0][:, 1], 0.9, method="lower"))


def stray_sites(sites: pd.DataFrame) -> Iterator[Finding]:
    """Sources far from the others; and sites far from their own source, if a slip explains it."""
    places = sites[["lon", "lat"]].to_numpy(float)
    groups = sorted(sites.groupby("source").indices.items(), key=lambda group: -len(group[1]))
    samples = {name: places[rows[:: 1 + len(rows) // _SAMPLE]] for name, rows in groups}
    for rank, (source, rows) in enumerate(groups):
        own, (main, _) = samples[source], groups[0]
        if rank:
            gap = np.median(nearest(own, samples[main])[0])
            reach = max(_ALWAYS_FAR_KM, min(_spacing(own), 2 * _spacing(samples[main])))
            if gap > 2 * reach:
                text = f"{quote(source)} lies {gap:,.0f} km from {quote(main)}"
                slip = _only_slip(own, samples[main], min(reach, gap / 4))
                yield Finding("position", text + f"; they would meet {slip}" * bool(slip), source)
        if len(rows) >= 4:
            yield from _strays_of_source(sites.iloc[rows], own)


def _strays_of_source(sites: pd.DataFrame, sample: Array) -> Iterator[Finding]:
    places = sites[["lon", "lat"]].to_numpy(float)
    # The distance to the bulk of the source shows a group of strays, as well as a lone one.
    km = nearest(places, sample, len(sample) // 2 + 1)[0][:, -1]
    outside = km > 2.5 * max(np.median(km), 1.0)
    core = places[~outside]
    away, reach = nearest(places, core)[0][:, 0], max(2 * _spacing(core), _ALWAYS_FAR_KM / 2)
    strays = outside & (away > max(_STRAY_KM, 4 * reach))
    while strays.any():
        # A slip must explain a site's companions too. Otherwise they are a region of their own.
        first = strays.argmax()
        group = strays & (distance_km(places[first], places)[0] < away[first] / 2)
        strays &= ~group
        lone = group.sum() == 1
        slip = _only_slip(places[group], core, reach if lone else 0.6 * reach)
        # Regions often face each other across the equator, as Japan and Australia do.
        if not slip or ("latitude" in slip and not lone):
            continue
        for site, far in zip(sites[group].itertuples(), away[group], strict=True):
            text = (
                f"site {quote(site.site)} of {quote(site.source)}, at lon {site.lon:g}, lat "
                f"{site.lat:g}, lies {far:,.0f} km from the others, and would be among them {slip}"
            )
            yield Finding("position", text, site.source, site.site)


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
        slip = _only_slip(points[[worst]], sites, min(reach, km[worst] / 10))
        yield Finding("place", text + f", and would be inside {slip}" * bool(slip))
