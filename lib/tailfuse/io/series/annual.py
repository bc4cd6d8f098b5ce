"""From raw series to annual maxima, with the paper's filter on coverage and length."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tailfuse._common import limits
from tailfuse._common.messages import warn
from tailfuse._common.options import as_argument, respell
from tailfuse._common.signatures import shows_options
from tailfuse._common.unused import out_of_reach
from tailfuse.io.series.merging import years_of_station
from tailfuse.io.series.netcdf import is_netcdf, read_netcdf
from tailfuse.io.series.records import Record, read_series
from tailfuse.io.series.stations import Choice, common_unit, given_place, group_stations
from tailfuse.io.series.years import start_of
from tailfuse.io.shapes import COLUMNS, in_order
from tailfuse.io.tables.files import as_list, list_inputs
from tailfuse.io.tables.names import clean
from tailfuse.io.tables.positions import Catalogue
from tailfuse.io.tables.table import NoRows, Options
from tailfuse.io.tables.times import DATE_ORDERS, PARTS
from tailfuse.screening import datums
from tailfuse.screening.coverage import Filter
from tailfuse.screening.exclusions import Exclusions
from tailfuse.screening.maxima import screen

MAX_READINGS = 100_000_000  # from tables; 100 stations for 43 years, hourly, are 38 million
_REPORTED = [*COLUMNS, "time", "readings", "coverage", "status", "findings", "datum"]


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
    datum: str | None = None,
    epoch: str | Sequence[int] | None = None,
    keep_peaks: bool = False,
) -> pd.DataFrame:
    """Every year of every station in raw series, and whether the filter keeps it.

    Args:
        data: One or more archive or CF NetCDF files, tables of time and value, DataFrames, or
            pandas Series indexed by time.
        site: The station's name, for files that do not say. Where files hold several stations,
            the names of those to keep.
        source: The station's network. By default it is the archive's name, or "observed".
        lon: The station's longitude in degrees east, for files that do not say.
        lat: The station's latitude in degrees north, for files that do not say.
        coordinates: A table of site, lon and lat, for several stations. In NetCDF it also
            chooses them: by name if the position agrees, and otherwise the nearest places.
        min_coverage: The least share of a year, from 0 to 1, that must have been recorded.
        min_years: The least number of such years at a station.
        start_month: The month in which a year starts. A year is named after that of its start.
        unit: The unit of files that state none. Lengths are converted to metres.
        offset: Added to every maximum after that conversion, to change the datum.
        start: The date of a NetCDF file's time zero, if the file's is absent or wrong.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2003.
        columns: The header, or the number, of a column that is not recognized: ``{"value": "HW"}``.
        encoding: The code page, such as ``"cp1250"``, where a text file leaves it in doubt.
        decimal: The decimal mark, ``"."`` or ``","``, where a file leaves it in doubt.
        sheet: The sheet of a workbook that holds several tables.
        missing: Further marks for a missing value.
        variable: The variable to read from NetCDF, if there are several.
        bbox: Keep only the places within west, south, east and north, in degrees.
        keep_flagged: Keep readings that the file flags as doubtful, bad or preliminary.
        exclude: What to leave out: ``"SITE@1995"``, ``"SITE@1995/2005"``, a date or a time such as
            ``"SITE@2019-05-05T14:00"``, or a whole site as ``"SITE@"``.
        datum: ``"mean"`` measures each station from its own mean level.
        epoch: The years of that mean, as ``"1991/2020"``; by default, each station's own.
        keep_peaks: Keep a year of low coverage if its peak is among its station's highest.

    Returns:
        A row for each station and year, with the columns of a table of maxima, then the ``time`` of
        the maximum, the number of ``readings``, the ``coverage`` from 0 to 1, a ``status`` ("kept",
        "low coverage", "dry", "excluded", "no mean level" or "too few years"), the screening's
        ``findings``, and the ``datum``. With ``datum="mean"``, the ``mean_level`` comes last.

    Raises:
        InputError: If a file cannot be read or could mean two things, or a station has no position.
    """
    rule = Filter(min_coverage, min_years, keep_peaks)
    limits.finite_number("--offset", offset)
    limits.one_of("--date-order", date_order or DATE_ORDERS[0], DATE_ORDERS)
    span = datums.parse_epoch(datum, epoch)
    options = Options(columns, encoding, decimal, sheet, missing, start_month, keep_flagged)
    options.allow_roles(["time", "date", *PARTS, "value", "unit", "site", "source", "lon", "lat"])
    sites = [] if site is None else [clean(name) for name in as_list(site)]
    plain = Options(encoding=encoding, used=options.used)
    with out_of_reach("--column", "--decimal", "--missing", "--sheet"):
        catalogue = None if coordinates is None else Catalogue(coordinates, plain)
    choice = Choice(sites, given_place(lon, lat), catalogue, bbox, variable, start)
    exclusions, report = Exclusions(exclude), options.report

    records = _read(data, choice, options, date_order)
    stations = group_stations(records, choice, source=source, unit=unit, report=report)
    if not all(record.unit for record in records):
        options.used.add("--unit")
    given = {"--unit": unit, "--variable": variable, "--start": start, "--date-order": date_order}
    options.warn_of_unused({**given, "--coordinates": coordinates})
    common = common_unit([record for station in stations for record in station])
    years = _tabulate(stations, options, exclusions)
    excluded = exclusions.years(years["site"].to_numpy(), years["year"].to_numpy())
    exclusions.refuse_unused()
    years = datums.measured_from(years, rule.full(years) & ~excluded, span, offset)
    years["status"], peaks = rule.apply(years, excluded)
    years.attrs = {"unit": common} if common else {}

    if len(kept := years[years["status"] == "kept"].reset_index(drop=True)):
        spiked = {(f.source, f.site, f.year) for f in report.findings if f.kind == "spike"}
        found = screen(kept, lambda row: kept["origin"][row])
        report.findings += [f for f in found if (f.source, f.site, f.year) not in spiked]
    report.findings += peaks + datums.differing(years, lambda row: years["origin"][row])
    report.warn()
    if zeros := datums.station_zeros(years):
        warn(f"{zeros[0].text}, not from mean sea level. --datum mean makes them comparable.")
    years["findings"] = [respell(text, as_argument) for text in report.by_year(years)]
    years.attrs |= datums.as_attrs(years) | report.as_attrs()
    return years[[*_REPORTED, "mean_level"] if span else _REPORTED]


@shows_options(station_years)
def annual_maxima(
    data: Any, *, min_coverage: float = 0.9, min_years: int = 20, **options: Any
) -> pd.DataFrame:
    """Annual maxima from raw series, as the table that `read_maxima` gives.

    The filter's defaults are the paper's. A `TailfuseWarning` names each year and station that it
    drops, and `station_years` lists them all. A kept year may still have lost its peak in a gap.

    Args:
        data: One or more archive or CF NetCDF files, tables of time and value, DataFrames, or
            pandas Series indexed by time.
        min_coverage: The least share of a year, from 0 to 1, that must have been recorded.
        min_years: The least number of such years at a station.
        **options: The options above are passed on to `station_years`.

    Returns:
        A table with the columns ``site, source, lon, lat, year, value``. Lengths are in metres.
        ``attrs`` has the ``unit`` and the ``datum``, where known.

    Raises:
        InputError: If a file cannot be read or could mean two things, if a station has no
            position, or if the filter leaves no station.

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


