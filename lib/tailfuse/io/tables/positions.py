"""Longitudes and latitudes, and files that give them for each site."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tailfuse._common.errors import InputError
from tailfuse._common.messages import listed, quote
from tailfuse.io.tables.export import unescape
from tailfuse.io.tables.headers import role_of, split_unit, words
from tailfuse.io.tables.names import clean_all, loose
from tailfuse.io.tables.numbers import is_missing, missing_marks, tidy
from tailfuse.io.tables.table import Options, Table, read_table

SAME_PLACE_DEGREES = 1e-4  # about 10 m: a position rounded in two ways
_PART = r"(\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?|[.,]\d+)"
_ANGLE = re.compile(
    rf"([NSEW]?) ?([-+]?){_PART}"
    rf"(?: ?[°o˚d: ] ?(?:{_PART}(?: ?['′’m: ] ?(?:{_PART} ?[\"”'′]*)?)?)?)?"
    r" ?([NSEWnsew]?)"
)
_AXES = {"lon": ("longitude", "EW", -180, 360), "lat": ("latitude", "NS", -90, 90)}
_NOT_DEGREES = re.compile(r"(?i)[ _(\[](k?m|(kilo)?met(er|re)s?|ft|feet|miles?|rad(ians?)?|utm)\b")
_HEMISPHERE = re.compile(r".*hem.*|[nsew] ?[nsew]|l(on|at)\w* ([nsew] ?[nsew]|dir\w*|side|ref)")


def parse_degrees(table: Table, position: int, axis: str, *, gaps: bool = False) -> np.ndarray:
    """A column of "lon" or "lat" in degrees, with longitudes between -180 and 180."""
    cells = table.column(position)
    noun, sides, low, high = _AXES[axis]
    note = split_unit(table.headers[position])[1].casefold()
    if length := _NOT_DEGREES.search(table.headers[position]):
        raise InputError(
            f"{table.name}, column {quote(table.headers[position])}: a {noun} must be in degrees, "
            f"not {length[1]}. Convert projected coordinates to longitude and latitude."
        )
    negated = bool(re.search(r"(^|[^a-z])(deg)?(w|s|west|south)$", note))  # "Longitude (°W)"
    if cells.dtype.kind in "iuf":
        degrees = cells.to_numpy(float, na_value=np.nan)
        degrees = -degrees if negated and not (degrees < 0).any() else degrees
    else:
        codes, distinct = pd.factorize(cells)
        texts, marks = [tidy(cell) for cell in distinct], missing_marks(table)
        negated = negated and not any(text.startswith("-") for text in texts)
        angles = np.array([*(_angle(text, sides, negated) for text in texts), np.nan])
        bad = [
            np.isnan(a) and not is_missing(t, marks) for a, t in zip(angles, texts, strict=False)
        ]
        table.refuse(
            cells,
            np.array([*bad, False])[codes],
            f"{{}} is not a number, so not a {noun}. Write decimal degrees, as in -76.33.",
        )
        degrees = angles[codes]
    degrees = _with_hemisphere(table, position, sides, degrees)
    if not gaps:
        table.refuse(cells, np.isnan(degrees), f"the {noun} is missing. Give it in every row.")
    table.refuse(
        cells,
        (degrees < low) | (degrees > high),
        f"{{}} is an impossible {noun}, outside {low} to {high}. Give degrees, not projected "
        "coordinates, and check that lon and lat are not swapped.",
    )
    return np.where(degrees > 180, np.round(degrees - 360, 12), degrees)


def _with_hemisphere(table: Table, position: int, sides: str, degrees: np.ndarray) -> np.ndarray:
    """Signed by a column of N and S, or E and W, that is so headed or comes next."""
    for other, header in enumerate(table.headers):
        beside = other == position + 1 and not re.search("(?i)wind|wave|aspect|flag", header)
        if other != position and (beside or _HEMISPHERE.fullmatch(words(header))):
            if table.cells[other].dtype.kind != "O" or table.cells[other].head(99).nunique() > 5:
                continue
            codes, marks = pd.factorize(clean_all(table.cells[other]))
            letters = [re.sub(r"(?<=^.)(ORTH|OUTH|AST|EST)(ERN)?$", "", m.upper()) for m in marks]
            if any(letters) and set(letters) <= {"", *sides}:
                negative = (np.array(letters) == sides[1])[codes]
                return np.where(negative & (degrees <= 180), -np.abs(degrees), degrees)
    return degrees


def _angle(text: str, sides: str, negated: bool) -> float:
    """Decimal degrees from -76.33, 76,33 W or 76°19'48"W; NaN from anything else."""
    if not (match := _ANGLE.fullmatch(text)):
        return np.nan
    before, sign, *parts, after = match.groups()
    side = (before + after).upper()
    degrees, *rest = (float(part.replace(",", ".")) for part in parts if part)
    if side not in ("", *sides) or (side == sides[0] and sign == "-"):
        return np.nan
    if rest and (max(rest) >= 60 or not degrees.is_integer()):
        return np.nan
    degrees += sum(part / 60**power for power, part in enumerate(rest, 1))
    return -degrees if sign == "-" or side == sides[1] or (negated and not side) else degrees


