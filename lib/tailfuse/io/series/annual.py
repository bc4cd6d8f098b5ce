"""From raw series to annual maxima, with the paper's filter on coverage and length."""

import os
from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, listed, quote, warn
from tailfuse.io.maxima import in_order
from tailfuse.io.series.merging import years_of_station
from tailfuse.io.series.netcdf import is_netcdf, read_netcdf
from tailfuse.io.series.records import Record, read_series
from tailfuse.io.series.stations import Choice, common_unit, given_place, given_unit, group_stations
from tailfuse.io.series.years import start_of
from tailfuse.io.shapes import COLUMNS
from tailfuse.io.tables.files import as_list, list_inputs
from tailfuse.io.tables.names import clean
from tailfuse.io.tables.positions import Catalogue
from tailfuse.io.tables.table import NoRows, Options
from tailfuse.io.tables.times import PARTS, check_date_order
from tailfuse.screening.exclusions import Exclusions
from tailfuse.screening.maxima import screen
from tailfuse.screening.report import Report

MAX_READINGS = 100_000_000  # from tables; 100 stations for 43 years, hourly, are 38 million
_STATIONS_NAMED = 5


def annual_maxima(
    data: Any, *, min_coverage: float = 0.9, min_years: int = 20, **options: Any
) -> pd.DataFrame:
    """Annual maxima from raw series, as the table that `read_maxima` gives.

    A year is kept if at least `min_coverage` of it was recorded, and a station if it keeps at
    least `min_years` years; the defaults are the paper's. A `TailfuseWarning` names each year
    and station dropped, and `InputError` is raised if none is left. The data and the other
    options are those of `station_years`.

    Values are not moved to a common datum. A kept year may still have lost its peak in a gap.

    >>> import warnings
    >>> days = pd.date_range("2000-01-01", "2001-12-31")
    >>> levels = pd.Series(days.day_of_year, days, name="level (cm)")
    >>> with warnings.catch_warnings(action="ignore"):
    ...     annual_maxima(levels, site="Pier", lon=-76.3, lat=36.9, min_years=2)
       site    source   lon   lat  year  value
    0  Pier  observed -76.3  36.9  2000   3.66
    1  Pier  observed -76.3  36.9  2001   3.65
    """
    years = station_years(data, min_coverage=min_coverage, min_years=min_years, **options)
    return kept_maxima(years, min_coverage=min_coverage, min_years=min_years)


