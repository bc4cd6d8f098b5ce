"""Tables of maxima: each way of saving gives the clean result, or a message with the cause."""

import gzip
import unicodedata

import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tailfuse._common.errors import InputError, TailfuseWarning
from tailfuse.io import read_maxima, write_csv
from tailfuse.io.tables import files

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "site,source,lon,lat,year,value\n"
BODY = (
    "007,Gauge,-6.125,36.5,2001,1.125\n007,Gauge,-6.125,36.5,2002,0.75\n"
    "Cádiz,Gauge,-6.28,36.53,2001,1.25\nCádiz,Gauge,-6.28,36.53,2002,1.5\n"
    "Cádiz,Wave model,-6.28,36.53,2001,1.0\n"
)
CLEAN = HEADER + BODY
EXPECTED = pd.DataFrame(
    {
        "site": ["007", "007", "Cádiz", "Cádiz", "Cádiz"],
        "source": ["Gauge"] * 4 + ["Wave model"],
        "lon": [-6.125, -6.125, -6.28, -6.28, -6.28],
        "lat": [36.5, 36.5, 36.53, 36.53, 36.53],
        "year": [2001, 2002, 2001, 2002, 2001],
        "value": [1.125, 0.75, 1.25, 1.5, 1.0],
    }
)
GAUGES = EXPECTED[:4]
STATIONS = pd.DataFrame({"id": [7, "Cádiz"], "lon": [-6.125, -6.28], "lat": [36.5, 36.53]})

SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode()),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "bars and spaces": CLEAN.replace(",", " | "),
    "spaces": "Maximum level by station and year\n"
    + CLEAN.replace("Wave model", '"Wave model"').replace(",", "   "),
    "trailing separators": CLEAN.replace("\n", ",\n") + ",,,,,,\n",
    "titles": "Sea levels, annual\nStation:,all\n\n" + HEADER + "\n" + BODY + " \n",
    "joined files": CLEAN.replace("Cádiz,Wave", "\ufeff" + HEADER + "# model\nCádiz,Wave"),
    "synonyms": " Station ID,NETWORK,Longitude (°E),Latitude,Yr,Annual Max. Level\n" + BODY,
    "the authors' names": "location,data_source,lon,lat,year,max_sea_level\n" + BODY,
    "source spelling": CLEAN.replace("Gauge", " GAUGE ", 1),
    "decomposed accent": CLEAN.replace("Cádiz", unicodedata.normalize("NFD", "Cádiz"), 1),
    "longitudes of 0 to 360": CLEAN.replace("-6.28", "353.72").replace("-6.125", "353.875", 1),
    "degrees west": CLEAN.replace("lon", "lon (deg W)").replace("-6", "6"),
    "minutes and seconds": CLEAN.replace("-6.125", "6°7'30\"W").replace("36.5,", "36 30 N,"),
    "typographic minus": CLEAN.replace("-", "−"),
    "position given once": CLEAN.replace("-6.125,36.5,2002", ",,2002"),
    "seasons and dates": CLEAN.replace("2001", "2001/02").replace("2002", "31.12.2002"),
    "reversed rows": HEADER + "".join(BODY.splitlines(keepends=True)[::-1]),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_gives_the_clean_result(save, content):
    assert_frame_equal(read_maxima(save(content)), EXPECTED, check_exact=True)


REFUSED = {
    "no 'lat' column among 'site'.*columns=..lat": CLEAN.replace("lat", "north"),
    "row 3, column 'value': 'high' is not a number": CLEAN.replace("0.75", "high"),
    "row 5, column 'value': '#DIV/0!'": "Title\n\n" + CLEAN.replace("0.75", "#DIV/0!"),
    "row 3, column 'value': '1e999' is not a finite": CLEAN.replace("0.75", "1e999"),
    "row 7: the year 2001 is repeated for site '007' of 'Gauge', after .*row 2": CLEAN
    + BODY.splitlines()[0],
    "row 4, column 'lat': '96.53' is an impossible latitude": CLEAN.replace("36.53", "96.53"),
    "row 2, column 'lon': '512000' is an impossible": CLEAN.replace("-6.125", "512000"),
    "row 3, column 'lat': site '007' .* two positions": CLEAN.replace("36.5,2002", "37,2002"),
    "row 2, column 'lon': site '007' .* no position": CLEAN.replace("-6.125", ""),
    "row 3, column 'year': '2002.5' is not a year": CLEAN.replace("2002", "2002.5"),
    "row 3, column 'year': '9999' is not a year": CLEAN.replace("2002", "9999"),
    "row 2, column 'site': the site is empty": CLEAN.replace("007", "", 1),
    "row 3: there are more cells": CLEAN.replace("0.75", "0,75"),
    "row 3, column 'value': '0,75' does not have the decimal": CLEAN.replace("0.75", '"0,75"'),
    "row 3, column 'value': '1,750' may have a mistyped": CLEAN.replace("0.75", '"1,750"'),
    "row 2: a quotation mark is not closed": HEADER + '"' + BODY.replace("Cádiz", '"Cádiz"'),
    "'level', 'surge' could each be the value": "site,lon,lat,year,level,surge\nA,1,2,2001,3,4",
    "row 3.* short of a cell": "site lon lat year value\nA 1 2 2001 3\nA 1 2 4\nA 1 2 2003 3",
    "row 4: the text is not UTF-8.*cp1251 gives 'Сочи'": CLEAN.replace("Cádiz", "Сочи").encode(
        "cp1251"
    ),
    "the file is empty": "",
    "no rows of data": HEADER,
    "every value is missing": HEADER + "A,g,1,2,2001,NA",
    "damaged workbook": b"PK\x03\x04" + bytes(100),
    "web page": "<!DOCTYPE html><title>Not found</title>",
    "cannot be read": gzip.compress(CLEAN.encode())[:-20],
}


