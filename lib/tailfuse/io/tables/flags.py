"""What a table says about its own values: quality flags, datums, and whether they are means."""

import re

import numpy as np
import pandas as pd

from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, quote
from tailfuse.io.tables.headers import split_unit, words
from tailfuse.io.tables.layout import is_numeric
from tailfuse.io.tables.names import clean_all
from tailfuse.io.tables.table import Table
from tailfuse.screening.flags import judge_marks

_USE = re.compile(r"(used?|usable|valid)( in .*| flag)?|.* use flag")
_QUALITY = re.compile(r"\b(flags?|qc|qa|qartod|quality|qualifiers?|status|approval|cd|code|agg)\b")
_NO = ("0", "0.0", "false", "f", "no", "n")
_MEANS = re.compile(r"(?i)(?<![a-z])(mean|average|avg)(?![a-z]| sea level\))|_00003\b")
_DATUM = re.compile(r"(\w+ ?)?datum( (name|id|cd|code))?|(vertical reference|reference level)")


def _belongs(table: Table, flag: int, value: int) -> bool:
    """False for the flag of another column, as "wind_qc" is."""
    names = [words(split_unit(header)[0]) for header in table.headers]
    subject = " ".join(_QUALITY.sub("", names[flag]).split())
    return subject == names[value] or subject not in (*names, "agency", "tz", "country", "station")


def flagged(table: Table, position: int, values: np.ndarray) -> np.ndarray:
    """The rows whose value the table says not to use. They are counted in the report."""
    keys = [words(header) for header in table.headers]
    others = [i for i in range(len(keys)) if i != position]
    uses = [i for i in others if _USE.fullmatch(keys[i])]
    uses = [i for i in uses if any(clean_all(table.cells[i]))]  # an empty one decides nothing
    qualities = [i for i in others if _QUALITY.search(keys[i]) and _belongs(table, i, position)]
    unusable = np.zeros(len(values), bool)
    for column in () if table.options.keep_flagged else uses or qualities:  # a use flag decides
        codes, marks = pd.factorize(clean_all(table.cells[column]))
        usual, gesla = marks[np.bincount(codes).argmax()], "use flag" in keys
        if uses:
            verdicts = ["flagged" if mark.casefold() in _NO else "" for mark in marks]
        else:
            verdicts = judge_marks(keys[column], marks, usual, gesla=gesla)
        for kind in ("unclear", "flagged"):
            hit = (np.array(verdicts) == kind)[codes] & ~np.isnan(values) & ~unusable
            if hit.any():
                worst = np.flatnonzero(hit)[values[hit].argmax()]
                text = (
                    f"{counted(int(hit.sum()), 'row')} flagged in {quote(table.headers[column])}, "
                    f"the highest {values[worst]:g} in row {table.cells.index[worst]}, "
                    f"marked {quote(marks[codes[worst]])}"
                )
                table.options.report.add(kind, text, where=table.name)
        unusable |= hit
    return unusable


def note_means(table: Table, position: int) -> None:
    """Report a column of means, and refuse one of minima unless it was asked for."""
    header = table.headers[position]
    if re.search(r"(?i)minim[ua]|lowest|_000(02|23|24)\b", header) and not table.options.columns:
        raise InputError(f"{table.name}: {quote(header)} holds minima, not peaks. Give the maxima.")
    name = re.sub(r"(?i)(above|over|to|rel\w*)[ _]mean.*|mean[ _](high|low).*", "", header)
    if _MEANS.search(split_unit(name)[0]) and not re.search("(?i)max|peak", header):
        table.options.report.add("means", f"column {quote(header)}", where=table.name)


def datum_column(table: Table) -> int | None:
    """The column that names each row's datum. In German, that word heads the date."""
    for position, header in enumerate(table.headers):
        if _DATUM.fullmatch(words(header)) and not is_numeric(str(table.cells[position].iloc[0])):
            return position
    return None
