"""The axes of a CF NetCDF variable: its clock, and its stations, mesh nodes or grid cells."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, listed, quote, warn
from tailfuse._common.types import Array
from tailfuse.geometry import distance_km, nearest
from tailfuse.io.tables.names import clean, loose
from tailfuse.io.tables.positions import Catalogue

_SECONDS: dict[str, float] = {
    "s": 1,
    "sec": 1,
    "second": 1,
    "min": 60,
    "minute": 60,
    "h": 3600,
    "hour": 3600,
}
_SECONDS |= {"hr": 3600, "d": 86_400, "day": 86_400, "millisecond": 1e-3, "nanosecond": 1e-9}
_MODEL_YEARS = {"noleap": 365, "365_day": 365, "360_day": 360, "all_leap": 366, "366_day": 366}
_AXES = {
    "lon": r"(nav_|station_)?(lon|longitude|x)(_coordinate|_rho)?|xlong|mesh2d_\w+_x",
    "lat": r"(nav_|station_)?(lat|latitude|y)(_coordinate|_rho)?|xlat|mesh2d_\w+_y",
}
_NAME = r"(station|site|platform)s?(_?(name|id|code))?"
_SAME_NODE_KM, _FAR_KM = 25, 50


def find_time(run: Any) -> Any:
    """The variable that holds the times, or None."""
    dated = [v for v in run.variables if " since " in str(run[v].attrs.get("units", ""))]
    named = [name for name in ("valid_time", "time", "Time", "TIME") if name in run.variables]
    found = [name for name in (*named, *dated) if run[name].ndim <= 1]
    return run[max(found, key=lambda name: run[name].ndim)] if found else None


def dates(time: Any, numbers: Array, start: str | None) -> Array | None:
    """The dates of numbers on this clock, NaT where unwritten; or None if the clock has no date."""
    step, _, origin = str(time.attrs.get("units", "seconds")).partition(" since ")
    unit = _SECONDS.get(re.sub(r"(?<=.)s$", "", step.strip().lower()))
    calendar = str(time.attrs.get("calendar", "standard")).lower()
    # ADCIRC copies its origin from fort.15, with any comment after it.
    pattern = r"\s*(\d{1,4})[-/](\d\d?)[-/](\d\d?)(?:[ T]+(\d\d?):(\d\d?)(?::(\d\d?))?)?"
    texts = [start] if start else [origin, time.attrs.get("base_date", "")]
    match = next(filter(None, (re.match(pattern, str(text)) for text in texts)), None)
    if unit is None or match is None:
        return None
    import cftime

    try:
        zero = cftime.datetime(*(int(part or 0) for part in match.groups()), calendar=calendar)
    except ValueError:
        return None
    seconds = np.asarray(numbers, float) * unit + cftime.date2num(zero, "seconds since 1970-01-01")
    written = np.abs(seconds) < 1e12  # a run that was cut short leaves fill values
    seconds = np.where(written, seconds, 0)
    if calendar in _MODEL_YEARS:  # stretch each model year over the real one
        years, share = np.divmod(seconds / (86_400 * _MODEL_YEARS[calendar]), 1)
        edges = (years.astype(int) + [[0], [1]]).astype("M8[Y]").astype("M8[s]").astype(float)
        seconds = edges[0] + share * (edges[1] - edges[0])
    return np.where(written, seconds.round().astype("M8[s]"), np.datetime64("NaT", "s"))


@dataclass(frozen=True)
class Places:
    """A variable's places, flattened in the order of its dimensions."""

    origin: str
    dims: tuple[str, ...]
    lonlat: Array  # NaN if x and y are not degrees
    names: list[str] | None
    problem: str  # why there are no positions, or ""

    @classmethod
    def of(cls, run: Any, field: Any, time_dim: str | None, origin: str) -> "Places":
        sizes = {dim: size for dim, size in field.sizes.items() if dim != time_dim}
        x, y = (_coordinate(run, axis, set(sizes), time_dim) for axis in _AXES)
        lonlat, problem = np.full((int(np.prod([*sizes.values()])), 2), np.nan), ""
        if x is None or y is None:
            problem = "There is no longitude and latitude for each place."
        else:
            if extra := [d for d in sizes if d not in (*x.dims, *y.dims) and sizes[d] > 1]:
                raise InputError(
                    f"{origin}: {field.name} also varies along {listed(extra)}, not only in time "
                    "and place. Save one level or member, as with xarray's isel."
                )
            flat = np.column_stack([a.variable.set_dims(sizes).values.ravel() for a in (x, y)])
            unit = str(x.attrs.get("units", "degrees"))
            if "deg" in unit.lower() and not (np.abs(flat) > [360, 90]).any():
                lonlat = flat.astype(float).round(6 if flat.dtype == "f4" else 12)
                for axis, (one, side) in enumerate([(x, "w"), (y, "s")]):
                    if re.match(rf"(?i)degrees?_{side}", str(one.attrs.get("units", ""))):
                        lonlat[:, axis] *= -1
                wrapped = np.abs(lonlat[:, 0]) > 180
                lonlat[wrapped, 0] = np.round((lonlat[wrapped, 0] + 180) % 360 - 180, 12)
            else:
                reach = f"{x.name} reaches {np.nanmax(flat[:, 0]):.6g} {unit}"
                problem = f"x and y are not degrees of longitude and latitude ({reach})."
        return cls(origin, tuple(sizes), lonlat, _names(run, tuple(sizes), len(lonlat)), problem)

    def name(self, index: int) -> str:
        """A station's name, a grid cell's position, or else the place's number from 1."""
        if self.names:
            return self.names[index]
        lon, lat = self.lonlat[index]
        if len(self.dims) > 1 and np.isfinite(lon):
            return f"{abs(lat):g}{'NS'[int(lat < 0)]}_{abs(lon):g}{'EW'[int(lon < 0)]}"
        return str(index + 1)

    def _by_name(self, sites: list[str]) -> dict[int, str]:
        wanted, count = set(map(loose, sites)), len(self.lonlat)
        if self.names or len(self.dims) > 1 and not self.problem:
            return {i: self.name(i) for i in range(count) if loose(self.name(i)) in wanted}
        return {int(n) - 1: n for n in sorted(wanted) if n.isdecimal() and 0 < int(n) <= count}

    def choose(
        self, sites: list[str], catalogue: Catalogue | None, usable: Array
    ) -> list[tuple[int, str, bool]]:
        """Each chosen place's index and name, and whether it was chosen by its position.

        Sites are found by name or number. Failing that, each of the ``catalogue`` gets the nearest
        place that is ``usable``.
        """
        wanted = sites or (catalogue.sites if catalogue else [])
        if not wanted:
            return [(i, self.name(i), False) for i in np.flatnonzero(usable).tolist()]
        named = self._by_name(wanted)
        if catalogue and not self.problem and usable.any() and all(s in catalogue for s in wanted):
            given = np.array([row[1:] for row in catalogue.locate([(s, "") for s in wanted], "")])
            if not self.names:  # a site's number is a node's only if the positions agree too
                km = distance_km(self.lonlat[list(named)], given).min(1, initial=np.inf)
                named = named if len(named) == len(wanted) and km.max() < _SAME_NODE_KM else {}
            if not named:
                return self._nearest(wanted, given, np.flatnonzero(usable))
        if not named and len(self.lonlat) > 1:
            some = listed(quote(self.name(i)) for i in range(min(len(self.lonlat), 1000)))
            raise InputError(
                f"{self.origin}: it has none of the stations {listed(map(quote, wanted))}. Choose "
                f"among {some} with --site, or by position with --coordinates or --bbox."
            )
        return [(i, name, False) for i, name in (named or {0: self.name(0)}).items()]

    def _nearest(self, sites: list[str], given: Array, among: Array) -> list[tuple[int, str, bool]]:
        among = among[np.isfinite(self.lonlat[among]).all(1)]
        km, rows = (found[:, 0] for found in nearest(given, self.lonlat[among]))
        if len(far := np.flatnonzero(km > _FAR_KM)):
            names = listed(f"{quote(sites[i])} ({km[i]:,.0f} km)" for i in far)
            warn(f"{self.origin}: its places are far from {counted(len(far), 'site')}: {names}.")
        return [(among[row], site, True) for row, site in zip(rows, sites, strict=True)]


