"""Finding the table in a text file or a sheet: its separator and its header row."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from itertools import islice

import pandas as pd

from tailfuse._common.errors import InputError
from tailfuse.io.tables import files
from tailfuse.io.tables.headers import header_year, role_of, words

HEAD_ROWS = 500  # the header must be among these
_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d\s.,:/TZeE+-]*")
_SPACES = " "

Rows = list[list[str]]


def is_numeric(cell: str) -> bool:
    """Whether a cell looks like a number or a time."""
    return bool(_NUMERIC.fullmatch(cell.strip()))


def find_header(rows: Rows, named: Collection[str]) -> tuple[int, int, bool]:
    """The number of roles in the table's first row, its position, and whether it is a header.

    The header is the row that names most roles, or most of the columns `named` by the user.
    Failing that, it is the first row about as wide as the data, unless that row looks like data.
    """
    filled = [[cell for cell in map(str.strip, row) if cell] for row in rows]
    wanted = {words(header) for header in named if not header.isdigit()}
    width = Counter(len(cells) for cells in filled if any(map(is_numeric, cells))).most_common(1)
    usual = width[0][0] if width else 2

    def score(cells: list[str]) -> tuple[int, int]:
        texts = [cell for cell in cells if not is_numeric(cell)]
        roles = {found[0] for cell in texts if cell[-1] != ":" and (found := role_of(cell))}
        roles |= wanted.intersection(map(words, texts)) if wanted else set()
        if len(cells) < 2 or (len(roles) < 2 and len(cells) < usual - 1):
            return 0, 0
        years = sum(header_year(cell) is not None for cell in cells)
        if len(texts) == len(cells) or (years > 1 and len(texts) + years >= len(cells)):
            return len(roles) + (years > 1 and bool(roles)), len(cells)
        # Among other numbers, only "year" heads a table, as in "year, 8638610, 8575512".
        return int((role_of(cells[0]) or [""])[0] in ("year", "date", "time")), len(cells)

    scores = [score(cells) for cells in filled]
    if scores and max(scores)[0]:
        return max(scores)[0], scores.index(max(scores)), True
    wide = (i for i, cells in enumerate(filled) if len(cells) >= max(2, usual - 1))
    first = next((i for i in wide if not re.fullmatch("#.+|.*:", filled[i][0])), None)
    if first is None:
        return 0, next((i for i, cells in enumerate(filled) if cells), 0), True
    pair = [row for row, cells in zip(rows[first:], filled[first:], strict=True) if cells][:2]
    kinds = [[(bool(cell.strip()), is_numeric(cell)) for cell in row] for row in pair]
    data = is_numeric(pair[0][0]) or (kinds[0] == kinds[-1] and any(map(is_numeric, pair[0])))
    return 0, first, not data


def split_text(text: str, name: str, named: Collection[str]) -> tuple[pd.DataFrame, bool, str, str]:
    """The cells from the header down, indexed by row number; whether the first row is a header;
    the separator; and the text above the table."""
    lines = [line + "\n" for line in text[:2_000_000].split("\n")[:HEAD_ROWS]]
    separator = _separator(lines, named)
    rows, starts = _split_head(lines, separator)
    _, first, headed = find_header(rows, named)
    above = "".join(lines[: starts[first]])
    body = text[len(above) :]
    if separator == _SPACES:
        body = _tidy_spaces(body)
    content = body.encode("utf-8", "replace")
    mark = separator.encode()
    width = 1 + max((line.count(mark) for line in io.BytesIO(content)), default=0)
    width, height = max(width, len(rows[first])), content.count(b"\n") + 1
    check_shape(name, height, width)
    try:
        cells = pd.read_csv(
            io.BytesIO(content),
            sep=separator,
            header=None,
            names=range(width),
            index_col=False,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        row = re.search(r"(row|line) (\d+)", str(error))
        place = f", row {int(row[2]) + first + (row[1] == 'row')}" if row else ""
        raise InputError(f"{name}{place}: a quotation mark is not closed. Remove it.") from None
    cells.index += first + 1
    if len(cells) < height - 1:  # a stray quotation mark may have swallowed whole rows
        for _, column in cells.items():
            for row, cell in column[column.str.contains("\n", regex=False)].items():
                if cell.count(separator) >= max(2, len(rows[first]) - 1):
                    raise InputError(
                        f"{name}, row {row}: a quotation mark is not closed. Remove it."
                    )
    return cells, headed, separator, above


def check_shape(name: str, height: int, width: int) -> None:
    if height * width > files.MAX_CELLS or width > 20_000:
        raise InputError(
            f"{name}: {height:,} rows by {width:,} columns is past the limit of "
            f"{files.MAX_CELLS:,} cells and 20,000 columns. Remove unused columns, or split it."
        )


def _tidy_spaces(text: str) -> str:
    """Leave single spaces between cells, and none inside "2001-01-01 00:00" or "level (m)"."""
    header, _, body = re.sub(r"[ \t]+", " ", text).partition("\n")
    header = re.sub(r" (?=[(\[])|^ ?# ?", "", header)
    if not re.search(r"(?i)date\S* time", header):
        return re.sub(r"(?<=[-/.]\d\d) (?=\d\d?:\d\d)", "T", f"{header}\n{body}")
    return f"{header}\n{body}"


def _split_head(lines: list[str], separator: str) -> tuple[Rows, list[int]]:
    """The first rows, and the line at which each starts."""
    if separator == _SPACES:  # "# year" and "level (m)" are one cell each
        lines = [re.sub(r"(?<=^#) +|[ \t](?=[(\[])", "", line).replace("\t", " ") for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, starts = [], [0]
    try:
        for row in islice(reader, HEAD_ROWS):
            rows.append(row)
            starts.append(reader.line_num)
    except csv.Error:  # a cell too long to be a header
        pass
    return rows or [[]], starts


def _separator(lines: list[str], named: Collection[str]) -> str:
    """Of the separators that set numbers apart in most rows, the one with the best header."""
    heads = {mark: _split_head(lines, mark)[0] for mark in ("\t", ";", "|", ",", _SPACES)}
    numeric = {
        mark: sum(len(row) > 1 and any(map(is_numeric, row)) for row in rows)
        for mark, rows in heads.items()
    }
    likely = [mark for mark in heads if 2 * numeric[mark] >= max(numeric.values()) - 2]
    scores = {mark: find_header(heads[mark], named)[0] for mark in likely}
    # Split at spaces, a title such as "Maximum level by station and year" would pass for a header.
    if any(scores[mark] or (mark != "," and numeric[mark]) for mark in likely if mark != _SPACES):
        scores.pop(_SPACES, None)
    return max(scores, key=lambda mark: (scores[mark], numeric[mark] > 0))
