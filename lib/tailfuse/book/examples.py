"""Synthetic files for the chapter on a user's own data. Nothing in them was measured."""

from pathlib import Path

import numpy as np
import pandas as pd

from tailfuse._common.types import Array
from tailfuse.synthetic import World, simulate

_HEADERS = {"site": "Station", "lon": "Longitude", "lat": "Latitude", "year": "Year"}
_HEADERS["value"] = "Max gust (m/s)"


def to_gust(level: Array) -> Array:
    """The synthetic world is in metres. A shifted and stretched GEV is still a GEV."""
    return 15 + 8 * level


def write_gust_files(folder: Path, seed: int) -> World:
    """Write three sources of gusts, each in its own format, and return the world behind them."""
    network = {"Stations": 12, "Reanalysis": 24, "Climate model": 30}
    world = simulate(seed=seed, region="inland", sites=network, years=(1986, 2020))
    sources = dict(list(world.maxima.assign(value=lambda m: to_gust(m["value"])).groupby("source")))

    # A daily series for each station, which reaches that station's maximum once in each year.
    peaks = sources["Stations"].pivot(index="year", columns="site", values="value")
    days = pd.date_range("1986-01-01", "2020-12-31", name="date")
    winds = np.random.default_rng(seed).weibull(2, (len(days), peaks.shape[1]))
    shares = pd.DataFrame(winds, days, peaks.columns)
    daily = shares / shares.groupby(days.year).transform("max") * peaks.reindex(days.year).values
    daily.loc["2003-02":"2003-07", "Stations-04"] = np.nan  # a broken instrument
    daily.loc[:"2008", "Stations-09"] = np.nan  # a new station
    daily.loc["2011-03-14", "Stations-02"] = 88.0  # a fault
    (folder / "daily").mkdir()
    for name, series in daily.items():
        series.dropna().round(2).rename("gust (m/s)").to_csv(folder / "daily" / f"{name}.csv")
    sources["Stations"].groupby("site")[["lon", "lat"]].first().to_csv(folder / "stations.csv")

    reanalysis, climate = (
        sources[name][list(_HEADERS)].round({"value": 2}).rename(columns=_HEADERS)
        for name in ("Reanalysis", "Climate model")
    )
    reanalysis.to_csv(folder / "reanalysis.csv", sep=";", decimal=",", index=False)
    climate.to_excel(folder / "climate.xlsx", index=False)
    places = "name,lon,lat\nBridge,9.2,48.8\nMast,11.1,49.5\nDepot,12.4,50.7\n"
    (folder / "places.csv").write_text(places, encoding="utf-8")
    return world
