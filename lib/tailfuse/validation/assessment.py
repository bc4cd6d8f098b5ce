"""A closer look at held-out predictions: their calibration, and where a gain comes from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import kstest

from tailfuse._common.errors import InputError
from tailfuse.stage1.records import GEV_PARAMETERS
from tailfuse.validation._arguments import refuse
from tailfuse.validation.holdout import (
    Comparison,
    Holdout,
    check_holdout,
    level_of,
    paired_table,
)

__all__ = ["calibration", "error_decomposition", "level_rmse", "without_noise"]


def calibration(holdout: Holdout, *, levels: Sequence[float] = (0.5, 0.8, 0.95)) -> pd.DataFrame:
    """Count the sites whose own values lie in their central predictive intervals.

    Args:
        holdout: One model's predictions, such as ``cross_validate(fit).joint``.
        levels: The probabilities of the intervals.

    Returns:
        A row for each GEV parameter and for the return level, whose interval is the delta
        method's, and a column of counts for each of ``levels``. The last column, ``ks_p``, is the
        p-value of a Kolmogorov-Smirnov test that ``holdout.pit`` is uniform. The test takes the
        sites as independent, so it is only a guide when neighbours share their errors.

    Raises:
        InputError: If a level is not between 0 and 1.
    """
    check_holdout("holdout", holdout)
    if not all(0 < level < 1 for level in levels):
        raise InputError(f"Each level must lie between 0 and 1, not {list(levels)}.")
    pit = holdout.pit
    inside = pd.DataFrame({level: ((pit - 0.5).abs() <= level / 2).sum() for level in levels})
    return inside.assign(ks_p=[kstest(pit[name], "uniform").pvalue for name in pit])


def level_rmse(holdout: Holdout, among: ArrayLike | None = None) -> float:
    """The root mean square error of the return level, against the sites' own levels.

    Args:
        holdout: One model's predictions, such as ``cross_validate(fit).joint``.
        among: True for each row of ``holdout.sites`` that counts. By default all do.

    Returns:
        The error, in the unit of the maxima.
    """
    check_holdout("holdout", holdout)
    table = holdout.table
    errors = (table["return_level"] - table["observed_return_level"]).to_numpy()
    if among is not None:
        errors = errors[np.asarray(among)]
    return float(np.sqrt(np.mean(errors**2)))


def without_noise(comparison: Comparison) -> Comparison:
    """The same predictions, scored as if each site's estimates were exact.

    Args:
        comparison: The result of ``cross_validate(fit)``. A closed-form leave-one-out does not
            change, because its covariance does not keep the estimates' error apart.

    Returns:
        The comparison with a millionth of each estimate's error variance. That much stays so that
        a singular covariance still has a density.
    """
    _check_comparison(comparison)
    held = (comparison.joint, comparison.target_only)
    return Comparison(*(replace(holdout, noise=1e-6 * holdout.noise) for holdout in held))


def error_decomposition(comparison: Comparison) -> pd.DataFrame:
    """Show which GEV parameter the joint model's gain in the return level comes from.

    Args:
        comparison: The result of ``cross_validate(fit)`` or of ``fit.leave_one_out()``.

    Returns:
        The return level's ``rmse``, and its ``reduction`` as a share of the first row's. The row
        ``none`` is the target-only model and ``all`` the joint one. Each row between takes one
        parameter from the joint model and the rest from the other. The reductions need not add
        up: a level is not linear in its parameters, and their errors can offset each other.

    Raises:
        InputError: If the two models were not scored on the same sites.
    """
    _check_comparison(comparison)
    alone = comparison.target_only.table
    joint = paired_table(comparison.joint, comparison.target_only)
    from_joint = {
        "none": [],
        "mu": ["mu"],
        "log_sigma": ["log_sigma"],
        "xi": ["xi"],
        "all": GEV_PARAMETERS,
    }
    rmse = {}
    for row, names in from_joint.items():
        mixed = alone.assign(**{name: joint[name] for name in names})
        levels = level_of(mixed, comparison.target_only.period)
        rmse[row] = np.sqrt(np.mean((levels - alone["observed_return_level"].to_numpy()) ** 2))
    table = pd.Series(rmse).to_frame("rmse")
    return table.assign(reduction=1 - table["rmse"] / rmse["none"])


def _check_comparison(comparison: object) -> None:
    if not isinstance(comparison, Comparison):
        wanted = "both models' predictions: `cross_validate(fit)` or `fit.leave_one_out()`"
        refuse("comparison", comparison, wanted)
