"""The screening of one station's readings, which may come from several files."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, listed, quote, warn
from tailfuse._common.types import Array
from tailfuse.screening import readings
from tailfuse.screening.codes import find_sentinels
from tailfuse.screening.exclusions import Exclusions
from tailfuse.screening.report import Report

_ROUNDING = 2e-3  # more than the rounding between feet and metres


@dataclass(frozen=True)
class Station:
    """A station whose findings go to a report."""

    source: str
    site: str
    files: dict[str, Array]  # the times in each
    report: Report

    def _add(self, kind: str, text: str, **where: Any) -> None:
        self.report.add(kind, text, source=self.source, site=self.site, **where)

    def without_codes(self, values: Array, origin: str) -> Array:
        """One file's values, with NaN for each code that means missing."""
        coded = find_sentinels(values)
        # A large positive code would have been the maximum, so the user should know of the call.
        if (high := values[coded & (values > 0) & (values < 1e19)]).size:
            codes = listed(f"{code:.10g}" for code in np.unique(high))
            text = f"{codes} is taken to mean missing ({counted(high.size, 'reading')})"
            self._add("code", text, where=origin)
        return np.where(coded, np.nan, values)

    def once_each(self, times: Array, values: Array) -> tuple[Array, Array]:
        """The readings in order of time, with the larger one where a time is repeated."""
        order = np.argsort(times, kind="stable")
        times, values = times[order], values[order]
        starts = np.flatnonzero(np.r_[True, times[1:] != times[:-1]])
        if len(starts) == len(times):
            return times, values
        highest, lowest = np.fmax.reduceat(values, starts), np.fmin.reduceat(values, starts)
        clash, files = highest - lowest > _ROUNDING, listed(self.files, limit=3)
        example = f", first at {times[starts][np.argmax(clash)]}"
        if clash.sum() > max(24, len(starts) / 20):
            raise InputError(
                f"{files}: {counted(clash.sum(), 'time')} have two different values{example}. "
                "These look like different stations, datums or units. Give the files of one "
                "station at a time, or tell the stations apart in a 'site' column."
            )
        differing = f" At {clash.sum():,} the values differ{example}; the larger is kept."
        warn(
            f"{files}: {counted(len(times) - len(starts), 'repeated time')} counted once."
            + (differing if clash.any() else "")
        )
        return times[starts], highest

    def without_excluded(self, times: Array, values: Array, exclusions: Exclusions) -> Array:
        """The values, with NaN for those that the user excludes."""
        excluded = exclusions.times(self.site, times) & ~np.isnan(values)
        if count := int(excluded.sum()):
            self._add("excluded", f"{counted(count, 'reading')} of {quote(self.site)}")
        return np.where(excluded, np.nan, values)

    def screen(self, times: Array, values: Array, year: Array) -> None:
        """Report the spikes that set a year's maximum, and long runs of one value."""
        daily = (times == times.astype("M8[D]")).all()

        def add(kind: str, when: str, *span: int) -> None:
            first = span[0]
            stamps = np.datetime_as_string(times[list(span)], "D" if daily else "s")
            origins = (name for name, held in self.files.items() if (held == times[first]).any())
            text = f"{values[first]:.10g} at {quote(self.site)} {when.format(*stamps)}"
            exclude, where = f"{self.site}@{'/'.join(stamps)}", next(origins, [*self.files][0])
            self._add(kind, text, year=int(year[first]), where=where, exclude=exclude)

        spiked = readings.spikes(times, values)
        for one in np.unique(year[spiked]):
            rows = np.arange(*np.searchsorted(year, [one, one + 1]))
            otherwise = values[rows].max(where=~spiked[rows], initial=-np.inf)
            for index in rows[values[rows] > otherwise]:
                add("spike", "on {}", index)
        for span in readings.constant_runs(times, values):
            add("run", "from {} to {}", *span)
