"""A table as the user gave it: headers, unparsed cells, and the row numbers for messages."""

import os
import re
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, listed, quote, warn
from tailfuse._common.unused import warn_of_unused
from tailfuse.io.tables import formats
from tailfuse.io.tables.export import unescape
from tailfuse.io.tables.files import decode, read_bytes
from tailfuse.io.tables.headers import role_of, split_unit, words
from tailfuse.io.tables.layout import is_numeric, split_text
from tailfuse.io.tables.names import clean, clean_all
from tailfuse.io.tables.units import is_unit, known_unit
from tailfuse.io.tables.workbook import WORKBOOK_MARKS, split_workbook
from tailfuse.screening.report import Report

FRAME = "DataFrame"  # stands for the file's name in messages
_SUMMARY = re.compile(r"(?i)((grand )?totals?|sum|mean|average|median|count)\W*")
_NOTE = re.compile(r"(?i)[*©]|[a-z ]+:|exported|generated|downloaded")


class NoRows(InputError):
    """A file has a header and nothing below it."""


@dataclass(frozen=True)
class Options:
    """How to read a file. `read_maxima` documents each field."""

    columns: Mapping[str, str] | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    missing: Any = None
    start_month: int = 1
    keep_flagged: bool = False
    report: Report = field(default_factory=Report)  # what reading finds
    used: set[str] = field(default_factory=set)  # the flags that have had a bearing

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '.' or ',', not {self.decimal!r}.")
        if self.start_month not in range(1, 13):
            month = self.start_month
            raise InputError(f"--start-month is a whole number from 1 to 12, not {month}.")

    @property
    def missing_marks(self) -> list[str]:
        return [] if self.missing is None else [str(mark) for mark in np.atleast_1d(self.missing)]

    @property
    def missing_numbers(self) -> list[float]:
        marks = pd.Series([mark.replace(",", ".").replace("−", "-") for mark in self.missing_marks])
        return list(pd.to_numeric(marks, errors="coerce").dropna())

    def warn_of_unused(self, others: dict[str, object] | None = None) -> None:
        own = {"--encoding": self.encoding, "--decimal": self.decimal, "--sheet": self.sheet}
        warn_of_unused(own | (others or {}), self.used)

    def allow_roles(self, roles: Collection[str]) -> None:
        for role in self.columns or {}:
            if role not in roles:
                raise InputError(
                    f"{quote(role)} is not the role of a column. Give --column ROLE=HEADER, where "
                    f"the role is one of {', '.join(roles)}."
                )