class Catalogue:
    """A table of site, lon, lat and perhaps source."""

    def __init__(self, data: Any, options: Options) -> None:
        self.table = table = read_table(data, replace(options, sheet=None), roles=["lon"])
        lon, lat = (parse_degrees(table, table.require(a), a, gaps=True) for a in ("lon", "lat"))
        site, source = table.require("site"), table.find("source")
        sources = [""] * len(lon) if source is None else table.names(source, "source")
        self._entries: dict[str, list[tuple[str, str, float, float]]] = {}
        self.sites = list(dict.fromkeys(map(unescape, clean_all(table.cells[site]))))
        # The data may know a site by its number or by its name, and a catalogue often has both.
        aliases = [
            i for i, header in enumerate(table.headers) if (role_of(header) or "-")[0] == "site"
        ]
        for position in dict.fromkeys([site, *aliases]):
            names, known = map(unescape, clean_all(table.cells[position])), set(self._entries)
            for entry in zip(names, sources, lon, lat, strict=True):
                if entry[0] and loose(entry[0]) not in known and np.isfinite(entry[2:]).all():
                    self._entries.setdefault(loose(entry[0]), []).append(entry)
        self.sites = [name for name in self.sites if name in self]
        self.names = [entries[0][0] for entries in self._entries.values()]  # with their aliases

    def spelling(self, site: str) -> str:
        """A site's name as the catalogue writes it, if it writes it in one way."""
        names = {entry[0] for entry in self._entries[loose(site)]}
        return names.pop() if len(names) == 1 else site

    def __contains__(self, site: str) -> bool:
        return loose(site) in self._entries

    def locate(self, sites: list[tuple[str, str]], origin: str) -> list[tuple[str, float, float]]:
        """The source ("" if not stated), longitude and latitude of each (site, source)."""
        self.table.options.used.add("--coordinates")
        found, unknown = [], []
        for site, source in sites:
            entries = self._entries.get(loose(site), [])
            if len({entry[1:] for entry in entries}) > 1:
                entries = [e for e in entries if loose(e[1]) == loose(source)] or entries
                entries = [e for e in entries if e[0] == site] or entries
            places = {entry[1:] for entry in entries}
            if len({place[1:] for place in places}) > 1:
                raise InputError(
                    f"{self.table.name}: site {quote(site)} of {origin} has more than one "
                    "position. Keep one row for it, or give the source in both files."
                )
            if not places:
                unknown.append(quote(site))
            else:
                stated, lon, lat = min(places)
                found.append((stated if len(places) == 1 else "", lon, lat))
        if unknown:
            raise InputError(
                f"{self.table.name}: there is no position for {listed(unknown)}, of {origin}. "
                "Add a row for each site, spelt as in the data, or remove it from the data."
            )
        return found
