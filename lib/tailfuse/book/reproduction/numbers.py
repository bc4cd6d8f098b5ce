"""Our value of each number in ``data/paper_numbers.csv``, under its key and in its unit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import tailfuse as tf
from tailfuse import gev
from tailfuse._common import parallel
from tailfuse.book.reproduction.verdicts import from_one_run
from tailfuse.datasets import PAPER_BLOCKS
from tailfuse.figures import coast
from tailfuse.geometry import distance_km
from tailfuse.stage1.error_correlation import error_correlation
from tailfuse.stage1.trends import site_trends
from tailfuse.validation.assessment import (
    calibration,
    error_decomposition,
    level_rmse,
    without_noise,
)
from tailfuse.validation.sensitivity import thinning

Numbers = dict[str, float]

_PERIOD = 100
_RESAMPLES = 500
_KEY_WEST = (-81.8, 24.55)  # the paper does not say where its Gulf ends


def _in_gulf(places: pd.DataFrame) -> Any:
    key_west = pd.DataFrame([_KEY_WEST], columns=["lon", "lat"])
    return coast.along_coast(places) < coast.along_coast(key_west)[0]


def fixed_numbers(fit: tf.Fit) -> pd.DataFrame:
    """Those that no random number affects."""
    sites, years = fit.sites.table, fit.maxima["year"]
    gauges, simulated = (sites[sites["source"] == name] for name in ("NOAA", "ADCIRC"))
    west = sites.loc[sites["lat"][sites["lon"] < -96].idxmin()]
    north = sites.loc[sites["lat"].idxmax()]
    places, gulf = gauges[["lon", "lat"]], gauges["site"].isin(PAPER_BLOCKS["Gulf Coast"])
    near = distance_km(places, simulated[["lon", "lat"]]).min(1)
    size, alone = len(fit.joint.mean), len(fit.target_only.mean)
    loadings, estimates = size * (size + 1) // 2, fit.joint.observations.values.size
    found = {
        "west_lat": west["lat"],
        "west_lon": -west["lon"],
        "north_lat": north["lat"],
        "north_lon": -north["lon"],
        "first_year": years.min(),
        "last_year": years.max(),
        "years": years.nunique(),
        "gauges": len(gauges),
        "shortest": gauges["n_years"].min(),
        "longest": gauges["n_years"].max(),
        "over_40": (gauges["n_years"] > 40).sum(),
        "simulated": len(simulated),
        "simulated_years": simulated["n_years"].min(),
        "sites": len(sites) + len(fit.sites.left_out),
        "coast_km": round(coast.coast_grid()["coast_km"].max(), -2),
        "near_median": np.median(near),
        "near_min": near.min(),
        "near_max": near.max(),
        "components": size,
        "components_alone": alone,
        "estimates": estimates,
        "loadings": loadings,
        "parameters": loadings + 2 * size,
        "parameters_alone": alone * (alone + 1) // 2 + 2 * alone,
        "bayesian": estimates + loadings + 2 * size,
        "converged": len(sites),
        "expected_rejections": 0.05 * len(sites),
        "mu_min": sites["mu"].min(),
        "mu_max": sites["mu"].max(),
        "gulf_xi_low": sites["xi"][_in_gulf(sites)].quantile(0.25),
        "gulf_xi_high": sites["xi"][_in_gulf(sites)].quantile(0.75),
        "outside_gulf": (~gulf).sum(),
        "gulf_gap": distance_km(places[gulf], places[~gulf]).min(),
    }
    found |= {f"expected_{level}": len(gauges) * level / 100 for level in (50, 80, 95)}
    for source, own in site_trends(fit.maxima).groupby("source"):
        found[f"trending_{source}"] = (own["p_value"] < 0.05).sum()
        found[f"trending_share_{source}"] = 100 * (own["p_value"] < 0.05).mean()
        for name in ("median", "min", "max"):
            found[f"slope_{name}_{source}"] = 1000 * own["slope"].agg(name)
    found["shift"] = found["slope_median_NOAA"] * found["years"] / 1000
    return pd.DataFrame({"ours": pd.Series(found, dtype=float), "margin": 0.0})


def _rmse(prefix: str, comparison: tf.Comparison) -> Numbers:
    scores = comparison.scores.drop("lpd") * [1, 1, 100]
    return {
        f"{prefix}_{row.removesuffix('_rmse')}_{column}": value
        for (row, column), value in scores.stack().items()
    }


def headline(fit: tf.Fit) -> Numbers:
    """The correlations and the leave-one-out scores."""
    loo = fit.leave_one_out()
    lpd = loo.scores.loc["lpd"]
    return {
        **fit.joint.cross_source_correlation().iloc[0].add_prefix("cor_"),
        **_rmse("loo", loo),
        **lpd[["joint", "target_only"]].add_prefix("lpd_"),
        "lpd_gain": lpd["joint"] - lpd["target_only"],
    }


def _fitted(fit: tf.Fit) -> Numbers:
    loo, ranges = fit.leave_one_out(), fit.joint.fields()["range_km"]
    found = dict(fit.site_table().groupby("source")["se_xi"].median().add_prefix("se_xi_"))
    bins = error_correlation(fit.sites, fit.replicates, [0, 50, 200, 500, 1000, 20_000])
    for name, start in {"near": 0, "middle": 200, "far": 1000}.items():
        own = bins[bins["from_km"] == start]
        found[f"error_{name}"] = np.average(own["absolute"], weights=own["pairs"])
    for prefix, table in {
        "swap": error_decomposition(loo) * [1, 100],
        "cover": calibration(loo.joint),
    }.items():
        found |= {f"{prefix}_{row}_{column}": x for (row, column), x in table.stack().items()}
    return found | {
        "range_first": ranges.iloc[0],
        "range_min": ranges.min(),
        "effective_sites": 6000 / ranges.min(),
        "loo_wins": loo.joint_wins,
        "loo_wins_share": 100 * loo.joint_wins / len(loo.joint.sites),
    }


def _standard_error(prediction: tf.Prediction, seed: int) -> Any:
    """As in `Prediction.return_levels`, without the costly columns."""
    parts = (prediction.select(slice(i, i + 20)) for i in range(0, len(prediction.points), 20))
    levels = (gev.return_level(_PERIOD, *part.sample(seed=seed)) for part in parts)
    return np.concatenate([draws.std(1, ddof=1) for draws in levels])


def _maps(fit: tf.Fit, grid: pd.DataFrame) -> Numbers:
    joint, alone = fit.joint.krige(grid), fit.target_only.krige(grid)
    levels = joint.delta_method(_PERIOD)["return_level"]
    error = _standard_error(joint, fit.settings.seed)
    ratio = _standard_error(alone, fit.settings.seed) / error
    found = {
        "level_min": levels.min(),
        "level_max": levels.max(),
        "ratio": np.median(ratio),
        "ratio_inverse": 100 / np.median(ratio),
        "ratio_high": 100 * np.mean(ratio > 1.5),
    }
    for name, region in {"gulf": grid["gulf"], "atlantic": ~grid["gulf"]}.items():
        found[f"se_min_{name}"], found[f"se_max_{name}"] = error[region].min(), error[region].max()
        found[f"ratio_{name}"] = np.median(ratio[region])
    return found


def _blocks(fit: tf.Fit, starts: int) -> Numbers:
    joint, alone = (
        tf.cross_validate(model, PAPER_BLOCKS, starts=starts, seed=fit.settings.seed)
        for model in (fit.joint, fit.target_only)
    )
    held, rest = tf.Comparison(joint, alone), joint.sites["block"] != "Gulf Coast"
    wins = without_noise(held).joint_wins
    return _rmse("block", held) | {
        "block_rest_joint": level_rmse(joint, rest),
        "block_rest_target_only": level_rmse(alone, rest),
        "block_rest_reduction": 100 * (1 - level_rmse(joint, rest) / level_rmse(alone, rest)),
        "block_gulf_joint": level_rmse(joint, ~rest),
        "block_gulf_target_only": level_rmse(alone, ~rest),
        "block_wins": wins,
        "block_wins_share": 100 * wins / len(rest),
    }


def _choices(fit: tf.Fit, starts: int) -> Numbers:
    """Other tapers and fewer sites. As in the authors' tables, the baseline is not refitted."""
    options: dict[str, Any] = {"starts": starts, "seed": fit.settings.seed}
    found: Numbers = {}
    for km in (150, 500):
        joint = tf.fit_spatial(fit.sites, fit.replicates, taper_km=km, **options)
        found |= {f"taper_{km}_{k}": x for k, x in headline(replace(fit, joint=joint)).items()}
    baseline = level_rmse(fit.target_only.leave_one_out())
    for size, (holdout,) in thinning(fit.joint, [0.15, 0.3], subsets=1, **options).items():
        found[f"density_{size}"] = 100 * (1 - level_rmse(holdout) / baseline)
    return found


