"""CF NetCDF: stations, meshes and grids. ADCIRC's files are a case of it.

xarray decodes packing and fill values, cf-xarray finds axes and flags, and cftime the dates. A file
may be far larger than memory, so it is read in tiles and reduced to years as it goes.
"""

import os
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, listed, quote, warn
from tailfuse._common.types import Array
from tailfuse.io.series import years
from tailfuse.io.series.netcdf_axes import RESHAPE, Places, dates, find_time, rounded
from tailfuse.io.series.records import Record
from tailfuse.io.series.stations import Choice
from tailfuse.io.tables.files import NETCDF_MARKS
from tailfuse.io.tables.table import Options
from tailfuse.io.tables.units import known_unit
from tailfuse.screening.codes import certain_sentinels
from tailfuse.screening.flags import QUALITY, judge_cf_flag

MAX_STATIONS = 200_000
MAX_STATION_YEARS = 5_000_000
_TILE = 4_000_000  # values
_SCREENED_PLACES, _SCREENED_READINGS = 200, 5_000_000  # up to these, every reading is kept
_NUMBER = r"[-+]?\d*\.?\d+(?:[eE][-+]?\d+)?"
_ADCIRC = ("zeta", "zeta_max")


def is_netcdf(data: Any) -> bool:
    if not (isinstance(data, str | os.PathLike) and Path(data).expanduser().is_file()):
        return False
    with Path(data).expanduser().open("rb") as file:
        return file.read(4).startswith(NETCDF_MARKS)


def read_netcdf(path: str | os.PathLike[str], choice: Choice, options: Options) -> list[Record]:
    """A record for each chosen place."""
    name = os.fspath(path)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "numpy.* size changed")  # harmless, from Cython
            import cf_xarray
            import netCDF4
            import xarray
    except ImportError:
        raise InputError(
            f"{name}: reading NetCDF needs xarray, cf-xarray and netCDF4. "
            "In tailfuse's folder, run: pip install '.[netcdf]'"
        ) from None
    try:
        with (
            warnings.catch_warnings(action="ignore", category=xarray.SerializationWarning),
            cf_xarray.set_options(warn_on_missing_variables=False),
            netCDF4.Dataset(Path(path).expanduser()) as file,
        ):
            # xarray refuses ADCIRC's scalars that are named after a dimension, such as neta.
            clashing = [n for n in file.dimensions if n in file.variables and not file[n].ndim]
            store = xarray.backends.NetCDF4DataStore(file)
            raw = xarray.open_dataset(store, decode_cf=False, cache=False, drop_variables=clashing)
            for one in raw.variables.values():
                if one.dtype.kind in "iuf":
                    _mend_attributes(one, netCDF4.default_fillvals[one.dtype.str[1:]])
            run = xarray.decode_cf(raw, decode_times=False, decode_timedelta=False)
            return _Field.of(run, name, choice, options).records()
    except (OSError, RuntimeError, UnicodeDecodeError) as error:
        raise InputError(f"{name}: damaged NetCDF ({error}). Copy the file again.") from None


def _mend_attributes(one: Any, default_fill: Any) -> None:
    """Give a variable's numeric attributes the types that xarray takes for granted."""
    attrs, unsigned = one.attrs, str(one.attrs.get("_Unsigned")).lower() == "true"
    if one.dtype.itemsize > 1:  # what was never written holds its type's default
        attrs.setdefault("_FillValue", one.dtype.type(default_fill))
    for key in [
        k for k in attrs if re.fullmatch("missing_value|valid_.*|scale_factor|add_offset", k)
    ]:
        if isinstance(attrs[key], str):
            attrs[key] = np.array(re.findall(_NUMBER, attrs[key]) or np.nan, float).squeeze()[()]
        if unsigned and np.asarray(attrs[key]).dtype.kind == "i" and key[0] in "mv":
            attrs[key] = np.asarray(attrs[key], np.int64) % 256**one.dtype.itemsize
        elif key == "missing_value" and one.dtype.kind == "f":
            attrs[key] = one.dtype.type(attrs[key])


