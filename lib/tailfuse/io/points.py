"""The points at which to predict."""

import os
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tailfuse._common.errors import InputError
from tailfuse._common.sources import source_root
from tailfuse.io.tables.numbers import parse_other
from tailfuse.io.tables.positions import parse_degrees
from tailfuse.io.tables.table import Options, check_named_columns, read_table


def read_points(
    data: Any,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    missing: Collection[str | float] | None = None,
) -> pd.DataFrame:
    """Read the points at which to predict.

    Args:
        data: A path, a DataFrame, or one or more pairs of longitude and latitude.
        columns: The header, or the number, of a column that is not recognized: ``{"lon": "E"}``.
        encoding: The code page, where a file leaves it in doubt.
        decimal: The decimal mark, likewise.
        sheet: The sheet of a workbook that holds several tables.
        missing: Further marks for a missing value.

    Returns:
        ``lon`` (-180 to 180) and ``lat``, then any other columns. The rows keep their order, and
        are numbered from 0.

    Raises:
        InputError: If a row has no possible position. No row is left out.

    >>> read_points([283.67, 36.95])
         lon    lat
    0 -76.33  36.95
    """
    options = Options(columns, encoding, decimal, sheet, missing)
    options.allow_roles(["lon", "lat"])
    is_file = isinstance(data, str | os.PathLike)
    table = read_table(data if is_file else _frame(data), options, roles=["lon"])
    check_named_columns([table])
    axes = {axis: table.require(axis) for axis in ("lon", "lat")}
    points = {axis: parse_degrees(table, position, axis) for axis, position in axes.items()}
    marks = [*options.missing_marks, *options.missing_numbers]
    for header, cells in table.others(axes.values(), reserved=points).items():
        cells = parse_other(table, cells) if is_file else cells
        points[header] = cells.mask(cells.isin(marks)).array
    options.warn_of_unused()
    return pd.DataFrame(points)


def read_predictor_table(data: Any, *, missing: Any = None) -> pd.DataFrame:
    """Scattered values of predictors: whatever `read_points` reads, or the bundled "tides"."""
    if isinstance(data, str) and data == "tides":
        return pd.read_csv(source_root() / "data" / "tides.csv", dtype={"station": str})
    return read_points(data, missing=missing)


def _frame(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    try:
        if isinstance(data, Mapping | pd.Series):
            return pd.DataFrame({key: np.atleast_1d(cells) for key, cells in data.items()})
        return pd.DataFrame(np.atleast_2d(np.asarray(data, float)), columns=["lon", "lat"])
    except (TypeError, ValueError):
        raise InputError(
            "The points are not pairs of numbers. Give a path, a DataFrame, or pairs of longitude "
            "and latitude such as [(-76.33, 36.95), (-74.01, 40.70)]."
        ) from None
