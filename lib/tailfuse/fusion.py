"""The whole method on one page: its `Settings`, the `Fit` that results, and `fuse`."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from tailfuse._common import limits, parallel
from tailfuse._common.display import Summarized
from tailfuse._common.errors import InputError, TailfuseWarning
from tailfuse._common.messages import counted
from tailfuse.io import read_maxima, saved_fits
from tailfuse.levels.prediction import Prediction
from tailfuse.predictor_columns import read_predictors
from tailfuse.screening.fitted import clashes, odd_shapes
from tailfuse.screening.report import Report
from tailfuse.stage1.bootstrap import (
    MIN_REPLICATES,
    SCHEMES,
    Replicates,
    bootstrap,
    without_failed_sites,
)
from tailfuse.stage1.sites import SiteFits, check_year, find_source, sources_by_size
from tailfuse.stage2 import vecchia
from tailfuse.stage2.options import Model, find_model
from tailfuse.stage2.refined.predictors import Predictors
from tailfuse.stage2.search import OPTIMIZERS
from tailfuse.stage2.vecchia import APPROXIMATIONS
from tailfuse.steps import SpatialModel, fit_sites, fit_spatial
from tailfuse.validation.holdout import Comparison


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of :func:`fuse`. In ``fit.settings``, each automatic choice is filled in.

    Attributes:
        target: The source to predict; by default the one with the fewest sites.
        trend: True gives the target's location a linear trend, and False none. Or name the sources.
        reference_year: The year at which levels hold: by default 2000, or the middle of a record
            that does not span it.
        covariate: The column that the trend follows.
        covariate_reference: Where levels hold under another covariate; by default its mean.
        min_years: Shorter records are left out.
        resampling: ``"years"``, ``"joint"`` or ``"positional"``; see :func:`bootstrap`.
            The refined model takes ``"years"`` to mean ``"joint"``.
        replicates: The number of bootstrap resamples.
        taper_km: The range of the error taper; see :func:`fit_spatial`.
        starts: The number of searches for the spatial parameters.
        optimizer: ``"newton"`` or ``"lbfgs"``.
        model: ``"paper"``, ``"refined"``, or a :class:`Model`.
        approximation: ``"auto"``, ``"exact"`` or ``"vecchia"``; see :func:`fit_spatial`.
        predictors: The names of spatial predictors; see :func:`fit_spatial`.
        predictor_table: Scattered values of them, or ``"tides"``. The fit keeps a copy.
        seed: Fixes the resamples, the starts and the Monte Carlo draws.
    """

    target: str | None = None
    trend: bool | str | Sequence[str] = True
    reference_year: float | None = None
    covariate: str = "year"
    covariate_reference: float | None = None
    min_years: int = 10
    resampling: str = "years"
    replicates: int = 500
    taper_km: float | None = None
    starts: int = 20
    optimizer: str = "newton"
    model: str | Model = "paper"
    approximation: str = "auto"
    predictors: str | Sequence[str] = ()
    predictor_table: Any = None
    seed: int = 0

    def __post_init__(self) -> None:
        # Each step checks its own arguments too, but a mistake should not wait for the bootstrap.
        limits.one_of("resampling", self.resampling, SCHEMES)
        limits.one_of("optimizer", self.optimizer, OPTIMIZERS)
        limits.one_of("approximation", self.approximation, APPROXIMATIONS)
        find_model(self.model)
        limits.whole_number("replicates", self.replicates, MIN_REPLICATES, limits.MAX_REPLICATES)
        limits.whole_number("starts", self.starts, 1, limits.MAX_STARTS)
        parallel.check_seed(self.seed)
        if self.taper_km is not None:
            limits.finite_number("taper_km", self.taper_km, above=0)


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Summarized):
    """The result of :func:`fuse`.

    Attributes:
        settings: The choices made, with the defaults filled in.
        sites: Stage 1.
        replicates: Its bootstrap.
        joint: Stage 2 for all sources.
        target_only: Stage 2 for the target alone, as a baseline.
    """

    settings: Settings
    sites: SiteFits
    replicates: Replicates
    joint: SpatialModel
    target_only: SpatialModel

    @property
    def target(self) -> str:
        """The source whose levels are predicted."""
        return self.joint.target

    @property
    def maxima(self) -> pd.DataFrame:
        """The table that was fitted."""
        return self.sites.maxima

    def site_table(self) -> pd.DataFrame:
        """Each site's estimates with their bootstrap errors."""
        return self.sites.table.merge(self.replicates.standard_errors(), on=["site", "source"])

    @cached_property
    def _report(self) -> Report:
        earlier = Report.from_attrs(self.maxima.attrs).findings
        # Its own sites may lie outside the predictors' table, which has been said.
        with warnings.catch_warnings(action="ignore", category=TailfuseWarning):
            fitted = [*odd_shapes(self.sites), *clashes(self.sites, self.joint, earlier)]
        return Report(earlier + fitted)

    def findings(self) -> pd.DataFrame:
        """All that the screening found in the files, the maxima and the fit.

        Each row has a ``kind`` and a ``text``; the ``source``, ``site``, ``year`` and file
        (``where``) if it has them; and the value of ``exclude`` that would remove it.
        """
        return self._report.table()

    def predict(
        self,
        points: Any,
        *,
        source: str | None = None,
        year: float | None = None,
        jobs: int | None = None,
    ) -> Prediction:
        """The joint model's distribution of the GEV parameters at ``points`` (lon, lat).

        A ``year`` other than the reference year needs the refined model. It extends the linear
        trend, and is not a climate projection.
        """
        source = self.target if source is None else source
        source = find_source(source, self.joint.observations.sources)
        elapsed = 0 if year is None else self._elapsed(year, source)
        return self.joint.krige(points, source=source, jobs=jobs).after(elapsed)

    def _elapsed(self, year: float, source: str) -> float:
        limits.finite_number("The year", year)
        reference = self.settings.reference_year
        if reference is None:
            cause = f"its trend follows {self.settings.covariate}, not the year"
        elif year == reference:
            return 0
        elif (source, "trend") in self.joint.observations.components:
            check_year("The year", year, self.maxima["year"][self.maxima["source"] == source])
            return year - reference
        elif not self.sites.table["trend"][self.sites.table["source"] == source].notna().any():
            cause = f"{source} was fitted without a trend"
        else:
            cause = (
                f"its spatial model has no field for the trend, so its levels hold in {reference:g}"
            )
        raise InputError(
            f"This fit cannot give levels for the year {year:g}: {cause}. "
            "Fit again with a trend in the year and --model refined."
        )

    def return_levels(
        self,
        points: Any,
        periods: ArrayLike = 100,
        *,
        source: str | None = None,
        year: float | None = None,
        confidence: float = 0.95,
        draws: int = 10_000,
        jobs: int | None = None,
    ) -> pd.DataFrame:
        """Return levels at ``points``; :meth:`Prediction.return_levels` describes the columns.

        Args:
            points: A file or table with ``lon`` and ``lat``, or pairs of them.
            periods: One or several, in years.
            source: Whose levels; by default the target's.
            year: When they hold; by default the reference year.
            confidence: The probability between ``lower`` and ``upper``.
            draws: The size of the Monte Carlo sample.
            jobs: The number of workers; by default, one for each core.
        """
        return self.predict(points, source=source, year=year, jobs=jobs).return_levels(
            periods, confidence=confidence, draws=draws, seed=self.settings.seed, jobs=jobs
        )

    def leave_one_out(self, *, period: float = 100, jobs: int | None = None) -> Comparison:
        """The closed-form leave-one-out at the target's sites, beside the target-only baseline."""
        models = (self.joint, self.target_only)
        return Comparison(*(model.leave_one_out(period=period, jobs=jobs) for model in models))

    def summary(self) -> dict[str, Any]:
        """The main figures as plain data: the content of ``summary.json``."""
        correlations = self.joint.cross_source_correlation().to_dict("index")
        loo = self.leave_one_out(jobs=1)
        return {
            "target": self.target,
            "sites": self.sites.table.groupby("source").size().to_dict(),
            "left_out": self.sites.left_out.to_dict("records"),
            "findings": [asdict(finding) for finding in self._report.findings],
            "failed_bootstrap_fits": int(self.replicates.failed.sum()),
            "nll": self.joint.nll,
            "starts": self.joint.starts.replace(float("inf"), None).to_dict("records"),
            "cross_source_correlation": (
                next(iter(correlations.values())) if len(correlations) == 1 else correlations
            ),
            "coefficients": self.joint.coefficients().reset_index().to_dict("records"),
            "model_options": asdict(self.joint.options),
            "loo": {
                "period": loo.joint.period,
                "joint": loo.joint.scores.to_dict(),
                "target_only": loo.target_only.scores.to_dict(),
                "joint_wins": loo.joint_wins,
            },
            "unit": self.maxima.attrs.get("unit"),
            "datum": self.sites.datum or None,
            "synthetic": bool(self.maxima.attrs.get("synthetic")),
            "settings": asdict(self.settings),
        }

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the fit, ``sites.csv`` and ``summary.json`` to a folder, for :func:`load_fit`.

        Earlier files are replaced only once all three are complete.
        """
        models = {"joint": self.joint, "target_only": self.target_only}
        parts = saved_fits.Parts(asdict(self.settings), self.sites, self.replicates, models)
        return saved_fits.save(parts, self.site_table(), self.summary(), Path(folder))

    def _summary(self) -> tuple[str, pd.DataFrame]:
        name = self.settings.model if isinstance(self.settings.model, str) else "custom"
        sentence = (
            f"Fit of {counted(len(self.sites.table), 'site')} ({name} model), "
            f"predicting {self.target}. Correlations are with that source."
        )
        sizes = self.sites.table.groupby("source").size().to_frame("sites")
        correlations = self.joint.cross_source_correlation().add_prefix("cor ")
        return sentence, sizes.join(correlations).loc[self.joint.observations.sources]


@parallel.one_thread()
def fuse(maxima: Any, *, jobs: int | None = None, **options: Any) -> Fit:
    """Fit a GEV at each site, bootstrap the fits, and join all sources in one spatial model.

    Args:
        maxima: A table of ``site, source, lon, lat, year, value``, or anything else that
            :func:`read_maxima` reads.
        jobs: The number of workers; by default, one for each core. It does not change the result.
        **options: Any of :class:`Settings`, such as ``target`` and ``seed``.
    """
    settings, maxima = Settings(**options), read_maxima(maxima)
    sources = sources_by_size(maxima)
    target = sources[0] if settings.target is None else find_source(settings.target, sources)
    trend = [target] * settings.trend if isinstance(settings.trend, bool) else settings.trend
    n_sites = maxima.groupby(["source", "site"]).ngroups
    vecchia.choose(settings.approximation, n_sites)  # refuses too large an exact model at once
    options_used = find_model(settings.model)
    if options_used.smooth_errors and settings.resampling == "years":
        settings = replace(settings, resampling="joint")  # both sources saw the same storms
    maxima, scattered = read_predictors(settings.predictors, maxima, settings.predictor_table)
    with warnings.catch_warnings(action="ignore", category=TailfuseWarning):
        # Stage 2 says the same, but a mistake should not wait for the bootstrap.
        Predictors.of(settings.predictors, maxima, scattered)
    by_year = settings.covariate.strip().casefold() == "year"
    sites = fit_sites(
        maxima,
        trend=trend,
        covariate=settings.covariate,
        reference=settings.reference_year if by_year else settings.covariate_reference,
        min_years=settings.min_years,
        shape_prior=options_used.smooth_errors,
    )
    if not (sites.table["source"] == target).any():
        raise InputError(f"Every site of the target {target} was left out. Name another --target.")
    replicates = bootstrap(
        sites,
        replicates=settings.replicates,
        scheme=settings.resampling,
        seed=settings.seed,
        jobs=jobs,
    )
    sites, replicates = without_failed_sites(sites, replicates)

    search: dict[str, Any] = {"starts": settings.starts, "seed": settings.seed, "jobs": jobs}
    joint = fit_spatial(
        sites,
        replicates,
        target=target,
        taper_km=settings.taper_km,
        model=settings.model,
        optimizer=settings.optimizer,
        approximation=settings.approximation,
        predictors=settings.predictors,
        predictor_table=scattered,
        **search,
    )
    is_target = joint.sites["source"] == target
    target_only = joint if is_target.all() else joint.refit(is_target, **search)
    settings = replace(
        settings,
        target=target,
        trend=tuple(sites.table["source"][sites.table["trend"].notna()].unique()),
        covariate=sites.covariate,
        reference_year=sites.reference if by_year else None,
        covariate_reference=None if by_year else sites.reference,
        taper_km=joint.observations.taper_km,
        approximation=joint.approximation,
        predictors=joint.observations.predictors.names,
        predictor_table=_label(settings.predictor_table),
    )
    fit = Fit(settings, sites, replicates, joint, target_only)
    fit._report.warn(told=Report.from_attrs(maxima.attrs).findings)
    return fit


def _label(table: Any) -> str | None:
    if table is None:
        return None
    if isinstance(table, str | PathLike):
        return str(table)
    return getattr(table, "attrs", {}).get("file", "a table in memory")


def load_fit(path: str | PathLike[str]) -> Fit:
    """Open a fit from the folder that :meth:`Fit.save` wrote, or from its ``fit.zip``."""
    saved = saved_fits.load(Path(path), SpatialModel)
    return Fit(Settings(**saved.settings), saved.sites, saved.replicates, **saved.models)
