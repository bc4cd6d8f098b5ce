"""One station's records merged, screened and reduced to years."""

import numpy as np

from tailfuse._common.errors import InputError
from tailfuse._common.messages import quote
from tailfuse._common.types import Array
from tailfuse.io.series import years
from tailfuse.io.series.records import Record
from tailfuse.io.series.years import DAY, MONTH
from tailfuse.io.tables.table import Options
from tailfuse.io.tables.units import in_metres
from tailfuse.screening.exclusions import Exclusions
from tailfuse.screening.series import Station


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
    files = {record.origin: record.times for record in records}
    station = Station(first.source, first.site, files, options.report)
    parts = [in_metres(station.without_codes(r.values, r.origin), r.unit) for r in records]
    times = np.concatenate([record.times for record in records])
    times, values = station.once_each(times, np.concatenate(parts))
    values = station.without_excluded(times, values, exclusions)
    present, seconds = ~np.isnan(values), np.zeros(len(times))
    step = 31 * DAY if monthly else min(years.usual_step(times), 27 * DAY)
    longest = max(record.longest_gap for record in records)
    seconds[present] = years.spans(times[present], step, month, longest)
    if not monthly:
        station.screen(times[present], values[present], years.year_of(times[present], month))
    found = years.reduce(times, values[:, None], seconds, month)[0]
    found["mean"] *= np.nan if monthly else 1
    return found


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
