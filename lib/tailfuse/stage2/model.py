"""The fitted linear model of coregionalization."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tailfuse._common import limits, parallel
from tailfuse._common.display import Summarized
from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted
from tailfuse._common.types import Array
from tailfuse.stage1.records import GEV_PARAMETERS, PARAMETERS
from tailfuse.stage2 import kriging, posterior, search, vecchia, version1
from tailfuse.stage2.covariance import Patch
from tailfuse.stage2.inputs import MIN_SITES
from tailfuse.stage2.observations import Observations
from tailfuse.stage2.options import Model

_POINTS_PER_TASK = 5_000
_NEGLIGIBLE_VARIANCE = 1e-4  # a field with less than this share of every variance has no range


@dataclass(frozen=True, repr=False, eq=False)
class Coregionalization(Summarized):
    """The fitted model ``theta(s) = mean + loadings @ fields(s)``, the paper's equation 4.

    :class:`tailfuse.SpatialModel` describes the attributes, and adds the steps that follow.
    """

    observations: Observations
    mean: Array
    loadings: Array
    ranges_km: Array
    nll: float
    starts: pd.DataFrame
    options: Model
    approximation: str
    optimizer: str
    nugget: Array | None = None
    slopes: Array = field(default_factory=lambda: np.zeros((0, 1)))
    slope_errors: Array = field(default_factory=lambda: np.zeros((0, 1)))

    @classmethod
    def fit(
        cls,
        observations: Observations,
        options: Model,
        approximation: str,
        optimizer: str,
        **how: Any,
    ) -> Self:
        """Estimate the parameters. ``how`` says where :func:`search.estimate` starts."""
        fitted = search.estimate(observations, options, approximation, optimizer, **how)
        return cls(
            observations=observations,
            options=options,
            approximation=approximation,
            optimizer=optimizer,
            **fitted,
        )

    @property
    def target(self) -> str:
        """The source that is predicted unless another is named."""
        return self.observations.target

    @property
    def components(self) -> pd.MultiIndex:
        """The (source, parameter) pairs, in the model's order."""
        return pd.MultiIndex.from_tuples(
            self.observations.components, names=["source", "parameter"]
        )

    @property
    def sites(self) -> pd.DataFrame:
        """Each site's ``site, source, lon, lat`` and estimates."""
        return self.observations.sites

    @cached_property
    def _layout(self) -> vecchia.Layout:
        return vecchia.Layout(self.sites, self.target, self.approximation)

    @property
    def _parameters(self) -> tuple[Array, ...]:
        if self.nugget is None:
            return self.loadings, self.ranges_km
        return self.loadings, self.ranges_km, self.nugget

    @cached_property
    def _posterior(self) -> posterior.Posterior:
        objective = search.objective_for(self.observations, self.options, self.approximation)
        return posterior.Posterior(objective, self._parameters)

    def _fitted_process(self, *, known_mean: bool) -> kriging.Process:
        mean = np.append(self.mean, self.slopes) if known_mean else None
        return kriging.Process.of(mean, *self._parameters)

    @cached_property
    def _process(self) -> kriging.Process:
        """What predicts. Only the paper's model, with no predictor, takes its mean as known."""
        if self.options.hierarchical:
            return posterior.average(self._posterior.processes(posterior.AVERAGED_DRAWS))
        return self._fitted_process(known_mean=not len(self.slopes))

    def coefficients(self) -> pd.DataFrame:
        """Each component's change for a unit of each predictor, and its standard error ``se``."""
        predictors, size = self.observations.predictors, len(self.mean)
        keys = [(name, *c) for name in predictors.names for c in self.observations.components]
        index = pd.MultiIndex.from_tuples(keys, names=["predictor", "source", "parameter"])
        columns = {"coefficient": self.slopes.ravel(), "se": self.slope_errors.ravel()}
        return pd.DataFrame(columns, index).div(predictors.scale.repeat(size), axis=0)

    def correlations(self) -> pd.DataFrame:
        """The correlation between each two components at one place, leaving any nugget aside."""
        unit = self.loadings / np.linalg.norm(self.loadings, axis=1, keepdims=True)
        return pd.DataFrame(unit @ unit.T, self.components, self.components)

    def cross_source_correlation(self) -> pd.DataFrame:
        """Each parameter's correlation with the target's, in a row for each other source."""
        matrix = self.correlations()
        others = [source for source in self.observations.sources if source != self.target]
        rows = [
            [matrix[self.target, name].get((source, name), np.nan) for name in GEV_PARAMETERS]
            for source in others
        ]
        return pd.DataFrame(rows, pd.Index(others, name="source"), GEV_PARAMETERS, dtype=float)

    def correlation_intervals(self, *, confidence: float = 0.95, seed: int = 0) -> pd.DataFrame:
        """The cross-source correlations, each with a ``lower`` and an ``upper`` bound.

        These are quantiles under a normal approximation for the loadings and ranges, stretched if
        need be to include the estimate. They are rough where the likelihood is flat.
        """
        limits.probability("confidence", confidence)
        drawn = np.array([parameters[0] for parameters in self._posterior.draw(4_000, seed)])
        drawn /= np.linalg.norm(drawn, axis=2, keepdims=True)
        estimates = (
            self.cross_source_correlation().rename_axis(columns="parameter").stack().dropna()
        )
        at, bounds = self.observations.components.index, np.empty((len(estimates), 2))
        for row, (source, name) in enumerate(estimates.index):
            correlation = (drawn[:, at((self.target, name))] * drawn[:, at((source, name))]).sum(1)
            bounds[row] = np.quantile(correlation, [(1 - confidence) / 2, (1 + confidence) / 2])
        return estimates.to_frame("correlation").assign(
            lower=np.minimum(bounds[:, 0], estimates), upper=np.maximum(bounds[:, 1], estimates)
        )

    def fields(self) -> pd.DataFrame:
        """Each field's range and share of each component's variance.

        A degenerate field, with next to no variance, gets no range: the data do not fix one.
        """
        shares = self.loadings**2 / (self.loadings**2).sum(1, keepdims=True)
        columns = [" ".join(component) for component in self.components]
        table = pd.DataFrame(shares.T, pd.RangeIndex(1, len(shares) + 1, name="field"), columns)
        table.insert(
            0, "range_km", np.where(shares.max(0) > _NEGLIGIBLE_VARIANCE, self.ranges_km, np.nan)
        )
        return table

    def kriging_moments(
        self, points: pd.DataFrame, source: str, jobs: int | None = None
    ) -> tuple[Array, Array]:
        """The mean and covariance of a source's true components at each point."""
        observations, places = self.observations, points[["lon", "lat"]].to_numpy(float)
        wanted = observations.components_of(source)
        values, variances = observations.predictors.at(points)
        fitted = observations.standardized[self.sites["source"] == source]
        observations.predictors.warn_outside(values, fitted)
        function = partial(kriging.krige, self._process, wanted)
        if self.options.uncertainty and not self.options.hierarchical:
            process = self._fitted_process(known_mean=False)
            function = partial(version1.krige_mixture, process, self._posterior.processes(), wanted)
        tasks = [
            (rows, sites, np.hstack([places[rows], values[rows]]))
            for group, sites in self._layout.around(places)
            for rows in np.array_split(group, math.ceil(len(group) / _POINTS_PER_TASK))
        ]
        mean, covariance = self._gather(function, tasks, jobs)
        for slope, variance in zip(self.slopes, variances.T, strict=True):
            covariance += np.multiply.outer(variance, np.outer(slope[wanted], slope[wanted]))
        return mean, covariance

    def leave_out_moments(self, held_out: Array, jobs: int | None = None) -> tuple[Array, Array]:
        """The mean and covariance of the estimates at each of these sites, given all the others."""
        tasks = [
            (rows, sites, np.searchsorted(sites, held_out[rows]))
            for rows, sites in self._layout.held_out(held_out)
        ]
        return self._gather(partial(kriging.leave_out, self._process), tasks, jobs)

    def _gather(
        self,
        function: Callable[[tuple[Observations, Array]], tuple[Array, Array]],
        tasks: list[tuple[Array, Array, Array]],
        jobs: int | None,
    ) -> tuple[Array, Array]:
        """Each task is some rows of the result, the sites that predict them, and an argument."""
        parts = ((self.observations.part(sites), argument) for _, sites, argument in tasks)
        label = "Kriging" if len(tasks) > 1 else None
        results = parallel.run(function, parts, count=len(tasks), jobs=jobs, label=label)
        order = np.argsort(np.concatenate([rows for rows, _, _ in tasks]))
        mean, covariance = (np.concatenate(arrays)[order] for arrays in zip(*results, strict=True))
        return mean, covariance

    def refit(
        self,
        keep: ArrayLike | None = None,
        *,
        starts: int = 0,
        seed: int = 0,
        jobs: int | None = None,
    ) -> Self:
        """The same model fitted to the sites marked in ``keep``.

        Keeping one source's sites gives that source's own model. With ``starts=0`` the search
        starts once, at this model's parameters; otherwise it starts afresh that many times.
        """
        keep = np.ones(len(self.sites), bool) if keep is None else np.asarray(keep)
        if keep.dtype != bool or keep.shape != (len(self.sites),):
            raise InputError(f"keep must be True or False for each of the {len(self.sites)} sites.")
        if keep.sum() < MIN_SITES:
            raise InputError(f"A spatial model needs {MIN_SITES} sites, not {keep.sum()}.")
        observations = self.observations.select(np.flatnonzero(keep))
        near: tuple[Array, ...] | None = None
        if starts == 0:
            kept = [self.observations.components.index(c) for c in observations.components]
            near = self.loadings[np.ix_(kept, kept)], *(one[kept] for one in self._parameters[1:])
        approximation = self.approximation
        if approximation == "vecchia" and observations.sources != self.observations.sources:
            approximation = vecchia.choose("auto", int(keep.sum()))
        return self.fit(
            observations,
            self.options,
            approximation,
            self.optimizer,
            near=near,
            starts=starts,
            seed=seed,
            jobs=jobs,
        )

    def blind_near(self, points: pd.DataFrame, gap_km: float) -> Self:
        """This fit, with no predictor known within ``gap_km`` of the points."""
        if not gap_km:
            return self
        places = points[["lon", "lat"]].to_numpy(float)
        predictors = self.observations.predictors.unknown_near(places, gap_km)
        blind = replace(self, observations=replace(self.observations, predictors=predictors))
        # The process is unchanged, and costly. This fills the frozen copy's cache with it.
        object.__setattr__(blind, "_process", self._process)
        return blind

    def simulate(self, *, seed: int = 0) -> Self:
        """This model with its estimates drawn afresh from itself. Refit it to test recovery."""
        observations = self.observations
        limits.at_most("sites", len(self.sites), limits.MAX_EXACT_SITES, "Simulate at fewer.")
        with parallel.one_thread():
            patch = Patch(observations)
            whitener = self._fitted_process(known_mean=True).whitener(patch)
            normal = parallel.random_stream(seed, "simulate").standard_normal(len(whitener))
            mean = patch.design @ np.append(self.mean, self.slopes)
            drawn = mean + np.linalg.solve(whitener, normal)
        values = observations.values.copy()
        values[patch.site, patch.parameter] = drawn
        sites = self.sites.assign(**dict(zip(PARAMETERS, values.T, strict=False)))
        if self.options.link == "log":
            sites["mu"] = np.exp(sites["mu"])
        return replace(self, observations=replace(observations, values=values, sites=sites))

    def _summary(self) -> tuple[str, pd.DataFrame]:
        sentence = (
            f"Spatial model of {len(self.mean)} components at {counted(len(self.sites), 'site')}"
            f"{', by the Vecchia approximation' * (self.approximation == 'vecchia')}. "
            f"Negative log-likelihood {self.nll:.2f}, "
            f"reached from {self.starts['best'].sum()} of {counted(len(self.starts), 'start')}."
        )
        deviation = np.linalg.norm(self.loadings, axis=1)
        table = pd.DataFrame({"mean": self.mean, "spatial sd": deviation}, self.components)
        return sentence, table if self.nugget is None else table.assign(
            **{"nugget sd": self.nugget}
        )