@dataclass(frozen=True)
class Table:
    """`cells` has columns 0, 1, ..., and the user's row numbers as its index."""

    name: str
    headers: list[str]
    cells: pd.DataFrame
    options: Options = field(default_factory=Options)
    separator: str = ""
    above: str = ""  # the text above the header
    unit: str | None = None  # stated for the table as a whole
    headed: bool = True
    numbers: tuple[int, ...] = ()  # of the columns, as the file counts them
    format: formats.Format = formats.Format("")
    declared: dict[str, str] = field(default_factory=dict)
    datum: str = ""  # of a DataFrame's attrs

    def column(self, position: int) -> pd.Series:
        return self.cells[position].rename(self.headers[position])

    def stack(self, positions: list[int]) -> pd.Series:
        """Several columns as one, row by row, indexed by row and header."""
        headers = [self.headers[position] for position in positions]
        index = pd.MultiIndex.from_product([self.cells.index, headers])
        return pd.Series(self.cells[positions].to_numpy().ravel(), index=index)

    def others(self, used: Collection[int], *, reserved: Collection[str]) -> dict[str, pd.Series]:
        """The remaining columns, under headers that differ from each other and from `reserved`."""
        others: dict[str, pd.Series] = {}
        for position, header in enumerate(self.headers):
            if position not in used:
                clash = header in reserved or header in others
                others[f"{header}_{position + 1}" if clash else header] = self.column(position)
        return others

    def find(self, role: str) -> int | None:
        """The position of the column with this role, if there is one."""
        named = {key: str(header) for key, header in (self.options.columns or {}).items()}
        if role in named:
            position = self._named(named[role], role)
            if position is not None:
                return position
        taken = {self._named(header, key) for key, header in named.items()}
        ranks = {
            position: found[1]
            for position, header in enumerate(self.headers)
            if (found := role_of(header)) and found[0] == role and position not in taken
        }
        if role == "value" and self.format.value:
            ours = [i for i, h in enumerate(self.headers) if re.search(self.format.value, h)]
            ranks = dict.fromkeys(ours, 0) or ranks
        best = [position for position, rank in ranks.items() if rank == min(ranks.values())]
        best = [position for position in best if self.headers[position] == role] or best
        if len(best) > 1:
            raise InputError(
                f"{self.name}: the columns {listed(quote(self.headers[i]) for i in best)} could "
                f"each be the {role}. Choose one, by its header or its number, as in "
                f"--column {role}={(self.numbers or range(1, 10**6))[best[0]]}."
            )
        return best[0] if best else None

    def require(self, role: str, *, advice: str = "") -> int:
        position = self.find(role)
        if position is not None:
            return position
        if not self.headed:
            raise InputError(
                f"{self.name}: there is no header row, so the {role} column is unknown. Add one, "
                f"or give the columns by number, as in --column {role}=1."
            )
        raise InputError(
            f"{self.name}: there is no {role!r} column among {listed(map(quote, self.headers))}. "
            f"Add it, or name it with --column {role}=HEADER.{advice}"
        )

    def names(self, position: int, role: str, *, gaps: bool = False) -> np.ndarray:
        """A column of names. None may be empty, unless it may have `gaps`."""
        cells = self.column(position)
        names = clean_all(cells)
        if self.name != FRAME:
            names = np.array([unescape(name) for name in names], dtype=object)
        self.refuse(
            cells, (names == "") & (not gaps), f"the {role} is empty. Give it in every row."
        )
        return names

    def refuse(self, cells: pd.Series, bad: np.ndarray, problem: str) -> None:
        """Raise for the first bad cell, if any. "{}" in `problem` stands for its content."""
        if bad.any():
            self.fail(cells, bad, problem)

    def fail(self, cells: pd.Series, bad: np.ndarray, problem: str) -> NoReturn:
        first, others = int(np.argmax(bad)), int(bad.sum()) - 1
        label = cells.index[first]
        row, header = label if isinstance(cells.index, pd.MultiIndex) else (label, cells.name)
        rest = f" ({counted(others, 'more cell')} like it.)" if others else ""
        problem = problem.replace("{}", quote(cells.iloc[first]))
        raise InputError(f"{self.name}, row {row}, column {quote(header)}: {problem}{rest}")

    def _named(self, wanted: str, role: str = "") -> int | None:
        for form in (clean, words, lambda header: words(split_unit(header)[0])):
            matches = [i for i, header in enumerate(self.headers) if form(header) == form(wanted)]
            if len(matches) == 1:
                return matches[0]
        numbers = self.numbers or range(1, len(self.headers) + 1)
        if wanted.isdecimal() and 0 < int(wanted) <= numbers[-1]:
            # The number of a clock that was joined to its date means that column for a time.
            if role in ("time", "date"):
                return max(0, bisect_right(numbers, int(wanted)) - 1)
            return bisect_left(numbers, int(wanted))
        return None


def check_named_columns(tables: list[Table]) -> None:
    """Refuse a column named by the user that none of the tables has."""
    for role, header in (tables[0].options.columns or {}).items():
        if all(table._named(str(header)) is None for table in tables):
            raise InputError(
                f"{tables[0].name}: there is no single column {quote(header)} to be the {role}. "
                f"Choose among {listed(map(quote, tables[0].headers), limit=20)}."
            )


def read_table(data: Any, options: Options, *, roles: Collection[str]) -> Table:
    """Read a path or a DataFrame. A workbook's sheet is known by having one of `roles`."""
    if isinstance(data, pd.DataFrame):
        return _from_frame(data, options)
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"Give a path or a DataFrame, not a {type(data).__name__}.")
    name, content = os.fspath(data), read_bytes(data)
    named = [str(header) for header in (options.columns or {}).values()]
    form, head, joined = formats.Format(""), "", False
    if content.startswith(WORKBOOK_MARKS):
        cells, headed, separator, above = split_workbook(content, name, named, options.sheet, roles)
        if options.sheet:
            name += f" (sheet {quote(options.sheet)})"
            options.used.add("--sheet")
    elif (text := decode(content, name, options.encoding)).strip():
        del content
        options.used.add("--encoding")
        head, (text, form) = text[:20_000], formats.recognize(text, name)
        cells, headed, separator, above = split_text(text, name, named)
        apart = re.search(r"[-/.]\d\d[ \t]+\d\d?:\d\d", text[len(above) :][:2_000])
        joined = separator == " " and not headed and bool(apart)
    else:
        cells = pd.DataFrame()
    if cells.empty:
        raise NoRows(f"{name}: the file is empty. Export or download it again.")
    headers = [unescape(clean(cell)) if headed else "" for cell in cells.iloc[0]]
    cells = _data_rows(cells.iloc[1:] if headed else cells, cells.iloc[0] if headed else None, name)
    if headed:
        headers, cells = _take_units_row(headers, cells)
        headers = _align(headers, cells, name, separator)
    used = [i for i, header in enumerate(headers) if header or (cells[i] != "").any()]
    stamps = [i for i in used if joined and re.search(r"\dT\d\d?:", cells[i].iloc[0])]
    numbers = tuple(i + 1 + sum(stamp < i for stamp in stamps) for i in used)
    headers = [headers[i] or f"column {n}" for i, n in zip(used, numbers, strict=True)]
    cells = cells[used].set_axis(range(len(used)), axis=1)
    stated = re.search(r"(?im)^\W*(?:\w+ )?units?\b[\s:=,;\"]+([^,;\"\n]+)", above)
    unit = known_unit(stated[1]) if stated else None
    declared = formats.declared(head if form.network else above)
    null = re.findall(r"^[-+]?\d[\d.eE+-]*", declared.get("null", ""))
    if marks := [*form.missing, *null]:
        options = replace(options, missing=[*options.missing_marks, *marks])
    about = separator, above, unit, headed, numbers, form, declared
    table = Table(name, headers, cells, options, *about)
    if separator == " " and form.network != "NDBC":  # its last column began in mid-2000
        last = table.column(len(used) - 1)
        table.refuse(
            last,
            (last == "").to_numpy(),
            "the row is short of a cell, and spaces do not show which. Write NA in each gap.",
        )
    return table


