"""Both stages in one call, `fuse`, and the `Fit` that results."""

from __future__ import annotations

import warnings
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tailfuse._common import limits, parallel
from tailfuse._common.display import Summarized
from tailfuse._common.errors import InputError, TailfuseWarning
from tailfuse._common.messages import counted, listed, quote, warn
from tailfuse._common.names import find_name
from tailfuse._common.signatures import shows_options
from tailfuse.fit_settings import KeptTable, Settings, filled_in, is_filled_in, table_label
from tailfuse.io import saved_fits
from tailfuse.levels.prediction import Prediction
from tailfuse.predictor_columns import read_predictors
from tailfuse.screening.fitted import clashes, odd_shapes
from tailfuse.screening.report import Report
from tailfuse.stage1.bootstrap import Replicates, bootstrap, without_failed_sites
from tailfuse.stage1.sites import SiteFits, check_year, find_source, sources_by_size
from tailfuse.stage2 import vecchia
from tailfuse.stage2.options import find_model
from tailfuse.stage2.refined.predictors import Predictors
from tailfuse.steps import SpatialModel, fit_sites, fit_spatial, take_maxima
from tailfuse.validation.folds import Blocks, cross_validate
from tailfuse.validation.holdout import Comparison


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
        """Tabulate Stage 1.

        Returns:
            A row for each site, with its estimates and their bootstrap errors.
        """
        return self.sites.table.merge(self.replicates.standard_errors(), on=["site", "source"])

    @cached_property
    def _report(self) -> Report:
        earlier = Report.from_attrs(self.maxima.attrs).findings
        # Its own sites may lie outside the predictors' table, which has been said.
        with warnings.catch_warnings(action="ignore", category=TailfuseWarning):
            fitted = [*odd_shapes(self.sites), *clashes(self.sites, self.joint, earlier)]
        return Report(earlier + fitted)

    def findings(self) -> pd.DataFrame:
        """List all that the screening found in the files, the maxima and the fit.

        Returns:
            A row for each finding, with a ``kind`` and a ``text``; the ``source``, ``site``,
            ``year`` and file (``where``) if it has them; and the ``exclude`` that would remove it.
        """
        return self._report.table()

    def predict(
        self,
        points: Any,
        *,
        source: str | None = None,
        year: float | str | None = None,
        keep_index: bool | None = None,
        jobs: int | None = None,
    ) -> Prediction:
        """Give the joint model's distribution of the GEV parameters at some points.

        Args:
            points: As in :meth:`return_levels`.
            source: Whose parameters; by default the target's.
            year: As in :meth:`return_levels`.
            keep_index: Likewise, for the tables that the prediction gives.
            jobs: The number of workers; by default, one for each core.

        Returns:
            The prediction, which gives parameters, return levels and chances of exceedance.
        """
        source = self.target if source is None else source
        source = find_source(source, self.joint.observations.sources)
        elapsed = 0 if year is None or isinstance(year, str) else self._elapsed(year, source)
        prediction = self.joint.krige(points, source=source, keep_index=keep_index, jobs=jobs)
        if isinstance(year, str):
            distinct, rows = np.unique(_years(prediction.points, year), return_inverse=True)
            return prediction.after(np.array([self._elapsed(y, source) for y in distinct])[rows])
        _warn_of_ignored_years(
            prediction.points, self.settings.reference_year if year is None else year
        )
        return prediction.after(elapsed)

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
        period: ArrayLike | None = None,
        source: str | None = None,
        year: float | str | None = None,
        confidence: float = 0.95,
        draws: int = 10_000,
        keep_index: bool | None = None,
        jobs: int | None = None,
    ) -> pd.DataFrame:
        """Give return levels, with their errors and intervals, at some points.

        Args:
            points: A file or table with ``lon`` and ``lat``, or pairs of them; a GeoDataFrame of
                points in any CRS; an xarray grid; or the names of fitted sites, alone, in a list
                or in a column ``site``. Ask for a site by name: under the refined model, a point
                more than 10 m from it does not share what is peculiar to that site.
            periods: One return period or several, in years.
            period: Another name for ``periods``.
            source: Whose levels; by default the target's.
            year: When they hold; by default the reference year. Or the name of the points' column
                that gives each its own, as in ``year="year"``. Another year needs the refined
                model. It extends the linear trend, and is not a climate projection.
            confidence: The probability between ``lower`` and ``upper``.
            draws: The size of the Monte Carlo sample.
            keep_index: True gives the result the points' index, repeated for each period. Otherwise
                its rows are numbered from 0, with a warning if the points' are numbered in another
                way. False silences that warning.
            jobs: The number of workers; by default, one for each core.

        Returns:
            A row for each point and period, with the columns of :meth:`Prediction.return_levels`.
            ``attrs`` has the ``year``, ``source``, ``unit`` and ``datum``, where known. A
            GeoDataFrame gives a GeoDataFrame, and a grid gives a Dataset with CF attributes.

        Raises:
            InputError: If a point cannot be read, or this fit cannot give levels for that year.

        >>> from tailfuse import synthetic
        >>> world = synthetic.simulate(sites={"gauge": 8, "simulation": 12})
        >>> fit = fuse(world.maxima, model="refined", replicates=50, starts=1, jobs=1)
        >>> levels = fit.return_levels("gauge-1", [10, 100], year=2030)
        >>> levels[["site", "period"]]
              site  period
        0  gauge-1    10.0
        1  gauge-1   100.0
        >>> levels.attrs
        {'unit': 'm', 'source': 'gauge', 'year': 2030}
        """
        prediction = self.predict(
            points, source=source, year=year, keep_index=keep_index, jobs=jobs
        )
        seed = self.settings.seed
        return prediction.return_levels(
            periods, period=period, confidence=confidence, draws=draws, seed=seed, jobs=jobs
        )

    def leave_one_out(self, *, period: float = 100, jobs: int | None = None) -> Comparison:
        """Predict each of the target's sites from all others in closed form, as the paper does.

        This shortcut flatters, since the model was fitted with the site. :meth:`cross_validate`
        refits without it.

        Args:
            period: The return period to score, in years.
            jobs: The number of workers; by default, one for each core.

        Returns:
            The joint model's predictions, beside the target-only baseline's.
        """
        models = (self.joint, self.target_only)
        return Comparison(*(model.leave_one_out(period=period, jobs=jobs) for model in models))

    def cross_validate(
        self, blocks: Blocks | None = None, *, period: float = 100, jobs: int | None = None
    ) -> Comparison:
        """Refit without each of the target's sites, or each block of them, and predict it.

        :func:`tailfuse.cross_validate` does the same, and has more options.

        Args:
            blocks: The site names in each named block. By default each site is a block.
            period: The return period to score, in years.
            jobs: The number of workers; by default, one for each core.

        Returns:
            The joint model's predictions, beside the target-only baseline's.
        """
        return cross_validate(self, blocks, period=period, jobs=jobs)

    def summary(self) -> dict[str, Any]:
        """Gather the main figures.

        Returns:
            The content of ``summary.json``, as plain data.
        """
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

        Args:
            folder: It is made if need be.

        Returns:
            That folder.
        """
        models = {"joint": self.joint, "target_only": self.target_only}
        parts = saved_fits.Parts(asdict(self.settings), self.sites, self.replicates, models)
        return saved_fits.save(parts, self.site_table(), self.summary(), Path(folder))

    def _summary(self) -> tuple[str, pd.DataFrame]:
        settings, fits = self.settings, self.sites
        name = f"{settings.model} model" if isinstance(settings.model, str) else "custom model"
        if settings.model == "refined" and not self.joint.options.hierarchical:
            name = "the earlier refined model of format 1"
        sentence = f"Fit of {counted(len(fits.table), 'site')} ({name}), predicting {self.target}"
        if settings.predictors:
            sentence += f" with the help of {listed(settings.predictors)}"
        about = [f"are in {fits.unit}"] if fits.unit else []
        about += [f"are measured from {quote(fits.datum)}"] if fits.datum else []
        about += [f"hold at {fits.covariate} {fits.reference:g}"] if settings.trend else []
        sentence += f". Levels {' and '.join(about)}" if about else ""
        sentence += ". Correlations are with the source that is predicted."
        sizes = self.sites.table.groupby("source").size().to_frame("sites")
        correlations = self.joint.cross_source_correlation().add_prefix("cor ")
        return sentence, sizes.join(correlations).loc[self.joint.observations.sources]


def _years(points: pd.DataFrame, column: str) -> pd.Series:
    """The year of each point, from the column that the caller named."""
    if (header := find_name(column, points)) is None:
        raise InputError(
            f"The points have no column {quote(column)} among {listed(map(quote, points))}. "
            "Give --year a number, or the name of a column."
        )
    years = pd.to_numeric(points[header], errors="coerce").astype(float)
    if points[header].dtype.kind in "mM" or not np.isfinite(years).all():
        raise InputError(f"The points' column {quote(header)} needs a year, as 2050, in every row.")
    return years


def _warn_of_ignored_years(points: pd.DataFrame, year: float | None) -> None:
    if (header := find_name("year", points)) is not None and not points[header].eq(year).all():
        when = "" if year is None else f": all levels are for {year:g}"
        warn(
            f"The points' column {quote(header)} is not used{when}. To give each point its own "
            f"year, use --year {quote(header)}."
        )


@shows_options(Settings)
@parallel.one_thread()
def fuse(
    maxima: Any, settings: Settings | None = None, *, jobs: int | None = None, **options: Any
) -> Fit:
    """Fit a GEV at each site, bootstrap the fits, and join all sources in one spatial model.

    Args:
        maxima: A table of ``site, source, lon, lat, year, value``, or anything else that
            :func:`read_maxima` reads; or ``"paper"`` or ``"synthetic"``.
        settings: All the options at once, such as another fit's ``settings``.
        jobs: The number of workers; by default, one for each core. It does not change the result.
        **options: The options above. They override those in ``settings``.

    Returns:
        Both stages, and a baseline that is fitted to the target alone.

    Raises:
        InputError: If the maxima cannot be read or fitted, or an option is impossible.

    >>> from tailfuse import synthetic
    >>> world = synthetic.simulate(sites={"gauge": 8, "simulation": 12})
    >>> fit = fuse(world.maxima, model="refined", replicates=50, starts=1, jobs=1)
    >>> fit.target, fit.settings.reference_year
    ('gauge', 2000)
    """
    if not isinstance(settings, Settings | None):
        raise InputError("Give fuse its options by name, and several tables as one list.")
    if settings is None:
        settings = _without_idle_values(Settings(**options))
    else:
        settings = replace(_without_idle_values(settings, options.get("model")), **options)
    _warn_of_idle_reference(settings)
    seed = settings.seed
    maxima = take_maxima(maxima)
    sources = sources_by_size(maxima)
    target = sources[0] if settings.target is None else find_source(settings.target, sources)
    trend = settings.trend
    if isinstance(trend, bool):
        trend = [target] if trend else []
    n_sites = maxima.groupby(["source", "site"]).ngroups
    vecchia.choose(settings.approximation, n_sites)  # refuses too large an exact model at once
    smooth_errors = find_model(settings.model).smooth_errors
    if smooth_errors and settings.resampling == "years":
        settings = replace(settings, resampling="joint")  # both sources saw the same storms
    table = settings.predictor_table
    table = table.table if isinstance(table, KeptTable) else table
    maxima, scattered = read_predictors(settings.predictors, maxima, table)
    with warnings.catch_warnings(action="ignore", category=TailfuseWarning):
        # Stage 2 says the same, but a mistake should not wait for the bootstrap.
        Predictors.of(settings.predictors, maxima, scattered)
    sites = fit_sites(
        maxima,
        trend=trend,
        covariate=settings.covariate,
        reference=settings.reference_year if _by_year(settings) else settings.covariate_reference,
        min_years=settings.min_years,
        shape_prior=smooth_errors,
    )
    if not (sites.table["source"] == target).any():
        raise InputError(f"Every site of the target {target} was left out. Name another --target.")
    replicates = bootstrap(
        sites, replicates=settings.replicates, scheme=settings.resampling, seed=seed, jobs=jobs
    )
    sites, replicates = without_failed_sites(sites, replicates)
    joint = fit_spatial(
        sites,
        replicates,
        target=target,
        taper_km=settings.taper_km,
        model=settings.model,
        starts=settings.starts,
        seed=seed,
        optimizer=settings.optimizer,
        approximation=settings.approximation,
        predictors=settings.predictors,
        predictor_table=scattered,
        jobs=jobs,
    )
    settings = filled_in(settings, sites, joint)
    fit = with_baseline(settings, sites, replicates, joint, jobs=jobs)
    fit._report.warn(told=Report.from_attrs(maxima.attrs).findings)
    return fit


def _by_year(settings: Settings) -> bool:
    return settings.covariate.strip().casefold() == "year"


def _without_idle_values(settings: Settings, model: Any = None) -> Settings:
    """A fit's own settings, less the values that its caller never chose and that have no effect."""
    if is_filled_in(settings):
        if find_model(model or settings.model).smooth_errors:
            settings = replace(settings, taper_km=None)
        if not settings.trend:
            settings = replace(settings, reference_year=None)
    return settings


