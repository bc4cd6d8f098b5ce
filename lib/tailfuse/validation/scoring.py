"""Proper scores of held-out predictions against raw annual maxima, and their uncertainty."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tailfuse import gev
from tailfuse._common import limits, parallel
from tailfuse._common.errors import InputError
from tailfuse.levels import predictive
from tailfuse.levels.prediction import Prediction
from tailfuse.stage1.sites import SiteFits
from tailfuse.validation.holdout import Holdout

__all__ = ["SCORES", "compare_rmse", "compare_scores", "score_maxima", "score_values"]

SCORES = ("crps", "log_score", "quantile_10", "quantile_50", "exceeds_10", "exceeds_50")
_PERCENTS = np.arange(1, 100)


def score_values(
    prediction: Prediction, point: int, values: np.ndarray, *, draws: int = 4_000, seed: int = 0
) -> pd.DataFrame:
    """Score maxima under one point's GEV, averaged over the prediction: a row for each value.

    ``crps`` is twice the mean pinball loss of 99 quantiles, and ``quantile_T`` the pinball loss of
    the T-year predictive level; lower is better. ``log_score`` is the log density; higher is
    better. ``exceeds_T`` marks a value above that level.
    """
    parameters = [drawn[0] for drawn in prediction.select([point]).sample(draws=draws, seed=seed)]
    periods = 100 / (100 - _PERCENTS)
    quantiles = np.concatenate(
        [
            predictive.level(part, gev.return_level(part[:, None], *parameters), *parameters)
            for part in np.array_split(periods, 11)
        ]
    )
    values = np.asarray(values, float)
    excess = values[:, None] - quantiles
    pinball = excess * (_PERCENTS / 100 - (excess < 0))
    upper = np.searchsorted(_PERCENTS, [90, 98])
    columns = [2 * pinball.mean(1), predictive.logpdf(values, *parameters)]
    columns += [*pinball[:, upper].T, *(excess[:, upper] > 0).T * 1.0]
    return pd.DataFrame(dict(zip(SCORES, columns, strict=True)))


@parallel.one_thread()
def score_maxima(
    holdout: Holdout, fits: SiteFits, *, draws: int = 4_000, seed: int = 0
) -> pd.DataFrame:
    """:func:`score_values` for each ``site`` and ``year`` that was held out.

    The maxima are first moved to the reference year along their own site's trend.
    """
    records = fits.detrended().groupby(["site", "source"])
    tables = []
    for point, key in enumerate(zip(holdout.sites["site"], holdout.sites["source"], strict=True)):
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
    """Each model's ``mean`` scores, and their ``difference`` from the baseline's, with an interval.

    Maxima share a site's error and a year's storms, so the bootstrap resamples sites and years
    independently, and weights each maximum by both counts. That errs on the wide side. It still
    takes sites as independent of each other.

    Args:
        scores: For each model's name, the result of :func:`score_maxima` on the same maxima.
        baseline: One of those names.
        confidence: The probability between ``lower`` and ``upper``.
        replicates: The number of resamples.
        seed: Fixes them.
    """
    limits.one_of("baseline", baseline, scores)
    limits.probability("confidence", confidence)
    tables = {
        n: t.set_index(["site", "year"])[list(SCORES)].sort_index() for n, t in scores.items()
    }
    index, random = tables[baseline].index, parallel.random_stream(seed, "scores")
    weights = np.ones((replicates, len(index)))
    for codes, levels in zip(index.codes, index.levels, strict=True):
        weights *= random.multinomial(len(levels), [1 / len(levels)] * len(levels), replicates)[
            :, codes
        ]
    weights = weights[weights.any(1)]
    weights /= weights.sum(1, keepdims=True)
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


def compare_rmse(
    holdouts: Mapping[str, Holdout], baseline: str, *, replicates: int = 2_000, seed: int = 0
) -> pd.DataFrame:
    """As :func:`compare_scores`, for the return level's RMSE. Its 95% interval resamples sites."""
    limits.one_of("baseline", baseline, holdouts)
    n = len(holdouts[baseline].sites)
    counts = np.random.default_rng(seed).multinomial(n, [1 / n] * n, replicates)
    weights, rmse = np.vstack([np.ones(n), counts]) / n, {}
    for name, holdout in holdouts.items():
        table = holdout.table.sort_values("site")
        errors = (table["return_level"] - table["observed_return_level"]).to_numpy()
        rmse[name] = np.sqrt(weights @ errors**2)
    rows = []
    for values in rmse.values():
        gaps = values - rmse[baseline]
        rows.append([values[0], gaps[0], *np.quantile(gaps[1:], [0.025, 0.975])])
    columns = ["mean", "difference", "lower", "upper"]
    return pd.DataFrame(rows, pd.Index(list(rmse), name="model"), columns)
