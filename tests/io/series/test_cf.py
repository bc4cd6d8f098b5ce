"""CF's conventions for clocks, axes, fill values and flags, in files written with netCDF4."""

import warnings

import numpy as np
import pandas as pd
import pytest

from tailfuse import InputError, TailfuseWarning
from tailfuse.io import annual_maxima, read_maxima, station_years

netCDF4 = pytest.importorskip("netCDF4")
pytestmark = pytest.mark.filterwarnings("ignore::tailfuse.errors.TailfuseWarning")
ANY = {"min_years": 1, "min_coverage": 0}
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
DAYS = {"units": "days since 2001-01-01"}


@pytest.fixture
def write(tmp_path):
    """Variables are (dimensions, values, attributes), over those of one station's three days."""

    def write(name="data.nc", **variables):
        usual = {"time": ("time", [0.0, 1, 2], DAYS), "z": ("time", [1.0, 2, 3], {"units": "m"})}
        usual |= {"lon": ("", 3.0, EAST), "lat": ("", 52.0, NORTH)}
        with netCDF4.Dataset(tmp_path / name, "w") as file:
            for key, parts in (usual | variables).items():
                if parts is not None:
                    dims, values = parts[0].split(), np.asarray(parts[1])
                    for dim, size in zip(dims, values.shape, strict=True):
                        file.dimensions.get(dim) is None and file.createDimension(dim, size)
                    one = file.createVariable(key, values.dtype, dims)
                    one[...] = values
                    one.setncatts(parts[2])
        return tmp_path / name

    return write


def stations(lons, values, names=None, **more):
    """Variables for stations on one parallel, with three days of one value each."""
    found = {"lon": ("s", np.array(lons, float), EAST), "lat": ("s", [52.0] * len(lons), NORTH)}
    found["z"] = "time s", np.tile(np.array(values, float), (3, 1)), {"units": "m"}
    return found | ({"station": ("s", names, {})} if names is not None else {}) | more


def maxima(path, **options):
    found = annual_maxima(path, **ANY | options)
    return dict(zip(found["year"], found["value"], strict=True))


def by_site(path, **sites):
    places = pd.DataFrame(
        {"site": [s.lstrip("_") for s in sites], "lon": sites.values(), "lat": 52}
    )
    return annual_maxima(path, coordinates=places, **ANY).set_index("site")["value"].to_dict()


@pytest.mark.parametrize("kind", ["i2", "u2", "i4", "f4"])
def test_a_default_fill_value_is_missing_even_when_packed(write, kind):
    packed = np.array([1000, netCDF4.default_fillvals[kind], 2000], kind)
    year = station_years(write(z=("time", packed, {"scale_factor": 3e-5})), **ANY)
    assert year[["value", "readings"]].values.tolist() == [[0.06, 2]]


@pytest.mark.parametrize("stamp", [0, 0.5, 1])
def test_a_month_belongs_to_the_year_of_its_bounds(write, stamp):
    edges = (pd.date_range("2001", "2003", freq="MS") - pd.Timestamp("2001")).days.values * 1.0
    path = write(
        time=("time", edges[:-1] + stamp * np.diff(edges), DAYS | {"bounds": "cells"}),
        cells=("time nv", np.column_stack([edges[:-1], edges[1:]]), {}),
        z=("time", np.arange(24.0), {}),
    )
    assert maxima(path, min_coverage=1) == {2001: 11, 2002: 23}


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "all_leap", "julian", "standard"])
@pytest.mark.parametrize("month", [1, 3, 10])
def test_each_calendar_cuts_its_years_where_cftime_does(write, calendar, month):
    hours, clock = np.arange(0, 24 * 1500, 6.0), "hours since 2002-01-01"
    dates = netCDF4.num2date(hours, clock, calendar)
    expected = pd.Series(hours).groupby([d.year - (d.month < month) for d in dates]).max()
    path = write(
        time=("time", hours, {"units": clock, "calendar": calendar}), z=("time", hours, {})
    )
    assert maxima(path, start_month=month, missing=[]) == expected.to_dict()


def test_months_are_read_only_where_they_have_one_length(write):
    def monthly(calendar):
        clock = {"units": "months since 2001-01-01", "calendar": calendar}
        return write(time=("time", np.arange(24) + 0.5, clock), z=("time", np.arange(24.0), {}))

    assert maxima(monthly("360_day"), min_coverage=1) == {2001: 11, 2002: 23}
    with pytest.raises(InputError, match="'months since 2001.* cannot be dated. Save them in days"):
        maxima(monthly("standard"))


