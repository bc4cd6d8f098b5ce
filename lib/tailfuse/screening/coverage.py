"""The paper's filter on a year's coverage and a record's length, and what it drops.

The tables here have a row for each station and year, with its ``readings`` and ``coverage``.
"""

from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, listed, quote, warn
from tailfuse._common.types import Array
from tailfuse.screening.report import Finding

_STATION = ["source", "site"]
_STATIONS_NAMED = 5
_HIGH = 0.8  # the quantile of its station's maxima that a high peak reaches


@dataclass(frozen=True)
class Filter:
    """`station_years` documents the fields."""

    min_coverage: float
    min_years: int
    keep_peaks: bool = False

    def __post_init__(self) -> None:
        if not 0 <= (share := self.min_coverage) <= 1:
            raise InputError(f"--min-coverage is a share from 0 to 1, such as 0.9, not {share}.")
        if not self.min_years >= 1:
            raise InputError(f"--min-years is 1 or more, not {self.min_years}.")

    def full(self, years: pd.DataFrame) -> pd.Series:
        """Which years have enough readings."""
        return (years["coverage"] >= self.min_coverage) & (years["readings"] > 0)

    def apply(self, years: pd.DataFrame, excluded: Array) -> tuple[Array, list[Finding]]:
        """Each year's status, and a finding for each high peak in a year of low coverage.

        Such a peak may be the storm of the record, which often breaks the gauge.
        """
        stations, full = [years[name] for name in _STATION], self.full(years)
        maxima = years["value"].where(full & ~excluded).groupby(stations)
        high = years["value"] >= maxima.transform("quantile", _HIGH, interpolation="lower")
        high &= (years["value"] > maxima.transform("median")) & ~full & ~excluded
        enough = full | high if self.keep_peaks else full
        usable = enough & ~excluded & years["value"].notna()
        observed = (years["coverage"] >= self.min_coverage) & (years["coverage"] > 0)
        fates = {
            "excluded": excluded,
            "dry": observed & (years["readings"] == 0),
            "low coverage": ~enough,
            "no mean level": ~usable,
            "too few years": usable.groupby(stations).transform("sum") < self.min_years,
        }
        kind, found = "kept peak" if self.keep_peaks else "peak", []
        for row in years[high].itertuples():
            text = f"{row.value:.6g} at {quote(row.site)} in {row.year} ({_share(row.coverage)})"
            found.append(Finding(kind, text, row.source, row.site, row.year))
        return np.select(list(fates.values()), list(fates), "kept"), found

    def report(self, years: pd.DataFrame) -> None:
        """Warn of each year and station that is dropped, or raise if none is left."""
        read = years.groupby(_STATION)["readings"].transform("sum") > 0
        reports = []
        if read.any() and len(blank := years[~read].drop_duplicates(_STATION)["site"]):
            names = listed(map(quote, blank), limit=3)
            reports += [f"Left out {counted(len(blank), 'place')} with no reading at all: {names}."]
            years = years[read]
        reports += self._dropped_years(years)
        fine = years["status"].isin(["kept", "too few years", "no mean level"])
        lengths = fine.groupby([years[name] for name in _STATION], sort=False).sum()
        short = lengths[lengths < self.min_years]
        stations = [f"{quote(site)} ({counted(n, 'year')})" for (_, site), n in short.items()]
        if not (years["status"] == "kept").any():
            advice = f"Give the files of more years together, or use --min-years {short.max()}."
            if not read.any():
                advice = (
                    "Every reading is missing or flagged: check the files and the value column."
                )
            elif not short.max():
                advice = "Give more of the record, or lower --min-coverage and --min-years."
            raise InputError(
                f"No station is left. Each needs {counted(self.min_years, 'year')} with a coverage "
                f"of {self.min_coverage * 100:g}%, and there are fewer at {listed(stations)}. "
                + " ".join([*reports[:3], advice])
            )
        for report in reports:
            warn(report)
        if stations:
            warn(
                f"Dropped {counted(len(short), 'station')} with fewer than {self.min_years} years "
                f"of enough coverage: {listed(stations, limit=30)}. --min-years changes that limit."
            )

    def _dropped_years(self, years: pd.DataFrame) -> list[str]:
        lack = (
            f"coverage below {self.min_coverage * 100:g}%" if self.min_coverage else "no readings"
        )
        reasons = {"low coverage": f"with {lack}", "dry": "in which it was always dry"}
        reports = []
        for status, why in reasons.items():
            groups = years[years["status"] == status].groupby(_STATION, sort=False)
            for (_, site), low in islice(groups, _STATIONS_NAMED):
                shares = map("{} ({})".format, low["year"], map(_share, low["coverage"]))
                reports.append(
                    f"Station {quote(site)}: dropped {counted(len(low), 'year')} {why}: "
                    f"{listed(shares, limit=200)}."
                )
            if (rest := groups.ngroups - _STATIONS_NAMED) > 0:
                reports.append(f"Likewise at {counted(rest, 'more station')}; --report lists them.")
        return reports


def _share(coverage: float) -> str:
    """Rounded down, so that a year just under the limit does not seem to reach it."""
    return f"{np.floor(coverage * 1000) / 1000:.1%}"