def _variable(run: Any, time: Any, name: str, wanted: str | None) -> tuple[Any, list[Any]]:
    """The variable to read, and its flags."""
    if time is None:
        raise InputError(f"{name}: there is no time axis. Give a file of time series.")
    rows = [v for v in run.variables.values() if "sample_dimension" in v.attrs and v.size > 1]
    rows += [v for v in run.variables.values() if "instance_dimension" in v.attrs and v.max() > 0]
    if rows or time.squeeze().ndim > 1:
        raise InputError(f"{name}: a ragged array, with times for each station. {RESHAPE}")
    linked = {k: str(v.attrs.get("ancillary_variables", "")).split() for k, v in run.items()}
    flags = [k for k, v in run.items() if "flag_meanings" in v.attrs or QUALITY.search(k.lower())]
    axes = [
        k for k in run if re.search(r"(?i)_b(nd|ound)s$|^(lat|lon)\w?(itude)?$|^(time|station)$", k)
    ]
    about = {
        time.name,
        time.attrs.get("bounds"),
        "expver",
        *flags,
        *axes,
        *sum(linked.values(), []),
    }
    timed = [k for k, v in run.items() if {*time.dims[-1:]} & {*v.dims} and v.dtype.kind in "fiu"]
    series = [k for k in run if k == "zeta_max" or k in timed and (k == wanted or k not in about)]
    found = [wanted] if wanted else [key for key in _ADCIRC if key in series][:1] or series
    if not series:
        raise InputError(f"{name}: no variable changes with time. Give a file of time series.")
    if len(found) > 1 or found[0] not in series:
        lack = f"there is no series {quote(wanted)}" if wanted else "it has several variables"
        raise InputError(f"{name}: {lack}. Give --variable, one of {listed(series, limit=30)}.")
    data = run[key := found[0]]
    if "time: minimum" in str(data.attrs.get("cell_methods")).lower() and not wanted:
        raise InputError(f"{name}: {key} holds minima, not peaks. --variable {key!r} reads them.")
    own = [k for k in flags if k in linked[key] or k.lower().startswith(f"{key.lower()}_q")]
    own += [k for k in flags if k == f"{key}_flag" or all(map(QUALITY.search, k.split("_")))]
    return data, [run[k] for k in dict.fromkeys(own) if {*run[k].dims} <= {*data.dims}]