@pytest.mark.parametrize(("message", "content"), REFUSED.items(), ids=range(len(REFUSED)))
def test_names_the_file_the_place_and_the_cause(save, message, content):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        read_maxima(save(content))


def test_code_pages(save):
    with pytest.warns(TailfuseWarning, match="cp1252.*'Cádiz'"):
        assert_frame_equal(read_maxima(save(CLEAN, encoding="cp1252")), EXPECTED)
    path = save(CLEAN.replace("Cádiz", "Сочи"), encoding="cp1251")
    assert set(read_maxima(path, encoding="cp1251")["site"]) == {"007", "Сочи"}


@pytest.mark.parametrize("mark", ["", "NA", "n/a", "-", "-9999", "-32767", "-99.9", "999", "1e36"])
def test_a_missing_value_is_reported_and_never_fitted(save, mark):
    with pytest.warns(TailfuseWarning, match="1 missing value.*'007' in 2003"):
        maxima = read_maxima(save(CLEAN + f"007,Gauge,-6.125,36.5,2003,{mark}\n"))
    assert_frame_equal(maxima, EXPECTED)


def test_999_millimetres_is_a_value_unless_the_user_says_otherwise():
    table = GAUGES.assign(value=[999, 750, 1250, 1500])
    assert read_maxima(table)["value"].tolist() == [999, 750, 1250, 1500]
    with pytest.warns(TailfuseWarning, match="'007' in 2001"):
        assert read_maxima(table, missing=[999])["value"].tolist() == [750, 1250, 1500]


def test_a_mark_that_may_set_off_thousands_needs_the_option(save):
    path = save("site;lon;lat;year;value\nA;1;2;2001;987\nA;1;2;2002;1.234\n")
    with pytest.raises(InputError, match="row 3.*'1.234'.*decimal="):
        read_maxima(path)
    assert read_maxima(path, decimal=",")["value"].tolist() == [987, 1234]
    assert read_maxima(path, decimal=".")["value"].tolist() == [987, 1.234]


def test_notes_and_totals_at_the_foot_are_reported(save):
    with pytest.warns(TailfuseWarning, match="row 7 .'Total'.*row 8"):
        maxima = read_maxima(save(CLEAN + "Total,,,,,5.625\nSource: the port, 2020\n"))
    assert_frame_equal(maxima, EXPECTED)


def test_columns_named_by_header_or_number(save):
    path = save("a,b,lon,lat,c,d\n" + BODY)
    columns = {"site": "A", "source": "b", "year": "5", "value": "d"}
    assert_frame_equal(read_maxima(path, columns=columns), EXPECTED)
    with pytest.raises(InputError, match="no single column 'e' to be the value"):
        read_maxima(path, columns=columns | {"value": "e"})


def test_further_columns_are_kept_and_reading_again_changes_nothing(save):
    text = "site;lon;lat;year;Level [mm];NAO;code\nA;1;2;2002;800;-9999;01\nA;1;2;2001;900;0,5;02\n"
    with pytest.warns(TailfuseWarning, match="'NAO': -9999"):
        maxima = read_maxima(save(text))
    assert maxima["NAO"].fillna(7).tolist() == [0.5, 7]
    assert maxima["code"].tolist() == ["02", "01"]
    assert maxima["value"].tolist() == [900, 800]
    maxima.attrs["synthetic"] = True
    again = read_maxima(maxima)
    assert_frame_equal(again, maxima)
    assert again.attrs == {"unit": "mm", "synthetic": True}


def test_natural_order_the_date_line_and_shared_positions():
    table = pd.DataFrame({"site": ["s10", "s2", "s1"], "lon": [179.5, 180.5, 180.5]})
    maxima = read_maxima(table.assign(lat=-17, year=2001, value=1))
    assert maxima["site"].tolist() == ["s1", "s2", "s10"]
    assert maxima["lon"].tolist() == [-179.5, -179.5, 179.5]


def test_two_spellings_of_one_site_are_joined(save):
    with pytest.warns(TailfuseWarning, match="'007', '7' were read as one site"):
        assert_frame_equal(read_maxima(save(CLEAN.replace("007", "7", 1))), EXPECTED)


