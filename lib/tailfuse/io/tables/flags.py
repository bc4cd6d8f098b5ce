"""What a table says about its own values: quality flags, datums, and whether they are means."""

import re

import numpy as np
import pandas as pd

from tailfuse._common.messages import counted, quote
from tailfuse.io.tables.headers import split_unit, words
from tailfuse.io.tables.layout import is_numeric
from tailfuse.io.tables.names import clean_all
from tailfuse.io.tables.table import Table

_USE = re.compile(r"(used?|usable|valid)( in .*| flag)?|.* use flag")
_QUALITY = re.compile(r"\b(flags?|qc|qa|qartod|quality|qualifiers?|status|approval|cd|code|agg)\b")
_NO = ("0", "0.0", "false", "f", "no", "n")
# GESLA, QARTOD and the European services agree on these, and on 0 to 2 for values to use.
BAD_CODES = ("3", "4", "5", "9")
BAD_WORDS = re.compile(
    r"(?i)(?<!not[ _])(?<!no[ _])(?<![a-z])(bad|poor|out[ _]of[ _]range|unreliable|"
    r"suspect|doubtful|spike|fail(ed)?|reject(ed)?|invalid|missing|"
    r"null|erroneous|error|questionable|improbable|wrong|prelim(inary)?|provisional)(?![a-z])"
    r"|^p($|[:, ])"
)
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
        if uses:
            bad = [mark.casefold() in _NO for mark in marks]
        else:
            # Where larger numbers mean better quality, as at UHSLC, those are the usual ones.
            usual = marks[np.bincount(codes).argmax()] in ("0", "1", "2")
            numbered = re.search(r"qc|qartod", keys[column]) or (
                usual and re.search(r"flag|quality", keys[column])
            )
            bad = [bool(BAD_WORDS.search(m) or (numbered and m in BAD_CODES)) for m in marks]
        hit = np.array(bad)[codes] & ~np.isnan(values) & ~unusable
        if hit.any():
            worst = np.flatnonzero(hit)[values[hit].argmax()]
            text = (
                f"{counted(int(hit.sum()), 'row')} flagged in {quote(table.headers[column])}, the "
                f"highest {values[worst]:g} in row {table.cells.index[worst]}, "
                f"marked {quote(marks[codes[worst]])}"
            )
            table.options.report.add("flagged", text, where=table.name)
        unusable |= hit
    return unusable


def note_means(table: Table, position: int) -> None:
    """Report a column of means."""
    header = table.headers[position]
    name = re.sub(r"(?i)(above|over|to|rel\w*)[ _]mean.*|mean[ _](high|low).*", "", header)
    if _MEANS.search(split_unit(name)[0]) and not re.search("(?i)max|peak", header):
        table.options.report.add("means", f"column {quote(header)}", where=table.name)


def datum_column(table: Table) -> int | None:
    """The column that names each row's datum. In German, that word heads the date."""
    for position, header in enumerate(table.headers):
        if _DATUM.fullmatch(words(header)) and not is_numeric(str(table.cells[position].iloc[0])):
            return position
    return None
