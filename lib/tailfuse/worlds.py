"""Score whole analyses against a known truth: ``python -m tailfuse.worlds --out FILE``.

Each synthetic world is run from its raw maxima through both stages, and judged at points with no
site. The book shows the stored results, ``data/synthetic_worlds.csv`` and
``data/synthetic_networks.csv``.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tailfuse import synthetic
from tailfuse._common import limits, parallel
from tailfuse._common.errors import InputError, TailfuseWarning
from tailfuse.fusion import fuse
from tailfuse.stage2.options import MODELS, Model
from tailfuse.validation.simulation import Design, score_fresh_maxima, score_levels

__all__ = ["Design", "score_worlds"]

_MODELS = MODELS | {
    "no penalty": Model(link="log", pooled_errors=True, uncertainty=True, trend_field=True)
}
_POOR_SIMULATOR = 4.0
_DENSE: dict[str, Any] = {"replicates": 100, "starts": 1, "fine": True}
_FIRST_NETWORK_SEED = 2_000
# Other networks: the design, and how many worlds for the refined model and for the paper's.
_NETWORKS = [
    (Design(gauges=6, simulations=0), 100, 100),
    (Design(simulations=400, **_DENSE), 24, 12),
    (Design(gauges=100, simulations=1_000, **_DENSE), 20, 4),
    (Design(gauges=100, simulations=10_000, **_DENSE), 5, 0),
]


def _score_quietly(design: Design, models: Sequence[str], seed: int) -> pd.DataFrame:
    # What the warnings would say is kept in the columns sites, link, converged and coverage.
    with warnings.catch_warnings(action="ignore", category=TailfuseWarning):
        return _score_world(design, models, seed)


def _score_world(design: Design, models: Sequence[str], seed: int) -> pd.DataFrame:
    truth = synthetic.TRUTHS[seed % len(synthetic.TRUTHS)]
    sites = {"gauge": design.gauges, "simulation": design.simulations}
    world = synthetic.simulate(
        seed=seed,
        truth=truth,
        sites={source: count for source, count in sites.items() if count},
        distortion=design.distortion,
        fine=design.fine,
    )
    points = world.points(design.points)
    true = world.parameters(points)
    search: dict[str, Any] = {"replicates": design.replicates, "starts": design.starts}
    fitted = {
        name: fuse(world.maxima, target="gauge", model=_MODELS[name], seed=seed, **search)
        for name in models
    }

    rows = []
    for name, fit in fitted.items():
        model = fit.joint
        prediction = model.krige(points)
        row = {"seed": seed, "truth": truth, "model": name, **asdict(design)}
        row |= {"sites": len(model.sites), "link": model.options.link}
        row["converged"] = (model.starts["converged"] & model.starts["best"]).any()
        row |= score_levels(prediction, true, design, seed)
        row |= score_fresh_maxima(prediction, true, design, seed)
        if model.options.trend_field:
            later = prediction.after(design.later_year - fit.sites.reference)
            true_later = world.parameters(points, year=design.later_year)
            row["later_coverage"] = score_levels(later, true_later, design, seed)["coverage"]
        rows.append(row)
    return pd.DataFrame(rows)


def score_worlds(
    seeds: Iterable[int],
    *,
    models: Sequence[str] = ("paper", "refined"),
    design: Design | None = None,
    jobs: int | None = None,
) -> pd.DataFrame:
    """Fit models to simulated data sets (*worlds*), and score them against the truth.

    Args:
        seeds: One for each world. The kinds of truth take turns, by the seed's remainder.
        models: Any of ``"paper"``, ``"refined"`` and ``"no penalty"`` (the refined model of format
            version 1, without its penalty).
        design: By default ``Design()``.
        jobs: The number of workers; by default, one for each core. It does not change the result.

    Returns:
        A row for each world and model, with its settings and its scores averaged over the points.
        ``coverage`` is the share of intervals that hold the true return level, and ``truth_above``
        the share that lie wholly below it. ``width`` is their width. ``bias`` and ``rmse`` compare
        the return level with the true one. ``exceedance`` is the true yearly chance of passing the
        predictive level. ``crps`` and ``log_score`` are for fresh maxima drawn from the truth.
        ``later_coverage`` is the coverage in the design's later year.

    Raises:
        InputError: There is no seed or no model, or a model's name is unknown.

    >>> small = Design(gauges=8, simulations=0, replicates=20, starts=1, points=3)
    >>> score_worlds([0], models=["paper"], design=small, jobs=1)[["truth", "model", "sites"]]
                truth  model  sites
    0  multiplicative  paper      8
    """
    seeds = [int(seed) for seed in seeds]
    if not seeds or not models:
        raise InputError("Give at least one world and one model.")
    for name in models:
        limits.one_of("model", name, _MODELS)
    task = partial(_score_quietly, design or Design(), models)
    return pd.concat(parallel.run(task, seeds, jobs=jobs, label="Worlds"), ignore_index=True)


def _score_networks(jobs: int | None) -> list[pd.DataFrame]:
    return [
        score_worlds(
            np.arange(count) + _FIRST_NETWORK_SEED, models=[name], design=design, jobs=jobs
        )
        for design, *counts in _NETWORKS
        for name, count in zip(("refined", "paper"), counts, strict=True)
        if count
    ]


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study, and write its table."""
    parser = argparse.ArgumentParser(
        prog="python -m tailfuse.worlds", description="Score the models on synthetic worlds."
    )
    parser.add_argument("--out", type=Path, required=True, help="the CSV file to write")
    parser.add_argument("--worlds", type=int, default=201, help="how many (default 201)")
    parser.add_argument(
        "--poor", type=int, default=12, help="how many more with a poor simulator (default 12)"
    )
    parser.add_argument(
        "--networks", action="store_true", help="study networks of 6 to 10,100 sites instead"
    )
    parser.add_argument("--jobs", type=int, help="workers (default: one for each core)")
    options = parser.parse_args(arguments)
    if options.out.is_dir() or not options.out.parent.is_dir():  # say so before the long wait
        parser.error(f"cannot write {options.out}. Name a file in a folder that exists.")
    if options.worlds < 1 or options.poor < 0:
        parser.error("--worlds must be at least 1, and --poor at least 0.")
    try:
        with parallel.progress_bars():
            if options.networks:
                tables = _score_networks(options.jobs)
            else:
                tables = [score_worlds(range(options.worlds), jobs=options.jobs)]
            if options.poor and not options.networks:
                seeds = range(options.worlds, options.worlds + options.poor)
                poor = Design(distortion=_POOR_SIMULATOR)
                tables += [score_worlds(seeds, models=[*_MODELS], design=poor, jobs=options.jobs)]
    except InputError as error:
        parser.error(str(error))
    pd.concat(tables).to_csv(options.out, index=False, float_format="%.5g")


if __name__ == "__main__":
    main()
