"""The cells of an xlsx workbook, as the text that it shows."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

import pandas as pd

from tailfuse._common.errors import InputError
from tailfuse._common.messages import listed, quote
from tailfuse.io.tables.files import check_size
from tailfuse.io.tables.headers import header_year, role_of
from tailfuse.io.tables.layout import HEAD_ROWS, Rows, check_shape, find_header, is_numeric
from tailfuse.io.tables.names import loose


def split_workbook(
    content: bytes, name: str, named: Collection[str], sheet: str | None, roles: Collection[str]
) -> tuple[pd.DataFrame, bool, str, str]:
    """As `split_text`, for the named sheet or the only one with a column for one of `roles`."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(name, sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            rows, width = [], 0
            chosen = _choose(book.worksheets, name, named, sheet, roles)
            for row in _rows(chosen):
                rows.append(row)
                width = max(width, len(row))
                check_shape(name, len(rows), max(width, 1))
            rows = [row + [""] * (width - len(row)) for row in rows]
            _fill_merged(chosen, rows)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(
            f"{name}: this is a zip archive or a damaged workbook ({type(error).__name__}). "
            "Unpack it, or save the data as xlsx or CSV."
        ) from error
    _, first, headed = find_header(rows[:HEAD_ROWS], named)
    cells = pd.DataFrame(rows[first:], dtype=object)
    cells.index += first + 1
    return cells, headed, "", "\n".join(" ".join(row) for row in rows[:first])


def _choose(
    sheets: list[Any], name: str, named: Collection[str], title: str | None, roles: Collection[str]
) -> Any:
    if title is None:
        heads = {sheet: list(islice(_rows(sheet), HEAD_ROWS)) for sheet in sheets}
        tables = [sheet for sheet, head in heads.items() if _is_table(head, named, roles)]
        if len(tables) < 2:
            return tables[0] if tables else max(sheets, key=lambda sheet: len(heads[sheet]))
        problem, sheets = "several sheets hold a table", tables
    else:
        for sheet in sheets:
            if loose(sheet.title) == loose(title):
                return sheet
        problem = f"there is no sheet {quote(title)}"
    titles = listed(quote(sheet.title) for sheet in sheets)
    raise InputError(f"{name}: {problem}. Choose among {titles} with --sheet.")


def _is_table(rows: Rows, named: Collection[str], roles: Collection[str]) -> bool:
    score, first, _ = find_header(rows, named)
    return (
        score > 0
        and any(is_numeric(cell) for row in rows[first + 1 :] for cell in row)
        and any(
            cell in named or ("year" if header_year(cell) else (role_of(cell) or [""])[0]) in roles
            for cell in rows[first]
        )
    )


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for cells in sheet.iter_rows():
        row = [_text(cell) for cell in cells]
        while row and not row[-1]:
            row.pop()
        yield row


def _fill_merged(sheet: Any, rows: Rows) -> None:
    """Repeat a cell that is merged down a column, as a site's name often is beside its years."""
    from openpyxl.utils import column_index_from_string

    with sheet._get_source() as source:  # openpyxl's quick mode does not list merged cells
        merged = re.findall(rb'mergeCell ref="([A-Z]+)(\d+):\1(\d+)"', source.read())
    for letters, top, bottom in merged:
        column, block = (
            column_index_from_string(letters.decode()) - 1,
            rows[int(top) - 1 : int(bottom)],
        )
        for row in block if block and column < len(block[0]) else []:
            row[column] = block[0][column]


def _text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if type(cell.value) is int and set(cell.number_format or "") == {"0"}:
        return str(cell.value).zfill(len(cell.number_format))  # station 7, shown as 007
    return str(cell.value).strip()