def _coordinate(run: Any, axis: str, dims: set[str], time_dim: str | None) -> Any:
    def rank(name: str) -> int:
        attrs, side = run[name].attrs, "e" if axis == "lon" else "n"
        stated = str(attrs.get("standard_name", "")).startswith(axis) or re.match(
            rf"degrees?_?{side}", str(attrs.get("units", "")).lower()
        )
        return 2 * bool(stated) + bool(re.fullmatch(_AXES[axis], name.lower()))

    fitting = [v for v in run.variables if set(run[v].dims) <= {*dims, time_dim} and rank(v)]
    if not fitting:
        return None
    found = run[max(fitting, key=lambda name: (rank(name), run[name].ndim))]
    if time_dim in found.dims:
        first = found.isel({time_dim: 0})
        return first if (abs(found - first) < 1e-3).all() else None
    return found


def _names(run: Any, dims: tuple[str, ...], count: int) -> list[str] | None:
    """Stations' names; with a number from 1 added to any that is not distinct."""
    found = [
        name
        for name in run.variables
        if (run[name].attrs.get("cf_role") == "timeseries_id" or re.fullmatch(_NAME, name.lower()))
        and set(run[name].dims) <= set(dims)
        and run[name].size == count
    ]
    if not found:
        return None
    best = max(found, key=lambda name: ("cf_role" in run[name].attrs, "name" in name.lower()))
    names = [
        clean(name.decode("utf-8", "replace") if isinstance(name, bytes) else name)
        for name in run[best].values.ravel().tolist()
    ]
    uses = Counter(names)
    return [n if n and uses[n] == 1 else f"{n} {i + 1}".strip() for i, n in enumerate(names)]
