"""CF NetCDF: stations, meshes and grids. ADCIRC's files are a case of it.

A file may be far larger than memory, so it is read in tiles and reduced to years as it goes.
"""

import os
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, listed, quote, warn
from tailfuse._common.types import Array
from tailfuse.io.series import netcdf_axes, years
from tailfuse.io.series.netcdf_axes import Places
from tailfuse.io.series.records import Record
from tailfuse.io.series.stations import Choice
from tailfuse.io.tables.files import NETCDF_MARKS
from tailfuse.io.tables.flags import BAD_CODES, BAD_WORDS
from tailfuse.io.tables.table import Options
from tailfuse.io.tables.units import known_unit
from tailfuse.screening.codes import certain_sentinels

MAX_STATIONS = 200_000
MAX_STATION_YEARS = 5_000_000
_TILE = 4_000_000  # values
_SCREENED_PLACES, _SCREENED_READINGS = 200, 5_000_000  # up to these, every reading is kept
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
            import netCDF4
            import xarray
    except ImportError:
        raise InputError(
            f"{name}: reading NetCDF needs xarray and netCDF4. "
            "In tailfuse's folder, run: pip install '.[netcdf]'"
        ) from None
    try:
        with netCDF4.Dataset(Path(path).expanduser()) as file:
            # xarray refuses ADCIRC's scalars that are named after a dimension, such as neta.
            clashing = [n for n in file.dimensions if n in file.variables and not file[n].ndim]
        how: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
        with (
            warnings.catch_warnings(action="ignore", category=xarray.SerializationWarning),
            xarray.open_dataset(
                Path(path).expanduser(), engine="netcdf4", drop_variables=clashing, **how
            ) as run,
        ):
            return _Field.of(run, name, choice, options).records()
    except (OSError, RuntimeError) as error:
        raise InputError(f"{name}: damaged NetCDF ({error}). Copy the file again.") from None


def _has_bits(mask: int, marks: Array) -> Array:
    return (marks & mask) != 0


def _variable(run: Any, time: Any, name: str, wanted: str | None) -> Any:
    def is_series(key: str) -> bool:
        one = run[key]
        about = re.search(r"(?i)_(qc|flags?|bnds|bounds)$|^(qc|quality|expver|l[ao][tn])", key)
        timed = time.ndim == 1 and time.dims[0] in one.dims and key != time.name
        return timed and one.dtype.kind in "fiu" and not about and "flag_meanings" not in one.attrs

    series = [key for key in run.data_vars if key == "zeta_max" or is_series(key)]
    found = [wanted] if wanted else [key for key in _ADCIRC if key in series][:1] or series
    if not series:
        raise InputError(f"{name}: no variable changes with time. Give a file of time series.")
    if len(found) > 1 or found[0] not in series:
        lack = f"there is no series {quote(wanted)}" if wanted else "it has several variables"
        raise InputError(f"{name}: {lack}. Give --variable, one of {listed(series, limit=30)}.")
    return run[found[0]]


