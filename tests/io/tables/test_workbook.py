"""Workbooks of each kind give the table that they show, or a message with the cause."""

import io
import zipfile
from datetime import date, datetime, time

import openpyxl
import pandas as pd
import pytest
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import CoveredTableCell, Table, TableCell, TableRow
from odf.text import P
from openpyxl.utils.datetime import MAC_EPOCH
from pandas.testing import assert_frame_equal

from tailfuse import InputError, TailfuseWarning
from tailfuse.io import read_maxima, read_points, station_years

pytestmark = pytest.mark.filterwarnings("error")

HEADER = ["site", "lon", "lat", "year", "value"]
ROWS = [["Cádiz", -6.28, 36.53, 2001, 1.25], ["Cádiz", -6.28, 36.53, 2002, 1.5]]
EXPECTED = read_maxima(pd.DataFrame(ROWS, columns=HEADER))
# Marks for the writers: the cell above is merged over this one; 7 has the format 000.
MERGED, PADDED, ERROR = object(), object(), "#DIV/0!"


def cells_of(rows):
    """The place and value of each cell, and the number of rows that it spans."""
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            below = rows[i + 1][j : j + 1] if i + 1 < len(rows) else []
            yield i, j, value, 1 + (below == [MERGED])


def write_xlsx(path, sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for i, j, value, span in cells_of(rows):
            if value is PADDED:
                sheet.cell(i + 1, j + 1, 7).number_format = "000"
            elif value is not MERGED:
                sheet.cell(i + 1, j + 1, value)
            if span > 1:
                sheet.merge_cells(None, i + 1, j + 1, i + span, j + 1)
    book.save(path)


def write_xls(path, sheets):
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for i, j, value, span in cells_of(rows):
            form = "yyyy-mm-dd hh:mm" if isinstance(value, date) else "General"
            if value == ERROR:
                sheet.row(i).set_cell_error(j, value)
            elif span > 1:
                sheet.write_merge(i, i + span - 1, j, j, value)
            elif value is not MERGED:
                sheet.write(i, j, value, xlwt.easyxf(num_format_str=form))
    book.save(path)


def write_ods(path, sheets):
    book = OpenDocumentSpreadsheet()
    for title, rows in sheets.items():
        table, lines = Table(name=title), [TableRow() for _ in rows]
        for i, _, value, span in cells_of(rows):
            lines[i].addElement(CoveredTableCell() if value is MERGED else ods_cell(value, span))
        # LibreOffice pads a sheet to its full size with repeated empty cells.
        for line in [*lines, TableRow(numberrowsrepeated=1_000_000)]:
            line.addElement(TableCell(numbercolumnsrepeated=1000))
            table.addElement(line)
        book.spreadsheet.addElement(table)
    book.save(path)


def ods_cell(value, span):
    if value is None:
        return TableCell()
    if value is PADDED or value == ERROR:
        stored = {"valuetype": "float", "value": 7 if value is PADDED else 0}
    elif isinstance(value, str):
        stored = {"valuetype": "string"}
    elif isinstance(value, date):
        stored = {"valuetype": "date", "datevalue": value.isoformat()}
    else:
        stored = {"valuetype": "float", "value": value}
    cell = TableCell(numberrowsspanned=span, **stored)
    cell.addElement(P(text="007" if value is PADDED else str(value)))
    return cell


WRITERS = {"xlsx": write_xlsx, "xls": write_xls, "ods": write_ods}
every_kind = pytest.mark.parametrize("kind", WRITERS)
zipped_kinds = pytest.mark.parametrize("kind", ["xlsx", "ods"])


@pytest.fixture
def workbook(tmp_path):
    def write(kind, **sheets):
        WRITERS[kind](tmp_path / f"book.{kind}", sheets)
        return tmp_path / f"book.{kind}"

    return write


def edited(path, old, new):
    """Replace some XML in a zipped workbook, to write it as another program would."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in content for content in members.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content.replace(old, new))
    return path


@every_kind
def test_the_table_is_found_among_notes_and_merged_cells_fill_their_rows(workbook, kind):
    rows = [[None, *row] for row in (HEADER, ROWS[0], [MERGED, *ROWS[1][1:]])]
    path = workbook(kind, notes=[["year", "the calendar year"]], data=[[], ["A title"], *rows])
    assert_frame_equal(read_maxima(path), EXPECTED, check_exact=True)


@every_kind
def test_a_sheet_is_chosen_by_name(workbook, kind):
    path = workbook(kind, Old=[HEADER, ROWS[0]], New=[HEADER, *ROWS], Empty=[])
    assert_frame_equal(read_maxima(path, sheet="new"), EXPECTED)
    with pytest.raises(InputError, match="several sheets.*'Old', 'New' with `sheet`"):
        read_maxima(path)
    with pytest.raises(InputError, match="no sheet 'Newer'"):
        read_maxima(path, sheet="Newer")
    with pytest.raises(InputError, match="is empty"):
        read_maxima(path, sheet="Empty")


@every_kind
def test_messages_give_the_sheets_row_number(workbook, kind):
    path = workbook(kind, data=[[], [], HEADER, ROWS[0], [*ROWS[1][:4], "high"]])
    with pytest.raises(InputError, match="row 5, column 'value': 'high'"):
        read_maxima(path)


@zipped_kinds
def test_an_error_cell_is_refused(workbook, kind):
    path = workbook(kind, data=[HEADER, ROWS[0], [*ROWS[1][:4], ERROR]])
    with pytest.raises(InputError, match="row 3, column 'value': '#DIV/0!'"):
        read_maxima(path)


def test_an_error_cell_of_an_xls_is_reported_as_missing(workbook):
    path = workbook("xls", data=[HEADER, ROWS[0], [*ROWS[1][:4], ERROR]])
    with pytest.warns(TailfuseWarning, match="1 missing value.*2002"):
        assert_frame_equal(read_maxima(path), EXPECTED[:1])


@zipped_kinds
def test_a_station_number_keeps_the_zeros_of_its_format(workbook, kind):
    path = workbook(kind, data=[["id", "lon", "lat"], [PADDED, 1, 2], [8638610, 1, 2]])
    assert read_points(path)["id"].tolist() == ["007", "8638610"]


@pytest.mark.parametrize("stored", ["12345678901234567891", "77.0"])
def test_a_number_is_read_as_it_is_stored(workbook, stored):
    path = workbook("xlsx", data=[HEADER, [77, *ROWS[0][1:]]])
    edited(path, b"<v>77</v>", f"<v>{stored}</v>".encode())
    assert read_maxima(path)["site"].tolist() == [stored]


@every_kind
def test_dates_with_and_without_a_time(workbook, kind):
    rows = [["time", "level (m)"], [date(2001, 12, 31), 1], [datetime(2002, 1, 1, 6, 30), 2]]
    years = station_years(workbook(kind, data=rows), lon=1, lat=2)
    assert years["time"].tolist() == [datetime(2001, 12, 31), datetime(2002, 1, 1, 6, 30)]


@pytest.mark.parametrize("settings", [{}, {"epoch": MAC_EPOCH}, {"iso_dates": True}])
def test_dates_before_1900_and_a_column_of_clock_times(tmp_path, settings):
    book = openpyxl.Workbook()
    for setting, value in settings.items():
        setattr(book, setting, value)
    book.active.append(["date", "time", "level (m)"])
    book.active.append([date(1856, 12, 31), time(23, 30), -1])
    book.active.append([date(1857, 1, 1), time(0, 30), -2])
    book.save(tmp_path / "old.xlsx")
    years = station_years(tmp_path / "old.xlsx", lon=1, lat=2)
    assert years["time"].tolist() == [datetime(1856, 12, 31, 23, 30), datetime(1857, 1, 1, 0, 30)]
    assert years["value"].tolist() == [-1, -2]


def test_a_stray_cell_in_the_far_corner_does_not_exhaust_memory(workbook):
    path = workbook("xlsx", data=[HEADER, *ROWS], notes=[["A note"]])
    book = openpyxl.load_workbook(path)
    book["notes"]["XFD1048576"] = "stray"
    book.save(path)
    with pytest.warns(TailfuseWarning, match="too large.*'notes'"):
        assert_frame_equal(read_maxima(path), EXPECTED)
    with pytest.raises(InputError, match="1,048,576 rows by 16,384 columns is past the limit"):
        read_maxima(path, sheet="notes")


def test_repeated_cells_of_an_ods_count_towards_the_limit(workbook):
    filled = b'repeated="1000" office:value-type="float" office:value="1"'
    path = edited(workbook("ods", data=[HEADER, *ROWS]), b'repeated="1000"', filled)
    with pytest.raises(InputError, match="past the limit"):
        read_maxima(path)


@every_kind
def test_a_workbook_cut_short_is_called_damaged(workbook, save, kind):
    content = workbook(kind, data=[HEADER, *ROWS]).read_bytes()
    for length in (100, 600, len(content) // 3):
        with pytest.raises(InputError, match="damaged workbook"):
            read_maxima(save(content[:length]))


def test_a_plain_zip_is_called_one(save):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("maxima.csv", "site,year")
    with pytest.raises(InputError, match="a zip archive, not a workbook"):
        read_maxima(save(content.getvalue()))


def test_a_password_is_named_as_the_cause(workbook, save):
    """The files bear the marks of encryption, and are not encrypted."""
    xls = workbook("xls", data=[HEADER, *ROWS]).read_bytes()
    stream, package = ("Workbook".ljust(16, "\0"), "EncryptedPackage")
    entry = b'manifest:full-path="content.xml" manifest:media-type="text/xml"'
    encrypted = entry + b"><manifest:encryption-data/></manifest:file-entry>"
    filepass = b"\x2f\x00\x06\x00\x01\x00\x01\x00\x01\x00"
    for path in (
        save(xls.replace(stream.encode("utf-16-le"), package.encode("utf-16-le")), "a.xlsx"),
        save(xls[:532] + filepass + xls[532 + len(filepass) :], "a.xls"),
        edited(workbook("ods", data=[HEADER, *ROWS]), entry + b"/>", encrypted),
    ):
        with pytest.raises(InputError, match="password-protected"):
            read_maxima(path)
