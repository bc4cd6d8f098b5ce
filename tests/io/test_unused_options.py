"""An option that does nothing says so, and one that does something is silent."""

import inspect
import warnings

import pandas as pd
import pytest

import tailfuse as tf
from tailfuse.cli import main
from tailfuse.io import station_years

MAXIMA = pd.DataFrame({"site": "A", "lon": 1, "lat": 2, "year": [2001, 2002], "value": [1.5, 1.25]})
WIDE = pd.DataFrame({"site": ["A"], "lon": 1, "lat": 2, "2001": 1.5, "2002": 1.25})
DATED = MAXIMA.assign(year=["2001-11-05", "2002-12-01"])
DAYS = pd.date_range("2001-01-01", "2001-12-31")
SERIES = pd.DataFrame({"site": "A", "lon": 1, "lat": 2, "time": DAYS, "value (m)": DAYS.day / 10})
PLACES = pd.DataFrame({"site": ["A"], "lon": 1, "lat": 2})
ELSEWHERE = PLACES.assign(site="B")
DAY_FIRST = SERIES.assign(time=DAYS.strftime("%d/%m/%Y"))


def read(reader, data, **options):
    """The result, and the arguments that were said to do nothing."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = reader(data, **options)
    said = [str(warning.message).split() for warning in caught]
    return result, [words[0] for words in said if words[1:3] == ["does", "nothing,"]]


@pytest.mark.parametrize(
    ("reader", "data", "name", "value"),
    [
        (tf.read_maxima, MAXIMA, "sheet", "Data"),
        (tf.read_maxima, MAXIMA, "encoding", "cp1250"),
        (tf.read_maxima, MAXIMA, "decimal", ","),
        (tf.read_maxima, MAXIMA, "coordinates", PLACES),
        (tf.read_maxima, MAXIMA.assign(source="gauge"), "source", "mine"),
        (tf.read_maxima, WIDE, "start_month", 10),
        (tf.read_points, PLACES, "sheet", "Data"),
        (station_years, SERIES, "variable", "zeta"),
        (station_years, SERIES, "start", "1979-01-01"),
        (station_years, SERIES, "date_order", "dmy"),
        (station_years, SERIES, "unit", "m"),
        (station_years, SERIES, "coordinates", ELSEWHERE),
    ],
)
def test_an_option_with_no_effect_says_so(reader, data, name, value):
    (usual, none), (result, unused) = read(reader, data), read(reader, data, **{name: value})
    assert (none, unused) == ([], [name])
    pd.testing.assert_frame_equal(result, usual)


@pytest.mark.parametrize(
    ("reader", "data", "options"),
    [
        (tf.read_maxima, MAXIMA.assign(value=["1,500", "1,250"]), {"decimal": ","}),
        (tf.read_maxima, MAXIMA.drop(columns="lon"), {"coordinates": PLACES}),
        (tf.read_maxima, [MAXIMA, MAXIMA.assign(source="gauge")], {"source": "mine"}),
        (tf.read_maxima, [DATED, WIDE], {"start_month": 10}),
        (station_years, DAY_FIRST, {"date_order": "dmy"}),
        (station_years, SERIES.rename(columns={"value (m)": "value"}), {"unit": "cm"}),
        (station_years, SERIES.drop(columns=["lon", "lat"]), {"coordinates": PLACES}),
    ],
)
def test_an_option_that_any_input_needs_is_silent(reader, data, options):
    assert read(reader, data, **options)[1] == []


def test_files_use_the_options_of_their_kind(tmp_path):
    MAXIMA.to_csv(text := tmp_path / "a.csv", index=False)
    MAXIMA.to_excel(book := tmp_path / "b.xlsx", sheet_name="Data", index=False)
    options = {"sheet": "Data", "encoding": "cp1250"}
    assert read(tf.read_maxima, text, **options)[1] == ["sheet"]
    assert read(tf.read_maxima, book, **options)[1] == ["encoding"]
    assert read(tf.read_maxima, [text, book], **options)[1] == []


def test_netcdf_uses_its_options(tmp_path):
    xarray = pytest.importorskip("xarray")
    times = pd.to_datetime(["2001-03-01", "2002-03-01", "2003-03-01"])
    axes = {"time": times, "lat": [2.0], "lon": [1.0]}
    peaks = (list(axes), [[[1.5]], [[1.25]], [[1.75]]], {"units": "m"})
    xarray.Dataset({"peak": peaks}, axes).to_netcdf(path := tmp_path / "peaks.nc")
    assert read(station_years, path, variable="peak", sheet="Data")[1] == ["sheet"]
    maxima, unused = read(tf.read_maxima, path, start_month=10)
    assert (maxima["year"].tolist(), unused) == ([2000, 2001, 2002], [])


def test_the_command_names_the_flag_and_goes_on(tmp_path, capsys):
    SERIES.to_csv(path := tmp_path / "a.csv", index=False)
    assert main(["maxima", str(path), "--min-years", "1", "--variable", "zeta"]) == 0
    assert "warning: --variable does nothing, since no input is NetCDF" in capsys.readouterr().err


def test_an_option_that_does_not_reach_a_side_table_is_not_left_as_the_remedy():
    with pytest.raises(tf.InputError, match="no 'lon' column.*change this file instead"):
        station_years(SERIES, coordinates=PLACES.rename(columns={"lon": "across"}))


def test_annual_maxima_shows_and_documents_each_option():
    for name in inspect.signature(station_years).parameters:
        assert name in inspect.signature(tf.annual_maxima).parameters
        assert f"\n    {name}: " in tf.annual_maxima.__doc__
