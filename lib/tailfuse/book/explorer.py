"""The data behind the return-level explorer, whose scripts are in ``book/_static``.

A table of every place, period, model and year would be huge. So the page gets each place's Gaussian
distribution and the library's own normal numbers, and repeats the Monte Carlo sums itself.
"""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely
from IPython.display import display

from tailfuse._common.types import Array
from tailfuse.book.outputs import MIME
from tailfuse.book.study import Study
from tailfuse.figures import coast
from tailfuse.figures.outlines import LAKE, Box, outlines
from tailfuse.fusion import Fit
from tailfuse.geometry import EARTH_RADIUS_KM, distance_km
from tailfuse.levels.draws import enough_draws
from tailfuse.levels.prediction import Prediction

MAX_PLACES = 3_000  # holds any default grid, in a page of under 2 MB
_MAX_SITES = 300
_DRAWS = 10_000  # the default of `Fit.return_levels`
_MAP_WIDTH = 2_000  # outlines are rounded to whole units of this
_PERIODS = (2, 3, 5, 10, 20, 25, 50, 100, 200, 500, 1000)
_IN_JUPYTER = (
    "*The explorer appears here in the built site, which `tailfuse book explorer` makes. "
    "In Jupyter, the cells below give the same numbers.*"
)


def places_of(study: Study) -> pd.DataFrame:
    """The grid and the target's sites: ``name, lon, lat, is_site, menu``.

    ``menu`` is a place's entry in the list of places, if it has one. A large grid is thinned
    evenly, and ``attrs["left_out"]`` counts what that drops.
    """
    all_sites = study.sites[study.sites["source"] == study.target]
    sites = _thinned(all_sites, _MAX_SITES)
    sites = sites[["lon", "lat"]].assign(name=sites["site"], menu=sites["site"], is_site=True)
    grid = _thinned(study.grid, MAX_PLACES - len(sites))
    landmarks = coast.cities() if study.on_coast else sites
    km = distance_km(grid[["lon", "lat"]], landmarks[["lon", "lat"]])
    nearest = landmarks["name"].to_numpy()[km.argmin(1)]
    names = [
        f"{away:,.{int(away < 10)}f} km from {name}"
        for away, name in zip(km.min(1), nearest, strict=True)
    ]
    menu = np.full(len(grid), "", object)
    if study.on_coast:
        menu[km.argmin(0)] = landmarks["name"]
    elif study.own_points is not None:
        given = [c for c in grid if str(c).casefold() in ("name", "site", "place", "station", "id")]
        own = grid[given[0]].fillna("").astype(str) if given else menu
        menu[:] = names = [name or near for name, near in zip(own, names, strict=True)]
    grid = grid[["lon", "lat"]].assign(name=names, menu=menu, is_site=False)
    places = pd.concat([grid, sites], ignore_index=True)
    if study.on_coast:
        places = places.iloc[np.argsort(coast.along_coast(places), kind="stable")]
    places = places[["name", "lon", "lat", "is_site", "menu"]].reset_index(drop=True)
    places.attrs["left_out"] = len(study.grid) + len(all_sites) - len(places)
    return places


def datum_of(study: Study) -> str:
    """What the levels are measured from, as plain text."""
    return {
        "paper": "mean sea level of 1983–2001",
        "synthetic": "the arbitrary zero of the synthetic coast",
        "own": "the zero of your table",
    }[study.kind]


def explorer(study: Study, fits: Mapping[str, Fit], places: pd.DataFrame) -> None:
    """Put the explorer on the page. `fits` share a seed, and the first is the default."""
    data = {"text/markdown": _IN_JUPYTER, MIME: {"kind": "explorer"}}
    # In the metadata, because nbval would compare data, and last digits vary between processors.
    display(data, metadata={MIME: content(study, fits, places)}, raw=True)


