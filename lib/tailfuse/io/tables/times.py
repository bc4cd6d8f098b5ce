"""Dates and times of a raw series, by the file's own clock: an offset from UTC is not applied."""

import datetime
import re

import numpy as np
import pandas as pd

from tailfuse.io.tables.headers import words
from tailfuse.io.tables.layout import is_numeric
from tailfuse.io.tables.numbers import parse_values, tidy
from tailfuse.io.tables.table import Table

DATE_ORDERS = ("dmy", "mdy", "ymd")
PARTS = ("year", "month", "day", "hour", "minute")

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ISO = re.compile(r"\d{4}[-/]\d\d[-/]\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_CLOCK = re.compile(
    r"(?i)(\d\d?)(?:[:h.]?(\d\d)(?::?(\d\d)(?:[.,]\d+)?)?)? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|[a-z]{3,4})? ?(?:[-+]\d\d?(?::?\d\d)?)?"
)
_STAMP = re.compile(r"(\d{8})T?(\d{2,6}Z?)|(.*?\d),?[ T_]+(\d\d?(?::\d\d.*| ?[AaPp][Mm]))")
_DAY = 86_400


def parse_times(table: Table, date_order: str | None) -> tuple[np.ndarray, list[int]]:
    """The time of each row, to the second, and the positions of the columns that gave it."""
    date, time, hour, minute = map(table.find, ("date", "time", "hour", "minute"))
    year, month, day = map(table.find, PARTS[:3])
    if date is not None and words(table.headers[date]) == "datum":  # a date only in German
        date = date if is_numeric(str(table.cells[date].iloc[0])) else None
    time = None if time == date else time
    by_parts = year is not None and month is not None and (day is not None or time is None)
    if date is None and by_parts:
        times = _from_parts(table, day)
    else:
        if date is None:
            advice = " Or give year, month and day. Annual maxima go straight to `tailfuse fit`."
            date, time = table.require("time", advice=advice), None
        times = _from_stamps(table, table.column(date), date_order)
    if (times == times.astype("M8[D]")).all():  # the time of day may be in other columns
        if time is not None:
            times = times + _from_clocks(table, table.column(time))
        elif hour is not None:
            times = times + _from_clocks(table, table.column(hour))
            if minute is not None:
                times = times + _whole(table, minute, "minute", 0, 59).astype("m8[m]")
    return times, [i for i in (date, time, year, month, day, hour, minute) if i is not None]


def _whole(table: Table, position: int, noun: str, low: int, high: int) -> np.ndarray:
    cells = table.column(position)
    if noun == "month":
        numbers = {cell: _month(tidy(cell)) or cell for cell in cells.unique()}
        cells = cells.map(numbers).astype(object)
    values, _ = parse_values(table, cells)
    valid = (values >= low) & (values <= high) & (values == np.round(values))
    table.refuse(cells, ~valid, f"{{}} is not a {noun}. Give a whole number, {low} to {high}.")
    return values.astype(np.int64)


def _month(text: str) -> int | None:
    return _MONTHS.index(text[:3].lower()) + 1 if text[:3].lower() in _MONTHS else None


def _from_parts(table: Table, day: int | None) -> np.ndarray:
    year, month = table.require("year"), table.require("month")
    years = _whole(table, year, "year", 1000, 9998) - 1970
    months = (12 * years + _whole(table, month, "month", 1, 12) - 1).astype("M8[M]")
    if day is None:
        return months.astype("M8[s]")
    days = months.astype("M8[D]") + (_whole(table, day, "day", 1, 31) - 1).astype("m8[D]")
    problem = "that month has no day {}. Correct the date."
    table.refuse(table.column(day), days.astype("M8[M]") != months, problem)
    return days.astype("M8[s]")


def _seconds(clock: str) -> int:
    """The seconds since midnight, or -1. "24:00" is the start of the next day."""
    if span := re.fullmatch(r"([01]) days?,? (.*)|1900-01-01 00:00:00", clock):  # from a workbook
        seconds = _seconds(span[2] or "0") + _DAY * int(span[1] or 1)
        return seconds if seconds <= _DAY else -1
    if not (match := _CLOCK.fullmatch(re.sub(r"^(\d\d?)\.0$", r"\1", clock))):
        return -1
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if match[4]:
        hour = hour % 12 + 12 * (match[4].lower() == "p")
    total = 3600 * hour + 60 * minute + second
    return total if minute < 60 and second <= 60 and total <= _DAY else -1


def _from_clocks(table: Table, cells: pd.Series) -> np.ndarray:
    codes, clocks = pd.factorize(cells)
    seconds = np.array([*(_seconds(tidy(clock)) for clock in clocks), -1])[codes]
    table.refuse(cells, seconds < 0, "{} is not a time of day. Write it as in 14:30.")
    return seconds.astype("m8[s]")