def station_years(
    data: Any,
    *,
    site: str | Sequence[str] | None = None,
    source: str | None = None,
    lon: float | None = None,
    lat: float | None = None,
    coordinates: str | os.PathLike[str] | pd.DataFrame | None = None,
    min_coverage: float = 0.9,
    min_years: int = 20,
    start_month: int = 1,
    unit: str | None = None,
    offset: float = 0.0,
    start: str | None = None,
    date_order: str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    missing: Collection[str | float] | None = None,
    variable: str | None = None,
    bbox: Sequence[float] | None = None,
    keep_flagged: bool = False,
    exclude: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Every year of every station in raw series, and whether the filter keeps it.

    The result has the columns of a table of maxima, then the ``time`` of the maximum, the number of
    ``readings``, the ``coverage`` from 0 to 1, a ``status`` ("kept", "low coverage", "dry",
    "excluded" or "too few years"), and the screening's ``findings``, of which a warning gives the
    gist. Options that are not listed here are as in `annual_maxima` and `read_maxima`.

    Args:
        data: One or more archive or CF NetCDF files, tables of time and value, DataFrames, or
            pandas Series indexed by time.
        site: The station's name, for files that do not say. Where files hold several, it chooses.
        source: Its network.
        lon: Its longitude, for files that do not say.
        lat: Its latitude, likewise.
        coordinates: A table of site, lon and lat, for several stations. In NetCDF it also
            chooses them: by name if they have those names, and otherwise the nearest places.
        start_month: The month in which a year starts. A year is named after that of its start.
        unit: The unit of files that state none. Lengths are converted to metres.
        offset: Added to every maximum after that conversion, to change the datum.
        start: The date of a NetCDF file's time zero, if the file's is absent or wrong.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2003.
        variable: Which one to read from NetCDF, if there are several.
        bbox: Keep only the places within west, south, east and north, in degrees.
        exclude: As in `read_maxima`, and also dates or times: ``"SITE@2019-05-05T14:00"``.
    """
    _check_settings(min_coverage, min_years, offset)
    check_date_order(date_order)
    options = Options(columns, encoding, decimal, sheet, missing, start_month, keep_flagged)
    options.allow_roles(["time", "date", *PARTS, "value", "unit", "site", "source", "lon", "lat"])
    sites = [] if site is None else [clean(name) for name in as_list(site)]
    catalogue = None if coordinates is None else Catalogue(coordinates, Options(encoding=encoding))
    choice = Choice(sites, given_place(lon, lat), catalogue, bbox, variable, start)
    exclusions, report = Exclusions(exclude), options.report

    records = _read(data, choice, options, date_order)
    stations = group_stations(records, choice, source=source, unit=given_unit(unit), report=report)
    common = common_unit([record for station in stations for record in station])
    years = _tabulate(stations, options, exclusions)
    years["value"] = (years["value"] + offset).round(12) if offset else years["value"]
    excluded = exclusions.years(years["site"].to_numpy(), years["year"].to_numpy())
    exclusions.refuse_unused()
    covered, wet = years["coverage"] >= min_coverage, years["readings"] > 0
    usable = (covered & wet & ~excluded).groupby([years["source"], years["site"]]).transform("sum")
    fates = {
        "excluded": excluded,
        "dry": covered & ~wet & (years["coverage"] > 0),
        "low coverage": ~(covered & wet),
        "too few years": usable < min_years,
    }
    years["status"] = np.select(list(fates.values()), list(fates), "kept")

    if len(kept := years[years["status"] == "kept"].reset_index(drop=True)):
        spiked = {(f.source, f.site, f.year) for f in report.findings if f.kind == "spike"}
        found = screen(kept, lambda row: kept["origin"][row])
        report.findings += [f for f in found if (f.source, f.site, f.year) not in spiked]
    report.warn()
    years = years.drop(columns="origin").assign(findings=_by_year(years, report))
    years.attrs = {"datum": "the datum of their files" + f", plus {offset:g}" * bool(offset)}
    years.attrs |= ({"unit": common} if common else {}) | report.as_attrs()
    if any(record.network == "UHSLC" for record in records):
        warn(
            "UHSLC measures from each station's own zero, not from mean sea level. Datums must "
            "agree across all sites and sources; --offset shifts one."
        )
    return years


def _read(data: Any, choice: Choice, options: Options, date_order: str | None) -> list[Record]:
    records: list[Record] = []
    empty, readings = [], 0
    for item in list_inputs(data):
        try:
            if is_netcdf(item):
                found = read_netcdf(item, choice, options)
            else:
                found = read_series(item, options, date_order, choice.catalogue)
        except NoRows as error:  # CO-OPS sends such a file for a year with no data
            empty.append(error)
            continue
        records += found
        readings += sum(len(record.values) for record in found)
        if readings > MAX_READINGS:
            raise InputError(
                f"{found[0].origin}: this goes past the limit of {MAX_READINGS:,} readings in one "
                "run. Give fewer stations at a time, and the resulting tables together to `fit`."
            )
    if empty and not records:
        raise empty[0]
    for problem in empty:
        warn(f"Left out {problem}")
    return records


def _tabulate(
    stations: list[list[Record]], options: Options, exclusions: Exclusions
) -> pd.DataFrame:
    parts = [years_of_station(station, options, exclusions) for station in stations]
    found, sizes = np.concatenate(parts), [len(part) for part in parts]
    about = pd.DataFrame(
        {n: [getattr(s[0], n) for s in stations] for n in (*COLUMNS[:4], "origin")}
    )
    start, end = (start_of(found["year"] + i, options.start_month) for i in (0, 1))
    years = about.loc[about.index.repeat(sizes)].assign(
        year=found["year"].astype(np.int64),
        value=found["value"],
        time=np.where(found["readings"], found["time"].astype("M8[s]"), np.datetime64("NaT", "s")),
        readings=found["readings"].astype(np.int64),
        coverage=(found["seconds"] / (end - start)).round(9).clip(max=1),
    )
    return in_order(years)


def _by_year(years: pd.DataFrame, report: Report) -> list[str]:
    """Each finding beside its year; or, if it has none, its station's first, or the very first."""
    texts = [""] * len(years)
    rows: dict[tuple[Any, ...], int] = {}
    if report.findings:
        keys = zip(years["source"], years["site"], years["year"], strict=True)
        for row, (source, site, year) in reversed(list(enumerate(keys))):
            rows[source, site, year] = rows[source, site, None] = row
    for one in report.findings:
        row = rows.get((one.source, one.site, one.year), 0)
        texts[row] += f"{' | ' * bool(texts[row])}{one.kind}: {one}"
    return texts


def kept_maxima(years: pd.DataFrame, *, min_coverage: float, min_years: int) -> pd.DataFrame:
    """The kept rows of `station_years`, with a report of the others."""
    lack = f"coverage below {min_coverage * 100:g}%" if min_coverage else "no readings"
    reports = []
    for status, why in [("low coverage", f"with {lack}"), ("dry", "in which it was always dry")]:
        groups = years[years["status"] == status].groupby(["source", "site"], sort=False)
        for (_, site), low in islice(groups, _STATIONS_NAMED):
            shares = map("{} ({:.1%})".format, low["year"], np.floor(low["coverage"] * 1000) / 1000)
            reports.append(
                f"Station {quote(site)}: dropped {counted(len(low), 'year')} {why}: "
                f"{listed(shares, limit=200)}."
            )
        if (rest := groups.ngroups - _STATIONS_NAMED) > 0:
            reports.append(f"Likewise at {counted(rest, 'more station')}; --report lists them.")
    fine = years["status"].isin(["kept", "too few years"])
    lengths = fine.groupby([years["source"], years["site"]], sort=False).sum()
    short = lengths[lengths < min_years]
    stations = [f"{quote(site)} ({counted(n, 'year')})" for (_, site), n in short.items()]
    maxima = years.loc[years["status"] == "kept", COLUMNS].reset_index(drop=True)
    if maxima.empty:
        advice = f"Give the files of more years together, or use --min-years {short.max()}."
        if not years["readings"].any():
            advice = "Every reading is missing or flagged: check the files and the value column."
        elif not short.max():
            advice = "Give more of the record, or lower --min-coverage and --min-years."
        raise InputError(
            f"No station is left. Each needs {counted(min_years, 'year')} with a coverage of "
            f"{min_coverage * 100:g}%, and there are fewer at {listed(stations)}. "
            + " ".join([*reports[:3], advice])
        )
    for report in reports:
        warn(report)
    if stations:
        warn(
            f"Dropped {counted(len(short), 'station')} with fewer than {min_years} years of enough "
            f"coverage: {listed(stations, limit=30)}. --min-years changes that limit."
        )
    del maxima.attrs["datum"]
    return maxima


def _check_settings(min_coverage: float, min_years: int, offset: float) -> None:
    if not 0 <= min_coverage <= 1:
        raise InputError(f"--min-coverage is a share from 0 to 1, such as 0.9, not {min_coverage}.")
    if not min_years >= 1:
        raise InputError(f"--min-years is 1 or more, not {min_years}.")
    if not np.isfinite(offset):
        raise InputError(f"--offset is a finite number, not {offset}.")