@pytest.mark.parametrize(
    "text",
    [
        "Year,007,cádiz\n2001,1.125,1.25\n2002,0.75,1.5\n2003,,\n",
        ",X007,Cádiz\n2001,1.125,1.25\n2002,0.75,1.5\n",
        "Station;2001;2002\n007;1,125;0,75\nCádiz;1,25;1,5\n",
        "site,year,value\n007,2001,1.125\n007,2002,.75\nCádiz,2001,1.25\nCádiz,2002,1.5\n",
    ],
)
def test_tables_with_a_file_of_coordinates(save, text):
    stations = save(
        "name,id,lon,lat,network\nPier,007,-6.125,36.5,Gauge\nCádiz,2,-6.28,36.53,Gauge"
    )
    assert_frame_equal(read_maxima(save(text, "wide.csv"), coordinates=stations), GAUGES)


def test_a_site_with_no_coordinates_is_named(save):
    with pytest.raises(InputError, match="no position for 'Rota'"):
        read_maxima(save("year,Cádiz,Rota\n2001,1,2\n"), coordinates=STATIONS)


def test_a_file_for_each_source_in_its_own_unit(save):
    gauges = save("site,lon,lat,year,value (mm)\nA,1,2,2001,1250\n", "gauges.csv")
    model = save("site,lon,lat,year,value\n,deg,deg,,ft\nA,1,2,2001,4\n", "model.csv")
    with pytest.warns(TailfuseWarning) as caught:
        maxima = read_maxima([model, gauges])
    assert maxima[["source", "value"]].to_numpy().tolist() == [["gauges", 1.25], ["model", 1.2192]]
    assert maxima.attrs == {"unit": "m"}
    assert "'model', 'gauges'" in str(caught[0].message)
    assert "converted to metres" in str(caught[1].message)
    with pytest.warns(TailfuseWarning), pytest.raises(InputError, match="2001 is repeated"):
        read_maxima([model, model])


def test_a_file_for_each_site(save, tmp_path):
    save("year,value\n2001,1.125\n2002,0.75\n", "007.csv")
    save("year,value\n2001,1.25\n2002,1.5\n", "Cádiz.csv")
    maxima = read_maxima(f"{tmp_path}/*.csv", coordinates=STATIONS, source="Gauge")
    assert_frame_equal(maxima, GAUGES)


def test_workbook_with_notes_and_a_sheet_for_each_source(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["year", "the calendar year"])
    for source, rows in EXPECTED.groupby("source"):
        sheet = book.create_sheet(source)
        for row in (["A title"], [], [None, "Station", "Lon", "Lat", "Year", "Value"]):
            sheet.append(row)
        for site, _, *numbers in rows.itertuples(index=False):
            sheet.append([None, 7 if site == "007" else site, *numbers])
            sheet.cell(sheet.max_row, 2).number_format = "000"
        book.save(path)
        if source == "Gauge":
            assert_frame_equal(read_maxima(path, source="Gauge"), GAUGES)
    with pytest.raises(InputError, match="'Gauge', 'Wave model' with `sheet`"):
        read_maxima(path)
    with pytest.warns(TailfuseWarning, match="taken as a source"):
        assert_frame_equal(read_maxima(path, sheet=["Gauge", "Wave model"]), EXPECTED)


def test_merged_cells_fill_their_rows(tmp_path):
    EXPECTED.set_index(["source", "site", "year"]).to_excel(tmp_path / "book.xlsx")
    assert openpyxl.load_workbook(tmp_path / "book.xlsx").active.merged_cells.ranges
    assert_frame_equal(read_maxima(tmp_path / "book.xlsx"), EXPECTED)


def test_limits_hold_after_unpacking(save, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(files.MAX_FILE_BYTES + 1)
    EXPECTED.to_excel(tmp_path / "book.xlsx", index=False)
    with pytest.raises(InputError, match="huge.csv.*250 MB"):
        read_maxima(tmp_path / "huge.csv")
    with pytest.raises(InputError, match="columns is past the limit"):
        read_maxima(save(CLEAN + "," * 30_000))
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 10_000)
    for path in (save(gzip.compress(CLEAN.encode() * 100)), tmp_path / "book.xlsx"):
        assert path.stat().st_size < 10_000
        with pytest.raises(InputError, match="the limit for one file"):
            read_maxima(path)


def test_the_papers_sites_pass_the_level_check_but_one_in_feet_does_not(paper_maxima, tmp_path):
    path = tmp_path / "paper.csv"
    write_csv(paper_maxima, path)
    assert_frame_equal(read_maxima(path), paper_maxima, check_exact=True)
    feet = paper_maxima["value"].mask(paper_maxima["site"] == "8665530", lambda v: v / 0.3048)
    write_csv(paper_maxima.assign(value=feet), path)
    with pytest.warns(TailfuseWarning, match="far from that of the neighbours: site '8665530'"):
        read_maxima(path)