@dataclass(frozen=True)
class _Field:
    """One variable of an open file."""

    run: Any
    data: Any
    time: Any
    times: Array
    places: Places
    choice: Choice
    options: Options

    @classmethod
    def of(cls, run: Any, name: str, choice: Choice, options: Options) -> "_Field":
        if (time := netcdf_axes.find_time(run)) is None:
            raise InputError(f"{name}: there is no time axis. Give a file of time series.")
        data = _variable(run, time, name, choice.variable)
        places = Places.of(run, data, next(iter(time.dims), None), name)
        if time.size == 0:
            raise InputError(
                f"{name}: there are no time steps, only the layout of "
                f"{counted(len(places.lonlat), 'station')}. Give the file of a run that wrote its "
                "output."
            )
        times, problems = netcdf_axes.dates(time, time.values.ravel(), choice.start), []
        if times is None:
            units = quote(time.attrs.get("units", ""))
            problems += [
                f"The time units, {units}, give no date. Give that of time zero with --start."
            ]
        if places.problem and not (choice.catalogue or choice.place):
            problems += [f"{places.problem} Give the positions with --coordinates."]
        if times is None or problems:
            raise InputError(f"{name}: {' '.join(problems)}")
        if np.isnat(times).all():
            raise InputError(f"{name}: no time step was written. Give the file of a finished run.")
        if unwritten := int(np.isnat(times).sum()):
            warn(f"{name}: left out {counted(unwritten, 'time step')} with no time.")
        return cls(run, data, time, times, places, choice, options)

    @property
    def is_adcirc(self) -> bool:
        """Its fill value means dry, not unrecorded."""
        model = str(self.run.attrs.get("model", "")).upper()
        return self.data.name in _ADCIRC and ("ADCIRC" in model or "x" in self.run.variables)

    def _chosen(self) -> list[tuple[int, str, bool]]:
        places, choice = self.places, self.choice
        usable = choice.inside(places.lonlat)
        if not usable.any():
            raise InputError(f"{places.origin}: none of its places lies inside --bbox.")
        catalogue, sites = choice.catalogue, choice.sites
        if choice.place and not (sites or catalogue or places.problem) and len(usable) > 1:
            catalogue = choice.as_catalogue()
        if catalogue and len(places.dims) > 1:  # a grid: pass over the cells that it masks
            first = self.data.isel({dim: 0 for dim in self.time.dims}).values.ravel()
            usable &= ~np.isnan(first) | np.isnan(first).all()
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
        chosen, name = self._chosen(), self.places.origin
        indices, unit = np.array([one[0] for one in chosen]), str(self.data.attrs.get("units", ""))
        blank = Record(name, self.times[:0], np.zeros(0), known_unit(unit) or unit)
        if self.is_adcirc:
            blank = replace(blank, network="ADCIRC", unit=blank.unit or "m")
        written = np.flatnonzero(~np.isnat(self.times))
        if "time: mean" in str(self.data.attrs.get("cell_methods", "")) and (
            years.usual_step(np.sort(self.times[written])) >= years.DAY
        ):
            self.options.report.add("means", f"variable {quote(self.data.name)}", where=name)

        small = len(chosen) <= _SCREENED_PLACES and len(chosen) * len(written) <= _SCREENED_READINGS
        contents: list[dict[str, Any]]
        if small and not self.is_adcirc and len(written) > 1:
            values = np.empty((len(self.times), len(chosen)))
            for steps, columns, tile in self._tiles(indices):
                values[steps, columns] = tile
            contents = [{"times": self.times[written], "values": one[written]} for one in values.T]
        else:
            reduce = self._peaks if self.data.name == "zeta_max" else self._reduced
            contents = [{"years": one} for one in reduce(indices)]
        return [
            replace(blank, site=site, lon=lon, lat=lat, placed=placed, **content)
            for (_, site, placed), (lon, lat), content in zip(
                chosen, self.places.lonlat[indices], contents, strict=True
            )
        ]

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
        flags, (low, high), left_out = self._flags(), self._valid_range(), 0
        for columns in (np.flatnonzero(group == one) for one in np.unique(group)):
            own = [cell[columns] for cell in cells]
            box = {dim: slice(c.min(), c.max() + 1) for dim, c in zip(dims, own, strict=True)}
            size = int(np.prod([np.ptp(c) + 1 for c in own]))
            length = max(1, _TILE // (size * together)) * together
            picked = (slice(None), *(c - c.min() for c in own))
            for steps in (slice(i, i + length) for i in range(0, len(self.times), length)):
                values, *marks = (
                    one.variable.isel({time_dim: steps, **box})
                    .load()
                    .transpose(time_dim, *dims)
                    .values[picked]
                    .reshape(-1, len(columns))
                    for one in (self.data, *(flag for flag, _ in flags))
                )
                bad = certain_sentinels(values) | np.isin(values, self.options.missing_numbers)
                doubtful = (values < low) | (values > high)
                for mark, (_, is_bad) in zip(marks, flags, strict=True):
                    doubtful |= is_bad(np.nan_to_num(mark).astype(int))
                left_out += int((doubtful & ~bad & ~np.isnan(values)).sum())
                bad |= doubtful
                yield steps, columns, np.where(bad, np.nan, values)
        if left_out:
            text = f"{counted(left_out, 'reading')} flagged, or outside the valid range"
            self.options.report.add("flagged", text, where=self.places.origin)

    def _valid_range(self) -> Array:
        attrs, packing = self.data.attrs, self.data.encoding
        ends = attrs.get("valid_range", [attrs.get("valid_min"), attrs.get("valid_max")])
        if self.options.keep_flagged or len(ends) != 2:
            ends = [None, None]
        found = np.array(ends, float)  # no value is outside NaN
        if any(isinstance(end, np.integer) for end in ends):  # in the packed numbers
            found = (found + [-0.5, 0.5]) * packing.get("scale_factor", 1)
            found += packing.get("add_offset", 0)
        return np.sort(found) if np.isfinite(found).all() else found

    def _flags(self) -> list[tuple[Any, Callable[[Array], Array]]]:
        """Each flag of the variable, with the test for the marks that its meanings call bad."""
        names = {*str(self.data.attrs.get("ancillary_variables", "")).split()}
        names |= {f"{self.data.name}_{end}" for end in ("qc", "QC", "flag")}
        found: list[tuple[Any, Callable[[Array], Array]]] = []
        for flag in (self.run[n] for n in sorted(names) if n in self.run.variables):
            meanings = str(flag.attrs.get("flag_meanings", "")).split()
            codes = np.ravel(flag.attrs.get("flag_values", flag.attrs.get("flag_masks", [])))
            if flag.sizes != self.data.sizes or self.options.keep_flagged:
                continue
            if len(codes) == len(meanings) > 0:
                bad = codes[[bool(BAD_WORDS.search(m)) for m in meanings]].astype(int)
                if "flag_values" in flag.attrs:
                    found.append((flag, partial(np.isin, test_elements=bad)))
                else:
                    found.append((flag, partial(_has_bits, np.bitwise_or.reduce(bad))))
            elif str(flag.name).lower().endswith("qc"):
                found.append((flag, partial(np.isin, test_elements=list(map(int, BAD_CODES)))))
        return found

    def _reduced(self, indices: Array) -> Array:
        month, written = self.options.start_month, ~np.isnat(self.times)
        distinct, firsts = np.unique(self.times[written], return_index=True)
        seconds = np.zeros(len(self.times))  # a repeated time covers nothing more
        step = years.usual_step(distinct)
        seconds[np.flatnonzero(written)[firsts]] = years.spans(distinct, step, month)
        if step > 300 * years.DAY:  # one value a year stands for all of it
            seconds *= 12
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
        dated: Any = netcdf_axes.dates(self.time, np.append(0, clock), self.choice.start)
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