def _warn_of_idle_reference(settings: Settings) -> None:
    follows = f"The trend follows {quote(settings.covariate)}"
    if _by_year(settings) and settings.covariate_reference is not None:
        warn(f"{follows}, so --covariate-reference has no effect. Give --reference-year.")
    if not _by_year(settings) and settings.reference_year is not None:
        warn(f"{follows}, so --reference-year has no effect. Give --covariate-reference.")


def with_baseline(
    settings: Settings,
    sites: SiteFits,
    replicates: Replicates,
    joint: SpatialModel,
    *,
    jobs: int | None = None,
) -> Fit:
    """The whole fit, once the same model has been fitted to the target's sites alone."""
    is_target = joint.sites["source"] == joint.target
    target_only = joint
    if not is_target.all():
        seed = settings.seed
        target_only = joint.refit(is_target, starts=settings.starts, seed=seed, jobs=jobs)
    keys = [
        pd.MultiIndex.from_frame(t[["site", "source"]]) for t in (replicates.sites, sites.table)
    ]
    if not keys[0].equals(keys[1]):  # steps taken by hand may have left out some sites
        replicates = replicates.select(sites=keys[0].get_indexer(keys[1]))
    return Fit(settings, sites, replicates, joint, target_only)


def load_fit(path: str | PathLike[str]) -> Fit:
    """Open a saved fit, of this release or any earlier one.

    Args:
        path: The folder that :meth:`Fit.save` or ``tailfuse fit`` wrote, or its ``fit.zip``.

    Returns:
        The fit, which gives the levels that it gave before it was saved.

    Raises:
        InputError: If the file is damaged, or was saved by a later release.
    """
    saved = saved_fits.load(Path(path), SpatialModel)
    table = table_label(saved.settings["predictor_table"], saved.models["joint"].observations)
    settings = Settings(**saved.settings | {"predictor_table": table})
    return Fit(settings, saved.sites, saved.replicates, **saved.models)
