"""Tables of annual maxima: several inputs joined, checked and put in order."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, listed, quote, warn
from tailfuse._common.unused import out_of_reach
from tailfuse.io import shapes
from tailfuse.io.series.annual import kept_maxima, station_years
from tailfuse.io.series.netcdf import is_netcdf
from tailfuse.io.shapes import COLUMNS, DATE, DATUM, FILE, ROW, UNIT, WORKING, long_form, stem
from tailfuse.io.tables.files import as_list, list_inputs
from tailfuse.io.tables.names import clean, loose, unify
from tailfuse.io.tables.positions import SAME_PLACE_DEGREES, Catalogue
from tailfuse.io.tables.table import FRAME, Options, Table, check_named_columns, read_table
from tailfuse.io.tables.units import METRES, in_metres, spelt_alike
from tailfuse.screening import datums
from tailfuse.screening.codes import drop_missing
from tailfuse.screening.exclusions import Exclusions
from tailfuse.screening.maxima import renewed, screen
from tailfuse.screening.report import Report

_SITE = ["source", "site"]


def read_maxima(
    data: Any,
    *,
    columns: Mapping[str, str] | None = None,
    coordinates: str | os.PathLike[str] | pd.DataFrame | None = None,
    source: str | Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | Sequence[str] | None = None,
    missing: Collection[str | float] | None = None,
    start_month: int = 1,
    keep_flagged: bool = False,
    exclude: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Read annual maxima from a text file, a workbook, NetCDF, a DataFrame, or a list of them.

    Args:
        data: A path, a DataFrame, or a list of them. A table has a row for each site and year, or
            is wide, with a column for each site or each year.
        columns: The header, or the number, of a column that is not recognized: ``{"value": "HW"}``.
        coordinates: A table of site, lon and lat, for data without them, such as a wide table.
        source: The source of data with no source column: one name, or one for each file. By default
            a lone file's is "observed", and each of several files is a source named after the file.
        encoding: The code page, such as ``"cp1250"``, where a text file leaves it in doubt.
        decimal: The decimal mark, ``"."`` or ``","``, where a file leaves it in doubt.
        sheet: The sheet, or the sheets, of a workbook that holds several tables.
        missing: Further marks for a missing value.
        start_month: For dated peaks, the month in which a year starts: 10 for U.S. water years.
            A year is named after that of its start.
        keep_flagged: Keep values that the file flags as doubtful, bad or preliminary.
        exclude: What to leave out: ``"SITE@1995"``, ``"SITE@1995/2005"``, or a whole site
            as ``"SITE@"``.

    Returns:
        A table with the columns ``site, source, lon, lat, year, value``, then any others, sorted by
        source, site and year. Longitudes run from -180 to 180. A site is known by its source and
        its name together. ``attrs`` has the ``unit`` and ``datum``. Values are converted, to
        metres, only if the input states several units.

    Raises:
        InputError: If an input cannot be read, could mean two things, or repeats a site's year.
            The message names the file, the row and the column.

    Missing values are left out with a `TailfuseWarning`. The table is then screened. A warning
    names any value that looks wrong but could be real, and that value is kept.
    :meth:`Fit.findings` lists them all.

    >>> table = pd.DataFrame({"Station": "007", "Longitude": 283.67, "Latitude": 36.95,
    ...                       "Year": [2002, 2001], "Level (m)": [1.5, 1.25]})
    >>> read_maxima(table)
      site    source    lon    lat  year  value
    0  007  observed -76.33  36.95  2001   1.25
    1  007  observed -76.33  36.95  2002   1.50
    """
    options = Options(columns, encoding, decimal, None, missing, start_month, keep_flagged)
    options.allow_roles([*COLUMNS, "unit"])
    inputs, sheets = list_inputs(data), as_list(sheet or None)
    tables = [table for item in inputs for table in _tables(item, options, sheets)]
    with out_of_reach("--sheet"):
        catalogue = None if coordinates is None else Catalogue(coordinates, options)
    check_named_columns(tables + ([catalogue.table] if catalogue else []))
    rows = _join(tables, catalogue, source)
    if rows.empty:
        raise InputError(f"{tables[0].name}: every value is flagged. --keep-flagged keeps them.")
    month = None if start_month == 1 else start_month
    given = {"--coordinates": coordinates, "--source-name": source, "--start-month": month}
    options.warn_of_unused({"--sheet": sheet or None, **given})
    rows["source"] = unify(rows["source"].to_numpy(object))
    rows = Exclusions(exclude).remove(rows, options.report)
    files = rows[FILE].map(dict(enumerate(table.name for table in tables)))
    rows = drop_missing(rows, files, rows.columns.difference(COLUMNS + WORKING), options.report)
    rows, unit = _one_unit(rows, tables)
    rows = _settle_positions(shapes.in_order(_merge_spellings(rows)), tables)
    _refuse_repeats(rows, tables)
    maxima = rows[COLUMNS + [name for name in rows if name not in COLUMNS + WORKING]]
    maxima = maxima.astype({"site": str, "source": str, "year": "int64"})
    frames = [item for item in inputs if isinstance(item, pd.DataFrame)]
    attrs = {key: note for frame in frames for key, note in frame.attrs.items()}
    earlier = Report([one for frame in frames for one in Report.from_attrs(frame.attrs).findings])

    def where(row: int) -> str:
        return _place(rows.iloc[row], tables) if len(frames) < len(inputs) else ""

    stated = maxima.assign(datum=rows.get(DATUM, "")).fillna({"datum": ""})
    maxima.attrs = ({"unit": unit} if unit else {}) | datums.as_attrs(stated)
    found = datums.of_maxima(stated, where) + screen(maxima, where)
    report = renewed(earlier, options.report.findings + found)
    report.warn(told=earlier.findings)
    attrs = {key: note for key, note in attrs.items() if key not in ("findings", "datum")}
    maxima.attrs = attrs | maxima.attrs | report.as_attrs()
    return maxima


