"""The method one step at a time. These entry points read what a user gives, and call the steps."""

import re
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from tailfuse._common import limits, parallel
from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, listed, quote, warn
from tailfuse.io import read_maxima, read_points
from tailfuse.io.points import read_predictor_table
from tailfuse.io.tables.headers import split_unit, words
from tailfuse.io.tables.numbers import is_missing, tidy
from tailfuse.io.tables.table import Options
from tailfuse.io.tables.units import METRES, known_unit
from tailfuse.levels.prediction import Prediction, predict
from tailfuse.screening.codes import predictor_sentinels
from tailfuse.screening.places import stray_points
from tailfuse.screening.report import Report
from tailfuse.stage1 import sites
from tailfuse.stage1.bootstrap import Replicates, without_unsteady
from tailfuse.stage1.sites import SiteFits
from tailfuse.stage2 import search, vecchia
from tailfuse.stage2.inputs import observe
from tailfuse.stage2.model import Coregionalization
from tailfuse.stage2.options import Model, find_model
from tailfuse.stage2.predictors import UNITS, Predictors, checked_names, find_column
from tailfuse.validation.holdout import Holdout, leave_one_out

_LENGTHS = METRES | {"km": 1000.0}  # in metres


def fit_sites(
    maxima: Any,
    *,
    trend: str | Sequence[str] = (),
    covariate: str = "year",
    reference: float | None = None,
    min_years: int = 10,
    shape_prior: bool = False,
) -> SiteFits:
    """Fit a GEV distribution to each site's annual maxima, taken as independent between years.

    At the sources named in ``trend`` the location is ``mu + trend * (covariate - reference)``.
    A site that is too short, constant or without a maximum of the likelihood is left out, and a
    warning names it.

    Args:
        maxima: Anything that :func:`read_maxima` reads.
        trend: The sources whose location follows the covariate.
        covariate: A numeric column of the maxima.
        reference: Where ``mu`` holds. By default the year 2000, or the middle of a record that does
            not span it; for another covariate, its mean.
        min_years: The shortest record to fit.
        shape_prior: Put a weak prior on the shape, with mode 0 and standard deviation about 0.3.
            Short records then have a fit. The refined model allows for the shrinkage.
    """
    return sites.fit_sites(
        read_maxima(maxima),
        trend=trend,
        covariate=covariate,
        reference=reference,
        min_years=min_years,
        shape_prior=shape_prior,
    )


class SpatialModel(Coregionalization):
    """The result of :func:`fit_spatial`: ``theta(s) = mean + loadings @ fields(s)``.

    The fields are independent Gaussian processes with correlation ``exp(-distance / range)``.
    Predictors add a linear term, which :meth:`coefficients` describes.

    Attributes:
        observations: The site estimates and their replicates.
        mean: One value for each of ``components``, at the predictors' average.
        loadings: Lower triangular: a row for each component, a column for each field.
        ranges_km: One for each field.
        nll: The negative log-likelihood: for the refined model the restricted one, of at most
            about 600 sites.
        starts: For each start, the ``nll`` reached, its ``evaluations``, whether it ``converged``,
            and whether it found the ``best`` optimum. This ``nll`` includes any penalty, and above
            200 sites it is that of a thinned network.
        options: The options in use.
        approximation: ``"exact"`` or ``"vecchia"``.
        optimizer: ``"newton"`` or ``"lbfgs"``.
        nugget: The standard deviation of each component's site-to-site quirk, or None.
        slopes: A row for each standardized predictor, with ``slope_errors``.
    """

    def krige(
        self, points: Any, *, source: str | None = None, jobs: int | None = None
    ) -> Prediction:
        """The distribution of a source's true GEV parameters at ``points`` (lon, lat).

        A predictor is read from the points' own column. Failing that it is interpolated, and the
        distribution is widened by the error of doing so.
        """
        points = read_points(points)
        Report([*stray_points(points[["lon", "lat"]].to_numpy(), self.observations.places)]).warn()
        predictors, cleaned = self.observations.predictors, points
        for name, known in zip(predictors.names, predictors.known, strict=True):
            unit = self.observations.predictor_units.get(name) or _name_and_unit(name)[1]
            columns = _predictor_columns(
                points, name, predictors.names, "the points", usual=known[:, 2]
            )
            cleaned = _with_predictor(cleaned, name, unit, columns, "the points")
        return replace(predict(self, cleaned, source=source, jobs=jobs), points=points)

    def leave_one_out(self, *, period: float = 100, jobs: int | None = None) -> Holdout:
        """Predict each target site's estimates from all other sites', in closed form.

        This shortcut flatters: the parameters were fitted with the site, and its errors are taken
        to be correlated with its neighbours'. :func:`cross_validate` refits instead.
        """
        held = leave_one_out(self, period=period, jobs=jobs)
        return replace(held, predicted=replace(held.predicted, datum=self.observations.datum))