def paper_grid() -> pd.DataFrame:
    """The authors' points, with a column that marks those in the ``gulf``."""
    grid = tf.datasets.paper_grid()
    return grid.assign(gulf=_in_gulf(grid))


def random_numbers(fit: tf.Fit, grid: pd.DataFrame, *, starts: int) -> Numbers:
    """Those that follow from one bootstrap. Each further fit has ``starts`` starts."""
    found = headline(fit) | _fitted(fit) | _maps(fit, grid)
    found |= _blocks(fit, starts) | _choices(fit, starts)
    gains = [found[f"{prefix}lpd_gain"] for prefix in ("taper_150_", "", "taper_500_")]
    return found | {"taper_lpd_spread": 100 * np.ptp(gains) / found["lpd_gain"]}


def fit_test_numbers(p_values: pd.Series, *, replicates: int, seed: int) -> pd.DataFrame:
    """From the Anderson-Darling tests. A p-value's noise is that of a binomial share."""

    def summarize(p: Any) -> Numbers:
        counts = {"rejected": (p < 0.05).sum(), "bonferroni": (p < 0.05 / len(p)).sum()}
        return counts | {"least_p": p.min()}

    random = parallel.random_stream(seed, "margin")
    again = random.binomial(replicates, p_values, (_RESAMPLES, len(p_values))) / replicates
    return from_one_run(summarize(p_values), pd.DataFrame(map(summarize, again)))


def recovery_numbers(recovered: pd.DataFrame, *, seed: int) -> pd.DataFrame:
    """From the recovery study. Its noise is judged by resampling its data sets."""

    def summarize(rows: Any) -> Numbers:
        low, median, high = np.quantile(rows, [0.25, 0.5, 0.75], axis=0)
        found = {"median": median, "sd": rows.std(0, ddof=1), "iqr": high - low}
        return {
            f"recovered_{parameter}_{name}": value
            for name, values in found.items()
            for parameter, value in zip(recovered, values, strict=True)
        }

    values = recovered.to_numpy()
    again = parallel.random_stream(seed, "margin").choice(values, (_RESAMPLES, len(values)))
    return from_one_run(summarize(values), pd.DataFrame(map(summarize, again)))