def _tables(item: Any, options: Options, sheets: list[Any]) -> list[Table]:
    if is_netcdf(item):
        options.used.update(["--encoding", "--start-month"])
        table = read_table(_from_netcdf(item, options), replace(options, start_month=1), roles=[])
        return [replace(table, name=str(item))]
    suffix = Path(item).suffix.lower() if isinstance(item, str | os.PathLike) else ""
    titles = sheets if suffix.startswith((".xls", ".ods")) else [None]
    return [read_table(item, replace(options, sheet=t), roles=["year", "date"]) for t in titles]


def _from_netcdf(path: Any, options: Options) -> pd.DataFrame:
    remedy = "Give it to `tailfuse maxima`, and the resulting table to `tailfuse fit`."
    names = ("encoding", "missing", "start_month", "keep_flagged")
    try:
        years = station_years(path, min_years=1, **{name: getattr(options, name) for name in names})
    except InputError as error:
        raise InputError(f"{error.with_flags} {remedy}") from None
    if (years["readings"] > 1).any():
        raise InputError(f"{path}: this is a raw series, not a value for each year. {remedy}")
    return kept_maxima(years, min_coverage=0.9, min_years=1).drop(columns="source")


def _join(tables: list[Table], catalogue: Catalogue | None, source: Any) -> pd.DataFrame:
    given = [] if source is None else [clean(name) for name in as_list(source)]
    if len(given) not in (0, 1, len(tables)):
        raise InputError(
            f"There are {len(given)} source names for {counted(len(tables), 'table')}. "
            "Give one name for all, or one for each."
        )
    parts, guessed = [], []
    for number, (table, label) in enumerate(zip(tables, _labels(tables), strict=True)):
        rows, one_site = long_form(table, catalogue)
        stated = "source" in rows
        if given and not stated:
            table.options.used.add("--source-name")
            rows["source"], stated = given[number % len(given)], True
        elif not stated:
            rows["source"] = label if len(tables) > 1 and not one_site else shapes.DEFAULT_SOURCE
        if catalogue is not None:
            stated = _locate(rows, catalogue, table.name, keep_source=stated)
        if not stated and len(tables) > 1 and not one_site:
            guessed.append(quote(label))
        parts.append(rows.assign(**{FILE: number}))
    if guessed:
        warn(
            f"With no source column, each file is taken as a source: {listed(guessed)}. "
            "To choose the names, or to join the files in one source, give --source-name."
        )
    return pd.concat(parts, ignore_index=True)


def _labels(tables: list[Table]) -> list[str]:
    """A distinct name for each table: that of its file, its sheet or its folder."""
    for label in (stem, lambda t: t.options.sheet or stem(t), lambda t: Path(t.name).parent.name):
        labels = [clean(label(table)) for table in tables]
        if all(labels) and len(set(map(loose, labels))) == len(tables):
            return labels
    # The same file twice must show as repeated rows, not pass as two sources.
    return [f"table {i + 1}" if t.name == FRAME else t.name for i, t in enumerate(tables)]


def _locate(rows: pd.DataFrame, catalogue: Catalogue, name: str, *, keep_source: bool) -> bool:
    """Fill in positions, and sources, from the catalogue. Returns whether sources are known."""
    for axis in ("lon", "lat"):
        rows[axis] = rows.get(axis, np.nan)
    lacking = rows[["lon", "lat"]].isna().any(axis=1)
    if not lacking.any():
        return keep_source
    codes, sites = pd.MultiIndex.from_frame(rows.loc[lacking, ["site", "source"]]).factorize()
    sources, lon, lat = map(np.array, zip(*catalogue.locate(list(sites), name), strict=True))
    rows.loc[lacking, "lon"], rows.loc[lacking, "lat"] = lon[codes], lat[codes]
    if keep_source or not all(sources):
        return keep_source
    rows.loc[lacking, "source"] = sources.astype(object)[codes]
    return True