def _name_and_unit(header: Any) -> tuple[str, str]:
    """A header's plain name, and its unit: a usual one, or whatever stands in brackets.

    >>> _name_and_unit("Elevation [feet]"), _name_and_unit("coast_km"), _name_and_unit("to_east")
    (('elevation', 'ft'), ('coast', 'km'), ('to east', ''))
    """
    header = re.sub(r"(?i)[_ ]km$", " (km)", str(header))
    name, note = split_unit(header)
    if known_unit(note) or re.search(r"[)\]]", header):
        return words(name), (known_unit(note) or note).casefold()
    return words(header), ""


def _headers_of(table: pd.DataFrame, name: str, names: Sequence[str]) -> dict[Any, str]:
    """The headers that may give one of the predictors ``names``, best first, with their units."""
    (plain, wanted), exact = _name_and_unit(name), find_column(table, name)
    taken = [find_column(table, other) for other in names if other != name]
    noted, units = table.attrs.get(UNITS, {}), {}
    for header in sorted(table, key=lambda header: header != exact):
        bare, unit = _name_and_unit(header)
        if bare == plain and header not in taken:
            units[header] = unit or noted.get(header, "")
    # "elevation (error)" is another quantity than "elevation", and must not fill its gaps.
    alike = {
        header: unit
        for header, unit in units.items()
        if header == exact or unit in ("", wanted, *_LENGTHS) or known_unit(unit)
    }
    return alike or units


def _predictor_columns(
    table: pd.DataFrame,
    name: str,
    names: Sequence[str],
    where: str,
    *,
    usual: Any = (),
    missing: Any = None,
) -> list[tuple[str, pd.Series]]:
    """The unit and the numbers of each column that gives a predictor, with NaN for "missing".

    Files that were joined may each head it in their own way, so later columns fill the gaps.
    """
    marks, columns, lacking = Options(missing=missing), [], np.ones(len(table), bool)
    for header, unit in _headers_of(table, name, names).items():
        cells = table[header].where(lacking)
        if cells.isna().all():
            continue
        values = pd.to_numeric(cells, errors="coerce").astype(float).to_numpy(copy=True)
        for row in np.flatnonzero(cells.notna().to_numpy() & np.isnan(values)):
            if not is_missing(tidy(cells.iloc[row]), marks.missing_marks):
                lon, lat = table[["lon", "lat"]].iloc[row]
                raise InputError(
                    f"The predictor {name!r} is not a number in {where}, at lon {lon:g}, lat "
                    f"{lat:g}, but {quote(cells.iloc[row])}. Correct it or, if it marks a missing "
                    "value, give it with --missing."
                )
        values[np.isin(values, marks.missing_numbers)] = np.nan
        if header not in ("lon", "lat") and (coded := predictor_sentinels(values, usual)).any():
            codes = listed(f"{code:g}" for code in np.unique(values[coded]))
            warn(
                f"Column {quote(header)} of {where}: {codes} is taken to mean missing, in "
                f"{counted(int(coded.sum()), 'row')}."
            )
            values[coded] = np.nan
        columns.append((unit, pd.Series(values, name=header)))
        lacking &= np.isnan(values)
    return columns


def _with_predictor(
    table: pd.DataFrame, name: str, unit: str, columns: list[tuple[str, pd.Series]], where: str
) -> pd.DataFrame:
    """The table with one column of the predictor, under its own name and in this ``unit``."""
    if not columns:
        return table
    merged = np.full(len(table), np.nan)
    for stated, values in columns:
        column, factor = f"Column {quote(values.name)} of {where}", 1.0
        if stated and not unit:
            warn(
                f"{column} is in {stated}, but the fit's {name!r} states no unit. It is taken to "
                f"be in {stated} too. If it was not, convert the column."
            )
        elif stated and stated != unit:
            if not {stated, unit} <= set(_LENGTHS):
                raise InputError(
                    f"{column} is in {quote(stated)}, but the predictor {name!r} is in "
                    f"{quote(unit)}. Convert the column, and head it with that unit."
                )
            factor = _LENGTHS[stated] / _LENGTHS[unit]
            warn(f"{column} was converted from {stated} to {unit}, the unit of {name!r}.")
        merged = np.where(values.isna(), merged, values * factor)
    header = find_column(table, name) or name
    table = table.drop(columns=[values.name for _, values in columns if values.name != header])
    table[header] = merged
    if unit:
        table.attrs[UNITS] = table.attrs.get(UNITS, {}) | {header: unit}
    return table


