"""Faults in each site's record of annual maxima: odd values, steps, drifts and years.

A finding must be both too large to ignore and too unlikely for a clean network of this size.
"""

import datetime
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tailfuse._common.messages import quote
from tailfuse._common.types import Array
from tailfuse.geometry import nearest
from tailfuse.screening import chance
from tailfuse.screening.report import Finding

_FEWEST_YEARS = 6
_NEIGHBOURS, _NEIGHBOURS_WITHIN_KM = 5, 1_000
_HIGH_WHATEVER_NEIGHBOURS_SAW = 150  # interquartile ranges from the median
_FEWEST_TESTS = 250  # even at a lone site, a 10,000-year storm is no outlier
_SEEN_NEARBY = 0.25  # a neighbour saw the storm if its own excess is this share as large
_FEET = {"feet for metres": 1 / 0.3048}
_UNIT_RATIOS = {"10 times": 10, "25.4 times": 25.4, "100 times": 100, "1,000 times": 1000}
_STEP_T, _STEP_SIZE = 7.5, 3  # its t statistic, and its size in residual standard deviations
_DRIFT = 0.3  # of a residual standard deviation each year
_SIZES_DIFFER = 1.4  # a usual ratio between neighbours, as of rivers and not of tides
_RUN_YEARS, _FAR_YEARS = 6, 40


def _quantile(rows: Array, share: float) -> Array:
    """Of each row, without its NaNs. NumPy's would go through the rows one by one."""
    ordered, at = np.sort(rows), share * (np.isfinite(rows).sum(1) - 1)
    low, high = (ordered[np.arange(len(rows)), end(at).astype(int)] for end in (np.floor, np.ceil))
    return low + (high - low) * (at % 1)


@dataclass(frozen=True)
class ScreenedRecords:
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
    def amounts(self) -> Array:
        """The values without zeros, which are faults or dry years, and with their ties spread over
        the step to which they were rounded, which would otherwise hide a record's scatter."""
        amounts = np.where(self.values == 0, np.nan, self.values)
        gaps = np.diff(np.sort(amounts))
        step = np.min(gaps, axis=1, where=gaps > 0, initial=np.inf)
        step = np.minimum(step, np.abs(_quantile(amounts, 0.5)) / 2) * (gaps == 0).any(1)
        evenly = self.years * (np.sqrt(5) - 1) / 2 % 1 - 0.5
        return amounts + step[:, None] * evenly

    @cached_property
    def sites(self) -> pd.DataFrame:
        """``source, site, lon, lat``, and each record's ``length`` and ``median``."""
        groups = self.maxima.groupby(["source", "site"], sort=False)
        sites = groups.agg(lon=("lon", "first"), lat=("lat", "first"), length=("year", "size"))
        return sites.assign(median=groups["value"].median()).reset_index()

    def neighbours(self, among: Array) -> tuple[Array, Array]:
        """The distances and rows of each site's nearest others ``among`` some rows. The distance is
        NaN for the site itself, and for those too far off."""
        places = self.sites[["lon", "lat"]].to_numpy(float)
        km, rows = nearest(places, places[among], min(_NEIGHBOURS + 1, len(among)))
        other = among[rows] != np.arange(len(places))[:, None]
        return np.where(other & (km < _NEIGHBOURS_WITHIN_KM), km, np.nan), among[rows]

    @cached_property
    def excess(self) -> Array:
        """Each amount's distance from its record's median, in interquartile ranges."""
        low, middle, high = (_quantile(self.amounts, q)[:, None] for q in (0.25, 0.5, 0.75))
        enough = np.isfinite(self.amounts).sum(1, keepdims=True) >= _FEWEST_YEARS
        return (self.amounts - middle) / np.where(enough & (high > low), high - low, np.nan)

    def is_shifted(self, site: Any, years: slice) -> bool:
        """Whether some years of a record differ from the rest by more than luck would have it."""
        odds = chance.of_shift(self.amounts[site, years], np.delete(self.amounts[site], years))
        return odds < chance.allowed("step", len(self.maxima))

    def finding(self, kind: str, site: Any, index: Any, text: str, span: str = "") -> Finding:
        """About a site's ``index``-th year, or its whole record. "{}" stands for its name."""
        source, name = self.sites["source"][site], self.sites["site"][site]
        year = None if index is None else int(self.years[site, index])
        where = "" if index is None else self.where(self.rows[site, index])
        text = text.replace("{}", f"site {quote(name)} of {quote(source)}")
        return Finding(kind, text, source, name, year, where, f"{name}@{span or year or ''}")


