"""Cross-validation with refits: the model never sees the sites that it is scored on."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from tailfuse._common import parallel
from tailfuse._common.errors import InputError
from tailfuse._common.messages import listed
from tailfuse._common.types import Array
from tailfuse.levels.prediction import Prediction, predict
from tailfuse.stage2.model import Coregionalization
from tailfuse.validation.holdout import Holdout

Blocks = Mapping[Hashable, Collection[str]]


def _predict_fold(model: Coregionalization, starts: int, seed: int, held_out: Array) -> Prediction:
    keep = ~np.isin(np.arange(len(model.sites)), held_out)
    refitted = model.refit(keep, starts=starts, seed=seed)
    return predict(refitted, model.sites.iloc[held_out].reset_index(drop=True), source=model.target)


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

    task = partial(_predict_fold, model, starts, seed)
    parts = parallel.run(task, folds, jobs=jobs, label="Folds")
    held_out = np.concatenate(folds)
    sites = model.sites.iloc[held_out].reset_index(drop=True)
    sites["block"] = [name for name, block in blocks.items() for _ in block]
    predicted = replace(
        parts[0],
        points=sites[["lon", "lat"]],
        mean=np.concatenate([part.mean for part in parts]),
        covariance=np.concatenate([part.covariance for part in parts]),
    )
    parameters = np.arange(predicted.mean.shape[1])
    noise = [observations.noise(np.full(len(parameters), row), parameters) for row in held_out]
    return Holdout(sites, predicted, np.array(noise), period)
