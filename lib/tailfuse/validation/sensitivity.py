"""Experiments on a fitted model: fewer sites of the other sources, and data from a known truth.

No result depends on a return period, so one run serves all of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from tailfuse._common import limits, parallel
from tailfuse._common.errors import InputError
from tailfuse._common.subsets import evenly_spaced
from tailfuse._common.types import Array
from tailfuse.stage2.inputs import MIN_SITES
from tailfuse.stage2.model import Coregionalization
from tailfuse.validation._arguments import Fit, spatial_model
from tailfuse.validation.holdout import Holdout, leave_one_out

__all__ = ["at_most", "recovery", "thinning"]

_MOST_REFITS = 10_000


def at_most(model: Coregionalization | Fit, count: int) -> Coregionalization:
    """Make a model small enough for slow algebra, by refitting it to every so many sites.

    Args:
        model: A spatial model, or a fit, whose joint model is used.
        count: About how many sites to keep at most. Each source has an equal share of them.

    Returns:
        The model itself if it has no more sites than that, and otherwise the refit.
    """
    model = spatial_model(model)
    if len(model.sites) <= count:
        return model
    sources = model.sites.groupby("source").indices
    keep = np.zeros(len(model.sites), bool)
    for rows in sources.values():
        # The step that would leave `count` sites if every source were as large as this one.
        keep[rows[evenly_spaced(len(rows) * len(sources), at_most=count)]] = True
    return model.refit(keep)


def _other_sources(model: Coregionalization) -> list[Array]:
    """The rows of each source but the target."""
    rows = model.sites.groupby("source").indices
    if len(rows) == 1:
        raise InputError(f"This study needs a second source, and there is only {model.target}.")
    return [members for source, members in rows.items() if source != model.target]


def _score_subset(model: Coregionalization, starts: int, seed: int, keep: Array) -> Holdout:
    return leave_one_out(model.refit(keep, starts=starts, seed=seed))


def thinning(
    model: Coregionalization | Fit,
    shares: Sequence[float],
    *,
    subsets: int = 5,
    starts: int = 2,
    seed: int = 0,
    jobs: int | None = None,
) -> dict[int, list[Holdout]]:
    """Refit with random subsets of the other sources' sites, and leave out each target site.

    The subsets are nested: the k-th of one size lies within the k-th of the next.

    Args:
        model: A spatial model of two or more sources, or a fit, whose joint model is used.
        shares: How much of each other source to keep, between 0 and 1. Three sites always stay.
            A share that drops no site is skipped.
        subsets: How many for each share.
        starts: The fresh starts of each refit; with 0 it starts at ``model``.
        seed: Fixes the subsets and the starts.
        jobs: The number of workers; by default, one for each core.

    Returns:
        For each number of other sources' sites, from the fewest up, a list with one closed-form
        leave-one-out for each subset.

    Raises:
        InputError: If there is only one source, or a share is not above 0 and at most 1.
    """
    model = spatial_model(model)
    limits.whole_number("subsets", subsets, 1, _MOST_REFITS)
    if not all(0 < share <= 1 for share in shares):
        raise InputError(f"Each share must be above 0 and at most 1, not {list(shares)}.")
    others = _other_sources(model)
    sizes = {
        tuple(min(len(rows), max(MIN_SITES, round(share * len(rows)))) for rows in others)
        for share in shares
    } - {tuple(map(len, others))}
    masks = []
    for size in sorted(sizes):
        for subset in range(subsets):
            random = parallel.random_stream(seed, "subset", subset)
            keep = np.ones(len(model.sites), bool)
            for rows, kept in zip(others, size, strict=True):
                keep[random.permutation(rows)[kept:]] = False
            masks.append(keep)
    task = partial(_score_subset, model, starts, seed)
    results = iter(parallel.run(task, masks, jobs=jobs, label="Subsets"))
    return {sum(size): [next(results) for _ in range(subsets)] for size in sorted(sizes)}


def _recover(model: Coregionalization, seed: int) -> pd.DataFrame:
    # A field with no variance sits on a saddle of the likelihood, where rounding error would steer
    # the search. So it starts with a little variance, and a typical range.
    degenerate = model.fields()["range_km"].isna().to_numpy()
    loadings = model.loadings + np.diag(0.1 * degenerate * np.linalg.norm(model.loadings, axis=1))
    ranges = np.where(degenerate, np.median(model.ranges_km[~degenerate]), model.ranges_km)
    start = replace(model.simulate(seed=seed), loadings=loadings, ranges_km=ranges)
    return start.refit().cross_source_correlation()


def recovery(
    model: Coregionalization | Fit, *, datasets: int = 100, seed: int = 0, jobs: int | None = None
) -> pd.DataFrame:
    """The cross-source correlations found in data sets that are drawn from ``model`` itself.

    Site estimates are drawn at the real sites, with W as their error covariance, and each refit
    starts beside the truth. So the model is right, W is known and the search is helped: real
    estimates are less sure than this shows.

    Args:
        model: A spatial model of two or more sources, or a fit, whose joint model is used.
        datasets: How many data sets to draw.
        seed: Fixes them. A longer run begins with the data sets of a shorter one.
        jobs: The number of workers; by default, one for each core.

    Returns:
        A row for each ``dataset`` and each ``source`` but the target, with the correlation of its
        ``mu``, ``log_sigma`` and ``xi`` with the target's.

    Raises:
        InputError: If there is only one source.
    """
    model = spatial_model(model)
    limits.whole_number("datasets", datasets, 2, _MOST_REFITS)
    _other_sources(model)
    seeds = [
        int(parallel.random_stream(seed, "recover", i).integers(2**63)) for i in range(datasets)
    ]
    found = parallel.run(partial(_recover, model), seeds, jobs=jobs, label="Simulated data sets")
    return pd.concat(dict(enumerate(found)), names=["dataset"])
