"""The axes of a CF NetCDF variable: its clock, and its stations, mesh nodes or grid cells."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from tailfuse._common.errors import InputError
from tailfuse._common.messages import listed, quote, warn
from tailfuse._common.types import Array
from tailfuse.geometry import distance_km, nearest
from tailfuse.io.series.stations import FAR_KM
from tailfuse.io.tables.files import decode
from tailfuse.io.tables.names import clean, loose
from tailfuse.io.tables.positions import Catalogue

_NAME = r"(station|site|platform)s?(_?(name|id|code))?"
_SAME_KM = 25, 1  # for a name, and for a number, which is more easily shared by chance
_REDATE = "Save them in days, hours or seconds since a date, on one of CF's calendars."
RESHAPE = "Save it as an array of station by time, or as a table of site, lon, lat, time and value."


def rounded(values: Array, digits: int) -> Array:
    """To significant digits, so that 34.9 in single precision is not 34.900002."""
    values = np.asarray(values, float)
    size = np.log10(np.abs(values), where=np.abs(values) > 1e-30, out=np.zeros(values.shape))
    scale = 10 ** (digits - 1 - np.floor(size))
    return np.round(values * scale) / scale


def find_time(run: Any) -> Any:
    """The variable that holds the times, or None."""
    named = [
        name for name in run.variables if name.lower() in ("valid_time", "time", "times", "year")
    ]
    dated = [name for name in run.variables if " since " in str(run[name].attrs.get("units"))]
    found = [*run.cf.standard_names.get("time", []), *sorted(named, key="valid_time".__ne__)]
    return max((run[name] for name in found + dated), key=lambda v: v.ndim == 1, default=None)


def dates(time: Any, numbers: Array, start: str | None) -> Array:
    """The dates of numbers on this clock, NaT where unwritten. `InputError` says why it has none.

    Each month of a model's calendar is stretched over the real month of that name.
    """
    import cftime

    units, calendar = (str(time.attrs.get(key, "")) for key in ("units", "calendar"))
    step, _, origin = units.partition(" since ")
    # ADCIRC copies its origin from fort.15, with any comment after it.
    pattern = r"\s*(\d{1,4})[-/](\d\d?)[-/](\d\d?)(?!\d)(?:[ T]+(\d\d?)(?::(\d\d?)(?::(\d\d?))?)?)?"
    texts = [start] if start else [origin, time.attrs.get("base_date", "")]
    zero = next(filter(None, (re.match(pattern, str(text)) for text in texts)), None)
    if not re.fullmatch(r"\w+", step.strip()):
        raise InputError(f"The time units, {quote(units)}, give no step. {_REDATE}")
    if not zero:
        stated = f"{quote(start)} is" if start else f"The time units, {quote(units)}, give"
        raise InputError(f"{stated} no date. Give that of time zero, as in --start 1979-01-01.")
    if step == "nanoseconds":
        step, numbers = "microseconds", numbers / 1000
    clock = "{} since {}-{}-{} {}:{}:{}".format(step, *zero.groups("0")), calendar or "standard"
    if not int(zero[1]) and clock[1] in ("standard", "gregorian"):  # MATLAB counts from year 0
        clock = clock[0], "proleptic_gregorian"
    written = np.abs(numbers) < 1e30  # a run that was cut short leaves fill values
    ends = [numbers[written].min(), numbers[written].max()] if written.any() else [0, 0]
    try:
        first, last = (12 * d.year + d.month - 1 for d in cftime.num2date(ends, *clock))
        months = np.arange(first, last + 2)
        starts = [cftime.datetime(m // 12, m % 12 + 1, 1, calendar=clock[1]) for m in months]
        edges = np.asarray(cftime.date2num(starts, *clock), float)
    except (ValueError, OverflowError):
        cause = f"Times in {quote(clock[0])} on the calendar {quote(clock[1])} cannot be dated."
        raise InputError(f"{cause} {_REDATE}") from None
    real = (months - 12 * 1970).astype("M8[M]").astype("M8[s]").astype(float)
    seconds = np.interp(np.where(written, numbers, edges[0]), edges, real)
    return np.where(written, seconds.round().astype("M8[s]"), np.datetime64("NaT", "s"))


@dataclass(frozen=True)
class Places:
    """A variable's places, flattened in the order of its dimensions."""

    origin: str
    dims: tuple[str, ...]
    lonlat: Array  # NaN if there is a `problem`
    problem: str  # why there are no positions, or ""
    labels: dict[str, list[str]]  # each place's site, version and code, if the file has them

    @classmethod
    def of(cls, run: Any, data: Any, time_dim: str, origin: str, encoding: str | None) -> "Places":
        sizes = {dim: size for dim, size in data.sizes.items() if dim not in (time_dim, "expver")}
        found = {k: v for k, v in run.variables.items() if set(v.dims) <= {*sizes, time_dim}}
        count = int(np.prod([*sizes.values()]))
        several = f"{origin}: it holds several stations, or versions, in one list. {RESHAPE}"
        axes, problem = _axes(run, data, found)
        lonlat = np.full((count, 2), np.nan)
        for column, axis in enumerate(axes):
            if time_dim in axis.dims:
                if (moved := float((axis.max(time_dim) - axis.min(time_dim)).max())) > 0.1:
                    raise InputError(several)
                problem = "The position drifts." if moved > 1e-3 else problem
                axis = axis.median(time_dim, keep_attrs=True).astype(axis.dtype)
            degrees = rounded(axis.set_dims(sizes).values.ravel(), 7 if axis.dtype == "f4" else 14)
            reverse = re.fullmatch(r"(?i)degrees?_(w|s|west|south)", str(axis.attrs.get("units")))
            lonlat[:, column] = -degrees if reverse else degrees
        spatial = {dim for axis in axes for dim in axis.dims}
        if axes and (extra := [dim for dim in sizes if dim not in spatial and sizes[dim] > 1]):
            raise InputError(
                f"{origin}: {data.name} also varies along {listed(extra)}, not only in time "
                "and place. Save one level or member, as with xarray's isel."
            )
        wrapped = np.abs(lonlat[:, 0]) > 180
        lonlat[wrapped, 0] = np.round((lonlat[wrapped, 0] + 180) % 360 - 180, 11)
        labels = _labels(run, found, origin, encoding)
        if any(len(cells) > count and len(set(cells)) > count for cells in labels.values()):
            raise InputError(several)
        labels = {role: cells[:count] for role, cells in labels.items() if len(cells) >= count}
        if "site" in labels:  # a number from 1 tells namesakes apart, if nothing else does
            uses = Counter(keys := list(zip(*labels.values(), strict=True)))
            for i, key in enumerate(keys):
                if not key[0] or uses[key] > 1:
                    labels["site"][i] = f"{key[0]} {i + 1}".strip()
        return cls(origin, tuple(sizes), lonlat * (np.nan if problem else 1), problem, labels)

    def name(self, index: int) -> str:
        """A station's name, a grid cell's position, or else the place's number from 1."""
        if "site" in self.labels:
            return self.labels["site"][index]
        lon, lat = self.lonlat[index]
        if len(self.dims) > 1 and np.isfinite(lon):
            return f"{abs(lat):g}{'NS'[int(lat < 0)]}_{abs(lon):g}{'EW'[int(lon < 0)]}"
        return str(index + 1)

    def _by_name(self, sites: list[str]) -> dict[int, str]:
        wanted, count = set(map(loose, sites)), len(self.lonlat)
        if "site" in self.labels or len(self.dims) > 1 and not self.problem:
            marks = [self.labels[role] for role in ("version", "code") if role in self.labels]
            names = [(i, self.name(i)) for i in range(count)]
            names += [(i, f"{name} {mark[i]}") for mark in marks for i, name in names]
            return {i: name for i, name in names if loose(name) in wanted}
        return {int(n) - 1: n for n in sorted(wanted) if n.isdecimal() and 0 < int(n) <= count}

    def choose(
        self, sites: list[str], catalogue: Catalogue | None, usable: Array
    ) -> list[tuple[int, str, float]]:
        """Each chosen place's index and name, and its km from a site that chose it by position.

        A site of the ``catalogue`` is found by its name or number if the positions agree. Otherwise
        it gets the nearest place that is ``usable``.
        """
        wanted, among = sites or (catalogue.names if catalogue else []), np.flatnonzero(usable)
        if not wanted:
            return [(i, self.name(i), np.nan) for i in among.tolist()]
        named, near = self._by_name(wanted), []
        if catalogue and not self.problem:
            wanted = [site for site in wanted if site in catalogue]
            rows = catalogue.locate([(site, "") for site in wanted], "")
            given = {loose(site): row[1:] for site, row in zip(wanted, rows, strict=True)}
            for index, name in [*named.items()]:
                place = np.array([given.get(loose(name), self.lonlat[index])])
                if distance_km(self.lonlat[[index]], place) > _SAME_KM[name.isdecimal()]:
                    del named[index]
            taken = [given.get(loose(name)) for name in named.values()]
            rest = [
                s for s in sites or catalogue.sites if given.get(loose(s)) not in (None, *taken)
            ]
            if rest and len(among):
                km, at = nearest(np.array([given[loose(s)] for s in rest]), self.lonlat[among])
                near = list(zip(among[at[:, 0]].tolist(), rest, km[:, 0], strict=True))
            if len(self.lonlat) == 1:  # one file for each station: it is one site's, not all's
                near = [] if named else sorted(near, key=lambda one: one[2])[:1]
            elif named and (absent := [s for i, s, km in near if km > FAR_KM or i in named]):
                warn(f"{self.origin}: no place of its own is near {listed(map(quote, absent))}.")
                near = [one for one in near if one[1] not in absent]
        if not (named or near) and len(self.lonlat) > 1:
            some = listed(quote(self.name(i)) for i in range(min(len(self.lonlat), 1000)))
            raise InputError(
                f"{self.origin}: it has none of the stations {listed(map(quote, wanted))}. "
                f"{self.problem or 'Give --coordinates or --bbox.'} By name, choose among {some}."
            )
        return [(i, name, np.nan) for i, name in named.items()] + near or [
            (0, self.name(0), np.nan)
        ]