def _read(data: Any, choice: Choice, options: Options, date_order: str | None) -> list[Record]:
    records: list[Record] = []
    empty, readings = [], 0
    for item in list_inputs(data):
        try:
            if is_netcdf(item):
                options.used.update(["--variable", "--start", "--coordinates", "--encoding"])
                found = read_netcdf(item, choice, options)
            else:
                found = read_series(item, options, date_order, choice.catalogue)
        except NoRows as error:  # CO-OPS sends such a file for a year with no data
            empty.append(error)
            continue
        records += found
        readings += sum(len(record.values) for record in found)
        remedy = "Give fewer stations at a time, and all the resulting tables to `tailfuse fit`."
        limits.at_most("readings in one run", readings, MAX_READINGS, remedy)
    if empty and not records:
        raise empty[0]
    for problem in empty:
        warn(f"Left out {problem.with_flags}")
    return records


def _tabulate(
    stations: list[list[Record]], options: Options, exclusions: Exclusions
) -> pd.DataFrame:
    parts = [years_of_station(station, options, exclusions) for station in stations]
    found, sizes = np.concatenate(parts), [len(part) for part in parts]
    about = pd.DataFrame(
        {n: [getattr(s[0], n) for s in stations] for n in (*COLUMNS[:4], "origin", "datum")}
    )
    start, end = (start_of(found["year"] + i, options.start_month) for i in (0, 1))
    years = about.loc[about.index.repeat(sizes)].assign(
        year=found["year"].astype(np.int64),
        value=found["value"],
        time=np.where(found["readings"], found["time"].astype("M8[s]"), np.datetime64("NaT", "s")),
        readings=found["readings"].astype(np.int64),
        mean=found["mean"],
        coverage=(found["seconds"] / (end - start)).round(9).clip(max=1),
    )
    return in_order(years)


def kept_maxima(years: pd.DataFrame, *, min_coverage: float, min_years: int) -> pd.DataFrame:
    """The kept rows of `station_years`, with a report of the others."""
    Filter(min_coverage, min_years).report(years)
    return years.loc[years["status"] == "kept", COLUMNS].reset_index(drop=True)
