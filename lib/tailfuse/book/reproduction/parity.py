"""Our code on the authors' own bootstrap replicates. The book shows the stored result.

``python -m tailfuse.book.reproduction.parity REFERENCE_DIR data/parity.csv`` writes it again.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import tailfuse as tf
from tailfuse._common.types import Array
from tailfuse.book.reproduction.numbers import (
    Numbers,
    headline,
    paper_grid,
    random_numbers,
    recovery_numbers,
)
from tailfuse.book.sources import source_root
from tailfuse.datasets import PAPER_BLOCKS
from tailfuse.stage1.records import PARAMETERS
from tailfuse.validation.assessment import level_rmse
from tailfuse.validation.sensitivity import recovery

STRAY_M = 0.5  # a location this far from the site's own is many standard errors off
_STARTS = 8


def stored() -> pd.DataFrame:
    """The result of `compute` that comes with the book."""
    return pd.read_csv(source_root() / "data" / "parity.csv", index_col="key")


def stray_fits(fit: tf.Fit) -> Array:
    """How far each bootstrap fit's location lies from its site's own estimate."""
    return np.abs(fit.replicates.values[:, :, 0] - fit.sites.table["mu"].to_numpy())


def fit_with(sites: tf.SiteFits, replicates: tf.Replicates) -> tf.Fit:
    """The paper's model and its baseline, on any replicates."""
    joint = tf.fit_spatial(sites, replicates, starts=_STARTS)
    alone = joint.refit(joint.sites["source"] == "NOAA", starts=20)
    return tf.Fit(tf.Settings(), sites, replicates, joint, alone)


def their_replicates(sites: tf.SiteFits, reference: Path) -> tf.Replicates:
    """The authors' replicates, in the order of our sites."""
    table = pd.read_csv(reference / "bootstrap_replicates.csv.gz")
    columns = [f"{name}:{site}" for site in sites.table["site"] for name in PARAMETERS]
    values = table.reindex(columns=columns).to_numpy().reshape(len(table), -1, len(PARAMETERS))
    return tf.Replicates(values, sites.table[["site", "source"]])


def _without_stray_fits(fit: tf.Fit) -> Numbers:
    """The headline numbers once the replicates that cannot be maxima are blanked."""
    values = fit.replicates.values.copy()
    stray = stray_fits(fit) > STRAY_M
    found = {"stray_fits": stray.sum(), "stray_largest": np.nanmax(stray_fits(fit))}
    values[stray] = np.nan
    screened = fit_with(fit.sites, replace(fit.replicates, values=values))
    return found | {f"screened_{key}": x for key, x in _summary(screened).items()}


def _summary(fit: tf.Fit) -> Numbers:
    return headline(fit) | {"nll": fit.joint.nll}


def _over_local_optima(fit: tf.Fit) -> Numbers:
    """The least and greatest block RMSEs, if each fold ends wherever one start takes it."""
    runs = [tf.cross_validate(fit.joint, PAPER_BLOCKS, starts=1, seed=s) for s in range(_STARTS)]
    tables = pd.concat({s: run.table.set_index(run.sites["block"]) for s, run in enumerate(runs)})
    found = {}
    for key, column in {
        "mu": "mu",
        "log_sigma": "log_sigma",
        "xi": "xi",
        "rl": "return_level",
    }.items():
        squared = (tables[column] - tables[f"observed_{column}"]) ** 2
        by_fold = squared.groupby(level=[0, 1]).sum().unstack()
        for end in ("min", "max"):
            found[f"block_{key}_{end}"] = np.sqrt(by_fold.agg(end).sum() / len(runs[0].sites))
    return found


def _their_subsets(fit: tf.Fit, reference: Path) -> Numbers:
    """The gain with each subset of simulation sites that the authors' density study used."""
    sites, baseline = fit.joint.sites, level_rmse(fit.target_only.leave_one_out())
    found = {}
    for size, subset in pd.read_csv(reference / "density_sites.csv").groupby("n_adcirc"):
        keep = (sites["source"] == "NOAA") | sites["site"].isin(subset["station_id"].astype(str))
        holdout = fit.joint.refit(keep, starts=4).leave_one_out()
        found[f"subset_{size}"] = 100 * (1 - level_rmse(holdout) / baseline)
    return found


def compute(reference: Path) -> pd.DataFrame:
    """Every ``value`` that the report stores, with a ``margin`` for those that are simulated."""
    sites = tf.fit_sites(tf.datasets.paper(), trend="NOAA")
    fit = fit_with(sites, their_replicates(sites, reference))
    found = random_numbers(fit, paper_grid(), starts=_STARTS) | _summary(fit)
    found |= _without_stray_fits(fit) | _over_local_optima(fit) | _their_subsets(fit, reference)
    recovered = recovery_numbers(recovery(fit.joint), seed=0).rename(columns={"ours": "value"})
    table = pd.concat([pd.Series(found, dtype=float).to_frame("value"), recovered])
    return table.rename_axis("key")


if __name__ == "__main__":
    folder, out = sys.argv[1:]
    compute(Path(folder)).to_csv(out, float_format="%.5g")
