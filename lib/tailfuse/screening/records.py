"""Faults in each site's record of annual maxima: odd values, steps, drifts and years.

The limits lie beyond all that real hurricanes, and most simulated heavy tails, were seen to do.
"""

import datetime
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tailfuse._common.messages import quote
from tailfuse._common.types import Array
from tailfuse.geometry import nearest
from tailfuse.screening.report import Finding

_FEWEST_YEARS = 6
_NEIGHBOURS, _NEIGHBOURS_WITHIN_KM = 5, 1_000
# In interquartile ranges from the median.
_HIGH, _HIGH_IF_ANOTHER_UNIT_FITS, _HIGH_WHATEVER_NEIGHBOURS_SAW, _LOW = 16, 10, 150, 5
_SEEN_NEARBY = 0.15  # a neighbour saw the storm if its own excess is this share as large
_UNIT_RATIOS = {"feet for metres": 1 / 0.3048, "10 times": 10, "25.4 times": 25.4}
_UNIT_RATIOS |= {"100 times": 100, "1,000 times": 1000}
_STEP_T, _STEP_SIZE = 7.5, 3  # its t statistic, and its size in residual standard deviations
_DRIFT = 0.3  # of a residual standard deviation each year
_RUN_YEARS, _FAR_YEARS = 6, 40


@dataclass(frozen=True)
class Records:
    """A clean, sorted table of maxima, with a row of each array for each site."""

    maxima: pd.DataFrame
    where: Callable[[int], str]  # the file and row of a row of the table

    @cached_property
    def rows(self) -> Array:
        """Positions in the table, padded with -1."""
        groups = self.maxima.groupby(["source", "site"], sort=False)
        site, order = groups.ngroup().to_numpy(), groups.cumcount().to_numpy()
        rows = np.full((site.max() + 1, order.max() + 1), -1)
        rows[site, order] = np.arange(len(site))
        return rows

    def _padded(self, column: str) -> Array:
        return np.append(self.maxima[column].to_numpy(float), np.nan)[self.rows]

    @cached_property
    def values(self) -> Array:
        return self._padded("value")

    @cached_property
    def years(self) -> Array:
        return self._padded("year")

    @cached_property
    def sites(self) -> pd.DataFrame:
        """``source, site, lon, lat``, and each record's ``length``, ``median`` and ``spread``."""
        groups = self.maxima.groupby(["source", "site"], sort=False)
        sites = groups.agg(lon=("lon", "first"), lat=("lat", "first"), length=("year", "size"))
        low, middle, high = (groups["value"].quantile(q) for q in (0.25, 0.5, 0.75))
        return sites.assign(median=middle, spread=high - low).reset_index()

    @cached_property
    def neighbours(self) -> Array:
        """The nearest other sites; the site itself stands in for those too far off."""
        places, own = self.sites[["lon", "lat"]], np.arange(len(self.sites))[:, None]
        km, rows = nearest(places, places, min(_NEIGHBOURS + 1, len(places)))
        return np.where(km < _NEIGHBOURS_WITHIN_KM, rows, own)

    @cached_property
    def excess(self) -> Array:
        """Each value's distance from the median, in spreads. A short record's spread is rough, so
        it is taken as at least most of the neighbours'."""
        spread, median = self.sites["spread"].to_numpy(), self.sites["median"].to_numpy()
        in_step = np.abs(median[self.neighbours] - median[:, None]) <= np.abs(median[:, None])
        nearby = np.median(np.where(in_step, spread[self.neighbours], spread[:, None]), axis=1)
        spread = np.maximum(spread, 0.7 * nearby)
        spread = np.where(spread > 0, spread, np.abs(median) / 20)
        spread[(self.sites["length"] < _FEWEST_YEARS) | (spread == 0)] = np.nan
        return (self.values - median[:, None]) / spread[:, None]

    def finding(self, kind: str, site: Any, index: Any, text: str, span: str = "") -> Finding:
        """About a site's ``index``-th year, or its whole record. "{}" stands for its name."""
        source, name = self.sites["source"][site], self.sites["site"][site]
        year = None if index is None else int(self.years[site, index])
        where = "" if index is None else self.where(self.rows[site, index])
        text = text.replace("{}", f"site {quote(name)} of {quote(source)}")
        return Finding(kind, text, source, name, year, where, f"{name}@{span or year or ''}")