def read_predictors(
    names: str | Sequence[str], rows: pd.DataFrame, table: Any, *, missing: Any = None
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The sites' ``rows`` and the ``table`` that a user names, each with a clean column for any
    predictor that it gives. The unit is the first one stated, and goes into their ``attrs``."""
    is_tides = isinstance(table, str) and table == "tides"
    scattered = pd.DataFrame() if table is None else read_predictor_table(table, missing=missing)
    notes = table.attrs.get(UNITS, {}) if isinstance(table, pd.DataFrame) else {}
    scattered.attrs[UNITS] = {"mhhw": "m", "navd88": "m"} if is_tides else notes
    names = checked_names(names)
    if isinstance(table, str | PathLike):
        scattered.attrs["file"] = str(table)
    for name in names:
        own = _predictor_columns(rows, name, names, "the sites", missing=missing)
        tabled = _predictor_columns(scattered, name, names, "the predictor table")
        stated = [_name_and_unit(name)[1], *(unit for unit, _ in own + tabled)]
        unit = next(filter(None, stated), "")
        bare = [values for its_unit, values in own + tabled if not its_unit]
        if bare and any(stated[1:]) and not is_tides:
            warn(
                f"Column {quote(bare[0].name)} states no unit, so it is taken to be in {unit}, "
                "like the predictor's other values. If it is not, state its unit in the header."
            )
        rows = _with_predictor(rows, name, unit, own, "the sites")
        scattered = _with_predictor(scattered, name, unit, tabled, "the predictor table")
        if unit:
            rows = rows.copy()
            rows.attrs[UNITS] = rows.attrs.get(UNITS, {}) | {name: unit}
    return rows, None if table is None else scattered


def fit_spatial(
    estimates: Any,
    replicates: Any,
    *,
    target: str | None = None,
    model: str | Model = "paper",
    taper_km: float | None = None,
    starts: int = 20,
    seed: int = 0,
    optimizer: str = "newton",
    approximation: str = "auto",
    order: Sequence[tuple[str, str]] | None = None,
    predictors: str | Sequence[str] = (),
    predictor_table: Any = None,
    jobs: int | None = None,
) -> SpatialModel:
    """Fit a linear model of coregionalization to site estimates, by maximum likelihood.

    The estimates are taken as Gaussian, with the spatial covariance plus a fixed error covariance
    W: the replicates' covariance, tapered with distance. The likelihood has several optima, so the
    search runs from many starts.

    Args:
        estimates: The result of :func:`fit_sites`, or a table of
            ``site, source, lon, lat, mu, log_sigma, xi``. An empty cell is not observed.
        replicates: The result of :func:`bootstrap`; or an array indexed by replicate, site and
            parameter; or a table with a column ``parameter:site`` for each estimate.
        target: The source to predict; by default the one with the fewest sites.
        model: ``"paper"``, ``"refined"``, or a :class:`Model` with your own choice of options.
        taper_km: Errors are independent beyond this distance. By default 300 km, and less in
            proportion for a network under 2,500 km wide. The refined model has no taper.
        starts: How many searches. Ranges start log-uniform on 50 to 5,000 km, shrunk likewise.
        seed: Fixes the starts.
        optimizer: ``"newton"`` takes trust-region steps; ``"lbfgs"`` is the paper's L-BFGS-B.
        approximation: ``"exact"``, or ``"vecchia"``, whose cost is linear in the number of sites.
            ``"auto"`` is exact up to 1,200 sites.
        order: The (source, parameter) pairs in another order than target first. The loadings are
            triangular, so the order changes the model a little.
        predictors: Each component's mean is linear in these. Each is a column that is constant
            within a site, or is interpolated from ``predictor_table``. Its header may add a unit.
        predictor_table: ``lon, lat`` and predictors at scattered places, as a file or a table; or
            ``"tides"``, which has ``mhhw`` along the U.S. East and Gulf coasts.
        jobs: The number of workers; by default, one for each core.
    """
    limits.one_of("The optimizer", optimizer, search.OPTIMIZERS)
    if isinstance(estimates, SiteFits) and isinstance(replicates, Replicates):
        estimates = without_unsteady(estimates, replicates)[0]
    elif not isinstance(estimates, SiteFits):
        estimates = pd.DataFrame(estimates).reset_index(drop=True)
        if "lon" in estimates and "lat" in estimates:
            estimates[["lon", "lat"]] = read_points(estimates[["lon", "lat"]])
    rows = estimates.maxima if isinstance(estimates, SiteFits) else estimates
    rows, scattered = read_predictors(predictors, rows, predictor_table)
    estimates = replace(estimates, maxima=rows) if isinstance(estimates, SiteFits) else rows
    chosen = Predictors.of(predictors, rows, scattered)
    options = find_model(model, with_predictors=bool(chosen.names))
    with parallel.one_thread():
        observations = observe(estimates, replicates, target, taper_km, order, options, chosen)
    options = replace(options, link=observations.link)
    method = options, vecchia.choose(approximation, len(observations.sites)), optimizer
    return SpatialModel.fit(observations, *method, near=None, starts=starts, seed=seed, jobs=jobs)