def _axes(run: Any, data: Any, found: dict[str, Any]) -> tuple[list[Any], str]:
    """The variables of longitude and latitude; or none, and why."""
    grid = run.get(str(data.attrs.get("grid_mapping")), data).attrs.get("grid_mapping_name", "")
    standard = {name: str(one.attrs.get("standard_name")) for name, one in found.items()}
    mapped = [name for name in found if re.match("grid_l|projection_|[xy]_coord", standard[name])]
    stated = run[[name for name in found if name not in mapped]]
    stated = stated.set_coords(list(stated.data_vars)).cf.coordinates
    own, axes = str(data.encoding.get("coordinates")).split(), []
    for axis, letter in (("longitude", "x"), ("latitude", "y")):
        names = stated.get(axis, [])
        if not names and not mapped and grid in ("", "latitude_longitude"):  # a file without CF
            usual = rf"(?i)(nav_|station_|x)?({axis}|{axis[:3]}g?)(_rho)?|\w+_{letter}_coordinate"
            names = [name for name in found if re.fullmatch(usual, name)]
            units = str(found[letter].attrs.get("units")) if letter in found else None
            names += [letter] if units and ("deg" in units or "zeta" in data.name) else []
        axes += [max(names, key=lambda name: (name in own, found[name].ndim))] if names else []
    if len(axes) < 2:
        rotated = "rotated" in grid or "grid_longitude" in standard.values()
        kind = "rotated" if rotated else "projected" if mapped or grid else ""
        cause = f": {kind} axes are not degrees of those" if kind else ""
        return [], f"There is no longitude and latitude{cause}."
    for name, limit in zip(axes, (360, 90), strict=True):
        if found[name].dtype.kind not in "iuf":
            return [], f"{name} is text, not degrees."
        unit, reach = str(found[name].attrs.get("units", "degrees")), abs(found[name]).max().item()
        if "deg" not in unit.lower() or not reach <= limit:
            return [], f"{name} reaches {reach:.6g} {unit}, which is not degrees of a position."
    return [found[name] for name in axes], ""


def _labels(run: Any, found: dict[str, Any], origin: str, encoding: str | None) -> dict[str, Any]:
    """The site, version and code of each place, or of each row of a list."""
    names = [name for name in run.cf.cf_roles.get("timeseries_id", []) if name in found]
    names = names or [name for name in found if re.fullmatch(_NAME, name.lower())]
    best = max(names, key=lambda name: "name" in name.lower(), default="")
    labels = {}
    for role, name in {"site": best, "version": "version", "code": "uhslc_id"}.items():
        if name in found:
            cells = found[name].values.ravel().tolist()
            if cells and isinstance(cells[0], bytes):
                lines = b"\n".join(cell.split(b"\0")[0].strip() for cell in cells)
                cells = decode(lines, origin, encoding).split("\n")
            labels[role] = [clean(cell) for cell in cells]
    return labels
