"""From the kriging distribution of the GEV parameters to return levels and their errors."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tailfuse import gev
from tailfuse._common import limits, parallel
from tailfuse._common.display import Summarized
from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, warn
from tailfuse._common.types import Array
from tailfuse.levels import predictive
from tailfuse.levels.draws import aligned, enough_draws, quasi_normal
from tailfuse.stage1.records import PARAMETERS
from tailfuse.stage1.sites import find_source
from tailfuse.stage2.model import Coregionalization

_CHUNK_SIZE = 30_000  # points times draws at a time, so that the work stays in the cache
_LEVELS_PER_TASK = 1_000
_MONTE_CARLO = ["se", "lower", "upper", "predictive_level"]
_FEW_SITES, _DENSE_SITES = 20, 300  # of the target, and in all; the paper has 29 and 129


@dataclass(frozen=True, repr=False, eq=False)
class Prediction(Summarized):
    """A Gaussian distribution of ``mu, log_sigma, xi`` and perhaps ``trend``, at some points.

    Attributes:
        points: ``lon, lat`` and any other columns that came with them.
        mean: Indexed by point and component.
        covariance: Indexed by point and two components.
        link: With ``"log"``, the first component is the logarithm of ``mu``.
        elapsed: How far the location has moved along its trend; see :meth:`after`.
        unit: That of the maxima, or "" if it is not known.
        quasi_random: Whether draws are spread evenly, as the refined model's are.
        caution: A warning that goes with any interval, or "".
        datum: That of the maxima, or "" if it is not known.
    """

    points: pd.DataFrame
    mean: Array
    covariance: Array
    link: str = "identity"
    elapsed: float = 0.0
    unit: str = ""
    quasi_random: bool = False
    caution: str = ""
    datum: str = ""

    def select(self, rows: slice | Array | list[int]) -> Self:
        """The prediction at some of the points."""
        points = self.points.iloc[rows].reset_index(drop=True)
        return replace(self, points=points, mean=self.mean[rows], covariance=self.covariance[rows])

    def after(self, elapsed: float) -> Self:
        """The prediction this many years after the reference year, along the linear trend."""
        limits.finite_number("The time elapsed", elapsed)
        if elapsed and self.mean.shape[1] < len(PARAMETERS):
            raise InputError(
                "This prediction has no field for the trend. Fit a trend, with --model refined."
            )
        return replace(self, elapsed=elapsed)

    def moments(self) -> tuple[Array, Array]:
        """The parameters at the mean, and their covariance: to first order under a log link."""
        centre = np.column_stack([self._location(self.mean.T, self.elapsed), self.mean[:, 1:]])
        jacobian = np.tile(np.eye(centre.shape[1]), (len(centre), 1, 1))
        jacobian[:, 0, 0] = np.exp(self.mean[:, 0]) if self.link == "log" else 1
        jacobian[:, 0, 3:] = self.elapsed
        return centre, jacobian @ self.covariance @ jacobian.swapaxes(1, 2)

    def parameters(self) -> pd.DataFrame:
        """``lon, lat``, the GEV parameters, and their standard errors (``se_mu`` and so on)."""
        centre, covariance = self.moments()
        names = PARAMETERS[: centre.shape[1]]
        errors = np.sqrt(np.maximum(np.einsum("paa->pa", covariance), 0))
        table = self.points[["lon", "lat"]].copy()
        table[[*names, *(f"se_{name}" for name in names)]] = np.hstack([centre, errors])
        return table

    def delta_method(self, period: float = 100) -> pd.DataFrame:
        """``return_level`` at the mean parameters, and its first-order error ``se_delta``."""
        centre, covariance = self.moments()
        arguments = (period, centre[:, 0], np.exp(centre[:, 1]), centre[:, 2])
        gradient = gev.return_level_gradient(*arguments)
        # The paper's equation 12: g' V g, with g the gradient of the level.
        variance = np.einsum("pa,pab,pb->p", gradient, covariance[:, :3, :3], gradient)
        error = np.sqrt(np.maximum(variance, 0))
        return pd.DataFrame({"return_level": gev.return_level(*arguments), "se_delta": error})

    def exceedance(
        self,
        levels: ArrayLike,
        *,
        years: int = 1,
        rise: float | None = None,
        draws: int = 10_000,
        seed: int = 0,
    ) -> Array:
        """The chance that each point's level is exceeded in a run of ``years`` that starts now.

        It is averaged over the parameters. The location follows the trend if there is a field
        for one, and stands still if not. A known ``rise`` in each year from now takes its place.
        """
        limits.whole_number("years", years, 1, 1_000)
        levels, normal = np.broadcast_to(levels, len(self.mean)), self._normal(draws, seed)
        step, chances, root = (
            int(self.mean.shape[1] == len(PARAMETERS) and rise is None),
            [],
            self._root(),
        )
        for rows in _chunks(len(levels), draws):
            drawn = _draw(self.mean[rows], root[rows], normal)
            sigma, never = np.exp(drawn[1]), np.ones(drawn[0].shape)
            for year in range(years):
                mu = self._location(drawn, self.elapsed + step * year) + (rise or 0) * year
                never *= gev.cdf(levels[rows, None], mu, sigma, drawn[2])
            chances.append(1 - never.mean(1))
        return np.concatenate(chances)

    def sample(self, *, draws: int = 10_000, seed: int = 0) -> tuple[Array, Array, Array]:
        """Draws of ``mu, sigma, xi``, each indexed by point and draw.

        Every point uses the same normal numbers. So maps are smooth and no point depends on which
        others are asked for, but the draws say nothing about dependence between points.
        """
        return self._transform(_draw(self.mean, self._root(), self._normal(draws, seed)))

    def _normal(self, draws: int, seed: int) -> Array:
        limits.whole_number("draws", draws, 100, limits.MAX_DRAWS)
        random, shape = parallel.random_stream(seed, "draws"), (self.mean.shape[1], draws)
        return quasi_normal(random, *shape) if self.quasi_random else random.standard_normal(shape)

    def _symmetric_root(self) -> Array:
        # The symmetric root of the correlations: it exists when they are singular, and has no unit.
        deviation = np.sqrt(np.maximum(np.einsum("paa->pa", self.covariance), 1e-300))[..., None]
        variances, axes = np.linalg.eigh(self.covariance / deviation / deviation.swapaxes(1, 2))
        return deviation * (axes * np.sqrt(np.maximum(variances, 0))[:, None]) @ axes.swapaxes(1, 2)

    def _gradient(self) -> Array:
        """Of a high level in the components: the most even quasi-random coordinate follows it."""
        centre, gradient = self.moments()[0], np.zeros(self.mean.shape)
        gradient[:, :3] = gev.return_level_gradient(100, 0, np.exp(centre[:, 1]), centre[:, 2])
        gradient[:, 0] = np.exp(self.mean[:, 0]) if self.link == "log" else 1
        gradient[:, 3:] = self.elapsed
        return gradient

    def _root(self) -> Array:
        """A draw at a point is ``mean + root @ normal``."""
        root = self._symmetric_root()
        return aligned(root, self._gradient()) if self.quasi_random else root

    def _location(self, components: Array, elapsed: float) -> Array:
        mu = np.exp(components[0]) if self.link == "log" else components[0]
        return mu + elapsed * components[3] if elapsed else mu

    def _transform(self, drawn: Array) -> tuple[Array, Array, Array]:
        return self._location(drawn, self.elapsed), np.exp(drawn[1]), drawn[2]

    def return_levels(
        self,
        periods: ArrayLike = 100,
        *,
        confidence: float = 0.95,
        draws: int = 10_000,
        seed: int = 0,
        jobs: int | None = None,
    ) -> pd.DataFrame:
        """One row for each point and period.

        ``return_level`` is at the mean parameters. ``se`` is the standard deviation over the draws,
        and ``lower`` and ``upper`` are their quantiles. ``predictive_level`` is exceeded with
        probability ``1 / period`` once the GEV is averaged over the draws. ``se_delta`` is the
        delta-method error. The points' other columns come last. A quasi-random prediction reaches
        the accuracy of ``draws`` random draws with fewer: a fifth as many, at 100 years.
        """
        periods = np.asarray(periods, float).ravel()
        gev.period_to_gumbel(periods)
        if not periods.size:
            raise InputError("Give at least one return period.")
        limits.probability("confidence", confidence)
        count = len(self.points) * len(periods)
        limits.at_most("return levels", count, limits.MAX_RETURN_LEVELS, "Predict them in parts.")

        if self.caution:
            warn(self.caution)
        limits.whole_number("draws", draws, 100, limits.MAX_DRAWS)
        counts = [
            enough_draws(draws, T, confidence) if self.quasi_random else draws for T in periods
        ]
        normals = {count: self._normal(count, seed) for count in set(counts)}

        width = max(1, _LEVELS_PER_TASK // len(periods))
        parts = [self.select(slice(i, i + width)) for i in range(0, len(self.points), width)]
        task = partial(_monte_carlo, periods, confidence, [normals[count] for count in counts])
        simulated = np.concatenate(parallel.run(task, parts, jobs=jobs, label="Return levels"))
        level, se_delta = np.array([self.delta_method(period) for period in periods]).T

        points = self.points.iloc[np.repeat(np.arange(len(self.points)), len(periods))]
        points = points.reset_index(drop=True)
        table = points[["lon", "lat"]].assign(period=np.tile(periods, len(self.points)))
        table["return_level"] = level.ravel()
        table[_MONTE_CARLO] = simulated.reshape(count, -1)
        table["se_delta"] = se_delta.ravel()
        others = points.drop(columns=["lon", "lat"])
        table = table.join(others.rename(columns={name: f"{name}_of_point" for name in table}))
        table.attrs = {
            key: text for key, text in [("unit", self.unit), ("datum", self.datum)] if text
        }
        return table

    def _summary(self) -> tuple[str, pd.DataFrame]:
        sentence = f"Kriged GEV parameters at {counted(len(self.points), 'point')}."
        return sentence, self.select(slice(5)).parameters()


def predict(
    model: Coregionalization,
    points: pd.DataFrame,
    *,
    source: str | None = None,
    jobs: int | None = None,
) -> Prediction:
    """Krige a source's GEV parameters (by default the target's) at a clean table of points."""
    limits.at_most("points", len(points), limits.MAX_POINTS, "Predict them in parts.")
    source = find_source(model.target if source is None else source, model.observations.sources)
    mean, covariance = model.kriging_moments(points, source, jobs)
    return Prediction(
        points,
        mean,
        covariance,
        link=model.options.link,
        unit=model.observations.unit,
        quasi_random=model.options.hierarchical,
        caution=caution(model),
        datum=model.observations.datum,
    )


def caution(model: Coregionalization) -> str:
    """Why the paper's model should not be trusted with this network's intervals; or ""."""
    n_target = int((model.sites["source"] == model.target).sum())
    if not model.options.plug_in or (n_target >= _FEW_SITES and len(model.sites) <= _DENSE_SITES):
        return ""
    network = "so few target sites" if n_target < _FEW_SITES else "so dense a network"
    return (
        f"With {network}, the intervals of the paper's model are too narrow. "
        "Fit with --model refined."
    )


def _draw(mean: Array, root: Array, normal: Array) -> Array:
    return (mean[..., None] + root @ normal).swapaxes(0, 1)


def _chunks(points: int, draws: int) -> list[slice]:
    width = max(1, _CHUNK_SIZE // draws)
    return [slice(first, first + width) for first in range(0, points, width)]


def _monte_carlo(
    periods: Array, confidence: float, normals: list[Array], prediction: Prediction
) -> Array:
    result = np.empty((len(prediction.points), len(periods), len(_MONTE_CARLO)))
    root = prediction._root()
    for rows in _chunks(len(result), max(normal.shape[1] for normal in normals)):
        for column, (period, normal) in enumerate(zip(periods, normals, strict=True)):
            if not column or normal is not normals[column - 1]:
                parameters = prediction._transform(_draw(prediction.mean[rows], root[rows], normal))
            levels = gev.return_level(period, *parameters)
            bounds = np.quantile(np.sort(levels), [(1 - confidence) / 2, (1 + confidence) / 2], -1)
            averaged = predictive.level(period, levels, *parameters)
            result[rows, column] = np.column_stack([levels.std(-1, ddof=1), *bounds, averaged])
    return result