@pytest.mark.parametrize(
    ("unit", "label", "peak"),
    [(u, u, 3) for u in ("mm day-1", "m s**-1", "m s-1", "m.s-1", "m3 s-1", "mm per day", "m2")]
    + [("mm h^{-1}", "mm h^{-1}", 3), ("cm (MSL)", "m", 0.03)]
    + [("mm", "m", 0.003), ("m of water equivalent", "m", 3), ("ft NAVD-88", "m", 0.9144)],
)
def test_only_a_length_is_converted(write, unit, label, peak):
    found = annual_maxima(write(z=("time", [1.0, 2, 3], {"units": unit})), **ANY)
    assert (found.attrs["unit"], found["value"].item()) == (label, peak)


def test_masks_with_values_are_obeyed_and_unknown_meanings_are_told(write):
    flag = {"flag_masks": np.int8([1, 6, 6]), "flag_values": np.int8([1, 2, 4])}
    flag["flag_meanings"] = "low_battery sensor_fail good"
    level = "time", [1.0, 2, 3], {"ancillary_variables": "state error"}
    path = write(z=level, state=("time", np.int8([4, 5, 3]), flag), error=("time", [9.0] * 3, {}))
    with pytest.warns(TailfuseWarning, match="not understood.*1 reading marked 'low_battery good'"):
        assert maxima(path) == {2001: 2}
    assert maxima(path, keep_flagged=True) == {2001: 3}
    with pytest.warns(TailfuseWarning, match="not understood.*'7' in z_flag"):
        assert maxima(write(z_flag=("time", np.int8([0, 0, 7]), {}))) == {2001: 3}


@pytest.mark.parametrize(
    ("x", "y", "cause"),
    [
        ({"standard_name": "grid_longitude"} | EAST, {"standard_name": "grid_latitude"}, "rotated"),
        ({"standard_name": "projection_x_coordinate"}, {}, "projected"),
        ({}, {}, "no longitude and latitude"),
        ({"long_name": "longitude", "units": "rad"}, NORTH, "not degrees"),
    ],
)
def test_other_axes_do_not_pass_for_positions(write, x, y, cause):
    grid = {"x": ("x", [1.0, 2], x), "y": ("y", [1.0], y), "lon": None, "lat": None}
    path = write(z=("time y x", [[[1.0, 2]]] * 3, {}), **grid)
    with pytest.raises(InputError, match=cause):
        maxima(path)
    assert by_site(path, _2=10) == {"2": 2}  # as the message advises


def test_several_stations_in_one_list_are_refused_however_they_are_asked_for(write):
    rows = stations([3, 9], [0, 0], ["A", "B"], z=("time", [1.0, 2, 3], {}))
    layouts = [
        rows | {"size": ("s", [2, 1], {"sample_dimension": "time"})},
        rows | {"index": ("time", [0, 1, 0], {"instance_dimension": "s"})},
        rows | {"time": ("s obs", [[0.0, 1]] * 2, DAYS), "z": ("s obs", [[1.0, 2]] * 2, {})},
        {"lon": ("time", [3.0, 3, 9], EAST)},
    ]
    for layout in layouts:
        for options in ({}, {"site": "A", "lon": 3, "lat": 52}):
            with pytest.raises(InputError, match="(ragged array|several stations).*Save it as"):
                maxima(write(**layout), **options)
    one = stations([3], [0], ["A"], z=rows["z"], size=("s", [3], {"sample_dimension": "time"}))
    assert annual_maxima(write(**one), **ANY).values.tolist() == [["A", "observed", 3, 52, 2001, 3]]


def test_a_name_counts_only_if_the_position_agrees(write):
    path = write(**stations([100, 3, 4, 5], [9, 1, 2, 3], [261, 7, 8, 9]))
    assert by_site(path, _261=3.01, _8=4, Pier=5.1) == {"261": 1, "8": 2, "Pier": 3}
    with pytest.warns(TailfuseWarning, match="no place of its own is near 'Far'"):
        assert by_site(path, _8=4, Far=50) == {"8": 2}
    assert maxima(path, site="Pier", lon=5, lat=52) == {2001: 3}


def test_each_site_takes_the_nearest_place_among_all_files(write):
    tiles = [write(f"{x}.nc", **stations([x, x + 0.2], [x, x + 0.2])) for x in (3, 4)]
    assert by_site(tiles, A=3.19, B=4.01) == {"A": 3.2, "B": 4}
    single = [write(f"{x}.nc", **stations([x], [x], [f"port {x}"])) for x in (3, 3.1)]
    assert by_site(single, A=3, B=3.1, C=40) == {"A": 3, "B": 3.1}


def test_uhslc_versions_and_namesakes_stay_apart(write):
    marks = {"version": ("s", ["A", "B", "A"], {}), "uhslc_id": ("s", [5, 5, 77], {})}
    path = write(**stations([3, 3, 90], [1, 2, 3], ["Port"] * 3, **marks))
    found = annual_maxima(path, **ANY).set_index("site")["value"]
    assert found.to_dict() == {"Port A 5": 1, "Port A 77": 3, "Port B": 2}


