"""Proper scores of held-out predictions against raw annual maxima, and their uncertainty."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tailfuse import gev
from tailfuse._common import limits, parallel
from tailfuse._common.errors import InputError
from tailfuse._common.messages import listed
from tailfuse._common.types import Array
from tailfuse.levels import predictive
from tailfuse.levels.prediction import Prediction
from tailfuse.stage1.sites import SiteFits
from tailfuse.validation._arguments import Fit, is_fit, refuse
from tailfuse.validation.holdout import Comparison, Holdout, check_holdout, paired_table

__all__ = ["SCORES", "compare_rmse", "compare_scores", "score_maxima", "score_values"]

SCORES = ("crps", "log_score", "quantile_10", "quantile_50", "exceeds_10", "exceeds_50")
_PERCENTS = np.arange(1, 100)
_QUANTILE_BATCHES = 11  # of nine quantiles each, so that the work stays in the cache


def score_values(
    prediction: Prediction, point: int, values: ArrayLike, *, draws: int = 4_000, seed: int = 0
) -> pd.DataFrame:
    """Score maxima under one point's GEV distribution, averaged over the prediction.

    Args:
        prediction: The distribution of the GEV parameters at some points.
        point: The position of one of those points, from 0.
        values: Annual maxima at that point.
        draws: The size of the Monte Carlo sample of the parameters.
        seed: Fixes that sample.

    Returns:
        A row for each value. ``crps`` is the continuous ranked probability score, as twice the
        mean pinball loss of 99 quantiles. ``quantile_10`` and ``quantile_50`` are the pinball
        losses of the 10-year and the 50-year predictive level. For these three, lower is better.
        ``log_score`` is the log density, where higher is better. ``exceeds_10`` and
        ``exceeds_50`` are 1 for a value above those levels, and otherwise 0.
    """
    if not isinstance(prediction, Prediction):
        refuse("prediction", prediction, "`fit.predict(points)`, or a holdout's `predicted`")
    parameters = [drawn[0] for drawn in prediction.select([point]).sample(draws=draws, seed=seed)]
    periods = 100 / (100 - _PERCENTS)
    quantiles = np.concatenate(
        [
            predictive.level(part, gev.return_level(part[:, None], *parameters), *parameters)
            for part in np.array_split(periods, _QUANTILE_BATCHES)
        ]
    )
    values = np.asarray(values, float)
    excess = values[:, None] - quantiles
    pinball = excess * (_PERCENTS / 100 - (excess < 0))
    ten_years, fifty_years = np.searchsorted(_PERCENTS, [90, 98])
    return pd.DataFrame(
        {
            "crps": 2 * pinball.mean(1),
            "log_score": predictive.logpdf(values, *parameters),
            "quantile_10": pinball[:, ten_years],
            "quantile_50": pinball[:, fifty_years],
            "exceeds_10": (excess[:, ten_years] > 0).astype(float),
            "exceeds_50": (excess[:, fifty_years] > 0).astype(float),
        }
    )


@parallel.one_thread()
def score_maxima(
    holdout: Holdout, fits: SiteFits | Fit, *, draws: int = 4_000, seed: int = 0
) -> pd.DataFrame:
    """Score every annual maximum of the held-out sites.

    The maxima are first moved to the reference year along their own site's trend.

    Args:
        holdout: One model's predictions, such as ``cross_validate(fit).joint``.
        fits: The fit that holds the maxima, or its Stage 1, ``fit.sites``.
        draws: The size of the Monte Carlo sample of the parameters.
        seed: Fixes that sample.

    Returns:
        A row for each maximum, with its ``site``, its ``year``, the moved ``value``, and the
        columns of :func:`score_values`.

    Raises:
        InputError: If ``fits`` lacks a held-out site.
    """
    check_holdout("holdout", holdout)
    stage_one = fits.sites if is_fit(fits) else fits
    if not isinstance(stage_one, SiteFits):
        refuse("fits", fits, "the result of `fuse`, or of `fit_sites`")
    records = stage_one.detrended().groupby(["site", "source"])
    keys = list(zip(holdout.sites["site"], holdout.sites["source"], strict=True))
    if lacking := [site for site, source in keys if (site, source) not in records.indices]:
        raise InputError(
            f"`fits` has no maxima for {listed(lacking, limit=5)}. Pass the fit that was validated."
        )
    tables = []
    for point, key in enumerate(keys):
        record = records.get_group(key)[["site", "year", "value"]].reset_index(drop=True)
        scores = score_values(holdout.predicted, point, record["value"], draws=draws, seed=seed)
        tables.append(record.join(scores))
    return pd.concat(tables, ignore_index=True)


def compare_scores(
    scores: Mapping[str, pd.DataFrame],
    baseline: str,
    *,
    confidence: float = 0.95,
    replicates: int = 2_000,
    seed: int = 0,
) -> pd.DataFrame:
    """Compare models' mean scores on the same maxima, with a bootstrap interval.

    Maxima share a site's error and a year's storms, so the bootstrap resamples sites and years
    independently, and weights each maximum by both counts. That errs on the wide side. It still
    takes sites as independent of each other.

    Args:
        scores: For each model's name, the result of :func:`score_maxima` on the same maxima.
        baseline: One of those names.
        confidence: The probability between ``lower`` and ``upper``.
        replicates: The number of resamples.
        seed: Fixes them.

    Returns:
        A row for each ``model`` and ``score``, with its ``mean``, the ``difference`` when the
        baseline's mean is subtracted, and the ``lower`` and ``upper`` bound of that difference.

    Raises:
        InputError: If the models were not scored on the same maxima.
    """
    if not isinstance(scores, Mapping):
        refuse("scores", scores, "a dict with the result of `score_maxima` for each model's name")
    limits.one_of("baseline", baseline, scores)
    limits.probability("confidence", confidence)
    tables = {}
    for name, table in scores.items():
        if not isinstance(table, pd.DataFrame):
            refuse(f"scores[{name!r}]", table, "the result of `score_maxima`")
        if missing := [column for column in ("site", "year", *SCORES) if column not in table]:
            raise InputError(
                f"The scores of {name} lack {listed(missing)}. Pass the result of `score_maxima`."
            )
        tables[name] = table.set_index(["site", "year"])[list(SCORES)].sort_index()
    index = tables[baseline].index
    weights = _bootstrap_weights(index, replicates, seed)
    results = {}
    for name, table in tables.items():
        if not table.index.equals(index):
            raise InputError(f"{name} and {baseline} were not scored on the same maxima.")
        gaps = table - tables[baseline]
        with np.errstate(invalid="ignore"):  # an infinite log score has no interval
            resampled = weights @ gaps.to_numpy()
            bounds = np.quantile(resampled, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
        columns = {"mean": table.mean(), "difference": gaps.mean()}
        results[name] = pd.DataFrame(columns).assign(lower=bounds[0], upper=bounds[1])
    return pd.concat(results, names=["model", "score"])


def _bootstrap_weights(index: pd.MultiIndex, replicates: int, seed: int) -> Array:
    """Each maximum's weight in each resample of the sites and of the years. A row sums to 1."""
    random = parallel.random_stream(seed, "scores")
    weights = np.ones((replicates, len(index)))
    for codes, labels in zip(index.codes, index.levels, strict=True):  # sites, then years
        counts = random.multinomial(len(labels), [1 / len(labels)] * len(labels), replicates)
        weights *= counts[:, codes]
    weights = weights[weights.any(1)]  # the drawn sites may have none of the drawn years
    return weights / weights.sum(1, keepdims=True)