def odd_values(records: Records) -> Iterator[Finding]:
    """Zeros, and values far from the rest that no neighbour shares."""
    values, years, excess = records.values, records.years, records.excess
    median = records.sites["median"].to_numpy()
    nonzero = np.where(values == 0, np.inf, np.nan_to_num(values, nan=np.inf))
    zero = (values == 0) & (nonzero.min(1) > 0.1 * np.abs(median))[:, None]
    zero &= np.isfinite(nonzero).any(1, keepdims=True)
    for site, index in np.argwhere(zero):
        yield records.finding("zero", site, index, f"{{}} in {years[site, index]:.0f}")
    for site, index in np.argwhere(
        ((excess > _HIGH_IF_ANOTHER_UNIT_FITS) | (excess < -_LOW)) & ~zero
    ):
        value, year, size = values[site, index], years[site, index], excess[site, index]
        others = np.setdiff1d(records.neighbours[site], site)
        shared = excess[others][years[others] == year] / size > _SEEN_NEARBY
        if shared.any() and size < _HIGH_WHATEVER_NEIGHBOURS_SAW:
            continue
        ordinary = values[site][np.abs(excess[site]) < 3]
        text = f"{value:.10g} at {{}} in {year:.0f}, where the median is {median[site]:.4g}"
        units = [
            f", perhaps in another unit ({name})"
            for name, ratio in _UNIT_RATIOS.items()
            if ordinary.min() <= value * ratio ** -np.sign(size) <= ordinary.max()
        ]
        if units or not 0 < size < _HIGH:
            yield records.finding("outlier", site, index, text + "".join(units[:1]))


def stuck_values(records: Records) -> Iterator[Finding]:
    """One value for many years running, in a record that otherwise seldom repeats itself."""
    same = records.values[:, 1:] == records.values[:, :-1]
    for site in np.flatnonzero(same.sum(1) >= _RUN_YEARS - 1):
        edges = np.flatnonzero(np.diff(same[site], prepend=False, append=False)).reshape(-1, 2)
        first, last = edges[np.diff(edges).argmax()]
        outside = records.sites["length"][site] - (last - first) - 1
        others = same[site].sum() - (last - first)
        if last - first + 1 >= _RUN_YEARS and others < outside / 5 and records.values[site, first]:
            span = f"{records.years[site, first]:.0f}/{records.years[site, last]:.0f}"
            text = f"{records.values[site, first]:g} at {{}} from {span.replace('/', ' to ')}"
            yield records.finding("run", site, first, text, span)


@np.errstate(all="ignore")  # a short or constant record gives NaN, which passes
def steps_and_drifts(records: Records) -> list[Finding]:
    """By least squares: the best step for each record, against a straight line."""
    values, n = records.values, records.sites["length"].to_numpy()[:, None]
    if values.shape[1] < 2 * _FEWEST_YEARS - 2:
        return []
    # Clip each lone storm, or lone low, to near its neighbouring years.
    noise = np.nanmedian(np.abs(np.diff(values)), axis=1, keepdims=True)
    beside = np.pad(values, ((0, 0), (1, 1)), constant_values=np.nan)
    low, high = (bound(beside[:, :-2], beside[:, 2:]) for bound in (np.fmin, np.fmax))
    y = np.clip(values, low - 2 * noise, high + 2 * noise)
    y, t = (np.nan_to_num(a - np.nanmean(a, axis=1, keepdims=True)) for a in (y, records.years))
    before = np.arange(1, y.shape[1] + 1)
    yy, ty, tt = ((a * b).sum(1, keepdims=True) for a, b in [(y, y), (t, y), (t, t)])
    ss, sy, st = before * (n - before) / n, -y.cumsum(1), -t.cumsum(1)
    line, step = yy - ty**2 / tt, yy - sy**2 / ss
    gain, weight = sy - st * ty / tt, ss - st**2 / tt
    both = line - gain**2 / weight
    # Either a step alone fits far better than a line, or it adds much to one.
    alone = np.where(step < 0.7 * line, (yy - step) / step * (n - 2), 0)
    score = np.sqrt(np.maximum(alone, 1.3 * (line - both) / both * (n - 3)))
    large = np.abs(sy / ss) > _STEP_SIZE * np.sqrt(np.minimum(step, both) / (n - 3))
    score = np.where((before >= 3) & (before <= n - 3) & large & (n >= 10), score, 0)
    score /= 1 + 20 / np.where(sy > 0, n - before, before) ** 2  # a few high years may be storms
    found = []
    stepped = np.nan_to_num(score).max(1) > _STEP_T
    for site in np.flatnonzero(stepped):
        index = np.nanargmax(score[site]) + 1
        early, late = np.median(values[site, :index]), np.nanmedian(values[site, index:])
        years = records.years[site, [0, index - 1, index, n[site, 0] - 1]].astype(int)
        span = "{}/{}".format(*(years[:2] if 2 * index < n[site, 0] else years[2:]))
        text = f"at {{}} the median goes from {early:.4g} to {late:.4g} in {years[2]}"
        found.append(records.finding("step", site, index, text, span))
    slope, deviation = (ty / tt)[:, 0], np.sqrt(line / (n - 2))[:, 0]
    steep = np.abs(slope) > deviation * np.maximum(_DRIFT, _STEP_T / np.sqrt(tt[:, 0]))
    for site in np.flatnonzero(steep & ~stepped & (n[:, 0] >= 10)):
        text = (
            f"{{}} changes by {slope[site]:.3g} a year, against a scatter of {deviation[site]:.2g}"
        )
        found.append(records.finding("trend", site, None, text))
    return found