def _from_frame(frame: pd.DataFrame, options: Options) -> Table:
    labels = frame.index.to_flat_index()
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if levels:
        frame, labels = frame.reset_index(levels), pd.RangeIndex(len(frame))
    if frame.empty:
        raise NoRows("The DataFrame has no rows. Check the step that made it.")
    cells = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(labels)
    headers = [clean(header) for header in frame.columns]
    unit, datum = frame.attrs.get("unit"), frame.attrs.get("datum") or ""
    return Table(FRAME, headers, cells, options, unit=unit, datum=datum)


def _data_rows(cells: pd.DataFrame, header: pd.Series | None, name: str) -> pd.DataFrame:
    """Leave out empty rows, comments, repeats of the header, and notes or totals at the foot."""
    grid = cells.to_numpy()
    filled = (grid != "").sum(axis=1)
    keep = filled > 0
    if header is not None:
        keep &= ~(grid == header.to_numpy()).all(axis=1)
    for i in np.flatnonzero(keep & (filled < max(2, filled.max(initial=0)))):
        comment = grid[i, 0].startswith("#") and not any(map(is_numeric, grid[i]))
        keep[i] = not comment and bool("".join(grid[i]).strip(" \t\xa0`"))
    if len(grid) and re.fullmatch(r"[-=: ]*", "".join(grid[0])):  # a rule under the header
        keep[0] &= "" not in grid[0] and "--" not in grid[0, 0]
    notes = []
    for i in np.flatnonzero(keep)[:-21:-1]:
        texts = [cell.strip() for cell in grid[i] if cell]
        if not _is_footer(texts, filled.max()):
            break
        keep[i] = False
        notes.append(f"row {cells.index[i]} ({quote(texts[0])})")
    if not keep.any():
        said = f", only {listed(notes[::-1])}" if notes else ""
        raise NoRows(f"{name}: there are no rows of data{said}. Export or download it again.")
    if notes:
        warn(f"{name}: left out as notes or totals below the table: {listed(notes[::-1])}.")
    return cells if keep.all() else cells[keep]


def _is_footer(texts: list[str], width: int) -> bool:
    if not texts or _SUMMARY.fullmatch(texts[0]):
        return all(map(is_numeric, texts[1:]))
    prose = not any(re.match(r"\W*\d", text) for text in texts)
    return (prose or bool(_NOTE.match(texts[0]))) and (len(texts) == 1 or len(texts) < width / 2)


def _take_units_row(headers: list[str], cells: pd.DataFrame) -> tuple[list[str], pd.DataFrame]:
    row = [clean(cell) for cell in cells.iloc[0]]
    if len(cells) == 1 or any(map(is_numeric, row)) or not any(map(is_unit, row)):
        return headers, cells
    merged = [
        f"{header} ({unit.strip('()[]')})"
        if header and is_unit(unit) and not split_unit(header)[1]
        else header
        for header, unit in zip(headers, row, strict=True)
    ]
    return merged, cells.iloc[1:]


def _align(headers: list[str], cells: pd.DataFrame, name: str, separator: str) -> list[str]:
    """Check that no row is longer than the header, unless by the row names that R writes."""
    width = max((i + 1 for i, header in enumerate(headers) if header), default=0)
    beyond = (cells.iloc[:, width:] != "").any(axis=1)
    if not separator or not beyond.any():
        return headers
    if beyond.all() and _counts_rows(cells[width]):
        return headers
    if beyond.all() and headers[0] and _counts_rows(cells[0]):
        return _align(["", *headers[:-1]], cells, name, separator)
    if separator in ", ":
        raise InputError(
            f"{name}, row {beyond.idxmax()}: there are more cells than the {width} headers. "
            f"Put quotation marks round any name or number that holds {separator!r}, "
            "or give each column a header."
        )
    return headers


def _counts_rows(column: pd.Series) -> bool:
    numbers = [str(i) for i in range(len(column) + 1)]
    return len(column) > 1 and list(column) in (numbers[:-1], numbers[1:])
