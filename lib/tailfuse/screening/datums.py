"""The zero from which each station is measured: what it is, whether all agree, and a common one.

The tables here have the columns ``source``, ``site``, ``year`` and ``datum``, "" if not stated.
"""

import re
from collections.abc import Callable, Collection, Sequence

import numpy as np
import pandas as pd

from tailfuse._common import limits
from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, listed, quote, warn
from tailfuse.screening.report import Finding

STATION_ZERO = "station zero"
_OWN_ZERO = re.compile(
    r"(?i)\b(station|gau?ge)[ _](zero|datum)\b|^stnd$|zero of (the )?(tide|gau?ge)"
)
NAMED_DATUM = re.compile(r"\b(?:NAVD ?\d*|NGVD ?\d*|CGVD ?\d*|NAP|AHD|MSL|MLLW|MHHW)\b")
_ALL_YEARS = (-np.inf, np.inf)


def _key(datum: str) -> str:
    return re.sub(r"[\s_.]", "", datum.casefold())


def of_station(site: str, stated: Collection[tuple[str, str]], origin: str) -> str:
    """A station's datum, from the network and the datum that each of its files states."""
    own = {_key(datum): datum for _, datum in stated if datum}
    if len(own) > 1:
        raise InputError(
            f"{origin}: {quote(site)} has readings on different datums: "
            f"{listed(map(quote, sorted(own.values())))}. Bring them to one, or give each datum's "
            "rows alone, with its --offset."
        )
    datum = "".join(own.values())
    archived = any(network in ("GESLA", "UHSLC") for network, _ in stated)
    common = NAMED_DATUM.search(datum) or "mean sea" in datum.lower()
    return STATION_ZERO if archived and not common else datum


def differing(rows: pd.DataFrame, where: Callable[[int], str]) -> list[Finding]:
    """The sites that are not on the commonest datum. ``where`` gives the origin of a row."""
    stated = rows[rows["datum"] != ""]
    keys = stated["datum"].map({datum: _key(datum) for datum in stated["datum"].unique()})
    if keys.nunique() < 2:
        return []
    usual = keys == keys.mode()[0]
    most = quote(stated["datum"][usual].iloc[0])
    found = []
    for row in stated[~usual].drop_duplicates(["source", "site", "datum"]).itertuples():
        site = f"site {quote(row.site)} of {quote(row.source)}"
        text = f"{site} is on {quote(row.datum)}, and most rows on {most}"
        found.append(Finding("datum", text, row.source, row.site, row.year, where(row.Index)))
    return found


def station_zeros(rows: pd.DataFrame) -> list[Finding]:
    """One finding for all the sites that are measured from a zero of their own, if any are."""
    own = [datum for datum in rows["datum"].unique() if _OWN_ZERO.search(datum)]
    sites = rows[rows["datum"].isin(own)].drop_duplicates(["source", "site"])["site"]
    names = listed(map(quote, sites), limit=3)
    text = f"Levels at {names} are measured from each station's own zero"
    return [Finding("benchmark", text)] if own else []


def of_maxima(maxima: pd.DataFrame, where: Callable[[int], str]) -> list[Finding]:
    """The findings in a table of maxima: differing datums, station zeros and mixed versions."""
    found = differing(maxima, where) + station_zeros(maxima)
    for column in (name for name in maxima if str(name).casefold() == "version"):
        counts = maxima.groupby(["source", "site"])[column].nunique()
        for (source, site), count in counts[counts > 1].items():
            found.append(Finding("version", f"{quote(site)} has {count}", source, site))
    return found


def as_attrs(rows: pd.DataFrame) -> dict[str, str]:
    """For a table's ``attrs``: its datum, if it states just one."""
    stated = {_key(datum): datum for datum in rows["datum"].unique() if datum}
    return {"datum": stated.popitem()[1]} if len(stated) == 1 else {}


def parse_epoch(datum: str | None, epoch: str | Sequence[int] | None) -> tuple[float, float] | None:
    """The first and last year of the mean level; None if the datum is not to be changed."""
    if datum is None:
        if epoch is not None:
            raise InputError("--epoch gives the years of the mean level. Give --datum mean too.")
        return None
    limits.one_of("--datum", datum, ["mean"])
    if epoch is None:
        return _ALL_YEARS
    text = "/".join(map(str, epoch)) if isinstance(epoch, list | tuple) else str(epoch)
    match = re.fullmatch(r"(\d+)(?:[-/](\d+))?", text)
    if not match or int(match[1]) > int(match[2] or match[1]):
        raise InputError(f"--epoch is a first and a last year, as in 1991/2020, not {quote(text)}.")
    return int(match[1]), int(match[2] or match[1])


def measured_from(
    years: pd.DataFrame, full: pd.Series, epoch: tuple[float, float] | None, offset: float
) -> pd.DataFrame:
    """The maxima less each station's mean level over the ``full`` years of any epoch, plus the
    offset. That is one number for a station, so its trend stays."""
    stations = [years["source"], years["site"]]
    if epoch:
        means = years["mean"].where(full & years["year"].between(*epoch)).groupby(stations)
        name = "mean level" if epoch == _ALL_YEARS else "mean level {}-{}".format(*epoch)
        _check_means(means.count()[full.groupby(stations).any()], epoch)
        level = means.transform("mean").round(6)
        years = years.assign(value=(years["value"] - level).round(12), mean_level=level, datum=name)
    if offset:
        # Only the user knows the new datum, but one offset cannot mend several stations' zeros.
        unmended = (years["datum"] == STATION_ZERO) & (years["site"].nunique() > 1)
        datum = (
            years["datum"] + f", plus {offset:g}" if epoch else years["datum"].where(unmended, "")
        )
        years = years.assign(value=(years["value"] + offset).round(12), datum=datum)
    return years


def _check_means(counts: pd.Series, epoch: tuple[float, float]) -> None:
    when = "" if epoch == _ALL_YEARS else " in {}-{}".format(*epoch)
    if lacking := [quote(site) for _, site in counts.index[counts == 0]]:
        problem = (
            f"no mean level at {listed(lacking)}. It needs a year{when} with enough coverage, of "
            "readings and not only of peaks, at a place that never falls dry."
        )
        if not counts.any():
            raise InputError(f"There is {problem} Give such files, or use --offset instead.")
        warn(f"Left out {counted(len(lacking), 'station')} with {problem}")
    short = counts[(counts > 0) & (counts < (epoch[1] - epoch[0] + 1) / 2)]
    if when and len(short):
        names = listed(f"{quote(site)} ({counted(n, 'year')})" for (_, site), n in short.items())
        warn(f"The mean level{when} rests on under half of those years at {names}.")
