"""``tailfuse fit``: from a table of annual maxima to a saved fit."""

import argparse
import json
import os
import sys
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from tailfuse import datasets
from tailfuse._common import parallel
from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, quote, warn
from tailfuse._common.options import READERS, mentions
from tailfuse._common.unused import out_of_reach
from tailfuse.cli.outputs import refuse_overwriting
from tailfuse.cli.predict import describe_levels
from tailfuse.cli.table_options import add_screening_options, add_table_options, table_options
from tailfuse.fusion import Fit, Settings, fuse
from tailfuse.io.saved_fits import FILES
from tailfuse.io.tables.files import list_inputs
from tailfuse.predictor_columns import read_predictors
from tailfuse.stage1.bootstrap import SCHEMES
from tailfuse.stage1.sites import sources_by_size
from tailfuse.stage2.options import MODELS
from tailfuse.stage2.search import OPTIMIZERS
from tailfuse.stage2.vecchia import APPROXIMATIONS, EXACT_UP_TO


def add_parser(subparsers: Any) -> None:
    """Add the subcommand."""
    parser = subparsers.add_parser(
        "fit",
        help="fit the model to annual maxima",
        description="Fit the model, and write fit.zip, sites.csv and summary.json to a folder.",
    )
    parser.set_defaults(run=run, reword=_with_other_commands)
    add = parser.add_argument
    add(
        "data",
        nargs="+",
        metavar="DATA",
        help="tables of site, source, lon, lat, year, value; and/or paper or synthetic",
    )
    add("--out", required=True, type=Path, metavar="DIR", help="the folder to write to")
    add("--target", metavar="SOURCE", help="the source to predict (default: the sparsest)")
    add("--model", choices=list(MODELS), help="refined is best for your own data (default: paper)")
    add("--seed", type=int, metavar="N", help="fixes all that is random (default: 0)")
    add("--replicates", type=int, metavar="B", help="bootstrap resamples (default: 500)")
    add("--starts", type=int, metavar="N", help="searches for the optimum (default: 20)")
    add("--jobs", type=int, metavar="N", help="workers (default: one for each core)")
    add("--plot", action="store_true", help="also write the main figures into --out")
    add("--quiet", action="store_true", help="print only warnings and errors")

    group = parser.add_argument_group("site fits")
    trend = group.add_mutually_exclusive_group()
    trend.add_argument(
        "--trend",
        action="append",
        metavar="SOURCE",
        help="a source with a trend in its location; may be repeated (default: the target)",
    )
    trend.add_argument(
        "--no-trend", dest="trend", action="store_const", const=False, help="stationary fits"
    )
    add = group.add_argument
    add("--reference-year", type=float, metavar="Y", help="when levels hold (default: 2000)")
    add("--covariate", metavar="COLUMN", help="what the trend follows (default: year)")
    add("--covariate-reference", type=float, metavar="X", help="where levels hold (default: mean)")
    add("--min-years", type=int, metavar="N", help="the shortest record to fit (default: 10)")
    add("--resampling", choices=SCHEMES, help="what the bootstrap draws (default: years)")

    add = parser.add_argument_group("spatial model").add_argument
    add(
        "--predictor",
        dest="predictors",
        action="append",
        metavar="NAME",
        help="a column that is constant within a site, or is in --predictor-table; may be repeated",
    )
    add(
        "--predictor-table",
        metavar="FILE",
        help="lon, lat and predictors at scattered places; or tides, which has mhhw",
    )
    add("--taper-km", type=float, metavar="KM", help="of the paper's model (default: 300 or less)")
    add("--optimizer", choices=OPTIMIZERS, help="lbfgs is the paper's (default: newton)")
    add("--approximation", choices=APPROXIMATIONS, help=f"auto is exact to {EXACT_UP_TO:,} sites")
    add_screening_options(parser)
    add_table_options(parser)


def _with_other_commands(message: str) -> str:
    """NetCDF is read as ``tailfuse maxima`` would, so a message may name a flag of that command."""
    flags = [option.partition(" ")[0] for option in mentions(message)]
    theirs = [f for f in flags if f in READERS["annual_maxima"] and f not in READERS["read_maxima"]]
    if theirs and "`tailfuse maxima" not in message:
        return f"{message} {theirs[0]} is an option of `tailfuse maxima`: run that first."
    return message


def _check_folder(folder: Path) -> None:
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(
            f"{existing} is not a folder that can be written to. Choose another --out."
        )


def _import_figures() -> Any:
    try:
        from tailfuse import figures
    except ImportError as error:
        raise InputError(f"--plot: {error}") from error
    import matplotlib

    matplotlib.use("agg")  # files only, so no display is needed
    return figures


def _why_target(fit: Fit, named: bool) -> str:
    sizes = fit.maxima.groupby("source")["site"].nunique()
    if named:
        return f"{fit.target}, as you named with --target"
    reason = "it has the fewest sites"
    if len(sizes) == 1:
        return f"{fit.target}, the only source"
    if (sizes == sizes[fit.target]).sum() > 1:
        reason = "of the sources with the fewest sites, it is the first by name"
    return f"{fit.target} (change with --target), because {reason}"


