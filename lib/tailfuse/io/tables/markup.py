"""What the XML of an xlsx or ods workbook says and calamine does not pass on.

Calamine gives an error cell as empty, station 007 as 7 and a date before 1900 as a time of day.
It also fills the whole rectangle around a sheet's cells, so the size must be known beforehand.
"""

import posixpath
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from typing import IO
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from tailfuse.io.tables.layout import check_shape

Cell = tuple[int, int]  # row and column, from 0

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ERROR_OR_PADDED = re.compile(r"#[A-Z/0]+[!?]?|Err:\d+|0\d+")


@dataclass
class Markup:
    """Of one sheet."""

    height: int = 0
    width: int = 0
    shown: dict[Cell, str] = field(default_factory=dict)  # in place of a number or an empty cell
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)
    negative: dict[Cell, float] = field(default_factory=dict)  # may count days before `epoch`
    epoch: datetime = datetime(1899, 12, 30)


def xlsx_markup(archive: ZipFile, wanted: Callable[[str], bool]) -> dict[str, Markup]:
    """The markup of the sheets whose titles are `wanted`."""
    path = next(path for _, kind, path in _links(archive, "") if kind == "officeDocument")
    book, links = fromstring(archive.read(path)), _links(archive, path)
    styles = [fromstring(archive.read(path)) for _, kind, path in links if kind == "styles"]
    digits = _padded_styles(styles[0]) if styles else {}
    paths = {key: path for key, kind, path in links if kind == "worksheet"}
    sheets = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        key = next((value for name, value in sheet.items() if name.endswith("}id")), "")
        if key in paths and wanted(title := sheet.attrib["name"]):
            with archive.open(paths[key]) as source:
                sheets[title] = _xlsx_sheet(source, digits)
            if any(e.get("date1904") in ("1", "true") for e in book.iterfind("{*}workbookPr")):
                sheets[title].epoch = datetime(1904, 1, 1)
    return sheets


def _links(archive: ZipFile, part: str) -> list[tuple[str, str, str]]:
    """The id, kind and path of each part to which this one refers."""
    folder, name = posixpath.split(part)
    return [
        (
            link.attrib["Id"],
            posixpath.basename(link.attrib["Type"]),
            posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
        )
        for link in fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    ]


def _padded_styles(styles: Element) -> dict[str, int]:
    """The number of digits of each style with a format such as 000."""
    digits = {
        form.get("numFmtId"): len(form.attrib["formatCode"])
        for form in styles.iterfind("{*}numFmts/{*}numFmt")
        if set(form.get("formatCode", "")) == {"0"}
    }
    formats = [style.get("numFmtId") for style in styles.iterfind("{*}cellXfs/{*}xf")]
    return {str(i): digits[form] for i, form in enumerate(formats) if form in digits}


def _xlsx_sheet(source: IO[bytes], digits: dict[str, int]) -> Markup:
    markup, row = Markup(), -1
    for _, element in iterparse(source):
        if not element.tag.endswith("}row"):
            continue
        row, column = int(float(element.get("r", row + 2))) - 1, -1
        value_tag = element.tag.removesuffix("row") + "v"
        for cell in element:
            place = cell.get("r")
            column = _column(place.rstrip("0123456789")) if place else column + 1
            if not len(cell):
                continue
            markup.height, markup.width = max(markup.height, row + 1), max(markup.width, column + 1)
            text, kind, style = cell.findtext(value_tag), cell.get("t", "n"), cell.get("s", "0")
            if text and kind == "e":
                markup.shown[row, column] = text
            elif text and kind == "n":
                if text.lstrip("-").isdigit() and (style in digits or len(text) > 15):
                    markup.shown[row, column] = str(int(text)).zfill(digits.get(style, 0))
                elif not text.lstrip("-").isdigit() and float(text).is_integer():
                    markup.shown[row, column] = str(float(text))  # 7.0 stays a float
                if text.startswith("-") and style != "0":
                    markup.negative[row, column] = float(text)
        element.clear()
    return markup


@cache
def _column(letters: str) -> int:
    return sum((ord(c) - 64) * 26**power for power, c in enumerate(letters.upper()[::-1])) - 1


def ods_markup(archive: ZipFile, name: str) -> dict[str, Markup]:
    """The markup of every sheet. Calamine loads them all, so none may be past the limit."""
    sheets, markup, row = {}, Markup(), 0
    with archive.open("content.xml") as source:
        for _, element in iterparse(source):
            if element.tag == f"{_TABLE}table":
                sheets[element.get(f"{_TABLE}name", "")], markup, row = markup, Markup(), 0
            elif element.tag == f"{_TABLE}table-row":
                rows = range(row, row + _count(element, "rows-repeated"))
                _ods_row(element, rows, markup, name)
                row = rows.stop
                element.clear()
    return sheets


def _ods_row(element: Element, rows: range, markup: Markup, name: str) -> None:
    columns = range(0)
    for cell in element:
        columns = range(columns.stop, columns.stop + _count(cell, "columns-repeated"))
        if not any(key.endswith("}value-type") for key in cell.attrib):
            continue
        markup.height, markup.width = rows.stop, max(markup.width, columns.stop)
        check_shape(name, markup.height, markup.width)
        text = "".join(part for line in cell.iterfind("{*}p") for part in line.itertext())
        if _ERROR_OR_PADDED.fullmatch(text):
            markup.shown |= {(row, column): text for row in rows for column in columns}
        if (down := _count(cell, "rows-spanned")) > 1 and _count(cell, "columns-spanned") < 2:
            markup.merged += [((rows[0], c), (rows[0] + down - 1, c)) for c in columns]


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))
