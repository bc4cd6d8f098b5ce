import sys

import numpy as np
import pandas as pd
import pytest

from tailfuse._common.errors import InputError
from tailfuse.io import annual_maxima
from tailfuse.io.series import adcirc

netCDF4 = pytest.importorskip("netCDF4")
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
def test_yearly_runs_are_joined_and_a_dry_station_is_dropped(tmp_path, form, monkeypatch):
    monkeypatch.setattr(adcirc, "_BLOCK", 100)
    paths = [write_run(tmp_path / f"{year}.nc", year=year, form=form) for year in (2002, 2001)]
    assert annual_maxima(paths, min_years=2).to_numpy().tolist() == [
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
    monkeypatch.setattr(adcirc, "MAX_READINGS", 500)
    with pytest.raises(InputError, match="past the limit.*--site"):
        annual_maxima(path)
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(InputError, match=r"pip install '.\[netcdf\]'"):
        annual_maxima(path)


def test_the_real_files_are_refused_with_their_causes(samples_dir):
    with pytest.raises(InputError, match="fort.61.nc: there are no time steps"):
        annual_maxima(samples_dir / "shinnecock_fort.61.nc")
    with pytest.raises(InputError, match="'seconds since Met'.*--start.*not degrees"):
        annual_maxima(samples_dir / "adcircmodules_fort.63.nc")


def test_the_remedies_make_the_real_mesh_readable(samples_dir):
    path = samples_dir / "adcircmodules_fort.63.nc"
    with netCDF4.Dataset(path) as run:
        peaks = run["zeta"][:].max(axis=0)
    node = pd.DataFrame({"node": [peaks.argmax() + 1], "lon": [-94.5], "lat": [29.0]})
    maxima = annual_maxima(path, coordinates=node, start="2018-01-01", min_coverage=0, min_years=1)
    assert maxima["value"].tolist() == [pytest.approx(peaks.max() * 0.3048)]
