"""The data behind the return-level explorer, whose scripts are in ``book/_static``.

A table of every place, period, model and year would be huge. So the page gets each place's Gaussian
distribution and the library's own normal numbers, and repeats the Monte Carlo sums itself.
"""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display

from tailfuse import datasets
from tailfuse._common.types import Array
from tailfuse.book.explorer_map import ground, project
from tailfuse.book.outputs import MIME
from tailfuse.book.study import Study
from tailfuse.figures import coast
from tailfuse.figures.outlines import Box
from tailfuse.fusion import Fit
from tailfuse.geometry import distance_km, nearest
from tailfuse.levels.draws import enough_draws
from tailfuse.levels.prediction import Prediction
from tailfuse.stage1.records import PARAMETERS
from tailfuse.stage2.refined.interpolation import Interpolator

MAX_PLACES = 3_000  # holds any default grid, in a page of under 2 MB
_MAX_SITES = 300
_DRAWS = 10_000  # the default of `Fit.return_levels`
_SAME_CITY_KM, _NAVD88_KM, _FAR_ON_COAST_KM = 30, 10, 50
_PERIODS = (2, 3, 5, 10, 20, 25, 50, 100, 200, 500, 1000)
_IN_JUPYTER = (
    "*The explorer appears here in the built site, which `tailfuse book explorer` makes. "
    "In Jupyter, the cells below give the same numbers.*"
)


def places_of(study: Study) -> pd.DataFrame:
    """The grid and the target's sites: ``name, lon, lat, is_site, menu, site``.

    ``menu`` is a place's entry in the list of places, if it has one. A large grid is thinned
    evenly, and ``attrs["left_out"]`` counts what that drops.
    """
    all_sites = study.sites[study.sites["source"] == study.target]
    sites = _thinned(all_sites, _MAX_SITES)
    sites = sites[["lon", "lat"]].assign(site=sites["site"], name=sites["site"].map(study.name))
    sites = sites.assign(menu=sites["name"], is_site=True)
    grid = _thinned(study.grid, MAX_PLACES - len(sites))
    landmarks = coast.cities() if study.on_coast else sites
    km = distance_km(grid[["lon", "lat"]], landmarks[["lon", "lat"]])
    closest = landmarks["name"].to_numpy()[km.argmin(1)]
    names = [
        f"{away:,.{int(away < 10)}f} km from {name}"
        for away, name in zip(km.min(1), closest, strict=True)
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
    places = places[["name", "lon", "lat", "is_site", "menu", "site"]].reset_index(drop=True)
    places["site"] = places["site"].fillna("")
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
        about = {"name": name, "narrow": bool(joint.caution), "records": _records(fit, places)}
        about["predictors"] = fit.joint.observations.predictors.names
        models.append({**about, "joint": _packed(joint), "alone": alone, **sample})
    box = Box.around(points, margin=0.07)
    x, y = project(points.to_numpy(), box).round(1).T
    year = first.settings.reference_year if first.settings.trend else None
    years, sites = study.maxima["year"], study.sites[["lon", "lat"]].drop_duplicates()
    to_site, spacing = nearest(points, sites)[0][:, 0], nearest(sites, sites, 2)[0][:, 1]
    return {
        "places": places.assign(x=x, y=y, siteKm=to_site.round(1)).to_dict("list"),
        "farKm": _FAR_ON_COAST_KM if study.on_coast else 2 * float(np.median(spacing)),
        "cities": _cities(places) if study.on_coast else {},
        "tides": _tides(points) if study.is_paper else None,
        "map": ground(box),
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


def _records(fit: Fit, places: pd.DataFrame) -> dict[int, Any]:
    """For each site's place: its maxima at the reference year, and its own fit."""
    own = fit.sites.table.query("source == @fit.target").set_index("site").fillna({"trend": 0})
    maxima = fit.sites.detrended().query("source == @fit.target").groupby("site")["value"]
    return {
        int(place): {
            "maxima": [float(f"{value:.5g}") for value in sorted(maxima.get_group(site))],
            "fit": own.loc[site, list(PARAMETERS)].astype(float).tolist(),
        }
        for place, site in places["site"].items()
        if site in own.index
    }


def _cities(places: pd.DataFrame) -> dict[str, int]:
    """The place that each city leads to: its gauge if it has one, or else its nearest point."""
    cities, gauges = coast.cities(), places[places["is_site"]]
    km, rows = (found[:, 0] for found in nearest(cities[["lon", "lat"]], gauges[["lon", "lat"]]))
    points = nearest(cities[["lon", "lat"]], places[["lon", "lat"]])[1][:, 0]
    chosen = np.where(km < _SAME_CITY_KM, gauges.index[rows], points)
    return dict(zip(cities["name"], chosen.tolist(), strict=True))


def datums_at(points: pd.DataFrame) -> pd.DataFrame:
    """The heights of ``MHHW`` and ``NAVD88`` above mean sea level, in metres, and the ``km`` to
    the nearest tide station. NAVD88 is that of the nearest station to have it; NaN if that is far.
    """
    tides, places = datasets.tides(), points[["lon", "lat"]].to_numpy()
    mhhw = Interpolator(tides[["lon", "lat"]].to_numpy(), tides["mhhw"].to_numpy())(places)[0]
    levelled = tides.dropna(subset="navd88")
    km, rows = (found[:, 0] for found in nearest(places, levelled[["lon", "lat"]]))
    navd88 = np.where(km <= _NAVD88_KM, levelled["navd88"].to_numpy()[rows], np.nan)
    km = nearest(places, tides[["lon", "lat"]])[0][:, 0]
    return pd.DataFrame({"MHHW": mhhw, "NAVD88": navd88, "km": km})


def _tides(points: pd.DataFrame) -> dict[str, list[float | None]]:
    table = datums_at(points).round(6).astype(object)
    return table.where(table.notna(), None).to_dict("list")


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
