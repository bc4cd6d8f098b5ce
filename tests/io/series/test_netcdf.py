import sys

import numpy as np
import pandas as pd
import pytest

from tailfuse._common.errors import InputError
from tailfuse.io import annual_maxima, station_years
from tailfuse.io.series import netcdf

netCDF4, xr = pytest.importorskip("netCDF4"), pytest.importorskip("xarray")
pytestmark = pytest.mark.filterwarnings("ignore::tailfuse.errors.TailfuseWarning")


def write_run(path, *, year=2001, form="NETCDF4", origin=None, names=("Pier", "Marsh")):
    """A year of daily levels. The first place peaks on the last day; the second is often dry."""
    with netCDF4.Dataset(path, "w", format=form) as run:
        place = "station" if names else "node"
        for dimension, size in {"time": None, place: 2, "namelen": 50, "neta": 3}.items():
            run.createDimension(dimension, size)
        run.createVariable("neta", "i4")
        time = run.createVariable("time", "f8", ["time"])
        time.units = f"seconds since {origin or f'{year}-01-01 00:00:00 UTC  ! base date'}"
        time[:] = np.arange(365) * 86_400.0
        run.createVariable("x", "f8", [place])[:] = [283.7, -76.0]
        run.createVariable("y", "f8", [place])[:] = [36.9, 37.0]
        levels = np.ones((365, 2))
        levels[-1, 0], levels[:100, 1] = year - 1999, -99999
        run.createVariable("zeta", "f8", ["time", place], fill_value=-99999.0)[:] = levels
        run["zeta"].units = "m"
        if names:
            letters = np.array([list(name.ljust(50)) for name in names], "S1")
            run.createVariable("station_name", "S1", [place, "namelen"])[:] = letters
    return path


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_yearly_runs_are_joined_and_dry_steps_count_as_observed(tmp_path, form, monkeypatch):
    monkeypatch.setattr(netcdf, "_TILE", 100)
    paths = [write_run(tmp_path / f"{year}.nc", year=year, form=form) for year in (2002, 2001)]
    assert annual_maxima(paths, min_years=2).to_numpy().tolist() == [
        ["Marsh", "ADCIRC", -76.0, 37.0, 2001, 1.0],
        ["Marsh", "ADCIRC", -76.0, 37.0, 2002, 1.0],
        ["Pier", "ADCIRC", -76.3, 36.9, 2001, 2.0],
        ["Pier", "ADCIRC", -76.3, 36.9, 2002, 3.0],
    ]


def test_a_node_is_chosen_by_its_number_and_time_zero_can_be_given(tmp_path):
    path = write_run(tmp_path / "fort.63.nc", origin="Met", names=None)
    maxima = annual_maxima(path, site="2", start="1990-01-01", min_coverage=0.5, min_years=1)
    assert maxima.to_numpy().tolist() == [["2", "ADCIRC", -76.0, 37.0, 1990, 1.0]]
    with pytest.raises(InputError, match="none of the stations '9'"):
        annual_maxima(path, site="9", start="1990-01-01")


def test_refusals(tmp_path, save, monkeypatch):
    path = write_run(tmp_path / "fort.61.nc")
    with pytest.raises(InputError, match="damaged NetCDF"):
        annual_maxima(save(path.read_bytes()[:2000], "cut.nc"))
    monkeypatch.setattr(netcdf, "MAX_STATIONS", 1)
    with pytest.raises(InputError, match="past the limit.*`site`"):
        annual_maxima(path)
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(InputError, match=r"pip install '.\[netcdf\]'"):
        annual_maxima(path)


def test_the_real_files_are_refused_with_their_causes(samples_dir):
    with pytest.raises(InputError, match="fort.61.nc: there are no time steps"):
        annual_maxima(samples_dir / "shinnecock_fort.61.nc")
    with pytest.raises(InputError, match="'seconds since Met'.*start=.*not degrees"):
        annual_maxima(samples_dir / "adcircmodules_fort.63.nc")


def test_the_remedies_make_the_real_mesh_readable(samples_dir):
    path = samples_dir / "adcircmodules_fort.63.nc"
    with netCDF4.Dataset(path) as run:
        peaks = run["zeta"][:].max(axis=0)
    node = pd.DataFrame({"node": [peaks.argmax() + 1], "lon": [-94.5], "lat": [29.0]})
    maxima = annual_maxima(path, coordinates=node, start="2018-01-01", min_coverage=0, min_years=1)
    assert maxima["value"].tolist() == [pytest.approx(peaks.max() * 0.3048)]


@pytest.fixture
def grid():
    """Three years of daily values, with one cell masked."""
    times = pd.date_range("2000-01-01", "2002-12-31")
    values = np.random.default_rng(0).gumbel(size=(len(times), 3, 4)).round(2)
    values[:, 0, 0] = np.nan
    axes = {
        "valid_time": times,
        "latitude": [52.0, 51.75, 51.5],
        "longitude": np.arange(4) / 4 + 359,
    }
    return xr.DataArray(values, axes, name="tp", attrs={"units": "m"})


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("chunks", [None, (1, 3, 4), (500, 1, 2)])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0)])
def test_a_packed_grid_agrees_with_xarray(grid, tmp_path, monkeypatch, streamed, chunks, order):
    monkeypatch.setattr(netcdf, "_TILE", 2_500)
    monkeypatch.setattr(netcdf, "_SCREENED_PLACES", 0 if streamed else 99)
    packing = {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -999}
    packing |= {"chunksizes": [chunks[i] for i in order]} if chunks else {}
    turned = grid.transpose(*(grid.dims[i] for i in order))
    for half, steps in enumerate([slice(0, 600), slice(590, None)]):  # they overlap
        turned.isel(valid_time=steps).to_netcdf(tmp_path / f"{half}.nc", encoding={"tp": packing})
    found = station_years(str(tmp_path / "*.nc"), min_years=3).query("status == 'kept'")
    expected = grid.groupby("valid_time.year").max().to_dataframe().dropna().reset_index()
    expected = expected.assign(lon=expected["longitude"] - 360, lat=expected["latitude"])
    both = found.merge(expected, how="outer")
    assert len(both) == 33 and (both["coverage"] == 1).all()
    np.testing.assert_allclose(both["value"], both["tp"])


