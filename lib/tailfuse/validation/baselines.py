"""Simple baselines for the spatial model: the nearest site of another source, corrected."""

from __future__ import annotations

import numpy as np

from tailfuse._common import limits
from tailfuse._common.errors import InputError
from tailfuse._common.types import Array
from tailfuse.geometry import distance_km
from tailfuse.levels.prediction import Prediction
from tailfuse.stage1.records import GEV_PARAMETERS
from tailfuse.stage1.sites import find_source
from tailfuse.stage2.model import Coregionalization
from tailfuse.validation._arguments import Fit, spatial_model
from tailfuse.validation.holdout import Holdout

__all__ = ["MIN_SITES", "nearest_site"]

MIN_SITES = 6  # one held out, two for a line, and three for a covariance of full rank


def _correct(x: Array, y: Array, new: Array, fit_slope: bool) -> tuple[Array, Array]:
    """The mean and covariance of the row of ``y`` that goes with the row ``new`` of ``x``."""
    dx, dy, step = x - x.mean(0), y - y.mean(0), new - x.mean(0)
    slope, inflation = np.ones(len(new)), np.full(len(new), 1 + 1 / len(x))
    if fit_slope:
        spread = np.where(np.ptp(x, axis=0) > 0, (dx**2).sum(0), np.inf)  # no spread, no slope
        slope = (dx * dy).sum(0) / spread
        inflation += step**2 / spread
    residuals = (dy - slope * dx) * np.sqrt(inflation)
    degrees_of_freedom = len(x) - 2 if fit_slope else len(x) - 1
    return y.mean(0) + slope * step, residuals.T @ residuals / degrees_of_freedom


def nearest_site(
    model: Coregionalization | Fit,
    *,
    correction: str = "regression",
    source: str | None = None,
    period: float = 100,
) -> Holdout:
    """Predict each target site from the nearest site of another source, without its own data.

    Each GEV parameter is ``a + b x``, where ``x`` is the neighbour's estimate, and ``a`` and ``b``
    are fitted by least squares to the other target sites. The covariance is that of the residuals,
    widened for the error in ``a`` and ``b``. It includes the estimates' own error, and takes no
    account of how far away the neighbour is.

    Args:
        model: A fit or a spatial model. Only its site estimates and its target are used.
        correction: ``"bias"`` fixes ``b`` at 1; ``"regression"`` fits it.
        source: Whose sites to read; by default the source that is typically closest.
        period: The return period to score.

    Returns:
        The predictions, which can be scored like those of :func:`tailfuse.cross_validate`.

    Raises:
        InputError: If there is no other source, or the target has fewer than six sites.
    """
    model = spatial_model(model)
    limits.one_of("The correction", correction, ["bias", "regression"])
    groups = dict(list(model.sites.dropna(subset=GEV_PARAMETERS).groupby("source")))
    sites = groups.pop(model.target).reset_index(drop=True)
    if not groups or len(sites) < MIN_SITES:
        raise InputError(
            f"This baseline needs a second source and {MIN_SITES} sites of {model.target}. There "
            f"are {len(groups)} other sources and {len(sites)} such sites. Add data."
        )
    places = sites[["lon", "lat"]]
    km = {name: distance_km(places, group[["lon", "lat"]]) for name, group in groups.items()}
    closest = min(km, key=lambda name: np.median(km[name].min(1)))
    source = closest if source is None else find_source(source, list(groups))
    x, y = (
        groups[source][GEV_PARAMETERS].to_numpy()[km[source].argmin(1)],
        sites[GEV_PARAMETERS].to_numpy(),
    )
    folds = [
        _correct(np.delete(x, i, 0), np.delete(y, i, 0), x[i], correction == "regression")
        for i in range(len(sites))
    ]
    mean, covariance = map(np.array, zip(*folds, strict=True))
    predicted = Prediction(places, mean, covariance, unit=model.observations.unit)
    return Holdout(sites, predicted, np.zeros_like(covariance), period)
