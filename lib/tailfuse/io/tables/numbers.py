"""Numbers as people write them: decimal commas, thousands marks, units and missing-value marks."""

import re
import unicodedata

import numpy as np
import pandas as pd

from tailfuse.io.tables.export import unescape
from tailfuse.io.tables.headers import header_unit
from tailfuse.io.tables.table import Table
from tailfuse.io.tables.units import known_unit

_MISSING = re.compile(
    r"(?i)[-–—.?*/_ ]*|#?n[/. ]?[ad]\.?|<na>|-?nan|nat|null|none|nil|missing|no ?data|mm?|\\n"
)
_PLAIN = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_THOUSANDS = {".": ",", ",": "."}  # for each decimal mark
_FORMS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{other} '’]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][-+]?\d+)?"
    )
    for mark, other in _THOUSANDS.items()
}
_WITH_UNIT = re.compile(r"(.*\d) ?([^\d\s.,].*)")


def tidy(cell: object) -> str:
    return unicodedata.normalize("NFKC", str(cell)).strip().replace("−", "-").replace("–", "-")


def missing_marks(table: Table) -> list[str]:
    """The user's own marks."""
    return [tidy(mark) for mark in table.options.missing_marks]


def is_missing(text: str, marks: list[str]) -> bool:
    return text in marks or bool(_MISSING.fullmatch(text))


def parse_values(table: Table, cells: pd.Series) -> tuple[np.ndarray, str | None]:
    """A column of measurements, NaN where missing, and the unit in its cells or header."""
    marks = missing_marks(table)
    unit = header_unit(str(cells.name))
    if cells.dtype.kind in "iuf":
        values = cells.to_numpy(float, na_value=np.nan, copy=True)
    else:
        codes, distinct = pd.factorize(cells)
        texts = [text if _PLAIN.fullmatch(text) else tidy(text) for text in map(str, distinct)]
        for i, text in enumerate(texts):
            if text[-1:].isdigit() and text not in marks:
                continue
            if is_missing(text, marks):
                texts[i] = ""
            elif (match := _WITH_UNIT.fullmatch(text)) and (found := _bare_unit(match[2])):
                if found != (unit := unit or found):
                    table.fail(cells, codes == i, f"{{}} is not in {unit}. Use one unit.")
                texts[i] = match[1]
        values = np.append(_convert(table, cells, codes, texts), np.nan)[codes]
    table.refuse(cells, np.isinf(values), "{} is not a finite number. Correct it or empty it.")
    values[np.isin(values, table.options.missing_numbers)] = np.nan
    return values, unit


def parse_other(table: Table, cells: pd.Series) -> pd.Series:
    """A column with no role: numbers if every cell is one or missing, and otherwise text."""
    if cells.dtype.kind != "O" or isinstance(cells.dtype, pd.CategoricalDtype):
        return cells
    if pd.api.types.infer_dtype(cells) != "string":
        return cells.infer_objects()
    codes, distinct = pd.factorize(cells)
    texts, marks = [], missing_marks(table)
    for text in map(tidy, distinct):
        missing = is_missing(text, marks) and not text.casefold().startswith("m")
        if not missing and (not _readings(text) or re.match(r"0\d|\d{16}", text)):
            break  # words, or a code that a number would spoil
        texts.append("" if missing else text)
    else:
        mark = _decimal_mark(table, texts) or ("," if "," in _table_marks(table) else ".")
        if any(texts) and all(_FORMS[mark].fullmatch(text) for text in texts if text):
            values = np.array([*(_number(text, mark) for text in texts), np.nan])[codes]
            whole = all(text.lstrip("-").isdigit() for text in texts) and codes.min() >= 0
            return pd.Series(values.astype(int) if whole else values, index=cells.index)
    names = np.array([*(unescape(cell.strip()) or None for cell in distinct), None], dtype=object)
    return pd.Series(names[codes], index=cells.index).infer_objects()


def _bare_unit(text: str) -> str | None:
    return None if " " in text or text == "M" else known_unit(text)  # "M" is a quality flag


def _readings(text: str) -> str:
    """The decimal marks with which a text is a number."""
    return "".join(mark for mark, form in _FORMS.items() if form.fullmatch(text))


def _number(text: str, mark: str) -> float:
    if not text:
        return np.nan
    if mark == "." and _PLAIN.fullmatch(text):
        return float(text)
    return float(re.sub(r"[ '’]", "", text).replace(_THOUSANDS[mark], "").replace(",", "."))


def _convert(table: Table, cells: pd.Series, codes: np.ndarray, texts: list[str]) -> np.ndarray:
    def refuse(bad: list[bool], problem: str) -> None:
        table.refuse(cells, np.array([*bad, False])[codes], problem)

    refuse(
        [bool(text) and not (_PLAIN.fullmatch(text) or _readings(text)) for text in texts],
        "{} is not a number. Correct it or, if it marks a missing value, give it with --missing.",
    )
    mark = _decimal_mark(table, texts)
    if mark is None:
        refuse(
            [len(_readings(text)) == 2 and bool(re.search("[.,]", text)) for text in texts],
            "the mark in {} may be a decimal mark or may set off thousands. "
            "Give the decimal mark, as --decimal . or --decimal ,",
        )
    mark = mark or "."
    refuse(
        [bool(text) and not _FORMS[mark].fullmatch(text) for text in texts],
        f"{{}} does not have the decimal mark {mark!r} of the others. Use one mark throughout.",
    )
    if not table.options.decimal and not any("." in text and "," in text for text in texts):
        other = _THOUSANDS[mark]
        if any(mark in text for text in texts):
            refuse(
                [other in text for text in texts],
                f"{{}} may have a mistyped decimal mark. Correct it or, if {other!r} sets off "
                f"thousands, give --decimal {mark}",
            )
    return np.array([_number(text, mark) for text in texts])


def _table_marks(table: Table) -> set[str]:
    """The decimal marks of which the first rows leave no doubt."""
    cells = table.cells.head(200).to_numpy(object).ravel()[:20_000]
    return {_readings(tidy(cell)) for cell in cells if isinstance(cell, str)} & {".", ","}


def _decimal_mark(table: Table, texts: list[str]) -> str | None:
    """A column's decimal mark; None if its numbers, like 1,234, could be read either way."""
    marked = [text for text in texts if "." in text or "," in text]
    if not marked:
        return "."
    if table.options.decimal and any(table.options.decimal in _readings(text) for text in marked):
        table.options.used.add("--decimal")
    certain = [mark for text in marked[:5000] if len(mark := _readings(text)) == 1]
    if certain:
        return max(".,", key=certain.count)
    if table.options.decimal:
        return table.options.decimal
    mark, elsewhere = "," if "," in marked[0] else ".", _table_marks(table)
    if table.separator == "," and (mark == "." or elsewhere == {"."}):
        return "."
    whole = [abs(float(text)) for text in texts if _PLAIN.fullmatch(text) and text.isdigit()]
    whole = [number for number in whole if number != 999 and number < 1000]
    if whole and np.median(whole) > 50 * abs(_number(marked[0], mark)):  # 987 beside 1.234
        return next(iter(elsewhere)) if len(elsewhere) == 1 and mark not in elsewhere else None
    if elsewhere:
        return mark if mark in elsewhere else None
    return mark if mark == "." or table.separator == ";" else None