def odd_zeros(records: ScreenedRecords) -> Iterator[Finding]:
    """Zeros, unless other years come near to zero as well, as they do in a desert."""
    low, middle, high = (_quantile(records.amounts, q) for q in (0, 0.5, 0.75))
    small = records.amounts < middle[:, None] / 3
    counts = pd.DataFrame({"small": small.sum(1), "all": np.isfinite(records.amounts).sum(1)})
    of_source = counts.groupby(records.sites["source"]).transform("sum")
    dry_region = (of_source["small"] > 0.005 * of_source["all"]).to_numpy()
    steady = (high - low < low / 3) & (counts["all"] >= 2 * _FEWEST_YEARS).to_numpy()
    odd = (low > 0) & ~small.any(1) & (steady | ~dry_region)
    for site, index in np.argwhere((records.values == 0) & odd[:, None]):
        yield records.finding("zero", site, index, f"{{}} in {records.years[site, index]:.0f}")


def odd_values(records: ScreenedRecords) -> Iterator[Finding]:
    """Values that their record's tail makes implausible, and that no neighbour shares."""
    years, excess = records.years, records.excess
    tests = max(np.isfinite(excess).sum(), _FEWEST_TESTS)
    high, low = chance.allowed("high", tests), chance.allowed("low", tests)
    odds = chance.of_suspects(excess) / np.where(excess > 0, high, low)
    # Where neighbours share most storms, one that they did not see is so much the less likely.
    seen = _seen_nearby(records)
    storms = seen[excess > chance.ORDINARY]
    alone = (np.sum(~(storms > 2 * _SEEN_NEARBY)) + 1) / (len(storms) + 1)
    odds = np.where((excess > 0) & np.isfinite(seen), odds * alone, odds)
    shared = (seen > _SEEN_NEARBY) & (excess < _HIGH_WHATEVER_NEIGHBOURS_SAW)
    for site, index in np.argwhere((odds < 1) & ~shared):
        value, year = records.values[site, index], years[site, index]
        median = records.sites["median"][site]
        text = f"{value:.10g} at {{}} in {year:.0f}, where the median is {median:.4g}"
        # A hint invites the user to change the value, so a storm must be out of the question.
        if odds[site, index] < 0.1 and (unit := _other_unit(records, site, index)):
            text += f", perhaps in another unit ({unit})"
        yield records.finding("outlier", site, index, text)


def _seen_nearby(records: ScreenedRecords) -> Array:
    """For each suspect, the neighbours' excess that year, as a share of its own."""
    years, excess = records.years, records.excess
    km, near = records.neighbours(np.arange(len(excess)))
    seen = np.full(excess.shape, np.nan)
    for site, index in np.argwhere(np.abs(excess) > chance.ORDINARY):
        others = near[site][np.isfinite(km[site])]
        theirs = excess[others][years[others] == years[site, index]]
        storm = theirs[theirs > chance.ORDINARY].sum() or np.nan  # several witnesses add up
        seen[site, index] = np.fmax.reduce(np.append(theirs, storm) / excess[site, index])
    return seen


def _other_unit(records: ScreenedRecords, site: int, index: int) -> str:
    """The one ratio of units that would make a value ordinary, or "".

    In a record that varies widely, as rain does, a small ratio would fit by chance.
    """
    ordinary = records.values[site][np.abs(records.excess[site]) <= chance.ORDINARY]
    low, high = np.quantile(ordinary, [0.1, 0.9])
    value, direction = records.values[site, index], np.sign(records.excess[site, index])
    ratios = _UNIT_RATIOS | (_FEET if records.maxima.attrs.get("unit") in ("m", "ft") else {})
    fitting = [
        name
        for name, ratio in ratios.items()
        if ordinary.min() <= value / ratio**direction <= ordinary.max()
    ]
    return fitting[0] if len(fitting) == 1 and high < low * ratios[fitting[0]] ** (1 / 3) else ""


def stuck_values(records: ScreenedRecords) -> Iterator[Finding]:
    """One value for more years running than rounding explains."""
    values, lengths = records.values, records.sites["length"].to_numpy()
    same = (values[:, 1:] == values[:, :-1]) & (values[:, 1:] != 0)
    usual = np.median(same.sum(1) / lengths) if len(values) > 2 else 0
    for site in np.flatnonzero(same.sum(1) >= _RUN_YEARS - 1):
        edges = np.flatnonzero(np.diff(same[site], prepend=False, append=False)).reshape(-1, 2)
        first, last = edges[np.diff(edges).argmax()]
        run = last - first + 1
        elsewhere = max(same[site].sum() + 1, (values[site] == values[site, first]).sum()) - run
        # The chance of a repeat is doubled, since so few years give it only roughly.
        repeat = 2 * max(usual, (elsewhere + 0.25) / (lengths[site] - run + 0.25))
        if run >= _RUN_YEARS and min(repeat, 1) ** (run - 1) < chance.allowed("run", lengths.sum()):
            span = f"{records.years[site, first]:.0f}/{records.years[site, last]:.0f}"
            text = f"{values[site, first]:g} at {{}} from {span.replace('/', ' to ')}"
            yield records.finding("run", site, first, text, span)


