"""Which station each raw record belongs to, where it stands, and its unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, listed, quote, warn
from tailfuse.geometry import distance_km
from tailfuse.io.series.records import Record
from tailfuse.io.shapes import DEFAULT_SOURCE
from tailfuse.io.tables.names import clean, loose
from tailfuse.io.tables.positions import Catalogue, parse_degrees
from tailfuse.io.tables.table import Options, Table
from tailfuse.io.tables.units import METRES, known_unit, spelt_alike
from tailfuse.screening.datums import of_station
from tailfuse.screening.report import Report

# Station numbers as CO-OPS and UHSLC put them in the names of their downloads.
_ID_IN_NAME = re.compile(r"(?<![\d.])(\d{7})(?![\d])|(?<![A-Za-z\d])h(\d{3}[a-z]?)(?![A-Za-z\d])")
_SAME_PLACE_KM, _SAME_STATION_KM, FAR_KM = 0.015, 1, 50


@dataclass(frozen=True)
class Choice:
    """What the user says of the stations. `station_years` documents the fields."""

    sites: list[str]
    place: tuple[float, float] | None
    catalogue: Catalogue | None
    bbox: Sequence[float] | None
    variable: str | None
    start: str | None

    def __post_init__(self) -> None:
        box = self.bbox
        if box is not None and not (len(box) == 4 and -90 <= box[1] <= box[3] <= 90):
            raise InputError(
                f"--bbox is west, south, east and north in degrees, not {listed(box)}."
            )

    def inside(self, places: np.ndarray) -> np.ndarray:
        """Which rows of lon, lat lie in the box. It may cross the date line."""
        if self.bbox is None:
            return np.ones(len(places), bool)
        (west, south, east, north), (lon, lat) = self.bbox, places.T
        width = 360 if east - west >= 360 else (east - west) % 360
        return ((lon - west + 1e-9) % 360 <= width + 2e-9) & (south <= lat) & (lat <= north)

    def as_catalogue(self) -> Catalogue:
        """The one position that was given, under the site's name or else its own."""
        lon, lat = self.place or (0, 0)
        row = {"site": self.sites or [f"lon {lon:g} lat {lat:g}"], "lon": lon, "lat": lat}
        return Catalogue(pd.DataFrame(row), Options())


def group_stations(
    records: list[Record], choice: Choice, *, source: str | None, unit: str | None, report: Report
) -> list[list[Record]]:
    """The records of each station, all with its name, source, position and unit."""
    stations: dict[tuple[str, str, bool], list[Record]] = {}
    unit = unit and (known_unit(unit) or clean(unit))
    place, catalogue, moved = choice.place, choice.catalogue, set()
    records = _told_apart(_told_apart(_nearest(records), "version", report), "code", report)
    for record in _name(records, choice.sites, place is not None, catalogue):
        stated, placed = clean(source or "") or record.source, not np.isnan(record.away_km)
        own = record.lon, record.lat
        if catalogue is not None and (record.site in catalogue or np.isnan(record.lon)):
            [(its_source, lon, lat)] = catalogue.locate([(record.site, stated)], record.origin)
            record = record if placed else replace(record, lon=lon, lat=lat)
            stated = stated or its_source
        if place is not None and not placed:
            record = replace(record, lon=place[0], lat=place[1])
        if own != (new := (record.lon, record.lat)) and distance_km(own, new) > FAR_KM:
            moved.add(f"{quote(record.site)} from lon {own[0]:g}, lat {own[1]:g}")
        if unit and record.unit and len(set(spelt_alike([unit, record.unit]))) > 1:
            raise InputError(
                f"{record.origin}: its values are in {record.unit}, not {unit}. Leave out --unit, "
                "which is for files that state none."
            )
        record = replace(record, source=stated, unit=record.unit or unit or "")
        is_model = record.network == "ADCIRC" and not stated  # a source apart from the gauge
        stations.setdefault((loose(stated), record.site, is_model), []).append(record)
    if moved:
        warn(f"The positions that you gave move {listed(sorted(moved))}, where the files put it.")
    if place is not None and len({key[:2] for key in stations}) > 1:
        raise InputError(
            f"{records[0].origin}: --lon and --lat give one position, but there are "
            f"{len(stations)} stations. Choose one with --site, or give --coordinates."
        )
    settled = [_one_place(station) for station in stations.values()]
    inside = choice.inside(np.array([(part[0].lon, part[0].lat) for part in settled]))
    if not inside.any():
        raise InputError("No station lies inside --bbox. Give west, south, east and north.")
    return [part for part, keep in zip(settled, inside, strict=True) if keep]


def _nearest(records: list[Record]) -> list[Record]:
    """Without a place that a file offers a site, if another file has a nearer one. It is kept if
    it is close by and adds years, for then the files disagree, and the user must choose."""
    by_distance = sorted(records, key=lambda record: -np.fmax(record.away_km, 0))
    best, kept = {(record.site, record.network): record for record in by_distance}, []
    for record in records:
        nearest = best[record.site, record.network]
        further = record.away_km > np.fmax(nearest.away_km, 0) + 0.5
        if not (further and (record.away_km > FAR_KM or {*record.span} <= {*nearest.span})):
            kept.append(record)
    if far := {f"{quote(r.site)} ({r.away_km:,.0f} km)": 0 for r in kept if r.away_km > FAR_KM}:
        warn(f"The files' nearest places are far from {counted(len(far), 'site')}: {listed(far)}.")
    return kept


