"""Raw series in tables: those of the archives, and any of times and values."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, quote, warn
from tailfuse.io.series.years import year_of
from tailfuse.io.shapes import row_units, site_columns, unit_column
from tailfuse.io.tables import flags
from tailfuse.io.tables.headers import header_unit, role_of, split_unit, words
from tailfuse.io.tables.layout import is_numeric
from tailfuse.io.tables.names import clean, clean_all, unify
from tailfuse.io.tables.numbers import parse_values
from tailfuse.io.tables.positions import SAME_PLACE_DEGREES, Catalogue, parse_degrees
from tailfuse.io.tables.table import Options, Table, check_named_columns, read_table
from tailfuse.io.tables.times import PARTS, parse_times
from tailfuse.screening.datums import NAMED_DATUM

_CO_OPS = ({"predicted", "verified"}, {"water level", "sigma"}, {"water level", "i", "l"})


@dataclass(frozen=True)
class Record:
    """What one file holds of one station. What the file does not state is "" or NaN."""

    origin: str
    times: np.ndarray  # datetime64[s]
    values: np.ndarray
    unit: str = ""
    site: str = ""
    source: str = ""
    lon: float = np.nan
    lat: float = np.nan
    network: str = ""  # the source that the format implies
    zone: str = ""
    datum: str = ""
    version: str = ""  # records of one station in different versions share no benchmark
    code: str = ""  # the archive's key, which tells namesakes apart
    peaks: bool = False  # whether it holds only peaks, which give no mean level
    longest_gap: float = 0  # in seconds: up to this, the time between readings hides no peak
    away_km: float = np.nan  # from the site that chose it by position; it keeps the file's own
    years: np.ndarray | None = None  # in place of the readings, if those are already reduced

    @property
    def span(self) -> np.ndarray:
        """Its years, in order."""
        return np.unique(year_of(self.times, 1)) if self.years is None else self.years["year"]


def read_series(
    data: Any, options: Options, date_order: str | None, catalogue: Catalogue | None
) -> list[Record]:
    """The stations of one file, DataFrame, or pandas Series indexed by time."""
    if isinstance(data, pd.Series):
        frame = pd.DataFrame({"time": data.index, "value": data.array})
        frame.attrs = {"unit": header_unit(clean(data.name)) or data.attrs.get("unit")}
        data = frame
    elif isinstance(data, pd.DataFrame) and isinstance(data.index, pd.DatetimeIndex):
        data = data if "time" in data else data.rename_axis("time")
    table, network = _recognize(read_table(data, options, roles=["time", "date", "year"]))
    check_named_columns([table])
    times, used = parse_times(table, date_order)
    zone = re.search(r"\((GMT|UTC|LST|LDT|LST/LDT)\)", " ".join(table.headers).upper())
    blank = Record(table.name, times, times[:0], network=network, **_declared(table))
    blank = replace(blank, zone=zone[1].replace("UTC", "GMT") if zone else "")
    sites = {i: name for i, name in site_columns(table, catalogue).items() if i not in used}
    if sites:
        if others := [h for i, h in enumerate(table.headers) if i not in sites and i not in used]:
            warn(f"{table.name}: left out, with no position: {', '.join(map(quote, others))}.")
        return [replace(_measure(table, i, blank), site=name) for i, name in sites.items()]
    return _by_station(table, _measure(table, _value_column(table, used), blank))


def _declared(table: Table) -> dict[str, Any]:
    """What an archive's header, or the kind of product, says of the station."""
    keys = {words(split_unit(header)[0]) for header in table.headers}
    if keys & {"ty", "type"} and "water level" in keys:  # highs and lows: a tidal day may have one
        return {"longest_gap": 26 * 3600, "peaks": True}
    if not table.format.network:
        return {}
    if not re.match(r"(?i)no obvious|$", verdict := table.declared.get("quality", "")):
        table.options.report.add("quality", quote(verdict), where=table.name)
    found: dict[str, Any] = {
        key: clean(text)
        for key, text in table.declared.items()
        if key in ("site", "version", "code", "datum") and re.search(r"\w", text)
    }
    if {"lon", "lat"} <= table.declared.keys():
        place = pd.DataFrame([[table.declared["lon"], table.declared["lat"]]], index=["header"])
        header = Table(table.name, ["lon", "lat"], place)
        found |= {axis: parse_degrees(header, i, axis)[0] for i, axis in enumerate(header.headers)}
        if table.format.network == "GESLA":  # its second release has no codes
            found.setdefault("code", f"{found['lat']:.0f} {found['lon']:.0f}")
    return found


