"""ADCIRC water levels in NetCDF: fort.61.nc at stations, and fort.63.nc at the mesh's nodes."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, listed, quote, warn
from tailfuse.io.series.records import Record
from tailfuse.io.tables.files import NETCDF_MARKS
from tailfuse.io.tables.names import clean, loose
from tailfuse.io.tables.units import known_unit

MAX_STATIONS = 10_000
MAX_READINGS = 100_000_000  # 800 MB; 100 stations for 43 years, hourly, are 38 million
_BLOCK = 2_000_000
_SECONDS = {"s": 1, "sec": 1, "second": 1, "minute": 60, "hour": 3600, "day": 86_400}


def is_netcdf(data: Any) -> bool:
    if not (isinstance(data, str | os.PathLike) and Path(data).expanduser().is_file()):
        return False
    with Path(data).expanduser().open("rb") as file:
        return file.read(4).startswith(NETCDF_MARKS)


def read_adcirc(
    path: str | os.PathLike[str],
    *,
    sites: Collection[str],
    start: str | None,
    positioned: bool,
    readings_so_far: int,
) -> list[Record]:
    """The stations or nodes named in `sites`, or all. `start` is the date of model time zero.
    If the caller has the positions (`positioned`), x and y need not be degrees."""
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
            unused = set(file.variables) - {"zeta", "time", "x", "y", "station_name"}
        with xarray.open_dataset(
            Path(path).expanduser(), engine="netcdf4", decode_times=False, drop_variables=unused
        ) as run:
            _refuse_unusable(run, name, start, positioned)
            return _records(run, name, sites, start, MAX_READINGS - readings_so_far)
    except (OSError, RuntimeError) as error:
        raise InputError(f"{name}: damaged NetCDF ({error}). Copy the file again.") from None


def _refuse_unusable(run: Any, name: str, start: str | None, positioned: bool) -> None:
    if not {"zeta", "time", "x", "y"} <= set(run.variables) or run["zeta"].ndim != 2:
        raise InputError(
            f"{name}: there is no zeta(time, station) with x and y, so this is not an ADCIRC "
            "fort.61.nc or fort.63.nc. Give one of those, or save the series as CSV."
        )
    if run["time"].size == 0:
        raise InputError(
            f"{name}: there are no time steps, only the layout of "
            f"{counted(run['x'].size, 'station')}. Give the file of a run that wrote its output."
        )
    problems = []
    if _clock(run, start) is None:
        problems.append(
            f"The time units, {quote(run['time'].attrs.get('units', ''))}, give no date on the "
            "standard calendar. Give the date of model time zero with --start."
        )
    if not positioned and not _in_degrees(run):
        problems.append(
            f"x and y are not degrees of longitude and latitude (x reaches {run['x'].max():.6g}"
            f" {run['x'].attrs.get('units', '')}). Give the positions with --coordinates."
        )
    if problems:
        raise InputError(f"{name}: {' '.join(problems)}")


def _in_degrees(run: Any) -> bool:
    x, y, unit = run["x"].values, run["y"].values, str(run["x"].attrs.get("units", "degrees"))
    return "deg" in unit.lower() and bool(np.all((x >= -180) & (x <= 360) & (np.abs(y) <= 90)))


def _clock(run: Any, start: str | None) -> tuple[int, np.datetime64] | None:
    """The seconds in one unit of model time, and the date of time zero."""
    attributes = run["time"].attrs
    step, _, origin = str(attributes.get("units", "seconds")).partition(" since ")
    seconds = _SECONDS.get(re.sub(r"(?<=.)s$", "", step.strip().lower()))
    calendar = str(attributes.get("calendar", "standard")).lower()
    if seconds is None or not calendar.endswith(("standard", "gregorian")):
        return None
    for text in [start] if start else [origin, attributes.get("base_date", "")]:
        # ADCIRC copies this line from fort.15, with any comment after it.
        date = re.match(r"\s*(\d{4}[-/]\d\d?[-/]\d\d?([ T]+\d\d?:\d\d(:\d\d)?)?)", str(text))
        if date and not pd.isna(zero := pd.to_datetime(date[1], errors="coerce")):
            return seconds, np.datetime64(zero, "s")
    return None


def _names(run: Any) -> list[str]:
    """Stations' names where they are distinct, and otherwise ADCIRC's numbers, from 1."""
    if "station_name" not in run:
        return [str(i + 1) for i in range(run["x"].size)]
    names = [
        clean(name.decode("utf-8", "replace") if isinstance(name, bytes) else name)
        for name in run["station_name"].values
    ]
    uses = Counter(names)
    return [n if n and uses[n] == 1 else f"{n} {i + 1}".strip() for i, n in enumerate(names)]


def _records(
    run: Any, name: str, sites: Collection[str], start: str | None, room: int
) -> list[Record]:
    names, wanted = _names(run), set(map(loose, sites))
    chosen = [i for i, site in enumerate(names) if not wanted or loose(site) in wanted]
    chosen = chosen or ([0] if len(names) == 1 else [])
    steps = run["time"].size
    if not chosen:
        raise InputError(
            f"{name}: it has none of the stations {listed(map(quote, sites))}. Choose among "
            f"{listed(map(quote, names))} with --site."
        )
    if len(chosen) > MAX_STATIONS or len(chosen) * steps > room:
        raise InputError(
            f"{name}: {counted(len(chosen), 'station')} at {counted(steps, 'time step')} go past "
            f"the limit of {MAX_STATIONS:,} stations and {MAX_READINGS:,} readings in one run. "
            "Choose some with --site or --coordinates, and give the resulting tables together to "
            "`fit`."
        )
    seconds, zero = _clock(run, start) or (0, None)
    elapsed = run["time"].values.astype(float) * seconds
    written = np.abs(elapsed) < 1e12  # a run that was cut short leaves fill values
    if not written.all():
        warn(f"{name}: left out {counted((~written).sum(), 'time step')} with no time.")
    times = zero + np.round(elapsed[written]).astype("m8[s]")
    zeta = run["zeta"].transpose(run["time"].dims[0], ...)
    values = np.empty((len(chosen), steps))
    # Whole rows, a block at a time, because the file is stored by time step.
    span, block = slice(chosen[0], chosen[-1] + 1), 1 + _BLOCK // len(names)
    for first in range(0, steps, block):
        rows = zeta[first : first + block, span].values
        values[:, first : first + block] = rows[:, np.array(chosen) - chosen[0]].T
    unit = str(zeta.attrs.get("units", "m"))
    x, y = run["x"].values.astype(float), run["y"].values.astype(float)
    if not _in_degrees(run):
        x = y = np.full(len(names), np.nan)
    x = np.where(x > 180, np.round(x - 360, 12), x)
    return [
        Record(
            name,
            times,
            levels if written.all() else levels[written],
            unit=known_unit(unit) or unit,
            site=names[i],
            lon=x[i],
            lat=y[i],
            network="ADCIRC",
        )
        for i, levels in zip(chosen, values, strict=True)
    ]
