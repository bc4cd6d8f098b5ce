"""Readings cut into years: each year's maximum, and how much of it was recorded."""

import numpy as np

from tailfuse._common.types import Array

#: What is kept of a year. Times are in seconds since 1970, and ``seconds`` is the time recorded.
YEAR = np.dtype(
    [("year", "i4"), ("value", "f8"), ("time", "i8"), ("readings", "i4"), ("seconds", "f8")]
    + [("first", "i8"), ("last", "i8"), ("mean", "f8")]
)
HOUR, DAY, MONTH = 3600, 86_400, 28 * 86_400


def year_of(times: Array, start_month: int) -> Array:
    """Years are cut on the calendar, so leap days shift nothing."""
    return (times.astype("M8[M]").astype(np.int64) - (start_month - 1)) // 12 + 1970


def start_of(years: Array, start_month: int) -> Array:
    """In seconds since 1970."""
    months = 12 * (np.asarray(years, np.int64) - 1970) + start_month - 1
    return months.astype("M8[M]").astype("M8[s]").astype(np.int64)


def usual_step(times: Array) -> float:
    """The median step, in seconds, between sorted times; 0 if there is none."""
    steps = np.diff(times.astype(np.int64))
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0


def spans(times: Array, step: float, start_month: int, longest: float = 0) -> Array:
    """The seconds that each of these sorted times covers.

    That is the time to the next or, before a gap, the usual ``step``. The step is taken as at least
    an hour, so a gauge that went from hourly to six-minute readings is complete throughout.
    """
    if step >= MONTH:  # monthly, seasonal or yearly peaks
        years, share = year_of(times, start_month), min(round(step / (30.4 * DAY)), 12) / 12
        return (start_of(years + 1, start_month) - start_of(years, start_month)) * share
    step, gaps = max(step, HOUR), np.diff(times.astype(np.int64), append=2**42).astype(float)
    return np.where(gaps <= max(1.5 * step, longest), gaps, step)


def reduce(
    times: Array, values: Array, seconds: Array, start_month: int, *, dry: bool = False
) -> Array:
    """A `YEAR` for each place and year, from sorted times and ``values`` by time and place.

    With ``dry``, a missing value means that the place was dry, which is an observation too.
    """
    years, starts = np.unique(year_of(times, start_month), return_index=True)
    found, clock = np.zeros((values.shape[1], len(years)), YEAR), times.astype(np.int64)
    for column, rows in enumerate(map(slice, starts, [*starts[1:], None])):
        part, present = found[:, column], ~np.isnan(values[rows])
        peaks = np.where(present, values[rows], -np.inf).argmax(0)
        part["value"], part["time"] = values[rows][peaks, np.arange(len(peaks))], clock[rows][peaks]
        part["year"], part["readings"] = years[column], present.sum(0)
        part["seconds"] = seconds[rows].sum() if dry else np.einsum("t,tp", seconds[rows], present)
        total = np.einsum("t,tp", seconds[rows], np.where(present | dry, values[rows], 0))
        part["mean"] = total / np.maximum(part["seconds"], 1)  # NaN for a place that fell dry
        part["first"], part["last"] = clock[rows][0], clock[rows][-1] + seconds[rows][-1]
    return found


def join(into: Array, part: Array) -> None:
    """Add other readings of the same years. Time that both cover is not counted twice."""
    higher = (part["value"] > into["value"]) | np.isnan(into["value"])
    for name in ("value", "time"):
        into[name] = np.where(higher, part[name], into[name])
    into["first"] = np.minimum(into["first"], part["first"])
    into["last"] = np.maximum(into["last"], part["last"])
    into["readings"] += part["readings"]
    total = into["seconds"] + part["seconds"]
    into["mean"] += (part["mean"] - into["mean"]) * part["seconds"] / np.maximum(total, 1)
    either = np.maximum(into["seconds"], part["seconds"])
    into["seconds"] = np.clip(into["last"] - into["first"], either, total)


def empty(years: Array, shape: tuple[int, ...] = ()) -> Array:
    """These years with no readings, for `join`."""
    found = np.zeros((*shape, len(years)), YEAR)
    found["year"], found["value"], found["first"], found["last"] = years, np.nan, 2**60, -(2**60)
    return found
