"""One table of maxima, long or wide, as one row for each site and year."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from tailfuse._common.errors import InputError
from tailfuse._common.messages import listed, quote, warn
from tailfuse.io.tables import flags
from tailfuse.io.tables.calendar_years import parse_years
from tailfuse.io.tables.headers import header_unit, header_year, split_unit, words
from tailfuse.io.tables.layout import is_numeric
from tailfuse.io.tables.names import clean_all, natural_rank
from tailfuse.io.tables.numbers import parse_other, parse_values
from tailfuse.io.tables.positions import Catalogue, parse_degrees
from tailfuse.io.tables.table import Table
from tailfuse.io.tables.units import known_unit

COLUMNS = ["site", "source", "lon", "lat", "year", "value"]
DEFAULT_SOURCE = "observed"
# Until the checks are done, each row also carries its unit and where it came from.
WORKING = ["\0unit", "\0file", "\0row", "\0datum", "\0date"]
UNIT, FILE, ROW, DATUM, DATE = WORKING


def long_form(table: Table, catalogue: Catalogue | None) -> tuple[pd.DataFrame, bool]:
    """The table's rows, with "" for a source and NaN for a position that it does not give, and
    whether the file is named after its one site."""
    sites = site_columns(table, catalogue)
    years = {i: year for i, header in enumerate(table.headers) if (year := header_year(header))}
    if sites:
        year = _year_column(table) or 0
        rows = pd.DataFrame({"year": parse_years(table, year)})
        sites.pop(year, None)
        unlisted = [i for i in range(len(table.headers)) if i != year and i not in sites]
        notes = [i for i in unlisted if not any(is_numeric(str(cell)) for cell in table.cells[i])]
        if notes:
            headers = listed(quote(table.headers[i]) for i in notes)
            warn(f"{table.name}: left out columns with no position and no numbers: {headers}.")
        # Any other column is a site whose position is missing, which the catalogue will report.
        sites |= {i: table.headers[i] for i in unlisted if i not in notes}
        return _melt(table, rows, "site", sites), False
    if len(years) > 1 and table.find("year") is None:
        site = 0 if table.headers[0] == "column 1" and table.find("site") is None else None
        rows = _describe(table, table.require("site") if site is None else site, catalogue, years)
        return _melt(table, rows, "year", years), False
    lone = catalogue is not None and table.find("site") is None and stem(table) in catalogue
    if lone:
        table.options.used.add("--coordinates")
    advice = " If each site has a column of its own, " + (
        f"head it as in {catalogue.table.name}." if catalogue else "give --coordinates."
    )
    site = None if lone else table.require("site", advice=advice)
    year = _year_column(table)
    year = table.require("year") if year is None else year
    value = table.require("value")
    rows = _describe(table, site, catalogue, {year, value})
    rows["year"] = parse_years(table, year)
    rows["value"], unit = parse_values(table, table.column(value))
    remark = split_unit(table.headers[value])[1]
    if UNIT not in rows:  # an unusual unit counts too, but "(MSL)" is a datum
        rows[UNIT] = unit or table.unit or (remark if re.search("[/%°]", remark) else "")
    flags.note_means(table, value)
    rows[ROW], rows[DATE] = table.cells.index, table.cells[year].to_numpy(object)
    return rows[~flags.flagged(table, value, rows["value"].to_numpy())], lone


def in_order(rows: pd.DataFrame) -> pd.DataFrame:
    order = np.lexsort((rows["year"], natural_rank(rows["site"]), natural_rank(rows["source"])))
    return rows.take(order).reset_index(drop=True)


def stem(table: Table) -> str:
    return Path(table.name.removesuffix(".gz")).stem


def site_columns(table: Table, catalogue: Catalogue | None) -> dict[int, str]:
    """The columns that are headed by a site of the catalogue, with the sites' names."""
    if catalogue is None:
        return {}
    sites: dict[int, str] = {}
    for position, header in enumerate(table.headers):
        bare = split_unit(header)[0] if header_unit(header) else header
        for name in (header, bare, re.sub(r"^X(?=\d)", "", bare)):  # R puts X before a number
            if name in catalogue:
                sites.setdefault(position, catalogue.spelling(name))
    # A station may be numbered 1990, but beside a site column that header is a year.
    years = all(map(header_year, sites.values()))
    return {} if years and table.find("site") is not None else sites


def unit_column(table: Table) -> int | None:
    """The column headed "unit", unless it holds something else, such as administrative units."""
    position = table.find("unit")
    cells = set() if position is None else set(clean_all(table.cells[position])) - {""}
    return position if len(cells) == 1 or any(map(known_unit, cells)) else None


def row_units(table: Table, position: int) -> np.ndarray:
    """A column that gives the unit of each row."""
    codes, units = pd.factorize(clean_all(table.column(position)))
    return np.array([known_unit(unit) or unit for unit in units], dtype=object)[codes]


def _year_column(table: Table) -> int | None:
    roles = ("year", "date", "time") if table.options.start_month == 1 else ("date", "time", "year")
    found = (table.find(role) for role in roles)
    return next((position for position in found if position is not None), None)


def _describe(
    table: Table, site: int | None, catalogue: Catalogue | None, used: dict[int, int] | set[int]
) -> pd.DataFrame:
    """The site, source, position, unit and further columns of each row."""
    rows = pd.DataFrame(index=range(len(table.cells)))
    rows["site"] = stem(table) if site is None else table.names(site, "site")
    found = {role: table.find(role) for role in ("source", "lon", "lat")}
    found["unit"] = unit_column(table)
    if found["source"] is not None:
        rows["source"] = table.names(found["source"], "source")
    for axis in ("lon", "lat"):
        if found[axis] is not None or catalogue is None:
            position = table.require(axis, advice=" Or give the positions with --coordinates.")
            rows[axis] = parse_degrees(table, position, axis, gaps=True)
    if found["unit"] is not None:
        rows[UNIT] = row_units(table, found["unit"])
    datum = flags.datum_column(table)
    rows[DATUM] = table.datum if datum is None else table.names(datum, "datum", gaps=True)
    taken = [position for position in (site, *found.values(), *used) if position is not None]
    for header, cells in table.others(taken, reserved=COLUMNS).items():
        rows[header] = parse_other(table, cells).array
        could_be_source = words(header) in ("type", "kind", "origin", "model", "data type")
        if could_be_source and "source" not in rows and cells.nunique() > 1:
            warn(
                f"{table.name} has no source column, so its sites are one network. If "
                f"{quote(header)} tells the sources apart, give --column source={quote(header)}."
            )
    return rows


def _melt(table: Table, rows: pd.DataFrame, role: str, labels: dict) -> pd.DataFrame:
    """A row for each filled cell of the columns in `labels`."""
    cells = table.stack(list(labels))
    values, unit = parse_values(table, cells)
    long = rows.loc[rows.index.repeat(len(labels))].reset_index(drop=True)
    long[role] = np.tile(np.array(list(labels.values()), dtype=object), len(rows))
    long["value"] = values
    if UNIT not in long:
        units = [header_unit(table.headers[i]) or unit or table.unit or "" for i in labels]
        long[UNIT] = np.tile(np.array(units, dtype=object), len(rows))
    long[ROW] = table.cells.index.repeat(len(labels))
    # A gap is how a wide table says "no record", so it needs no report, unless a site has no other.
    blank = (cells.isna() | (cells == "")).to_numpy()
    long = long[~blank | ~long["site"].isin(long["site"][~blank])]
    if long.empty:
        raise InputError(f"{table.name}: there are no values. Export it again.")
    return long.astype({"year": float})
