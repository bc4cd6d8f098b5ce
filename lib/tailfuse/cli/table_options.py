"""The flags that say how to read a table."""

import argparse
from typing import Any


def add_table_options(parser: argparse.ArgumentParser, *, points: bool = False) -> None:
    """Add the flags for a table of maxima or, with `points`, for a table of points."""
    group = parser.add_argument_group("reading the file (rarely needed)")
    group.add_argument(
        "--column",
        dest="columns",
        action="append",
        type=_role_and_header,
        metavar="ROLE=HEADER",
        help="name a column, by header or number, as in lon=Long_deg; may be repeated",
    )
    if not points:
        group.add_argument(
            "--coordinates", metavar="FILE", help="table of site, lon, lat, if the data have none"
        )
        group.add_argument(
            "--source-name",
            action="append",
            metavar="NAME",
            help="the source of files with no source column: once for all, or once for each",
        )
    group.add_argument("--encoding", help="text encoding, such as cp1250")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="decimal mark: . or ,")
    group.add_argument(
        "--sheet",
        action="store" if points else "append",
        help="name of the sheet in a workbook" + ("" if points else "; may be repeated"),
    )
    group.add_argument(
        "--missing",
        action="append",
        metavar="MARK",
        help="a further mark for a missing value, such as 0; may be repeated",
    )


def add_screening_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that answer the screening's findings."""
    add = parser.add_argument_group("screening").add_argument
    add(
        "--keep-flagged", action="store_true", help="keep what the file flags as bad or preliminary"
    )
    add(
        "--exclude",
        action="append",
        metavar="SITE@WHEN",
        help="leave out a year or a reading's time, a span FIRST/LAST, or with SITE@ a whole site; "
        "may be repeated",
    )
    month = "month in which a year starts, such as 10 for water years (default: 1)"
    add("--start-month", type=int, metavar="M", help=month)


def table_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keyword options of the readers."""
    names: tuple[str, ...] = ("columns", "coordinates", "encoding", "decimal", "sheet", "missing")
    names += ("keep_flagged", "exclude")
    options = {name: getattr(args, name) for name in names if getattr(args, name, None)}
    if getattr(args, "start_month", None) is not None:
        options["start_month"] = args.start_month
    if "columns" in options:
        options["columns"] = dict(options["columns"])
    if getattr(args, "source_name", None):
        options["source"] = args.source_name
    return options


def _role_and_header(text: str) -> tuple[str, str]:
    role, _, header = text.partition("=")
    if not header:
        raise argparse.ArgumentTypeError(f"write ROLE=HEADER, as in lon=Long_deg, not {text!r}")
    return role.strip().lower(), header
