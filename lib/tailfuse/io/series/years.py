"""One station's readings cut into years: each year's maximum and how much of it was recorded."""

import numpy as np
import pandas as pd

from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, listed, quote, warn
from tailfuse.io.series.records import Record
from tailfuse.io.tables.missing_codes import find_sentinels
from tailfuse.io.tables.units import METRES, to_metres

_HOUR, _DAY = 3600, 86_400


def yearly_blocks(records: list[Record], start_month: int) -> pd.DataFrame:
    """`year`, `value`, `time`, `readings` and `coverage`, from the first year to the last.

    Years are cut on the calendar, so leap days shift nothing. A reading covers the time to the
    next or, before a gap, the usual step. That step is taken as at least an hour, so a gauge that
    went from hourly to six-minute readings is complete throughout.
    """
    steps = [_usual_step(np.sort(record.times)) for record in records]
    monthly = _is_monthly(records, steps)
    times, values = _merge(records)
    step = max(_usual_step(times), _HOUR)
    years = (times.astype("M8[M]").astype(np.int64) - (start_month - 1)) // 12
    span = np.arange(years[0], years[-1] + 2)
    edges = (12 * span + start_month - 1).astype("M8[M]").astype("M8[s]")
    present = ~np.isnan(values)
    times, values, block = times[present], values[present], years[present] - span[0]
    if monthly:
        share = np.full(len(times), 1 / 12)
    else:
        gaps = np.diff(times.astype(np.int64), append=np.iinfo(np.int32).max * 1000)
        share = np.where(gaps <= 1.5 * step, gaps, step) / np.diff(edges).astype(float)[block]
    peaks = pd.Series(values).groupby(block).idxmax()
    found = pd.DataFrame({"value": values[peaks], "time": times[peaks]}, index=peaks.index)
    blocks = found.reindex(range(len(span) - 1))
    blocks.insert(0, "year", span[:-1] + 1970)
    blocks["readings"] = np.bincount(block, minlength=len(blocks))
    blocks["coverage"] = np.bincount(block, share, len(blocks)).round(9).clip(max=1)
    return blocks


def _usual_step(times: np.ndarray) -> float:
    """The median step, in seconds, between sorted times; 0 if there is none."""
    steps = np.diff(times.astype(np.int64))
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0


def _is_monthly(records: list[Record], steps: list[float]) -> bool:
    coarse = [record for record, step in zip(records, steps, strict=True) if step >= 28 * _DAY]
    if not coarse:
        return False
    if any(0 < step < 28 * _DAY for step in steps):
        raise InputError(
            f"{coarse[0].origin}: monthly peaks cannot be joined with the finer readings of "
            f"{quote(coarse[0].site)}, whose maxima run lower. Give one kind of file."
        )
    if min(filter(None, steps)) > 300 * _DAY:
        raise InputError(
            f"{coarse[0].origin}: there is about one reading a year. If these are annual maxima "
            "already, give the file to `tailfuse fit`."
        )
    return True


def _merge(records: list[Record]) -> tuple[np.ndarray, np.ndarray]:
    """The readings in order of time and in metres, with one for each time."""
    times = np.concatenate([record.times for record in records])
    values = np.concatenate([_in_metres(record) for record in records])
    order = np.argsort(times, kind="stable")
    times, values = times[order], values[order]
    starts = np.flatnonzero(np.r_[True, times[1:] != times[:-1]])
    if len(starts) == len(times):
        return times, values
    highest, lowest = np.fmax.reduceat(values, starts), np.fmin.reduceat(values, starts)
    clash = highest - lowest > 2e-3  # more than the rounding between feet and metres
    files = listed(dict.fromkeys(record.origin for record in records), limit=3)
    example = f", first at {times[starts][np.argmax(clash)]}"
    if clash.sum() > max(24, len(starts) / 20):
        raise InputError(
            f"{files}: {counted(clash.sum(), 'time')} have two different values{example}. These "
            "look like different stations, datums or units. Give the files of one station at a "
            "time, or tell the stations apart in a 'site' column."
        )
    differing = f" At {clash.sum():,} the values differ{example}; the larger is kept."
    warn(
        f"{files}: {counted(len(times) - len(starts), 'repeated time')} counted once."
        + (differing if clash.any() else "")
    )
    return times[starts], highest


def _in_metres(record: Record) -> np.ndarray:
    coded = find_sentinels(record.values)
    values = np.where(coded, np.nan, record.values)
    # A large positive code would have been the maximum, so the user should know of the call made.
    if (high := record.values[coded & (record.values > 0) & (record.values < 1e19)]).size:
        codes = listed(f"{code:g}" for code in np.unique(high))
        warn(
            f"{record.origin}: {codes} is taken to mean missing ({counted(high.size, 'reading')})."
        )
    if record.unit in METRES and record.unit != "m":
        multiplier, divisor = to_metres(record.unit)
        return np.round(values * multiplier / divisor, 12)
    return values