def test_both_releases_of_era5_are_read(write):
    values = [[1, np.nan], [2, np.nan], [np.nan, 3]]
    year = station_years(write(z=("time expver", values, {}), expver=("expver", [1, 5], {})), **ANY)
    assert year[["value", "readings"]].values.tolist() == [[3, 3]]


@pytest.mark.parametrize(
    ("name", "code"), [("Büsum", "cp1252"), ("Łeba", "cp1250"), ("浜田", "utf-8")]
)
def test_names_are_decoded(write, name, code):
    letters = np.frombuffer(name.encode(code).ljust(12, b"\0"), "S1")
    path = write(station_name=("length", letters, {}))
    assert annual_maxima(path, encoding={"cp1250": code}.get(code), **ANY)["site"][0] == name


def test_land_gets_one_line(write):
    path = write(**stations(range(9), [1] + [np.nan] * 8))
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert maxima(path) == {2001: 1}
    assert [str(one.message)[:33] for one in caught] == ["Left out 8 places with no reading"]


@pytest.mark.parametrize(
    "clock", [("time", [181.0, 546, 911], DAYS), ("time", [2001, 2002, 2003], {})]
)
def test_annual_maxima_are_read_by_both_commands(write, clock):
    path = write(time=None, **{"time2" if clock[2] else "year": clock})
    expected = [["1", "observed", 3, 52, 2001 + i, 1 + i] for i in range(3)]
    assert annual_maxima(path, min_years=3).values.tolist() == expected
    assert read_maxima(path).values.tolist() == expected and read_maxima(path).attrs["unit"] == "m"
    with pytest.raises(InputError, match="raw series.*tailfuse.annual_maxima"):
        read_maxima(write())


def test_minima_and_peaks_are_known_by_their_cell_methods(write):
    with pytest.raises(InputError, match="minima, not peaks"):
        maxima(write(z=("time", [1.0, 2, 3], {"cell_methods": "time: minimum"})))
    with pytest.raises(InputError, match="no mean level"):
        maxima(write(z=("time", [1.0, 2, 3], {"cell_methods": "time: maximum"})), datum="mean")


@pytest.mark.parametrize(
    ("values", "attrs", "peak"),
    [
        (np.float32([1, 77.7, 2]), {"missing_value": 77.7}, 2),
        ([1.0, 77, 2], {"missing_value": "77"}, 2),
        ([1.0, 7, 2], {"valid_range": "-5, 5"}, 2),
        (np.int16([1, -1, -2]), {"_Unsigned": "true", "missing_value": np.int16(-1)}, 65_534),
        (np.int16([1, -2, 2]), {"_Unsigned": "true", "valid_range": np.int16([0, -6])}, 2),
    ],
)
def test_attributes_of_another_type_are_obeyed(write, values, attrs, peak):
    with warnings.catch_warnings(action="ignore"):
        path = write(z=("time", values, attrs))
    assert maxima(path) == {2001: peak}


def test_another_variables_flag_is_not_applied(write):
    assert maxima(write(wind_qc=("time", [1, 1, 4], {}))) == {2001: 3}
    assert maxima(write(qc=("time", [1, 1, 4], {}))) == {2001: 2}


def test_names_along_a_list_name_one_station_or_refuse_two(write):
    assert annual_maxima(write(station=("time", [7, 7, 7], {})), **ANY)["site"][0] == "7"
    with pytest.raises(InputError, match="several stations, or versions"):
        maxima(write(version=("time", ["A", "A", "B"], {})))


def test_a_version_can_be_chosen_by_the_name_that_it_is_given(write):
    path = write(**stations([3, 3], [1, 2], ["Port"] * 2, version=("s", ["A", "B"], {})))
    assert maxima(path, site="Port B") == {2001: 2}
    assert by_site(path, **{"Port A": 3, "Port B": 3}) == {"Port A": 1, "Port B": 2}


def test_a_cell_with_a_gap_is_not_land_and_a_box_moves_no_site(write):
    grid = {"lon": ("lon", [3.0, 4], EAST), "lat": ("lat", [52.0], NORTH)}
    path = write(z=("time lat lon", [[[np.nan, 9]], [[1, 9]], [[2, 9]]], {}), **grid)
    assert by_site(path, A=3) == {"A": 2}
    with pytest.raises(InputError, match="inside `bbox`"):
        maxima(path, lon=3, lat=52, bbox=(3.5, 50, 5, 55))


def test_a_given_position_far_from_the_files_is_told(write):
    with pytest.warns(TailfuseWarning, match="move '1' from lon 3, lat 52"):
        maxima(write(), lon=3, lat=-52)


@pytest.mark.parametrize("units", ["days since 01-01-2001", "day as %Y%m%d.%f", ""])
def test_a_clock_is_never_guessed(write, units):
    with pytest.raises(InputError, match="give no (date|step)"):
        maxima(write(time=("time", [0.0, 1, 2], {"units": units})))