def _warn_of_own_target(data: list[str], maxima: pd.DataFrame) -> None:
    """A few gauges that are added to built-in data under a new source displace its target."""
    name = next(filter(datasets.is_built_in, data), None)
    if name is None or len(data) == 1:
        return
    usual, target = sources_by_size(datasets.load(name)), sources_by_size(maxima)[0]
    if target not in usual:
        sites = maxima["site"][maxima["source"] == target].nunique()
        warn(
            f"Your source {quote(target)} becomes the target in place of {usual[0]}, because it "
            f"has the fewest sites ({sites}). To join {usual[0]}, write that in your source column "
            f"or, with no such column, give --source-name {usual[0]}. To stay apart, give --target."
        )


def _report(fit: Fit, summary: dict[str, Any], *, target_named: bool) -> str:
    settings = fit.settings
    method = "exact" if settings.approximation == "exact" else "Vecchia approximation"
    if not fit.joint.options.smooth_errors:
        method += f"; taper {settings.taper_km:.4g} km"
    sizes = ", ".join(f"{count:,} {source}" for source, count in summary["sites"].items())
    trend = f"{', '.join(settings.trend)}; " if isinstance(settings.trend, tuple) else ""
    trend += f"levels hold at {settings.covariate} {fit.sites.reference:g}"
    n_fits, starts = settings.replicates * len(fit.sites.table), fit.joint.starts
    lines = [("Data", "synthetic: nothing here was measured")] if summary["synthetic"] else []
    lines += [
        ("Sites", f"{sizes}; {len(fit.sites.left_out):,} left out"),
        ("Target", _why_target(fit, target_named)),
        ("Trend", f"{trend if settings.trend else 'none'} (change with --trend or --no-trend)"),
        ("Bootstrap", f"{summary['failed_bootstrap_fits']:,} of {n_fits:,} fits failed, left out"),
        ("Model", f"{settings.model}; {method}"),
        (
            "Likelihood",
            f"negative log {fit.joint.nll:.2f}, "
            f"reached from {starts['best'].sum()} of {counted(len(starts), 'start')}",
        ),
    ]
    if fit.sites.datum:
        lines.append(("Levels", describe_levels(fit)))
    for row in summary["coefficients"]:
        if (row["source"], row["parameter"]) == (fit.target, "mu"):
            change = f"{row['coefficient']:.3g} (standard error {row['se']:.2g})"
            unit = fit.joint.observations.predictor_units.get(row["predictor"])
            change += f"; its unit is {unit}" if unit else ""
            lines.append(("Predictor", f"a unit of {row['predictor']} moves mu by {change}"))
    for source, row in fit.joint.cross_source_correlation().iterrows():
        values = ", ".join(f"{name} {value:.3f}" for name, value in row.items())
        lines.append(("Correlation", f"with {source}: {values}"))
    loo, unit = summary["loo"], f" {summary['unit']}" if summary["unit"] else ""
    errors = f"100-year RMSE {loo['joint']['rl_rmse']:.3g}{unit}"
    if len(summary["sites"]) > 1:
        errors += f", against {loo['target_only']['rl_rmse']:.3g}{unit} from {fit.target} alone"
    lines.append(("Leave-one-out", errors))
    return "\n".join(f"{label:<15}{text}" for label, text in lines)


def run(args: argparse.Namespace) -> None:
    """Fit, save and report."""
    given = {field.name: getattr(args, field.name) for field in fields(Settings)}
    options = {name: value for name, value in given.items() if value is not None}
    Settings(**options)
    _check_folder(args.out)
    outputs = [*(args.out / name for name in FILES), *(args.out.glob("*.png") if args.plot else ())]
    inputs = [*list_inputs(args.data), args.coordinates, args.predictor_table]
    refuse_overwriting(outputs, inputs=inputs)
    figures = _import_figures() if args.plot else None
    maxima = datasets.load(args.data, **table_options(args))
    if args.target is None:
        _warn_of_own_target(args.data, maxima)
    try:
        with out_of_reach("--column", "--decimal", "--encoding", "--sheet"):
            maxima, options["predictor_table"] = read_predictors(
                args.predictors or (), maxima, args.predictor_table, missing=args.missing
            )
        with parallel.progress_bars(not args.quiet):
            fit = fuse(maxima, jobs=args.jobs, **options)
    except InputError as error:
        raise InputError(f"{', '.join(args.data)}: {error.with_flags}") from error
    fit.save(args.out)
    if figures:
        figures.save_overview(fit, args.out, jobs=args.jobs)
    if not args.quiet:
        summary = json.loads((args.out / "summary.json").read_text(encoding="utf-8"))
        report = _report(fit, summary, target_named=args.target is not None)
        print(f"\n{report}\n{'Saved to':<15}{args.out}", file=sys.stderr)
