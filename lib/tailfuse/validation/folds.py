"""Cross-validation with refits: the model never sees the sites that it is scored on."""

import warnings
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tailfuse._common import parallel
from tailfuse._common.errors import InputError, TailfuseWarning
from tailfuse._common.messages import listed
from tailfuse._common.types import Array
from tailfuse.levels.prediction import Prediction, predict
from tailfuse.stage2.model import Coregionalization
from tailfuse.validation.holdout import Holdout

Blocks = Mapping[Hashable, Collection[str]]


def _predict_fold(
    model: Coregionalization, starts: int, seed: int, gaps_km: Sequence[float], held_out: Array
) -> list[Prediction]:
    keep = ~np.isin(np.arange(len(model.sites)), held_out)
    refitted = model.refit(keep, starts=starts, seed=seed)
    sites, predictions = model.sites.iloc[held_out].reset_index(drop=True), []
    with warnings.catch_warnings(action="ignore", category=TailfuseWarning):  # of extrapolation
        for gap in gaps_km:
            points = sites[["lon", "lat"]] if gap else sites
            predictions.append(
                predict(refitted.blind_near(points, gap), points, source=model.target)
            )
    return predictions


def cross_validate(
    model: Coregionalization,
    blocks: Blocks | None = None,
    *,
    period: float = 100,
    starts: int = 0,
    seed: int = 0,
    jobs: int | None = None,
) -> Holdout:
    """Hold out each block of the target's sites, refit Stage 2 without it, and krige it.

    The other sources' sites all stay. The result's ``sites`` gain a column ``block``.

    Args:
        model: A fitted spatial model.
        blocks: The site names in each named block. By default each site is a block.
        period: The return period to score.
        starts: With 0, each refit starts at ``model``; otherwise afresh, that many times.
        seed: Fixes the starts.
        jobs: The number of workers; by default, one for each core.
    """
    how: dict[str, Any] = {"period": period, "starts": starts, "seed": seed, "jobs": jobs}
    return cross_validate_with_gaps(model, [0], blocks, **how)[0]


def cross_validate_with_gaps(
    model: Coregionalization,
    gaps_km: Sequence[float],
    blocks: Blocks | None = None,
    *,
    period: float = 100,
    starts: int = 0,
    seed: int = 0,
    jobs: int | None = None,
) -> dict[float, Holdout]:
    """:func:`cross_validate` for each gap, with the held-out sites' predictors interpolated from
    places at least that far away. That is the lot of a point with no tide station at hand."""
    observations = model.observations
    candidates = observations.complete_sites(model.target)
    row_of = dict(zip(model.sites["site"].iloc[candidates], candidates, strict=True))
    blocks = {site: [site] for site in row_of} if blocks is None else blocks
    names = [str(site) for block in blocks.values() for site in block]
    if unknown := [name for name in names if name not in row_of]:
        raise InputError(f"These are not fitted sites of {model.target}: {listed(unknown)}.")
    if len(set(names)) < len(names) or not blocks or not all(map(len, blocks.values())):
        raise InputError("Each block must hold a site, and no site may be in two blocks.")
    folds = [np.array([row_of[str(site)] for site in block]) for block in blocks.values()]

    task = partial(_predict_fold, model, starts, seed, gaps_km)
    parts = parallel.run(task, folds, jobs=jobs, label="Folds")
    held_out = np.concatenate(folds)
    sites = model.sites.iloc[held_out].reset_index(drop=True)
    sites["block"] = [name for name, block in blocks.items() for _ in block]
    parameters = np.arange(parts[0][0].mean.shape[1])
    noise = [observations.noise(np.full(len(parameters), row), parameters) for row in held_out]
    holdouts = {}
    for gap, pieces in zip(gaps_km, zip(*parts, strict=True), strict=True):
        predicted = replace(
            pieces[0],
            points=sites[["lon", "lat"]],
            mean=np.concatenate([piece.mean for piece in pieces]),
            covariance=np.concatenate([piece.covariance for piece in pieces]),
        )
        holdouts[gap] = Holdout(sites, predicted, np.array(noise), period)
    return holdouts
