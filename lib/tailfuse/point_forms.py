"""The forms in which points come, and results in the same form: an index, geometry or a grid.

GeoPandas and xarray are imported only once the caller has shown an object of theirs.
"""

from __future__ import annotations

import os
import sys
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, listed, quote, warn
from tailfuse._common.types import Array
from tailfuse.geometry import unit_vectors
from tailfuse.io import read_points
from tailfuse.io.tables.headers import role_of
from tailfuse.io.tables.names import clean, loose
from tailfuse.levels.prediction import Form
from tailfuse.stage2.observations import Observations

_AXES = {"lon": ("longitude", "degrees_east"), "lat": ("latitude", "degrees_north")}
_SAME_PLACE = 2e-5  # radians: about 100 m
# For a grid's attributes. The second item says whether the variable has the unit of the maxima.
_VARIABLES = {
    "return_level": ("return level", True),
    "se": ("standard error of the return level", True),
    "lower": ("lower bound of the return level", True),
    "upper": ("upper bound of the return level", True),
    "predictive_level": ("predictive return level", True),
    "se_delta": ("delta-method standard error of the return level", True),
    "mu": ("GEV location", True),
    "log_sigma": ("logarithm of the GEV scale", False),
    "xi": ("GEV shape", False),
    "trend": ("trend in the GEV location", True),
}