def _told_apart(records: list[Record], field: str, report: Report) -> list[Record]:
    """Where records of one name differ in this field, it is added to their names."""
    marks: dict[str, set[str]] = {}
    for record in records:
        marks.setdefault(record.site, set()).add(getattr(record, field))
    several = {site: found for site, found in marks.items() if len(found - {""}) > 1}
    for site, found in several.items():
        report.add("namesake", f"{quote(site or 'the station')} has {listed(sorted(found))}")
    return [
        replace(r, site=f"{r.site} {getattr(r, field)}".strip()) if r.site in several else r
        for r in records
    ]


def given_place(lon: float | str | None, lat: float | str | None) -> tuple[float, float] | None:
    if lon is None and lat is None:
        return None
    if lon is None or lat is None:
        raise InputError("Only one of --lon and --lat was given. Give both.")
    table = Table("--lon and --lat", ["lon", "lat"], pd.DataFrame([[lon, lat]], index=[1]))
    try:
        return parse_degrees(table, 0, "lon")[0], parse_degrees(table, 1, "lat")[0]
    except InputError as error:
        problem = re.sub(r".*?column '(lon|lat)'", r"--\1", error.with_flags, count=1)
        raise InputError(problem) from None


def common_unit(records: list[Record]) -> str:
    """The unit of the maxima: "m" for any length, and "" if no file states one."""
    units = set(spelt_alike({"m" if record.unit in METRES else record.unit for record in records}))
    silent = listed(dict.fromkeys(record.origin for record in records if not record.unit), limit=3)
    if len(units) == 1:
        if silent:
            warn(f"{silent}: no unit is stated, so nothing is converted. Give --unit for metres.")
        return units.pop()
    if silent:
        raise InputError(f"{silent}: no unit is stated, unlike in the other files. Give --unit.")
    raise InputError(f"{records[0].origin}: the values are in {listed(sorted(units))}. Use one.")


def _name(
    records: list[Record], sites: list[str], one_place: bool, catalogue: Catalogue | None
) -> list[Record]:
    """`sites` names the one station of the files, or chooses among several."""
    stated = dict.fromkeys(record.site for record in records if record.site)
    wanted = set(map(loose, sites))
    numbers = {
        n[0] for r in records if not r.site and (n := _ID_IN_NAME.search(Path(r.origin).name))
    }
    lone = sites[0] if len(sites) == 1 and len(numbers) < 2 else ""
    if lone and len(stated) == 1:
        return [replace(record, site=lone) for record in records]
    named = [replace(r, site=r.site or lone or _from_path(r.origin, catalogue)) for r in records]
    if absent := [site for site in sites if loose(site) not in {loose(r.site) for r in named}]:
        known = listed(map(quote, dict.fromkeys(record.site for record in named)))
        raise InputError(
            f"The files have no station {listed(map(quote, absent))}. Check --site; a node of a "
            f"mesh, or a station with no name, goes by its number from 1. There are {known}."
        )
    if one_place and not stated and not sites and len(numbers) < 2:  # yearly files of one station
        site = min(record.site for record in named)
        if any(record.site != site for record in named):
            warn(f"With one position, all the files are taken as one station, {quote(site)}.")
        return [replace(record, site=site) for record in named]
    return [record for record in named if not wanted or loose(record.site) in wanted]


def _from_path(origin: str, catalogue: Catalogue | None) -> str:
    """The station's number in a file's name, or the name without its year, or the folder."""
    path = Path(origin.removesuffix(".gz"))
    number = _ID_IN_NAME.search(path.stem)
    yearless = re.sub(r"[-_ .]?(?<!\d)(1[89]|20)\d\d(?!\d)", "", path.stem).strip("-_ .")
    guesses = [number[1] or number[2]] if number else []
    guesses += [yearless or path.resolve().parent.name]
    parts = re.split(r"[-_ ]|h(?=\d{4})", path.stem)  # NDBC's are named as 42040h2004
    names = [path.stem, *guesses, *parts, path.parent.resolve().name]
    return clean(next((n for n in names if catalogue is not None and n in catalogue), guesses[0]))


def _one_place(records: list[Record]) -> list[Record]:
    placed = [record for record in records if np.isfinite([record.lon, record.lat]).all()]
    first = max(placed or records, key=lambda record: record.span[-1] if len(records) > 1 else 0)
    if not placed:
        raise InputError(
            f"{first.origin}: the position of the station is not in the file. Give --lon and "
            "--lat or, for several stations, a table of site, lon and lat with --coordinates."
        )
    if len(places := {(record.lon, record.lat): record.origin for record in placed}) > 1:
        km = distance_km(np.array([*places]), np.array([[first.lon, first.lat]]))[:, 0]
        other = [*places.values()][km.argmax()]
        moved = (
            f"{other}: {quote(first.site)} is {km.max():,.2f} km from its place in {first.origin}"
        )
        if km.max() > (_SAME_PLACE_KM if first.network == "ADCIRC" else _SAME_STATION_KM):
            raise InputError(f"{moved}. Read the files one at a time, and name each with --site.")
        if km.max() > _SAME_PLACE_KM:
            warn(f"{moved}. They are taken as one station, at the latter.")
    if len(zones := sorted({record.zone for record in records} - {""})) > 1:
        warn(
            f"The {counted(len(records), 'file')} of {quote(first.site)} keep different clocks "
            f"({listed(zones)}), so a peak within hours of a year's end may be in the wrong year."
        )
    source = first.source or max(record.network for record in records) or DEFAULT_SOURCE
    datum = of_station(first.site, {(r.network, r.datum) for r in records}, first.origin)
    return [replace(r, source=source, lon=first.lon, lat=first.lat, datum=datum) for r in records]
