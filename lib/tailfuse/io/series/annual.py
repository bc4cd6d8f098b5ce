"""From raw series to annual maxima, with the paper's filter on coverage and length."""

import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, listed, quote, warn
from tailfuse.io.maxima import in_order
from tailfuse.io.neighbours import warn_of_odd_levels
from tailfuse.io.series.adcirc import MAX_READINGS, is_netcdf, read_adcirc
from tailfuse.io.series.records import Record, read_series
from tailfuse.io.series.stations import common_unit, given_place, given_unit, group_stations
from tailfuse.io.series.years import yearly_blocks
from tailfuse.io.shapes import COLUMNS
from tailfuse.io.tables.files import as_list, list_inputs
from tailfuse.io.tables.names import clean
from tailfuse.io.tables.positions import Catalogue
from tailfuse.io.tables.table import NoRows, Options
from tailfuse.io.tables.times import PARTS, check_date_order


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
) -> pd.DataFrame:
    """Every year of every station in raw series, and whether the filter keeps it.

    The result has the columns of a table of maxima, then the ``time`` of the maximum, the number of
    ``readings``, the ``coverage`` from 0 to 1, and a ``status``: "kept", "low coverage" or "too few
    years". Options that are not listed here are as in `annual_maxima` and `read_maxima`.

    Args:
        data: One or more NOAA CO-OPS, UHSLC or ADCIRC files, tables of time and value, DataFrames,
            or pandas Series indexed by time.
        site: The station's name, for files that do not say. Where files hold several, it chooses.
        source: Its network.
        lon: Its longitude, for files that do not say.
        lat: Its latitude, likewise.
        coordinates: A table of site, lon and lat, for several stations. In ADCIRC files it also
            chooses them.
        start_month: The month in which a year starts. A year is named after that of its start.
        unit: The unit of files that state none. Lengths are converted to metres.
        offset: Added to every maximum after that conversion, to change the datum.
        start: The date of ADCIRC's time zero, if the file's is absent or wrong.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2003.
    """
    _check_settings(min_coverage, min_years, start_month, offset)
    check_date_order(date_order)
    options = Options(columns, encoding, decimal, sheet, missing)
    options.allow_roles(["time", "date", *PARTS, "value", "unit", "site", "source", "lon", "lat"])
    place = given_place(lon, lat)
    sites = [] if site is None else [clean(name) for name in as_list(site)]
    catalogue = None if coordinates is None else Catalogue(coordinates, Options(encoding=encoding))
    records: list[Record] = []
    empty, readings = [], 0
    for item in list_inputs(data):
        if is_netcdf(item):
            found = read_adcirc(
                item,
                sites=sites or (catalogue.sites if catalogue else []),
                start=start,
                positioned=bool(catalogue or place),
                readings_so_far=readings,
            )
        else:
            try:
                found = read_series(item, options, date_order, catalogue)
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
    stations = group_stations(
        records, sites=sites, source=source, place=place, catalogue=catalogue, unit=given_unit(unit)
    )
    common = common_unit([record for station in stations for record in station])
    parts = []
    for station in stations:
        blocks = yearly_blocks(station, start_month)
        covered = (blocks["coverage"] >= min_coverage) & (blocks["readings"] > 0)
        verdict = "kept" if covered.sum() >= min_years else "too few years"
        blocks["status"] = np.where(covered, verdict, "low coverage")
        parts.append(blocks.assign(**{name: getattr(station[0], name) for name in COLUMNS[:4]}))
    years = in_order(pd.concat(parts, ignore_index=True))
    years = years[[*COLUMNS, "time", "readings", "coverage", "status"]]
    if offset:
        years["value"] = (years["value"] + offset).round(12)
    datum = "the datum of their files"
    if any(record.network == "UHSLC" for record in records):
        datum += " (for UHSLC, the station's own zero, not mean sea level)"
    years.attrs = {"datum": datum + (f", plus {offset:g}" if offset else "")}
    years.attrs |= {"unit": common} if common else {}
    return years


def kept_maxima(years: pd.DataFrame, *, min_coverage: float, min_years: int) -> pd.DataFrame:
    """The kept rows of `station_years`, with a report of the others."""
    reports, short = [], []
    lack = f"coverage below {min_coverage * 100:g}%" if min_coverage else "no readings"
    for (_, site), station in years.groupby(["source", "site"], sort=False):
        low = station[station["status"] == "low coverage"]
        if len(low):
            shares = map("{} ({:.1%})".format, low["year"], np.floor(low["coverage"] * 1000) / 1000)
            reports.append(
                f"Station {quote(site)}: dropped {counted(len(low), 'year')} with {lack}: "
                f"{listed(shares, limit=200)}."
            )
        if not (station["status"] == "kept").any():
            short.append((quote(site), len(station) - len(low)))
    stations = [f"{site} ({counted(number, 'year')})" for site, number in short]
    maxima = years.loc[years["status"] == "kept", COLUMNS].reset_index(drop=True)
    if maxima.empty:
        longest = max(number for _, number in short)
        advice = f"Give the files of more years together, or use --min-years {longest}."
        if not years["readings"].any():
            advice = "Every reading is missing: check the files and the value column."
        elif not longest:
            advice = "Give more of the record, or lower --min-coverage and --min-years."
        raise InputError(
            f"No station is left. Each needs {counted(min_years, 'year')} with a coverage of "
            f"{min_coverage * 100:g}%, and there are fewer at {listed(stations)}. "
            + " ".join([*reports[:3], advice])
        )
    for report in reports:
        warn(report)
    if short:
        warn(
            f"Dropped {counted(len(short), 'station')} with fewer than {min_years} years of enough "
            f"coverage: {listed(stations, limit=len(short))}. --min-years changes that limit."
        )
    warn(
        f"The maxima are measured from {maxima.attrs.pop('datum')}. Datums must agree "
        "across all sites and sources; --offset shifts one."
    )
    warn_of_odd_levels(maxima)
    return maxima


def _check_settings(min_coverage: float, min_years: int, start_month: int, offset: float) -> None:
    if not 0 <= min_coverage <= 1:
        raise InputError(f"--min-coverage is a share from 0 to 1, such as 0.9, not {min_coverage}.")
    if not min_years >= 1:
        raise InputError(f"--min-years is 1 or more, not {min_years}.")
    if start_month not in range(1, 13):
        raise InputError(f"--start-month is a whole number from 1 to 12, not {start_month}.")
    if not np.isfinite(offset):
        raise InputError(f"--offset is a finite number, not {offset}.")