def compare_rmse(
    holdouts: Mapping[str, Holdout] | Comparison,
    baseline: str,
    *,
    replicates: int = 2_000,
    seed: int = 0,
) -> pd.DataFrame:
    """Compare the RMSEs of models' return levels at the same sites, with a bootstrap interval.

    Args:
        holdouts: The predictions for each model's name; or a comparison, whose names are
            ``"joint"`` and ``"target_only"``.
        baseline: One of those names.
        replicates: The number of resamples of the sites.
        seed: Fixes them.

    Returns:
        A row for each ``model``. ``mean`` is its RMSE, and ``difference`` is that less the
        baseline's. ``lower`` and ``upper`` bound the 95% interval of the difference.

    Raises:
        InputError: If the models were not scored on the same sites and return period.
    """
    if isinstance(holdouts, Comparison):
        holdouts = {"joint": holdouts.joint, "target_only": holdouts.target_only}
    if not isinstance(holdouts, Mapping):
        refuse("holdouts", holdouts, "`cross_validate(fit)`, or a dict of holdouts by name")
    limits.one_of("baseline", baseline, holdouts)
    for name, holdout in holdouts.items():
        check_holdout(f"holdouts[{name!r}]", holdout)
    if len(periods := {holdout.period for holdout in holdouts.values()}) > 1:
        shown = listed([f"{period:g}" for period in sorted(periods)])
        raise InputError(f"The models were scored on different periods: {shown}. Use one for all.")

    n = len(holdouts[baseline].sites)
    counts = np.random.default_rng(seed).multinomial(n, [1 / n] * n, replicates)
    weights = np.vstack([np.ones(n), counts]) / n  # the sample itself, and then its resamples
    rmse = {}
    for name, holdout in holdouts.items():
        table = paired_table(holdout, holdouts[baseline]).sort_values("site")
        errors = (table["return_level"] - table["observed_return_level"]).to_numpy()
        rmse[name] = np.sqrt(weights @ errors**2)
    rows = []
    for values in rmse.values():
        gaps = values - rmse[baseline]
        rows.append([values[0], gaps[0], *np.quantile(gaps[1:], [0.025, 0.975])])
    columns = ["mean", "difference", "lower", "upper"]
    return pd.DataFrame(rows, pd.Index(list(rmse), name="model"), columns)