def test_places_are_chosen_by_box_or_by_nearness(grid, tmp_path):
    xr.Dataset({"tp": grid, "gust": 2 * grid}).to_netcdf(path := tmp_path / "era5.nc")
    with pytest.raises(InputError, match="several variables. Give `variable`, one of tp, gust"):
        annual_maxima(path)
    how = {"variable": "gust", "min_years": 3}
    boxed = annual_maxima(path, bbox=(-0.6, 51.4, 0, 51.6), **how)
    assert set(boxed["site"]) == {"51.5N_0.5W", "51.5N_0.25W"}
    towns = pd.DataFrame({"site": ["1", "Ely"], "lon": [-1.0, -0.27], "lat": [51.99, 51.52]})
    near = annual_maxima(path, coordinates=towns, **how).groupby("site").max()
    assert near.loc["Ely", "value"] == 2 * grid[:, 2, 3].max()
    assert near.loc["1", ["lon", "lat"]].tolist() == [-0.75, 52]  # its own cell is masked
    grid.expand_dims(level=[1, 2]).to_netcdf(path)
    with pytest.raises(InputError, match="also varies along level"):
        annual_maxima(path)


def test_stations_with_flags_on_a_360_day_calendar(tmp_path):
    level, flags = np.ones((720, 2)), np.ones((720, 2), "i1")
    level[[359, 400, 500], 1], flags[500, 1] = [2, 3, 9], 4
    meanings = {"flag_values": [1, 4], "flag_meanings": "good_data bad_data"}
    clock = {"units": "days since 2000-01-01", "calendar": "360_day"}
    xr.Dataset(
        {
            "waterlevel": (("time", "stations"), level, {"units": "m"}),
            "waterlevel_qc": (("time", "stations"), flags, meanings),
            "station_x_coordinate": ("stations", [-187.6, 4.0]),
            "station_y_coordinate": ("stations", [52.0, 53.0]),
        },
        {"time": ("time", np.arange(720), clock), "stations": [7, 12]},
    ).to_netcdf(path := tmp_path / "gtsm.nc")
    found = annual_maxima(path, min_years=2)
    assert found[["site", "lon", "value"]].values.tolist()[1:] == [
        ["7", 172.4, 1],
        ["12", 4, 2],
        ["12", 4, 3],
    ]
    assert annual_maxima(path, min_years=2, keep_flagged=True)["value"].max() == 9


def test_yearly_maxele_files(tmp_path):
    def write(name, origin, end, peaks):
        seconds = {"units": f"seconds since {origin}"}
        xr.Dataset(
            {
                "zeta_max": ("node", peaks, {"units": "m"}),
                "time_of_zeta_max": ("node", [end - 9e6, -99999], {"_FillValue": -99999.0}),
                "x": ("node", [-76.0, -77]),
                "y": ("node", [36.0, 37]),
            },
            {"time": ("time", [end], seconds)},
        ).to_netcdf(tmp_path / name)
        return tmp_path / name

    year = 365 * 86_400.0
    paths = [write(f"{n}.nc", "2001-01-01", n * year, [n, -99999.0]) for n in (1, 2)]
    years = station_years(paths, min_years=2)
    assert years["year"].tolist() == [2001, 2002] * 2 and years["value"][:2].tolist() == [1, 2]
    assert years["status"].tolist() == ["kept", "kept", "dry", "dry"]
    with pytest.raises(InputError, match="another file also has '1' in 2001"):
        station_years([paths[0], write("again.nc", "2001-01-01", year, [5.0, 1.0])])


@pytest.mark.parametrize(
    ("of_level", "of_flag"),
    [
        ({"valid_max": 2.0}, {"flag_values": [0, 4], "flag_meanings": "good odd"}),
        ({}, {"flag_values": [0, 4], "flag_meanings": "not_suspect out_of_range"}),
        ({}, {"flag_masks": [1, 4], "flag_meanings": "filled bad"}),
        ({}, {}),
    ],
)
def test_each_way_of_flagging_is_obeyed(tmp_path, of_level, of_flag):
    series = {"z": ("time", [1.0, 1.5, 2.5], of_level), "z_qc": ("time", [0, 0, 4], of_flag)}
    place = {"lon": ((), 76.0, {"units": "degrees_west"}), "lat": 36.0}
    data = xr.Dataset(series, {"time": pd.date_range("2000", periods=3), **place})
    data.to_netcdf(path := tmp_path / "gauge.nc")
    found = annual_maxima(path, min_years=1, min_coverage=0)
    assert found[["lon", "value"]].values.tolist() == [[-76, 1.5]]


@pytest.mark.parametrize("unit", ["degrees_north", "degree_north", "degrees_N", "degrees"])
@pytest.mark.parametrize("lat", [30.4, -33.9])
def test_a_latitude_keeps_its_hemisphere(tmp_path, unit, lat):
    place = {"lon": ((), -87.2, {"units": "degrees_east"}), "lat": ((), lat, {"units": unit})}
    data = xr.Dataset(
        {"z": ("time", [1.0, 2])}, {"time": pd.date_range("2000", periods=2), **place}
    )
    data.to_netcdf(path := tmp_path / "gauge.nc")
    assert annual_maxima(path, min_years=1, min_coverage=0)["lat"].tolist() == [lat]