def content(study: Study, fits: Mapping[str, Fit], places: pd.DataFrame) -> dict[str, Any]:
    """All that the page's scripts read."""
    points, first = places[["lon", "lat"]], next(iter(fits.values()))
    models, periods = [], sorted({*_PERIODS, study.return_period})
    for name, fit in fits.items():
        joint = fit.predict(points)
        alone = _packed(fit.target_only.krige(points)) if len(study.sources) > 1 else None
        counts = [enough_draws(_DRAWS, T, 0.95) if joint.quasi_random else _DRAWS for T in periods]
        normals = {n: _encoded(joint._normal(n, fit.settings.seed), "<f4") for n in set(counts)}
        sample = {"draws": list(zip(periods, counts, strict=True)), "normals": normals}
        about = {"name": name, "caution": joint.caution}
        models.append({**about, "joint": _packed(joint), "alone": alone, **sample})
    box = Box.around(points, margin=0.07)
    x, y = _project(points.to_numpy(), box).round(1).T
    year = first.settings.reference_year if first.settings.trend else None
    years = study.maxima["year"]
    return {
        "places": places.assign(x=x, y=y).to_dict("list"),
        "map": _ground(box),
        "models": models,
        "periods": periods,
        "period": study.return_period,
        "referenceYear": year,
        "years": [min(int(years.min()), year or np.inf), max(int(years.max()) + 50, year or 0)],
        "lastYear": int(years.max()),
        "target": study.target,
        "unit": study.unit,
        "decimals": study.decimals,
        "datum": datum_of(study),
        "kind": study.kind,
        "onCoast": study.on_coast,
    }


def _thinned(table: pd.DataFrame, most: int) -> pd.DataFrame:
    return table.iloc[np.linspace(0, len(table) - 1, min(len(table), most)).round().astype(int)]


def _encoded(array: Array, dtype: str) -> str:
    return base64.b64encode(np.asarray(array, dtype).tobytes()).decode()


def _packed(prediction: Prediction) -> dict[str, Any]:
    """A draw at a place is ``mean + root @ normal``."""
    size = prediction.mean.shape[1]
    return {
        "size": size,
        "link": prediction.link,
        "mean": _encoded(prediction.mean, "<f8"),
        "root": _encoded(prediction._symmetric_root(), "<f4"),
        "gradient": _encoded(prediction._gradient(), "<f4") if prediction.quasi_random else None,
    }


def _project(places: Array, box: Box, *, wrap: bool = True) -> Array:
    east = (places[:, 0] - box.west) % 360 if wrap else places[:, 0] - box.west
    scale = _MAP_WIDTH / (box.east - box.west)
    return scale * np.column_stack([east, (box.north - places[:, 1]) / box.squeeze])


def _ground(box: Box) -> dict[str, Any]:
    """The map's size, and its land, lakes and borders as SVG paths."""
    height = float(_project(np.array([[box.west, box.south]]), box)[0, 1])

    def path(lines: list[Array], *, closed: bool) -> str:
        kind = shapely.Polygon if closed else shapely.LineString
        shapes = [kind(_project(p, box, wrap=False)) for p in lines if len(p) > 1 + 2 * closed]
        clipped = shapely.clip_by_rect(shapes, -20, -20, _MAP_WIDTH + 20, height + 20)
        parts = shapely.simplify(shapely.get_parts(clipped), 1)
        steps = []
        for part in parts[shapely.length(parts) > 12 * closed]:
            xy = shapely.get_coordinates(part.exterior if closed else part).round().astype(int)
            steps.append("M{} {}l".format(*xy[0]) + " ".join(map(str, np.diff(xy, axis=0).flat)))
        return "".join(steps)

    shores = outlines("gshhs", box)
    borders = [points for layer in ("states", "countries") for _, points in outlines(layer, box)]
    return {
        "width": _MAP_WIDTH,
        "height": round(height),
        "widthKm": np.radians(box.east - box.west) * box.squeeze * EARTH_RADIUS_KM,
        "land": path([points for level, points in shores if level % 2], closed=True),
        "lakes": path([points for level, points in shores if level == LAKE], closed=True),
        "borders": path(borders, closed=False),
    }