def _place(row: pd.Series, tables: list[Table]) -> str:
    return f"{tables[row[FILE]].name}, row {row[ROW]}"


def _site(row: pd.Series) -> str:
    return f"site {quote(row['site'])} of {quote(row['source'])}"


def _one_unit(rows: pd.DataFrame, tables: list[Table]) -> tuple[pd.DataFrame, str]:
    units = sorted(set(spelt_alike(rows[UNIT].unique())) - {""})
    unit = "m" if len(units) > 1 else "".join(units)
    if len(units) > 1:
        if not set(units) <= set(METRES):
            names = listed(dict.fromkeys(table.name for table in tables))
            raise InputError(f"{names}: the values are in {listed(units)}. Convert to one unit.")
        for stated in units:
            chosen = rows[UNIT] == stated
            rows.loc[chosen, "value"] = in_metres(rows.loc[chosen, "value"], stated)
        warn(f"The values are in {listed(units)}, so all were converted to metres.")
    if units and (unstated := rows[rows[UNIT] == ""]).size:
        warn(
            f"{_place(unstated.iloc[0], tables)}: no unit is stated here, so the values are taken "
            f"to be in {unit}, like the others. If not, state it in the header: 'value (cm)'."
        )
    return rows, unit


def _merge_spellings(rows: pd.DataFrame) -> pd.DataFrame:
    """Join "Norfolk" and "NORFOLK", or 007 and 7, if they share a position and no year."""
    names = pd.Series({name: loose(name) for name in rows["site"].unique()})
    if names.is_unique:
        return rows
    alike = rows[rows["site"].isin(names.index[names.duplicated(keep=False)])]
    for _, group in alike.groupby(["source", "lon", "lat", alike["site"].map(names).to_numpy()]):
        if group["site"].nunique() > 1 and group["year"].is_unique:
            rows.loc[group.index, "site"] = unify(group["site"].to_numpy(object))
            warn(f"{listed(map(quote, sorted(set(group['site']))))} were read as one site.")
    return rows


def _settle_positions(rows: pd.DataFrame, tables: list[Table]) -> pd.DataFrame:
    """Give each site the one position that its rows state."""
    sites = rows.groupby(_SITE, sort=False).ngroup()
    for axis in ("lon", "lat"):
        first = rows[axis].groupby(sites).transform("first")
        if first.isna().any():
            row = rows.loc[first.isna().idxmax()]
            raise InputError(
                f"{_place(row, tables)}, column {axis!r}: {_site(row)} has no position. Give it."
            )
        moved = ((rows[axis] - first + 180) % 360 - 180).abs() > SAME_PLACE_DEGREES
        if moved.any():
            at = moved.idxmax()
            row, other = rows.loc[at], rows[(sites == sites[at]) & rows[axis].notna()].iloc[0]
            raise InputError(
                f"{_place(row, tables)}, column {axis!r}: {_site(row)} has two positions, "
                f"{row[axis]:.8g} here and {other[axis]:.8g} at {_place(other, tables)}. "
                "Give it one position or, if these are two sites, two names."
            )
        rows[axis] = first
    return rows


def _refuse_repeats(rows: pd.DataFrame, tables: list[Table]) -> None:
    repeated = rows.duplicated([*_SITE, "year"])
    if repeated.any():
        row, earlier = rows.loc[repeated.idxmax()], rows.loc[repeated.idxmax() - 1]
        twice = rows[rows.duplicated([*_SITE, "year"], keep=False)]
        dated = DATE in rows and re.search(r"\d[-/. ]\w+[-/. ]\d", str(row[DATE]))
        if (
            dated
            and row[DATE] != earlier[DATE]
            and twice.groupby([*_SITE, "year"]).size().max() == 2
        ):
            raise InputError(
                f"{_place(row, tables)}: {_site(row)} has two peaks in {row['year']:.0f}, on "
                f"{earlier[DATE]} and {row[DATE]}. If these are the peaks of water years, give the "
                "month in which those start, such as --start-month 10."
            )
        raise InputError(
            f"{_place(row, tables)}: the year {row['year']:.0f} is repeated for {_site(row)}, "
            f"after {_place(earlier, tables)} ({counted(repeated.sum(), 'repeat')} in all). Keep "
            "one maximum for each site and year. For a raw series, run `tailfuse maxima` first."
        )
