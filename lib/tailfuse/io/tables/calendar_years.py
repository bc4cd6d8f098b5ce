"""The year of each row of a table of maxima."""

import datetime
import re

import numpy as np
import pandas as pd

from tailfuse.io.tables.numbers import is_missing, tidy
from tailfuse.io.tables.table import Table
from tailfuse.io.tables.times import months_of

_YEAR = re.compile(r"(\d{1,5})([.,]0*)?|(\d)[,. ](\d{3})")
_YEAR_IN_DATE = re.compile(r"(\d{4})[-/.]\d.*|\d\d?[-/. ]\w+[-/. ](\d{4})\b.*")
_NOT_A_YEAR = "{} is not a year. Write a whole number, as in 1990."
_SERIAL_ZERO = datetime.date(1899, 12, 30)


def parse_years(table: Table, position: int) -> np.ndarray:
    """Years from 1990, 1990.0, the season 1990/91 or the date of the maximum."""
    cells = table.column(position)
    codes, distinct = pd.factorize(cells)
    years = np.full(len(distinct) + 1, np.nan)
    for i, text in enumerate(map(tidy, distinct)):
        if re.fullmatch(r"\d\.\d+[eE]\+?0*3", text):
            text = str(float(text))
        if match := _YEAR.fullmatch(text):
            years[i] = int(match[1] or match[3] + match[4])
        elif (match := _YEAR_IN_DATE.fullmatch(text)) and not re.fullmatch(r"\d+\.\d+", text):
            years[i] = int(match[1] or match[2])
        elif re.fullmatch(r"\d\d?[-/. ]\w{1,3}[-/. ]\d\d", text):
            table.fail(cells, codes == i, "{} does not say its century. Write the year in full.")
        elif not is_missing(text, []):
            years[i] = -1
    years = years[codes]
    table.refuse(cells, years < 0, _NOT_A_YEAR)
    table.refuse(cells, np.isnan(years), "the year is missing. Give it, or remove the row.")
    source = table.find("source")
    for rows in [slice(None)] if source is None else table.cells.groupby(source).indices.values():
        _refuse_other_numbers(table, cells.iloc[rows], years[rows])
    if table.options.start_month > 1:
        table.options.used.add("--start-month")
        years -= months_of(table, cells) < table.options.start_month
    return years


def _refuse_other_numbers(table: Table, cells: pd.Series, years: np.ndarray) -> None:
    """A long simulation may count its years from 1 to 10,000. Other such numbers are slips."""
    known = np.unique(years)
    runs = np.split(known, np.flatnonzero(np.diff(known) > 30) + 1)
    if known[0] <= 1 and len(runs) == 1:
        if known[-1] < 100:
            text = f"the years run from {known[0]:.0f} to {known[-1]:.0f}, as a simulation's may"
            table.options.report.add("century", text, where=table.name)
        return
    problem = "{} is a year of two digits, which does not say its century. Write it as in 1990."
    table.refuse(cells, years < 100, problem)
    if (serial := (years > 10_000) & (years < 80_000) & (len(runs) > 2)).any():
        day = _SERIAL_ZERO + datetime.timedelta(years[serial][0])
        problem = f"{{}} is not a year, but may be a spreadsheet's serial number for {day}. "
        table.fail(cells, serial, problem + "Format the column as dates, or give the years.")
    gaps = np.diff(known, prepend=-np.inf, append=np.inf)
    lone = (np.minimum(gaps[:-1], gaps[1:]) > 1000) & ((known < 1000) | (known > 3000))
    table.refuse(
        cells, np.isin(years, known[lone & ((len(known) > 1) | (known > 3000))]), _NOT_A_YEAR
    )
