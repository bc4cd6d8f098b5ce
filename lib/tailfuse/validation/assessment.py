"""A closer look at held-out predictions: their calibration, and where a gain comes from."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import kstest

from tailfuse._common.errors import InputError
from tailfuse.stage1.records import PARAMETERS
from tailfuse.validation.holdout import Comparison, Holdout

__all__ = ["calibration", "error_decomposition", "level_rmse", "without_noise"]


def calibration(holdout: Holdout, *, levels: Sequence[float] = (0.5, 0.8, 0.95)) -> pd.DataFrame:
    """How many sites' own values lie in the central predictive interval of each level.

    There is a row for each GEV parameter and for the return level, whose interval is the delta
    method's. The last column, ``ks_p``, tests that ``holdout.pit`` is uniform. The test takes the
    sites as independent, so it is only a guide when neighbours share their errors.
    """
    if not all(0 < level < 1 for level in levels):
        raise InputError(f"Each level must lie between 0 and 1, not {list(levels)}.")
    pit = holdout.pit
    inside = pd.DataFrame({level: ((pit - 0.5).abs() <= level / 2).sum() for level in levels})
    return inside.assign(ks_p=[kstest(pit[name], "uniform").pvalue for name in pit])


def level_rmse(holdout: Holdout, among: ArrayLike | None = None) -> float:
    """The root mean square error of the return level, at the sites marked in ``among`` (or all)."""
    table = holdout.table
    errors = (table["return_level"] - table["observed_return_level"]).to_numpy()
    return float(np.sqrt(np.mean((errors if among is None else errors[np.asarray(among)]) ** 2)))


def without_noise(comparison: Comparison) -> Comparison:
    """The same predictions, scored as if each site's estimates were exact.

    A millionth of their error stays, so that a singular covariance still has a density.
    """
    held = (comparison.joint, comparison.target_only)
    return Comparison(*(replace(holdout, noise=1e-6 * holdout.noise) for holdout in held))


def error_decomposition(comparison: Comparison) -> pd.DataFrame:
    """The return level's ``rmse`` and its ``reduction``, as parameters come from the joint model.

    The row ``none`` is the target-only model and ``all`` the joint one. Each row between takes
    one parameter from the joint model and the rest from the other. The reductions need not add up:
    a level is not linear in its parameters, and their errors can offset each other.
    """
    joint, alone = comparison.joint, comparison.target_only
    names = list(PARAMETERS[:3])
    rmse = {}
    for name, taken in {"none": [], **{name: [name] for name in names}, "all": names}.items():
        mean = np.where(np.isin(names, taken), joint.predicted.mean, alone.predicted.mean)
        rmse[name] = level_rmse(replace(alone, predicted=replace(alone.predicted, mean=mean)))
    table = pd.Series(rmse).to_frame("rmse")
    return table.assign(reduction=1 - table["rmse"] / rmse["none"])