@dataclass(frozen=True, eq=False)
class Rows:
    """Points that came as the rows of a DataFrame or a GeoDataFrame."""

    index: pd.Index
    keep_index: bool | None
    geometry: Any = None  # a GeoSeries

    def select(self, rows: Any) -> Self:
        geometry = None if self.geometry is None else self.geometry.iloc[rows]
        keep_index = self.keep_index or False  # the selection numbers its rows afresh
        return replace(self, index=self.index[rows], keep_index=keep_index, geometry=geometry)

    def restore(self, table: pd.DataFrame, periods: Any, keep_index: bool | None) -> Any:
        rows = np.repeat(np.arange(len(self.index)), len(table) // len(self.index))
        keep_index = self.keep_index if keep_index is None else keep_index
        attrs = table.attrs
        if self.geometry is not None:
            import geopandas

            name = self.geometry.name or "geometry"
            table = table.assign(**{name: self.geometry.array[rows]})
            table = geopandas.GeoDataFrame(table, geometry=name, crs=self.geometry.crs)
        if keep_index:
            table = table.set_axis(self.index[rows])
        elif keep_index is None and self._misaligns():
            warn(
                "The result's rows are numbered from 0, and the points' are not, so pandas would "
                "align it with the wrong points. Give keep_index=True to keep their index, or "
                "keep_index=False to go on without this warning."
            )
        table.attrs = attrs
        return table

    def _misaligns(self) -> bool:
        numbered = self.index.dtype.kind in "iuf"
        return numbered and not self.index.equals(pd.RangeIndex(len(self.index)))


@dataclass(frozen=True, eq=False)
class Grid:
    """Points that came as the coordinates of an xarray object."""

    coordinates: Any  # a Dataset with no data variables
    placed: Any  # a DataArray: which cells have a position

    def select(self, rows: Any) -> None:
        """Some cells make no grid."""

    def restore(self, table: pd.DataFrame, periods: Any, keep_index: bool | None) -> Any:
        grid, unit = self.coordinates.copy(), table.attrs.get("unit")
        by_period = ("period",) if np.ndim(periods) else ()
        if periods is not None:
            about = {"long_name": "return period", "units": "year"}
            grid.coords["period"] = by_period, np.asarray(periods, float), about
        for name in table:
            long_name, has_unit = _describe(name)
            if long_name:
                values = np.full((self.placed.size, np.size(periods)), np.nan)
                cells = self.placed.values.ravel()
                values[cells] = table[name].to_numpy().reshape(cells.sum(), -1)
                shape = (-1, *self.placed.shape) if by_period else self.placed.shape
                units = {"units": unit if has_unit else "1"} if unit or not has_unit else {}
                if "trend" in name:
                    yearly = unit and "covariate" not in table.attrs
                    units = {"units": f"{unit} year-1"} if yearly else {}
                about = {"long_name": long_name, **units}
                grid[name] = (*by_period, *self.placed.dims), values.T.reshape(shape), about
        if mappings := [name for name in grid.coords if "grid_mapping_name" in grid[name].attrs]:
            for name in grid:
                grid[name].encoding["grid_mapping"] = mappings[0]
        grid.attrs = {"Conventions": "CF-1.8", **table.attrs}
        return grid


def _describe(column: str) -> tuple[str, bool]:
    if column not in _VARIABLES and column.startswith("se_") and column[3:] in _VARIABLES:
        long_name, has_unit = _VARIABLES[column[3:]]
        return f"standard error of the {long_name}", has_unit
    return _VARIABLES.get(column, ("", False))


def take_points(
    points: Any, observations: Observations, source: str, keep_index: bool | None
) -> tuple[pd.DataFrame, Form | None]:
    """A clean table of the points, and the form to give their results."""
    xarray, geopandas = sys.modules.get("xarray"), sys.modules.get("geopandas")
    if xarray and isinstance(points, xarray.Dataset | xarray.DataArray | xarray.Coordinates):
        if not _is_a_mapping_of_columns(points):
            return _from_grid(points)
    elif geopandas and isinstance(points, geopandas.GeoSeries | geopandas.GeoDataFrame):
        frame = points.to_frame("geometry") if isinstance(points, pd.Series) else points
        return read_points(_from_geometry(frame)), Rows(frame.index, keep_index, frame.geometry)
    if (names := _site_names(points, observations)) is not None:
        table = _from_sites(names, observations, source)
        if not isinstance(points, pd.DataFrame):
            return table, Rows(pd.Index(table["site"]), keep_index)
        own = points.drop(columns="site").reset_index(drop=True)
        return table.drop(columns=own.columns, errors="ignore").join(own), Rows(
            points.index, keep_index
        )
    form = Rows(points.index, keep_index) if isinstance(points, pd.DataFrame) else None
    return read_points(points), form


def _site_names(points: Any, observations: Observations) -> list[str] | None:
    """The names, if the points are given as names and not as a file or as positions."""
    if isinstance(points, pd.DataFrame):
        by_name = "site" in points and not _has_positions(points)
        return [clean(name) for name in points["site"]] if by_name else None
    if isinstance(points, str):
        is_file = os.path.exists(os.path.expanduser(points)) or os.sep in points
        known = loose(points) in set(map(loose, observations.sites["site"]))
        looks_like_file = os.path.splitext(points)[1][1:].isalpha()
        return None if is_file or (looks_like_file and not known) else [clean(points)]
    if isinstance(points, Integral):
        return [str(points)]
    if not isinstance(points, list | tuple | pd.Index | pd.Series | np.ndarray):
        return None
    if not len(points) or not all(isinstance(cell, str) for cell in points):
        return None
    numbers = pd.to_numeric(pd.Series(list(points)), errors="coerce")
    is_position = len(numbers) == 2 and (numbers.abs() <= [360, 90]).all()
    return None if is_position else [clean(cell) for cell in points]


def _has_positions(table: pd.DataFrame) -> bool:
    roles = [role_of(clean(name)) for name in [*table.columns, *table.index.names]]
    return any(role and role[0] in _AXES for role in roles)


def _from_sites(names: list[str], observations: Observations, source: str) -> pd.DataFrame:
    """Each site's position, and the values of the predictors with which it was fitted."""
    sites, predictors = observations.sites, observations.predictors
    keys, rows = sites["site"].map(loose), []
    for name in names:
        found = sites[keys == loose(name)]
        for column, wanted in (("site", name), ("source", source)):  # the closest match wins
            if (found[column] == wanted).any():
                found = found[found[column] == wanted]
        if found.empty:
            own = sites["site"][sites["source"] == source]
            raise InputError(
                f"There is no such file, and no fitted site {quote(name)}. "
                f"The sites of {source} are {listed(map(quote, own))}."
            )
        if len(found[["lon", "lat"]].drop_duplicates()) > 1:
            raise InputError(
                f"{quote(name)} names sites in different places, of {listed(found['source'])}. "
                "Give the position of the one that you mean."
            )
        rows.append(found.index[0])
    table = sites.loc[rows, ["lon", "lat", "site"]].reset_index(drop=True)
    values = observations.standardized[rows] * predictors.scale + predictors.centre
    return table.assign(**dict(zip(predictors.names, values.T, strict=True)))


def _from_geometry(frame: Any) -> pd.DataFrame:
    """The other columns, with ``lon`` and ``lat`` from the geometry unless they have those."""
    table, geometry = pd.DataFrame(frame.drop(columns=frame.geometry.name)), frame.geometry
    headers = {str(name).casefold() for name in table}
    has_columns = {"lon", "lat"} <= headers or {"longitude", "latitude"} <= headers
    others = int(((geometry.geom_type != "Point") | geometry.is_empty).sum())
    if others or geometry.crs is None:
        if _has_positions(table):
            return table
        if others:
            raise InputError(
                f"The geometry is not a point in {counted(others, 'row')}. Remove any that are "
                "empty, and reduce the rest, as with representative_point()."
            )
        raise InputError('The points have no CRS. State it, as with set_crs("EPSG:4326").')
    degrees = geometry.to_crs("EPSG:4326")
    places = np.column_stack([degrees.x, degrees.y])
    if not has_columns:
        return table.assign(lon=places[:, 0], lat=places[:, 1])
    gaps = unit_vectors(read_points(table)[["lon", "lat"]]) - unit_vectors(places)
    if apart := int((np.linalg.norm(gaps, axis=1) > _SAME_PLACE).sum()):
        warn(
            f"The columns of longitude and latitude are used, but in {counted(apart, 'row')} the "
            "geometry is elsewhere. Drop those columns to use the geometry."
        )
    return table


def _is_a_mapping_of_columns(points: Any) -> bool:
    """Whether positions and all else are items along one dimension, like a dict of columns."""
    if not hasattr(points, "items"):
        return False
    dims = {one.dims for one in points.values()}
    has_positions = _has_positions(pd.DataFrame(columns=list(points)))
    return has_positions and len(dims) == 1 and len(dims.pop()) == 1


def _from_grid(points: Any) -> tuple[pd.DataFrame, Grid]:
    """A row for each cell that has a position, with the variables that could be predictors."""
    import xarray

    if isinstance(points, xarray.DataArray):
        points = points.to_dataset(name=points.name or "values")
    data = points.to_dataset() if isinstance(points, xarray.Coordinates) else points
    names = {axis: _find_axis(data, axis) for axis in _AXES}
    data = data.set_coords(list(names.values()))
    lat, lon = xarray.broadcast(data[names["lat"]], data[names["lon"]])
    dims = next((v.dims for v in data.values() if set(v.dims) == set(lon.dims)), lon.dims)
    lon, lat = lon.transpose(*dims), lat.transpose(*dims)
    columns: dict[str, Array] = {"lon": lon.values.ravel(), "lat": lat.values.ravel()}
    for name, one in data.variables.items():
        spatial = one.ndim and set(one.dims) <= set(dims) and one.dtype.kind in "biuf"
        if spatial and name not in names.values() and name not in dims:
            header = f"{name} ({one.attrs['units']})" if "units" in one.attrs else str(name)
            columns[header] = one.set_dims(lon.sizes).values.ravel()
    kept = {n: one for n, one in data.coords.variables.items() if set(one.dims) <= set(dims)}
    kept = {n: one for n, one in kept.items() if one.ndim or "grid_mapping_name" in one.attrs}
    coordinates = xarray.Dataset(
        coords=kept | {name: data.variables[name] for name in names.values()}
    )
    coordinates = coordinates.copy(deep=True)
    for axis, (standard_name, units) in _AXES.items():
        attrs = coordinates[names[axis]].attrs
        attrs |= {"standard_name": standard_name, "units": units}
    for name in coordinates.coords:
        coordinates[name].attrs.pop("bounds", None)  # they are not carried over
    placed = lon.notnull() & lat.notnull()
    return read_points(pd.DataFrame(columns)[placed.values.ravel()]), Grid(coordinates, placed)


def _find_axis(data: Any, axis: str) -> Any:
    standard_name, units = _AXES[axis]
    for name, one in data.variables.items():
        stated = one.attrs.get("standard_name")
        named = str(name).casefold() in (axis, standard_name) or one.attrs.get("units") == units
        degrees = "deg" in str(one.attrs.get("units", units)) and "bnds" not in str(name)
        if degrees and (stated == standard_name or (named and stated is None)):
            return name
    raise InputError(
        f"The grid has no {standard_name} in degrees among {listed(map(quote, data.variables))}. "
        "Add lon and lat as coordinates; on a projected or rotated grid they have two dimensions."
    )