def _from_stamps(table: Table, cells: pd.Series, order: str | None) -> np.ndarray:
    if cells.dtype.kind == "M":
        table.refuse(cells, cells.isna().to_numpy(), "the time is missing. Remove the row.")
        return cells.dt.tz_localize(None).to_numpy().astype("M8[s]")
    texts = [str(cell).removesuffix("Z") for cell in cells.tolist()]
    if all(map(_ISO.fullmatch, texts)):  # the usual case, at the speed of pandas
        times = pd.to_datetime(texts, format="ISO8601", errors="coerce")
        if not times.hasnans:
            return times.to_numpy().astype("M8[s]")
    dates, clocks = [], []
    for text in map(tidy, texts):
        match = _STAMP.fullmatch(text)
        dates.append(match[1] or match[3] if match else text)
        clocks.append(match[2] or match[4] if match else "0")
    codes, distinct = pd.factorize(np.array(dates, dtype=object))
    days = _parse_dates(table, cells, list(distinct), order)[codes]
    table.refuse(
        cells,
        np.isnat(days),
        "{} is not a date. Write it as in 2015-01-31 14:00; a serial number or a decimal year "
        "does not say its calendar.",
    )
    return days.astype("M8[s]") + _from_clocks(
        table, pd.Series(clocks, cells.index, name=cells.name)
    )


def _parse_dates(table: Table, cells: pd.Series, dates: list[str], order: str | None) -> np.ndarray:
    """Read the dates in the one order of day, month and year that suits them all."""
    if order is None:
        dotted = re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", dates[0])
        short = re.fullmatch(r"\d\d?\W\w+\W\d\d", dates[0])
        orders = ["dmy"] if dotted else DATE_ORDERS if short else DATE_ORDERS[:2]
    elif not all(re.match(r"\d{4}", date) for date in dates):
        table.options.used.add("--date-order")
    readings = [
        np.array([_date(text, candidate) for text in dates], dtype="M8[D]")
        for candidate in ([order] if order else orders)
    ]
    failures = [np.isnat(days).sum() for days in readings]
    best = [
        days for days, failed in zip(readings, failures, strict=True) if failed == min(failures)
    ]
    if not min(failures) and any((days != best[0]).any() for days in best):
        table.fail(
            cells,
            np.arange(len(cells)) == 0,
            "dates such as {} could have the day or the month first. "
            "Write them as in 2015-01-31 or, for a series, give --date-order, one of "
            f"{', '.join(DATE_ORDERS)}.",
        )
    if re.search(r"\d{4}", dates[0]) or np.isnat(best[0]).any():
        return best[0]
    days = _in_one_past_stretch(best[0])
    text = f"the dates are read as {days.min()} to {days.max()}, the latest century that fits"
    table.options.report.add("century", text, where=table.name)
    return days


def _in_one_past_stretch(days: np.ndarray) -> np.ndarray:
    """Dates that had two-digit years: those in a future year, or after a long gap, go back 100."""
    years = days.astype("M8[Y]")
    known = np.unique(years)
    first_wrong = known[1:][np.diff(known).astype(int) > 50]
    if days.max() > np.datetime64("today"):
        first_wrong = np.append(first_wrong, known[-1])
    if not len(first_wrong):
        return days
    months = days.astype("M8[M]")
    back = (months - np.timedelta64(1200, "M")).astype("M8[D]") + (days - months)
    return np.where(years >= first_wrong.min(), back, days)


def months_of(table: Table, cells: pd.Series) -> np.ndarray:
    """The month of each date. A day of 00 is allowed, as in the USGS's peaks; so is a month of 00,
    which is taken as January."""
    codes, distinct = pd.factorize(cells)
    dates = [re.sub(r"(?<=\d)[ T]\d\d?:.*", "", tidy(cell)) for cell in distinct]
    dates = [re.sub(r"(?<=-)00\b", "01", date) for date in dates]
    days = _parse_dates(table, cells, dates, None)[codes]
    problem = "{} is not a date, and --start-month needs one. Write it as in 1990-11-20."
    table.refuse(cells, np.isnat(days), problem)
    return days.astype("M8[M]").astype(int) % 12 + 1


def _date(text: str, order: str) -> datetime.date | None:
    if re.fullmatch(r"\d{8}", text):
        parts = [text[:4], text[4:6], text[6:]]
    else:
        parts = re.split(r"[-/., 年月]+", text.rstrip("日"))
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
        if len(parts) == 2 and "." not in text:  # a month, as in 2015-01
            parts.append("1")
    if len(parts) != 3:
        return None
    fields = dict(zip(order, parts, strict=True))
    try:
        year = int(fields["y"])
        if len(fields["y"]) == 2:  # a record of the past
            year += 2000 if 2000 + year <= datetime.date.today().year else 1900
        date = datetime.date(year, _month(fields["m"]) or int(fields["m"]), int(fields["d"]))
    except (ValueError, OverflowError):
        return None
    return date if len(fields["y"]) in (2, 4) else None