@dataclass(frozen=True)
class _Field:
    """One variable of an open file."""

    run: Any
    data: Any
    flags: list[Any]
    time: Any
    times: Array
    step: float  # the usual one, in seconds
    places: Places
    choice: Choice
    options: Options

    @classmethod
    def of(cls, run: Any, name: str, choice: Choice, options: Options) -> "_Field":
        data, flags = _variable(run, time := find_time(run), name, choice.variable)
        # One station's position may have a dimension of its own, and its times the station's.
        lone = {*run.dims} - {*data.dims, *time.dims[-1:]} | {*time.dims[:-1]}
        run = run.isel({dim: 0 for dim in lone if run.sizes[dim] == 1})
        for dim in {"LONGITUDE", "LATITUDE"} & {*run.dims} - {*data.dims}:  # as Copernicus has them
            if run.sizes[dim] == time.size:
                run = run.drop_dims(dim).assign({dim: (time.dims, run[dim].values, run[dim].attrs)})
        data, time, flags = run[data.name], run[time.name], [run[flag.name] for flag in flags]
        places = Places.of(run, data, next(iter(time.dims), ""), name, options.encoding)
        if time.size == 0:
            raise InputError(
                f"{name}: there are no time steps, only the layout of "
                f"{counted(len(places.lonlat), 'station')}. Give the file of a run that wrote its "
                "output."
            )
        remedy = "Give the places' numbers from 1, or names, and positions with --coordinates."
        unplaced = places.problem and not (choice.catalogue or choice.place)
        problems = [places.problem, remedy] if unplaced else []
        try:
            times, step = _clock(run, time, choice.start, options.start_month)
        except InputError as error:
            problems.insert(0, error.with_flags)
        if problems:
            raise InputError(f"{name}: {' '.join(problems)}")
        if np.isnat(times).all():
            raise InputError(f"{name}: no time step was written. Give the file of a finished run.")
        if unwritten := int(np.isnat(times).sum()):
            warn(f"{name}: left out {counted(unwritten, 'time step')} with no time.")
        return cls(run, data, flags, time, times, step, places, choice, options)

    @property
    def is_adcirc(self) -> bool:
        """Its fill value means dry, not unrecorded."""
        model = str(self.run.attrs.get("model", "")).upper()
        unnamed = "x" in self.run.variables and "lon" not in self.run.variables and not model
        return self.data.name in _ADCIRC and ("ADCIRC" in model or unnamed)

    def _chosen(self) -> list[tuple[int, str, float]]:
        places, choice = self.places, self.choice
        catalogue, sites = choice.catalogue, choice.sites
        usable = choice.inside(places.lonlat) | bool(catalogue or choice.place)  # those come first
        if not usable.any():
            raise InputError(f"{places.origin}: none of its places lies inside --bbox.")
        if not places.problem and (lost := np.isnan(places.lonlat).any(1)).any():
            warn(f"{places.origin}: left out {counted(lost.sum(), 'place')} with no position.")
            usable &= ~lost
        if choice.place and not (catalogue or places.problem) and len(usable) > 1:
            catalogue = choice.as_catalogue()
        if catalogue and len(places.dims) > 1:  # a grid: pass over the cells that it masks
            steps = np.linspace(0, len(self.times) - 1, 14).astype(int)
            seen = (self._read(self.data, {self.time.dims[0]: slice(i, i + 1)}) for i in {*steps})
            masked = np.all([np.isnan(values).ravel() for values in seen], axis=0)
            usable &= ~masked | masked[usable].all()
        if not (sites or catalogue) and usable.sum() > MAX_STATIONS:
            raise self._too_many(int(usable.sum()))
        return places.choose(sites, catalogue, usable)

    def _too_many(self, count: int) -> InputError:
        return InputError(
            f"{self.places.origin}: {counted(count, 'place')} go past the limit of "
            f"{MAX_STATIONS:,} places and {MAX_STATION_YEARS:,} annual maxima. Choose some with "
            "--site, --coordinates or --bbox."
        )

    def records(self) -> list[Record]:
        chosen, name, attrs = self._chosen(), self.places.origin, self.data.attrs
        indices, unit = np.array([one[0] for one in chosen]), str(attrs.get("units", ""))
        methods, written = (
            str(attrs.get("cell_methods")).lower(),
            np.flatnonzero(~np.isnat(self.times)),
        )
        peaks = "time: max" in methods or self.data.name == "zeta_max" or self.step >= years.MONTH
        blank = Record(name, self.times[:0], np.zeros(0), known_unit(unit) or unit, peaks=peaks)
        if self.is_adcirc:
            blank = replace(blank, network="ADCIRC", unit=blank.unit or "m")
        elif "uhslc_id" in self.run.variables:
            blank = replace(blank, network="UHSLC")
        if "time: mean" in methods and self.step >= 0.9 * years.DAY:
            self.options.report.add("means", f"variable {quote(self.data.name)}", where=name)

        small = len(chosen) <= _SCREENED_PLACES and len(chosen) * len(written) <= _SCREENED_READINGS
        contents: list[dict[str, Any]]
        if small and not self.is_adcirc and len(written) > 1 and self.step < 2 * years.MONTH:
            values = np.empty((len(self.times), len(chosen)))
            for steps, columns, tile in self._tiles(indices):
                values[steps, columns] = self._tidy(tile)
            contents = [{"times": self.times[written], "values": one[written]} for one in values.T]
        else:
            found = (self._peaks if self.data.name == "zeta_max" else self._reduced)(indices)
            found["value"] = self._tidy(found["value"])
            contents = [{"years": one} for one in found]
        for (index, site, km), content in zip(chosen, contents, strict=True):
            if site == self.places.name(index) and np.isnan(km):  # else the user has named it
                content |= {role: names[index] for role, names in self.places.labels.items()}
            content |= dict(zip(("lon", "lat"), self.places.lonlat[index], strict=True))
            content |= {"site": site, "away_km": km}
        return [replace(blank, **content) for content in contents]

    def _tidy(self, values: Array) -> Array:
        """Without the digits that single precision or unpacking adds."""
        if self.data.dtype == "f4":
            return rounded(values, 7)
        return rounded(values, 12) if "scale_factor" in self.data.encoding else values

    def _read(self, one: Any, box: dict[str, slice]) -> Array:
        """The variable or a flag in a box, by time and place."""
        sizes = self.data.variable.isel(box).sizes
        part = one.variable.isel(box, missing_dims="ignore").load().set_dims(sizes)
        if "expver" in sizes:  # ERA5 has each time in either its final or its early release
            part = part.max("expver")
        return part.transpose(*self.time.dims, *self.places.dims).values

    def _tiles(self, indices: Array) -> Iterator[tuple[slice, Array, Array]]:
        """Time steps, positions in ``indices``, and the values there, in the file's own order."""
        [time_dim], dims = self.time.dims, self.places.dims
        shape = [self.data.sizes[dim] for dim in dims]
        cells = np.unravel_index(indices, shape) if dims else ()
        inner = int(np.prod([np.ptp(cell) + 1 for cell in cells[1:]]))
        chunks = dict(zip(self.data.dims, self.data.encoding.get("chunksizes") or (), strict=False))
        together = chunks.get(time_dim, 1 if self.data.dims[0] == time_dim else len(self.times))
        together, lead = min(together, _TILE // inner or 1), cells[0] if dims else 0 * indices
        group = (lead - lead.min()) // max(1, _TILE // (together * inner))
        flagged, unclear = 0, Counter[str]()
        for columns in (np.flatnonzero(group == one) for one in np.unique(group)):
            own = [cell[columns] for cell in cells]
            box = {dim: slice(c.min(), c.max() + 1) for dim, c in zip(dims, own, strict=True)}
            size = int(np.prod([np.ptp(c) + 1 for c in own]))
            length = max(1, _TILE // (size * together)) * together
            picked = (slice(None), *(c - c.min() for c in own))
            for steps in (slice(i, i + length) for i in range(0, len(self.times), length)):
                values, *marks = (
                    self._read(one, {time_dim: steps, **box})[picked].reshape(-1, len(columns))
                    for one in (self.data, *self.flags)
                )
                usable = ~(certain_sentinels(values) | np.isnan(values))
                usable &= ~np.isin(values, np.array(self.options.missing_numbers, values.dtype))
                if not self.options.keep_flagged:
                    bad = self._outside_valid_range(values)
                    for flag, mark in zip(self.flags, marks, strict=True):
                        hit, doubts = judge_cf_flag(flag, mark[usable])
                        bad[usable] |= hit
                        unclear += doubts
                    flagged, usable = flagged + int((bad & usable).sum()), usable & ~bad
                yield steps, columns, np.where(usable, values, np.nan)
        if flagged:
            text = f"{counted(flagged, 'reading')} flagged, or outside the valid range"
            self.options.report.add("flagged", text, where=self.places.origin)
        for mark, count in unclear.items():
            text = f"{counted(count, 'reading')} marked {mark}"
            self.options.report.add("unclear", text, where=self.places.origin)

    def _outside_valid_range(self, values: Array) -> Array:
        """netCDF4 would mask these too, but could neither count nor keep them."""
        attrs, packing = self.data.attrs, self.data.encoding
        ends = np.ravel(attrs.get("valid_range", [attrs.get("valid_min"), attrs.get("valid_max")]))
        low, high = ends.astype(float)[[0, -1]]  # no value is outside NaN
        whole = any(np.asarray(end).dtype.kind in "iu" for end in ends)
        if whole and np.dtype(packing.get("dtype")).kind in "iu":  # in the packed numbers
            scale, offset = packing.get("scale_factor", 1), packing.get("add_offset", 0)
            values = np.round((values - offset) / scale)
        return (values < low) | (values > high)

    def _reduced(self, indices: Array) -> Array:
        month, written = self.options.start_month, ~np.isnat(self.times)
        distinct, firsts = np.unique(self.times[written], return_index=True)
        seconds = np.zeros(len(self.times))  # a repeated time covers nothing more
        seconds[np.flatnonzero(written)[firsts]] = years.spans(distinct, self.step, month)
        span = np.unique(years.year_of(distinct, month))
        if len(indices) * len(span) > MAX_STATION_YEARS:
            raise self._too_many(len(indices))
        whole = years.empty(span, (len(indices),))
        for steps, columns, values in self._tiles(indices):
            order = np.argsort(self.times[steps], kind="stable")[: written[steps].sum()]
            if len(order):
                tile = self.times[steps][order], values[order], seconds[steps][order]
                part = years.reduce(*tile, month, dry=self.is_adcirc)
                cells = np.ix_(columns, np.searchsorted(span, part["year"][0]))
                years.join(earlier := whole[cells], part)
                whole[cells] = earlier
        return whole

    def _peaks(self, indices: Array) -> Array:
        """ADCIRC's ``maxele`` file: the peaks of one run, which is taken to be one year's.

        That is the year in which most of the peaks fall. The run is taken to have covered it from
        its start, or from time zero, up to the file's last time.
        """
        month, end = self.options.start_month, self.times[~np.isnat(self.times)].max()
        values = self.data.values.ravel()[indices].astype(float)
        values[certain_sentinels(values)] = np.nan
        clock = self.run.get("time_of_zeta_max", self.data * np.nan).values.ravel().astype(float)
        dated = dates(self.time, np.append(0, clock), self.choice.start)
        zero, times = dated[0], np.where(np.isnat(dated), end - np.timedelta64(1, "s"), dated)[1:]
        peak_years = years.year_of(times[clock > 0] if (clock > 0).any() else times, month)
        year = int(np.quantile(peak_years, 0.5, method="higher"))
        if stray := int((years.year_of(times[indices], month) != year)[~np.isnan(values)].sum()):
            warn(
                f"{self.places.origin}: this file is taken as {year}, but {counted(stray, 'peak')} "
                "fell in another year. Give one maxele file for each year, without its spin-up."
            )
        edges = years.start_of(np.array([year, year + 1]), month)
        found = years.empty(np.array([year]), (len(indices),))
        first, last = np.clip(np.array([zero, end]).astype(np.int64), *edges)
        found["value"], found["time"] = values[:, None], times[indices, None].astype(np.int64)
        found["readings"], found["seconds"] = ~np.isnan(found["value"]), last - first
        found["first"], found["last"] = first, last
        return found


def _clock(run: Any, time: Any, start: str | None, month: int) -> tuple[Array, float]:
    """The date of each step, and their usual length in seconds."""
    numbers = time.values.ravel()
    if numbers.dtype.kind not in "iuf":
        raise InputError("Its times are text. Save them in days, hours or seconds since a date.")
    if time.name.lower() == "year" and " since " not in str(time.attrs.get("units")):
        return years.start_of(numbers, month).astype("M8[s]"), 365 * years.DAY
    times = dates(time, numbers.astype(float), start)
    bounds = run.get(time.attrs.get("bounds", f"{time.name}_bnds"))
    if bounds is None or bounds.size != 2 * time.size:
        return times, years.usual_step(np.sort(times[~np.isnat(times)]))
    ends = bounds.transpose(*time.dims, ...).values.reshape(-1, 2).astype(float)
    first, last = dates(time, np.sort(ends).T, start)
    outside = (times < first) | (times >= last)  # as when a month is stamped at its end
    times = np.where(outside, first + (last - first) // 2, times)
    step = years.usual_step(np.sort(times[~np.isnat(times)]))
    return times, step or float((last - first).astype(float).max(initial=0))
