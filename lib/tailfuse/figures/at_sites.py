"""One site's record, and how well its own GEV fit describes it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm

from tailfuse import gev
from tailfuse._common import limits
from tailfuse._common.errors import InputError
from tailfuse._common.messages import listed
from tailfuse.figures.labels import (
    Sites,
    above,
    axis_label,
    site_fits,
    sources_of,
    unit_of,
    with_unit,
)
from tailfuse.figures.style import (
    COLOURS,
    add_to_legend,
    label,
    panels,
    plain_ticks,
    source_style,
    styled,
    wrap,
)
from tailfuse.fusion import Fit
from tailfuse.stage1.goodness_of_fit import qq_points
from tailfuse.stage1.records import GEV_PARAMETERS, PARAMETERS
from tailfuse.stage1.sites import SiteFits, find_source


def _find_site(fit: Sites, site: str, source: str | None) -> tuple[pd.Series, str]:
    """The site's row of estimates, and its source's colour. The target has first claim."""
    table = fit if isinstance(fit, pd.DataFrame) else site_fits(fit).table
    sources = sources_of(fit)
    for name in sources if source is None else [find_source(source, sources)]:
        rows = table[(table["source"] == name) & (table["site"] == str(site))]
        if len(rows):
            return rows.iloc[0], source_style(sources.index(name))["color"]
    raise InputError(
        f"There is no fitted site {site!r}. Choose from: {listed(table['site'].unique())}."
    )


def _rows_at(table: pd.DataFrame, row: pd.Series) -> pd.DataFrame:
    return table[(table["source"] == row["source"]) & (table["site"] == row["site"])]


def _title(row: pd.Series, title: str | None) -> str:
    return f"{row['site']} ({row['source']})" if title is None else title


@styled()
def record(
    fit: Sites,
    site: str,
    *,
    source: str | None = None,
    notes: Mapping[int, str] | None = None,
    title: str | None = None,
    ax: Any = None,
) -> Any:
    """A site's annual maxima by year, with the median of its fitted distribution.

    Args:
        fit: The result of :func:`tailfuse.fuse` or :func:`tailfuse.fit_sites`. A table of maxima
            gives the record alone.
        site: The site's name.
        source: Needed only if two sources use that name; by default the target.
        notes: Text to put beside some years' maxima, such as the names of storms.
        title: By default the site's name.
        ax: Where to draw.

    Returns:
        The axes that were drawn on.

    >>> import tailfuse as tf
    >>> maxima = tf.datasets.synthetic(sites={"gauge": 3})
    >>> record(tf.fit_sites(maxima), "gauge-1").get_title("left")
    'gauge-1 (gauge)'
    >>> import matplotlib.pyplot as plt
    >>> plt.close()
    """
    (row, colour), [ax] = _find_site(fit, site, source), panels(ax, height=3)
    own = _rows_at(fit if isinstance(fit, pd.DataFrame) else site_fits(fit).maxima, row)
    (dots,) = ax.plot(own["year"], own["value"], "o", ms=3.5, color=colour)
    if not isinstance(fit, pd.DataFrame):
        fits = site_fits(fit)
        drift = (row["trend"] * (own[fits.covariate] - fits.reference)).fillna(0)
        median = gev.quantile(0.5, row["mu"] + drift, np.exp(row["log_sigma"]), row["xi"])
        (line,) = ax.plot(own["year"], median, color="black", lw=1)
        add_to_legend(ax, {"Annual maxima": dots, "Fitted median": line})
    for year, value in zip(own["year"], own["value"], strict=True):
        if notes and year in notes:
            side = 1 if year < own["year"].mean() else -1  # towards the middle, where there is room
            look = {"ha": "left" if side > 0 else "right", "va": "center", "size": 8.5}
            ax.annotate(
                notes[year], (year, value), (5 * side, 0), textcoords="offset points", **look
            )
    ax.margins(y=0.12)
    ax.locator_params(axis="x", integer=True, nbins="auto", steps=[1, 2, 5, 10])
    label(ax, title=_title(row, title), x="Year", y=with_unit("Annual maximum", unit_of(fit)))
    return ax


@styled()
def return_curve(
    fit: Fit | SiteFits,
    site: str,
    *,
    source: str | None = None,
    kriged: bool = False,
    longest: float = 500,
    confidence: float = 0.95,
    title: str | None = None,
    ax: Any = None,
) -> Any:
    """A site's return level against the period, with its maxima at their empirical periods.

    The maxima are moved along any trend to the reference year.

    Args:
        fit: The result of :func:`tailfuse.fuse` or :func:`tailfuse.fit_sites`. The first adds the
            bootstrap's percentile interval.
        site: The site's name.
        source: Needed only if two sources use that name; by default the target.
        kriged: Whether to add the spatial model's curve, which needs a whole `Fit`.
        longest: The period at which the curves end, in years.
        confidence: The probability that the intervals claim.
        title: The title; by default the site's name.
        ax: Where to draw; by default, on a new figure.

    Returns:
        The axes that were drawn on.
    """
    limits.probability("confidence", confidence)
    fits, (row, colour), [ax] = site_fits(fit), _find_site(fit, site, source), panels(ax)
    periods, interval = np.geomspace(1.02, longest, 80), f"{confidence:.0%} interval"
    maxima = np.sort(_rows_at(fits.detrended(), row)["value"])
    empirical = (len(maxima) + 1) / np.arange(len(maxima), 0, -1)
    curve = gev.return_level(periods, row["mu"], np.exp(row["log_sigma"]), row["xi"])
    entries = {"Annual maxima": ax.plot(empirical, maxima, "ko", ms=3, zorder=4)[0]}
    (entries["The site's own fit"],) = ax.plot(periods, curve, color=colour)
    top = max(maxima[-1], curve[-1])
    if isinstance(fit, Fit):
        mu, log_sigma, xi, _ = fit.replicates.values[:, row.name].T
        curves = gev.return_level(periods[:, None], mu, np.exp(log_sigma), xi)
        bounds = np.nanquantile(curves, [(1 - confidence) / 2, (1 + confidence) / 2], axis=1)
        entries[interval] = ax.fill_between(periods, *bounds, color=colour, alpha=0.18, lw=0)
        top = max(
            top, bounds[1, np.searchsorted(periods, longest / 5)]
        )  # the far end would dwarf it
    if kriged:
        if not isinstance(fit, Fit):
            raise InputError("A kriged curve needs the result of fuse, not of fit_sites.")
        place, blue = [(row["lon"], row["lat"])], COLOURS["joint"]
        levels = fit.return_levels(place, periods, source=row["source"], confidence=confidence)
        band = ax.fill_between(periods, levels["lower"], levels["upper"], fc=blue, alpha=0.2)
        entries["Spatial model"] = band, ax.plot(periods, levels["return_level"], color=blue)[0]
        top = max(top, levels["return_level"].max())
    margin = 0.06 * (top - maxima[0])
    ax.set(xscale="log", xlim=(1, longest), ylim=(maxima[0] - margin, top + margin))
    plain_ticks(ax.xaxis)
    ax.grid(color="#e4e4e4")
    label(ax, title=_title(row, title), x="Return period (years)")
    label(ax, y=wrap(with_unit("Return level", above(fits.unit, fits.datum)), 26))
    add_to_legend(ax, entries)
    return ax


@styled()
def qq(
    fit: Fit | SiteFits,
    site: str,
    *,
    source: str | None = None,
    title: str | None = None,
    ax: Any = None,
) -> Any:
    """A site's sorted maxima, less any trend, against the quantiles of its fit.

    Were the fit the truth, each point would lie in the band 95% of the time.

    Args:
        fit: The result of :func:`tailfuse.fuse` or :func:`tailfuse.fit_sites`.
        site: The site's name.
        source: Needed only if two sources use that name; by default the target.
        title: The title; by default the site's name.
        ax: Where to draw; by default, on a new figure.

    Returns:
        The axes that were drawn on.
    """
    fits, (row, colour), [ax] = site_fits(fit), _find_site(fit, site, source), panels(ax)
    own = qq_points(fits.select(fits.table.index == row.name))
    ax.plot(own["fitted"], own["observed"], "o", ms=3.5, color=colour)
    ax.plot(own["fitted"], own["fitted"], color="black", lw=0.8)
    ax.set_ylim(ax.get_ylim())  # the band of a heavy tail would dwarf the points
    ax.fill_between(own["fitted"], own["lower"], own["upper"], color="#e4e4e4", lw=0)
    ax.locator_params(nbins=4)
    label(ax, title=_title(row, title), x=with_unit("Fitted quantile", fits.unit))
    label(ax, y=with_unit("Annual maximum", fits.unit))
    return ax


@styled()
def bootstrap_histogram(
    fit: Fit,
    site: str,
    parameter: str = "xi",
    *,
    source: str | None = None,
    title: str | None = None,
    ax: Any = None,
) -> Any:
    """The bootstrap replicates of one estimate, under the Gaussian that Stage 2 takes for them.

    Args:
        fit: The result of :func:`tailfuse.fuse`.
        site: The site's name.
        parameter: The estimate to show, which is ``"mu"``, ``"log_sigma"`` or ``"xi"``.
        source: Needed only if two sources use that name; by default the target.
        title: The title; by default the site's name.
        ax: Where to draw; by default, on a new figure.

    Returns:
        The axes that were drawn on.
    """
    limits.one_of("parameter", parameter, GEV_PARAMETERS)
    (row, colour), [ax] = _find_site(fit, site, source), panels(ax, height=3)
    draws = pd.Series(fit.replicates.values[:, row.name, PARAMETERS.index(parameter)]).dropna()
    bars = ax.hist(draws, 25, density=True, color=colour, alpha=0.55)[2]
    x = row[parameter] + np.linspace(-3.5, 3.5, 200) * draws.std()
    (curve,) = ax.plot(x, norm.pdf(x, row[parameter], draws.std()), color="black", lw=1.1)
    label(ax, title=_title(row, title), x=axis_label(parameter, fit.sites.unit), y="Density")
    add_to_legend(ax, {"Bootstrap": bars[0], "Gaussian of Stage 2": curve})
    return ax
