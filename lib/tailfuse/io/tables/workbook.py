"""The cells of an xlsx, xls or ods workbook, as the text that it shows."""

import io
import re
import zipfile
from collections.abc import Collection
from datetime import date, time, timedelta

import pandas as pd
from python_calamine import CalamineWorkbook, SheetTypeEnum

from tailfuse._common.errors import InputError
from tailfuse._common.messages import listed, quote, warn
from tailfuse.io.tables.files import check_size
from tailfuse.io.tables.headers import header_year, role_of
from tailfuse.io.tables.layout import HEAD_ROWS, Rows, check_shape, find_header, is_numeric
from tailfuse.io.tables.markup import Cell, Markup, ods_markup, xlsx_markup
from tailfuse.io.tables.names import loose

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
WORKBOOK_MARKS = (_ZIP, _OLE)
# A locked xlsx is wrapped in an OLE file; a locked xls has a FILEPASS record after its first.
_LOCKED_XLSX = "EncryptedPackage".encode("utf-16-le")
_LOCKED_XLS = re.compile(rb"(?s)\x09\x08\x10\x00\x00\x06\x05\x00.{12}(\x86\0\0\0)?\x2f\x00")
_LOCKED = "{}: this workbook is password-protected. Save a copy without the password."


def split_workbook(
    content: bytes, name: str, named: Collection[str], sheet: str | None, roles: Collection[str]
) -> tuple[pd.DataFrame, bool, str, str]:
    """As `split_text`, for the named sheet or the only one with a column for one of `roles`."""
    try:
        markups = _read_markup(content, name, sheet) if content.startswith(_ZIP) else {}
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            titles = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
            sheets = {title: markups.get(title, Markup()) for title in titles}
            if sheet is not None:
                title = _find(titles, name, sheet)
            else:
                title = titles[0] if len(titles) == 1 else _choose(book, sheets, name, named, roles)
            rows = _rows(book, title, sheets[title], name)
    except (InputError, Warning, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic of calamine's Rust code is not an Exception
        raise InputError(_cause(content, name)) from error
    _, first, headed = find_header(rows[:HEAD_ROWS], named)
    cells = pd.DataFrame(rows[first:], dtype=object)
    cells.index += first + 1
    return cells, headed, "", "\n".join(" ".join(row) for row in rows[:first])


def _read_markup(content: bytes, name: str, sheet: str | None) -> dict[str, Markup]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(name, sum(member.file_size for member in archive.infolist()))
        members = archive.namelist()
        if "_rels/.rels" in members:
            return xlsx_markup(archive, lambda title: sheet is None or loose(title) == loose(sheet))
        if "META-INF/manifest.xml" in members:
            if b"encryption-data" in archive.read("META-INF/manifest.xml"):
                raise InputError(_LOCKED.format(name))
            return ods_markup(archive, name)
    raise InputError(f"{name}: this is a zip archive, not a workbook. Unpack it.")


def _cause(content: bytes, name: str) -> str:
    """Why a workbook cannot be read. Calamine says only that it cannot detect the format."""
    if content.startswith(_OLE) and (_LOCKED_XLSX in content or _LOCKED_XLS.search(content)):
        return _LOCKED.format(name)
    return (
        f"{name}: this is a damaged workbook, or another kind of document. "
        "Copy it again, or save the data as xlsx or CSV."
    )


def _find(titles: list[str], name: str, wanted: str) -> str:
    for title in titles:
        if loose(title) == loose(wanted):
            return title
    raise InputError(f"{name}: there is no sheet {quote(wanted)}. {_choice(titles)}")


def _choose(
    book: CalamineWorkbook,
    sheets: dict[str, Markup],
    name: str,
    named: Collection[str],
    roles: Collection[str],
) -> str:
    heads, too_large = {}, []
    for title, markup in sheets.items():
        try:
            heads[title] = _rows(book, title, markup, name, HEAD_ROWS)
        except InputError:
            too_large.append(title)
    tables = [title for title, head in heads.items() if _is_table(head, named, roles)]
    if len(tables) > 1:
        raise InputError(f"{name}: several sheets hold a table. {_choice(tables)}")
    if tables and too_large:
        warn(f"{name}: left out as too large to search: sheet {listed(map(quote, too_large))}.")
    return (tables or too_large or [max(heads, key=lambda title: len(heads[title]))])[0]


def _choice(titles: list[str]) -> str:
    return f"Choose among {listed(map(quote, titles))} with --sheet."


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


def _rows(
    book: CalamineWorkbook, title: str, markup: Markup, name: str, limit: int | None = None
) -> Rows:
    """The text of a sheet from its cell A1, so that rows keep their numbers."""
    check_shape(name, markup.height, markup.width)  # an xls sheet cannot reach the limit
    sheet = book.get_sheet_by_name(title)
    values = sheet.to_python(skip_empty_area=False, nrows=limit)
    rows = [[_text(value) for value in row] for row in values]
    for (i, j), text in markup.shown.items():
        inside = i < len(rows) and j < len(rows[i])
        if inside and (values[i][j] == "" or type(values[i][j]) in (int, float)):
            rows[i][j] = text
    for (i, j), days in markup.negative.items():
        if i < len(rows) and isinstance(values[i][j], date | time):
            rows[i][j] = str(markup.epoch + timedelta(milliseconds=round(days * 86_400_000)))
    if limit is None:
        _fill_merged(rows, sheet.merged_cell_ranges or markup.merged)
    return rows


def _fill_merged(rows: Rows, merged: list[tuple[Cell, Cell]]) -> None:
    """Repeat a cell that is merged down a column, as a site's name often is beside its years."""
    for (top, column), (bottom, right) in merged:
        block = rows[top : bottom + 1]
        if block and column == right < len(block[0]):
            for row in block:
                row[column] = block[0][column]


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))  # calamine gives most whole numbers as floats
    if type(value) is date:
        return f"{value} 00:00:00"  # as the other times of its column
    return str(value).strip()
