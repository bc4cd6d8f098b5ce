"""Reading users' files, and writing tables (the paper's Section 2).

In go files or DataFrames. Out come the clean tables of maxima and of points that the steps take.
``tables/`` parses any table, ``series/`` reduces raw records to maxima, and ``saved_fits`` keeps a
fit on disk. Only the names below are public.
"""

from tailfuse.io.maxima import read_maxima
from tailfuse.io.points import read_points
from tailfuse.io.series.annual import annual_maxima, station_years
from tailfuse.io.tables.export import write_csv

__all__ = ["annual_maxima", "read_maxima", "read_points", "station_years", "write_csv"]
