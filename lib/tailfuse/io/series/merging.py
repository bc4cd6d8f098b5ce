"""One station's records merged, screened and reduced to years."""

import numpy as np

from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, listed, quote, warn
from tailfuse._common.types import Array
from tailfuse.io.series import years
from tailfuse.io.series.records import Record
from tailfuse.io.series.years import DAY, MONTH
from tailfuse.io.tables.table import Options
from tailfuse.io.tables.units import in_metres
from tailfuse.screening import readings
from tailfuse.screening.codes import find_sentinels
from tailfuse.screening.exclusions import Exclusions


def years_of_station(records: list[Record], options: Options, exclusions: Exclusions) -> Array:
    """A `years.YEAR` for each year from the first to the last, in metres if a length."""
    parts = []
    for record in records:
        if record.years is not None:
            parts.append((record.origin, record.years.copy()))
            for name in ("value", "mean"):
                parts[-1][1][name] = in_metres(record.years[name], record.unit)
    if raw := [record for record in records if record.years is None]:
        parts.append((raw[0].origin, _reduce(raw, options, exclusions)))
    span = np.concatenate([part["year"] for _, part in parts])
    whole = years.empty(np.arange(span.min(), span.max() + 1))
    for origin, part in parts:
        earlier = whole[part["year"] - span.min()]
        shared = np.minimum(earlier["last"], part["last"]) - np.maximum(
            earlier["first"], part["first"]
        )
        alike = shared > 0.9 * np.maximum(
            earlier["last"] - earlier["first"], part["last"] - part["first"]
        )
        if (clash := alike & (np.abs(earlier["value"] - part["value"]) > 2e-3)).any():
            raise InputError(
                f"{origin}: another file also has {quote(records[0].site)} in "
                f"{part['year'][clash][0]}, with another maximum. If each file's clock starts "
                "afresh, read them one at a time, each with its --start."
            )
        years.join(earlier, part)
        whole[part["year"] - span.min()] = earlier
    whole["mean"] *= np.nan if any(record.peaks for record in records) else 1
    return whole


def _reduce(records: list[Record], options: Options, exclusions: Exclusions) -> Array:
    first, month = records[0], options.start_month
    monthly = _is_monthly(records)
    times, values = _merge(records, options)
    if (excluded := exclusions.times(first.site, times) & ~np.isnan(values)).any():
        text = f"{counted(int(excluded.sum()), 'reading')} of {quote(first.site)}"
        options.report.add("excluded", text, source=first.source, site=first.site)
        values[excluded] = np.nan
    present, seconds = ~np.isnan(values), np.zeros(len(times))
    step = 31 * DAY if monthly else min(years.usual_step(times), 27 * DAY)
    longest = max(record.longest_gap for record in records)
    seconds[present] = years.spans(times[present], step, month, longest)
    if not monthly:
        _screen(records, times[present], values[present], options)
    found = years.reduce(times, values[:, None], seconds, month)[0]
    found["mean"] *= np.nan if monthly else 1
    return found


def _screen(records: list[Record], times: Array, values: Array, options: Options) -> None:
    site, year = records[0].site, years.year_of(times, options.start_month)
    daily = (times == times.astype("M8[D]")).all()

    def add(kind: str, text: str, *span: int) -> None:
        stamps = np.datetime_as_string(times[list(span)], "D" if daily else "s")
        origin = next(r.origin for r in records if (r.times == times[span[0]]).any())
        about = {"source": records[0].source, "site": site, "year": int(year[span[0]])}
        exclude = f"{site}@{'/'.join(stamps)}"
        text = f"{values[span[0]]:.10g} at {quote(site)} {text.format(*stamps)}"
        options.report.add(kind, text, **about, where=origin, exclude=exclude)

    spiked = readings.spikes(times, values)
    for one in np.unique(year[spiked]):
        rows = np.arange(*np.searchsorted(year, [one, one + 1]))
        for index in rows[values[rows] > values[rows].max(where=~spiked[rows], initial=-np.inf)]:
            add("spike", "on {}", index)
    for span in readings.constant_runs(times, values):
        add("run", "from {} to {}", *span)


def _is_monthly(records: list[Record]) -> bool:
    steps = [years.usual_step(np.sort(record.times)) for record in records]
    coarse = [record for record, step in zip(records, steps, strict=True) if step >= MONTH]
    if not coarse:
        return False
    if any(0 < step < MONTH for step in steps):
        raise InputError(
            f"{coarse[0].origin}: monthly peaks cannot be joined with the finer readings of "
            f"{quote(coarse[0].site)}, whose maxima run lower. Give one kind of file."
        )
    if min(filter(None, steps)) > 300 * DAY:
        raise InputError(
            f"{coarse[0].origin}: there is about one reading a year. If these are annual maxima "
            "already, give them to `tailfuse fit`, with the columns site, lon and lat."
        )
    return True


def _merge(records: list[Record], options: Options) -> tuple[Array, Array]:
    """The readings in order of time and in metres, with one for each time."""
    times = np.concatenate([record.times for record in records])
    values = np.concatenate([in_metres(_without_codes(r, options), r.unit) for r in records])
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


def _without_codes(record: Record, options: Options) -> Array:
    coded = find_sentinels(record.values)
    # A large positive code would have been the maximum, so the user should know of the call made.
    if (high := record.values[coded & (record.values > 0) & (record.values < 1e19)]).size:
        codes = listed(f"{code:.10g}" for code in np.unique(high))
        text = f"{codes} is taken to mean missing ({counted(high.size, 'reading')})"
        options.report.add(
            "code", text, source=record.source, site=record.site, where=record.origin
        )
    return np.where(coded, np.nan, record.values)