def shifted_blocks(records: Records) -> Iterator[Finding]:
    """Some years running that all lie well above, or below, all the other years."""
    if records.values.shape[1] < 2 * _FEWEST_YEARS:
        return
    ordered, lengths = np.sort(records.values, axis=1), records.sites["length"].to_numpy()
    gaps = np.nan_to_num(np.diff(ordered))
    gaps[(np.arange(gaps.shape[1]) < 2) | (np.arange(gaps.shape[1]) >= lengths[:, None] - 3)] = 0
    noise = np.nanmedian(np.abs(np.diff(np.nan_to_num(records.values[:, :12]))), axis=1)
    for site in np.flatnonzero((gaps.max(1) > noise) & (lengths >= 2 * _FEWEST_YEARS)):
        values, gap = records.values[site, : lengths[site]], gaps[site].max()
        high = values > ordered[site, gaps[site].argmax()]
        odd = high if 2 * high.sum() <= len(high) else ~high
        first, last = np.flatnonzero(odd)[[0, -1]]
        scatter = np.ptp(np.quantile(values[~odd], [0.25, 0.75]))
        if odd[first : last + 1].mean() > 0.85 and 0 < scatter < gap / (1.5 + 6 / odd.sum()):
            span = f"{records.years[site, first]:.0f}/{records.years[site, last]:.0f}"
            text = (
                f"at {{}} the median is {np.median(values[odd]):.4g} from "
                f"{span.replace('/', ' to ')}, and otherwise {np.median(values[~odd]):.4g}"
            )
            yield records.finding("step", site, first, text, span)


def odd_years(records: Records) -> Iterator[Finding]:
    """A year far from all others of its source, and years that have not come yet."""
    now, years = datetime.date.today().year, records.years
    for source, members in records.sites.groupby("source", sort=False).indices.items():
        known = np.unique(years[members][records.rows[members] >= 0])
        gaps = np.diff(known, prepend=-np.inf, append=np.inf)
        lone = known[(np.minimum(gaps[:-1], gaps[1:]) > _FAR_YEARS) & (len(known) > 2)]
        future = np.setdiff1d(known[known > now], lone) if known[0] > 1000 else known[:0]
        if len(future) > 2:  # a projection, perhaps: one finding will do
            text = f"{quote(source)} runs to {future[-1]:.0f}, which suits only a projection"
            yield Finding("year", text, source)
        odd = np.append(lone, future if len(future) <= 2 else [])
        for member, index in np.argwhere(np.isin(years[members], odd)):
            year = years[members[member], index]
            why = "is in the future" if year > now else "is far from all others"
            yield records.finding("year", members[member], index, f"{year:.0f} at {{}} {why}")


def odd_levels(records: Records) -> Iterator[Finding]:
    """A site whose median lies far from those of its nearest neighbours.

    "Far" is measured against both the scatter among those neighbours and the scatter from year
    to year, so a steep but real gradient passes. So does an offset that is small beside either.
    """
    level, near = records.sites["median"].to_numpy(), records.neighbours
    itself = near == np.arange(len(level))[:, None]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of lone sites
        yearly = np.nan_to_num(np.nanstd(records.values, axis=1, ddof=1))
        levels, yearly = (np.where(itself, np.nan, a[near]) for a in (level, yearly))
        usual = np.nanmedian(levels, axis=1)
        spread = np.nanmedian([np.abs(levels - usual[:, None]), yearly], axis=2).max(0)
    gap = (
        np.abs(level - usual) * (records.sites["length"] >= 3).to_numpy()
    )  # else one storm decides
    # Neighbours seldom differ by more than a factor of two, so then less evidence will do.
    spreads = np.where(gap > 1.25 * np.minimum(np.abs(level), np.abs(usual)), 5, 12)
    for site in np.flatnonzero(gap > spreads * np.where(spread > 0, spread, np.abs(usual) / 5)):
        text = f"{{}} has {level[site]:.4g} against {usual[site]:.4g}"
        yield records.finding("level", site, None, text)
