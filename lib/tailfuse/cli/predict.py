"""``tailfuse predict``: return levels from a saved fit, as CSV on standard output."""

import argparse
import sys
from pathlib import Path
from typing import Any

from tailfuse._common import parallel
from tailfuse._common.messages import quote
from tailfuse.cli.outputs import refuse_overwriting
from tailfuse.cli.table_options import add_table_options, table_options
from tailfuse.fusion import Fit, load_fit
from tailfuse.io import read_points, write_csv
from tailfuse.io.saved_fits import FILES


def add_parser(subparsers: Any) -> None:
    """Add the subcommand."""
    parser = subparsers.add_parser(
        "predict",
        help="print return levels from a saved fit",
        description="Print a CSV row for each point and period.",
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("fit", metavar="DIR", help="the folder that `tailfuse fit` wrote")
    add("--at", required=True, metavar="POINTS", help="a table with the columns lon and lat")
    add(
        "--period",
        type=float,
        nargs="+",
        action="extend",
        metavar="T",
        help="return periods in years, each above 1 (default: 100)",
    )
    add(
        "--year",
        type=_year_or_column,
        metavar="Y",
        help="when levels hold, or the points' column that says so (default: the reference year)",
    )
    add("--source", metavar="SOURCE", help="whose levels (default: the target's)")
    add("--confidence", type=float, default=0.95, metavar="P", help="of the interval (0.95)")
    add("--draws", type=int, default=10_000, metavar="N", help="Monte Carlo draws (10000)")
    add("--jobs", type=int, metavar="N", help="workers (default: one for each core)")
    add("--quiet", action="store_true", help="print only warnings and errors")
    add_table_options(parser, points=True)


def _year_or_column(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def describe_levels(fit: Fit) -> str:
    """The unit and the datum of a fit that has a datum, such as "in m above 'MLLW'"."""
    unit = f"in {fit.sites.unit} " if fit.sites.unit else ""
    return f"{unit}above {quote(fit.sites.datum)}"


def run(args: argparse.Namespace) -> None:
    """Predict and print."""
    refuse_overwriting([], inputs=[args.at, args.fit, Path(args.fit, FILES[0])])
    fit = load_fit(args.fit)
    points = read_points(args.at, **table_options(args))
    with parallel.progress_bars(not args.quiet and len(points) > 1_000):
        levels = fit.return_levels(
            points,
            args.period or 100,
            source=args.source,
            year=args.year,
            confidence=args.confidence,
            draws=args.draws,
            jobs=args.jobs,
        )
    if (levels["period"] == levels["period"].round()).all() and levels["period"].max() < 1e15:
        levels["period"] = levels["period"].astype(int)
    if fit.maxima.attrs.get("synthetic") and not args.quiet:
        print("These levels come from synthetic data.", file=sys.stderr)
    if fit.sites.datum and not args.quiet:
        print(f"These levels are {describe_levels(fit)}.", file=sys.stderr)
    if args.year is not None and args.year != fit.settings.reference_year and not args.quiet:
        print("These levels extend a linear trend: not a climate projection.", file=sys.stderr)
    write_csv(levels.drop(columns="se_delta"), sys.stdout)