def _recognize(table: Table) -> tuple[Table, str]:
    """The table with the headers that its format implies, and the network behind the format."""
    keys = {words(split_unit(header)[0]) for header in table.headers}
    if table.format.network:
        return table, table.format.network
    if keys == {"date time", "water level", "i", "l"}:
        table.options.report.add("means", "this is CO-OPS's daily mean", where=table.name)
    if "mhhw" in keys or any(keys >= marks for marks in _CO_OPS):
        return table, "NOAA"
    if keys >= {"sea level", "qc flag", "use flag", "file name"}:  # as geslaR exports it
        return replace(table, unit=table.unit or "m"), "GESLA"
    if "uhslc id" in keys:
        return table, "UHSLC"
    if table.headed or table.options.columns:
        return table, ""
    if len(table.headers) == 2:
        return replace(table, headers=["time", "value"], headed=True), ""
    if len(table.headers) != 5 or not all(map(is_numeric, table.cells.iloc[0, :4])):
        return table, ""
    table = replace(table, headers=[*PARTS[:4], "value"], headed=True)
    values, _ = parse_values(table, table.column(4))
    # UHSLC writes whole millimetres. Fractions show a file that someone has converted.
    return (table, "") if (values % 1 > 0).any() else (replace(table, unit="mm"), "UHSLC")


def _value_column(table: Table, used: list[int]) -> int:
    """The column named as the value or, failing that, the only other column of numbers."""
    if table.find("value") is None:
        left = [
            position
            for position, header in enumerate(table.headers)
            if position not in used
            and not role_of(header)
            and not re.search(
                r"predict|prelim|flag|qc|quality|sigma|^column|^m(hh?w|ll?w|[st]l)$| cd$",
                words(header),
            )
            and any(is_numeric(str(cell)) for cell in table.cells[position].head(10_000).unique())
        ]
        if len(left) == 1:
            return left[0]
    return table.require("value")


def _measure(table: Table, position: int, record: Record) -> Record:
    values, unit = parse_values(table, table.column(position))
    keys = [words(split_unit(header)[0]) for header in table.headers]
    if keys[position] == "highest" and not unit:  # CO-OPS states it on the other columns only
        unit = next(filter(None, map(header_unit, table.headers)), None)
    if keys[position] == "verified" and "preliminary" in keys:
        preliminary, _ = parse_values(table, table.column(keys.index("preliminary")))
        unused = np.isnan(values) & ~np.isnan(preliminary)
        if table.options.keep_flagged:
            values[unused] = preliminary[unused]
        elif unused.any():
            text = f"{counted(int(unused.sum()), 'preliminary reading')}, not yet verified"
            table.options.report.add("flagged", text, where=table.name)
    values[flags.flagged(table, position, values)] = np.nan
    flags.note_means(table, position)
    peaks = record.peaks or bool(re.search(r"max|peak|high|\d 000(01|21|22)\b", keys[position]))
    remark = split_unit(table.headers[position])[1]
    unit = unit or table.unit or (remark if "/" in remark else "")
    datum = record.datum or "".join(NAMED_DATUM.findall(remark)[:1])
    return replace(record, values=values, unit=unit, peaks=peaks, datum=datum)


def _by_station(table: Table, record: Record) -> list[Record]:
    """Split the rows by the site, source, unit, datum and version that they state, if they do."""
    found = {role: table.find(role) for role in ("site", "source", "lon", "lat")}
    found["unit"] = unit_column(table)
    if (site := found["site"]) is not None and words(table.headers[site]) == "id":
        found["site"] = None if table.cells[site].is_unique else site  # it may number the rows
    keys: dict[str, np.ndarray] = {}
    place: dict[str, np.ndarray] = {}
    for role, position in found.items():
        if position is None:
            continue
        if role in ("lon", "lat"):
            place[role] = parse_degrees(table, position, role, gaps=True)
        elif role == "unit":
            keys[role] = row_units(table, position)
        else:
            names = table.names(position, role)
            keys[role] = unify(names) if role == "source" else names
    headers = {words(header): i for i, header in enumerate(table.headers)}
    labels = {"datum": flags.datum_column(table), "version": headers.get("version")}
    labels["code"] = headers.get("file name") if record.network == "GESLA" else None
    keys |= {role: clean_all(table.cells[i]) for role, i in labels.items() if i is not None}
    groups = pd.DataFrame(keys).groupby(list(keys)).indices.values() if keys else [slice(None)]
    records = []
    for rows in groups:
        stated: dict[str, Any] = {role: names[rows][0] for role, names in keys.items()}
        for axis, degrees in place.items():
            stated[axis], high = np.fmin.reduce(degrees[rows]), np.fmax.reduce(degrees[rows])
            if high - stated[axis] > SAME_PLACE_DEGREES:
                raise InputError(
                    f"{table.name}, column {axis!r}: {quote(stated.get('site', 'the station'))} "
                    f"has two positions, {stated[axis]:.8g} and {high:.8g}. Give each station its "
                    "own name in a 'site' column."
                )
        records.append(
            replace(record, times=record.times[rows], values=record.values[rows], **stated)
        )
    return records