@np.errstate(all="ignore")  # a short or constant record gives NaN, which passes
def steps_and_drifts(records: ScreenedRecords) -> list[Finding]:
    """By least squares: the best step for each record, against a straight line."""
    values = np.where(records.values == 0, 0, records.amounts)
    n = records.sites["length"].to_numpy()[:, None]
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
        if not records.is_shifted(site, slice(index)):
            continue
        early, late = map(np.nanmedian, np.split(records.values[site], [index]))
        years = records.years[site, [0, index - 1, index, n[site, 0] - 1]].astype(int)
        span = "{}/{}".format(*(years[:2] if 2 * index < n[site, 0] else years[2:]))
        text = f"at {{}} the median goes from {early:.4g} to {late:.4g} in {years[2]}"
        found.append(records.finding("step", site, index, text, span))
    slope, deviation = (ty / tt)[:, 0], np.sqrt(line / (n - 2))[:, 0]
    limit = np.maximum(_STEP_T, chance.standard_errors("trend", len(n), n[:, 0] / 2))
    steep = np.abs(slope) > deviation * np.maximum(_DRIFT, limit / np.sqrt(tt[:, 0]))
    for site in np.flatnonzero(steep & ~stepped & (n[:, 0] >= 10)):
        text = (
            f"{{}} changes by {slope[site]:.3g} a year, against a scatter of {deviation[site]:.2g}"
        )
        found.append(records.finding("trend", site, None, text))
    return found


def shifted_blocks(records: ScreenedRecords) -> Iterator[Finding]:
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
        block, wide = slice(first, last + 1), 0 < scatter < gap / (1.5 + 3 / odd.sum())
        if odd[block].mean() > 0.85 and wide and records.is_shifted(site, block):
            span = f"{records.years[site, first]:.0f}/{records.years[site, last]:.0f}"
            text = (
                f"at {{}} the median is {np.median(values[odd]):.4g} from "
                f"{span.replace('/', ' to ')}, and otherwise {np.median(values[~odd]):.4g}"
            )
            yield records.finding("step", site, first, text, span)


def odd_years(records: ScreenedRecords) -> Iterator[Finding]:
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


@np.errstate(all="ignore")  # NaN, as of a lone site or a negative level's logarithm, passes
def _odd_levels_among(records: ScreenedRecords, among: Array, scatters: float) -> dict[int, float]:
    """The sites that stand apart from their neighbours ``among`` some rows, with those neighbours'
    median. They must do so by ratio as well as by difference, because rivers differ by factors."""
    km, near = records.neighbours(among)

    def nearby(values: Array) -> Array:
        return np.where(np.isnan(km), np.nan, values[near])

    # Along a gradient, a site that lies further out may differ more.
    reach = _quantile(km, 0.5)
    remoteness = np.fmax(1, reach / _quantile(nearby(reach), 0.5).clip(1))

    def in_step(level: Array, times_local: Array | float, heavy_from: float = np.inf) -> Array:
        usual = _quantile(nearby(level), 0.5)
        gap = np.abs(level - usual)
        local = _quantile(np.abs(nearby(level) - usual[:, None]), 0.75) * remoteness
        network = 1.48 * _quantile(gap[None, among], 0.5)  # a robust standard deviation
        freedom = 4 if network > heavy_from else np.clip(2 * len(among) - 2, 4, 30)
        limit = chance.standard_errors("level", len(level), freedom)
        return gap <= np.maximum(times_local * local, limit * network)

    level = records.sites["median"].to_numpy()
    usual = _quantile(nearby(level), 0.5)
    gap = np.abs(level - usual)
    # Neighbours seldom differ by more than a factor of two, so then less evidence will do.
    needed = np.where(gap > 1.25 * np.minimum(np.abs(level), np.abs(usual)), 0.4, 1)
    yearly = _quantile(nearby(pd.DataFrame(records.values).std(axis=1).to_numpy()), 0.5)
    odd = gap > needed * scatters * np.where(yearly > 0, yearly, np.abs(usual) / 5)
    odd &= ~in_step(level, 10 * needed)
    # Where factors are the rule, a main stem among its tributaries is no surprise.
    odd &= ~in_step(np.log(np.where(level > 0, level, np.nan)), 2, np.log(_SIZES_DIFFER))
    return {int(site): usual[site] for site in np.flatnonzero(odd)}


def odd_levels(records: ScreenedRecords, scatters: float = 12) -> Iterator[Finding]:
    """A site whose median lies far from its neighbours', in its own source or in a larger one.

    "Far" is measured against the differences between other neighbours, so a steep but real gradient
    passes. The gap must also be so many times the scatter from year to year.
    """
    sites, found = records.sites, {}
    sources = sites.groupby("source").indices
    for among in sources.values():
        for site, usual in _odd_levels_among(records, among, scatters).items():
            # In a record of a year or two, one storm decides.
            if len(sources[sites["source"][site]]) <= len(among) and sites["length"][site] >= 3:
                text = f"{{}} has {sites['median'][site]:.4g} against {usual:.4g}"
                found[site] = records.finding("level", site, None, text)
    yield from found.values()
