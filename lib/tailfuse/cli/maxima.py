"""`tailfuse maxima`: from raw series to the table that `fit` reads."""

import argparse
import sys
from typing import Any

from tailfuse.cli.table_options import add_screening_options, add_table_options, table_options

_OPTIONS = (
    "site",
    "source",
    "lon",
    "lat",
    "unit",
    "offset",
    "start",
    "date_order",
    "variable",
    "bbox",
    "datum",
    "epoch",
    "keep_peaks",
)


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "maxima",
        help="turn raw series into annual maxima",
        description="Turn archive files (NOAA, UHSLC, GESLA, BODC, USGS, NDBC), CF NetCDF such as "
        "ADCIRC's, or tables of time and value, into the annual maxima that `tailfuse fit` "
        "reads. Prints CSV, and reports each year and station dropped on standard error.",
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="any number, such as one for each year")
    add("--out", metavar="FILE", help="write the maxima here, not to standard output")
    add("--report", metavar="FILE", help="also write every year's coverage, fate and findings")

    add = parser.add_argument_group("the station").add_argument
    add("--site", action="append", metavar="ID", help="its name; among several, one to keep")
    add("--source", metavar="NAME", help="its network (default: its archive, or observed)")
    add("--lon", type=float, metavar="X", help="its longitude in degrees east")
    add("--lat", type=float, metavar="Y", help="its latitude in degrees north")
    add("--coordinates", metavar="FILE", help="table of site, lon, lat, for several stations")
    sides = ("W", "S", "E", "N")
    add("--bbox", type=float, nargs=4, metavar=sides, help="keep only the places in this box")
    add("--variable", metavar="NAME", help="the NetCDF variable, if there are several")
    add("--unit", help="unit of files that state none: m, cm, mm, ft or in")
    add("--offset", type=float, default=0.0, metavar="M", help="metres to add, to change the datum")
    add("--datum", choices=["mean"], help="measure each station from its own mean level")
    add("--epoch", metavar="FIRST/LAST", help="the years of that mean (default: its whole record)")

    add = parser.add_argument_group("the years").add_argument
    coverage = "least share of a year that must be recorded (default: %(default)s)"
    add("--min-coverage", type=float, default=0.9, metavar="SHARE", help=coverage)
    length = "least number of such years at a station (default: %(default)s)"
    add("--min-years", type=int, default=20, metavar="N", help=length)
    add(
        "--keep-peaks",
        action="store_true",
        help="keep a gappy year if its peak is among the highest",
    )
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="for dates such as 01/02/2003")
    add("--start", metavar="DATE", help="date of a NetCDF file's time zero, if it lacks one")
    add_screening_options(parser)
    add_table_options(parser, points=True)  # the flags that suit any table


def run(args: argparse.Namespace) -> None:
    from tailfuse._common.messages import counted
    from tailfuse.cli.outputs import refuse_overwriting
    from tailfuse.io import station_years, write_csv
    from tailfuse.io.series.annual import kept_maxima
    from tailfuse.io.tables.files import list_inputs
    from tailfuse.screening.report import Report

    refuse_overwriting([args.out, args.report], inputs=[*list_inputs(args.files), args.coordinates])
    limits = {"min_coverage": args.min_coverage, "min_years": args.min_years}
    options = {name: getattr(args, name) for name in _OPTIONS} | table_options(args)
    years = station_years(args.files, **limits, **options)
    if args.report:  # first, since it explains a run that keeps nothing
        findings = Report.from_attrs(years.attrs).by_year(years)  # with flags, not arguments
        write_csv(years.assign(findings=findings), args.report)
    maxima = kept_maxima(years, **limits)
    datums = years.loc[years["status"] == "kept", "datum"].to_numpy()
    write_csv(maxima.assign(unit=maxima.attrs.get("unit"), datum=datums), args.out or sys.stdout)
    datum = maxima.attrs.get("datum", "the datum of their files")
    datum += f", plus {args.offset:g}" if args.offset and not args.datum else ""
    stations = counted(maxima.groupby(["source", "site"]).ngroups, "station")
    unit = maxima.attrs.get("unit", "the files' own unit")
    print(
        f"Kept {len(maxima):,} of {counted(len(years), 'year')}, at {stations}, in {unit}, "
        f"measured from {datum}. Datums must agree across all sites and sources.",
        file=sys.stderr,
    )
