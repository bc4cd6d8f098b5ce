"""One set of stations, written as each archive writes its own, must give one table."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tailfuse.io import station_years

xr = pytest.importorskip("xarray")
pytestmark = pytest.mark.filterwarnings("ignore::tailfuse.errors.TailfuseWarning")
DAYS = pd.date_range("2003-11-01 06:00", "2004-12-31 06:00")  # a short year, and a leap year
CORNERS = [(132, 34), (-77, 36), (-39, -13), (151, -34), (179, -17), (-1, -1)]
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
FORMATS = {}


class Network:
    """Three stations in a row, a degree apart, with levels in whole millimetres."""

    def __init__(self, corner, seed, folder):
        random, self.folder = np.random.default_rng(seed), Path(folder)
        self.sites = ["8410140", "8518750", "8638610"]
        self.east = (corner[0] + random.integers(1, 8) / 8 + np.arange(3)) % 360
        self.lon = (self.east + 180) % 360 - 180
        self.lat = corner[1] + random.integers(1, 8) / 8 + np.arange(3)
        self.places = pd.DataFrame({"site": self.sites, "lon": self.lon, "lat": self.lat})
        self.mm = pd.DataFrame(random.integers(1100, 4000, (len(DAYS), 3)), DAYS, self.sites)
        self.m = self.mm / 1000

    def long(self):
        rows = self.m.rename_axis("time").melt(var_name="site", ignore_index=False).reset_index()
        return rows.merge(self.places)

    def text(self, name, content):
        (self.folder / name).write_text(content)
        return self.folder / name

    def each(self, name, head, stamp, row):
        """A text file for each station."""
        paths = []
        for site, lon, lat in self.places.values:
            cells = zip(DAYS.strftime(stamp), self.m[site], self.mm[site], strict=True)
            rows = [row.format(i=i, t=t, m=m, mm=mm) for i, (t, m, mm) in enumerate(cells, 1)]
            text = head.format(site=site, lon=lon, lat=lat) + "\n".join(rows) + "\n"
            paths.append(self.text(name.format(site=site), text))
        return paths

    def netcdf(self, data, name="data.nc", **encoding):
        data.to_netcdf(self.folder / name, encoding=encoding)
        return self.folder / name


def door(located):
    """Register a writer. Unless its format is ``located``, positions come from a table."""
    return lambda write: FORMATS.setdefault(write.__name__, (write, located))


@door(True)
def plain_csv(n):
    return n.text("plain.csv", n.long().rename(columns={"value": "value (m)"}).to_csv(index=False))


@door(True)
def workbook(n):
    n.long().rename(columns={"value": "Level [m]"}).to_excel(n.folder / "a.xlsx", index=False)
    return n.folder / "a.xlsx"


@door(False)
def wide_table(n):
    return n.text("wide.csv", n.mm.add_suffix(" (mm)").to_csv(index_label="time"))


@door(False)
def coops_web(n):
    head = '"Date","Time (GMT)","Predicted (m)","Preliminary (m)","Verified (m)"\n'
    return n.each("CO-OPS_{site}_wl.csv", head, '"%Y/%m/%d","%H:%M"', '{t},"9.0","-","{m}"')


@door(False)
def coops_api(n):
    head = "Date Time, Water Level (m), Sigma, I, L\n"
    return n.each("{site}.csv", head, "%Y-%m-%d %H:%M", "{t},{m},0.01,0,0")


@door(False)
def uhslc_csv(n):
    return n.each("{site}.csv", "", "%Y,%m,%d,%H", "{t},{mm}")


@door(False)
def ndbc(n):
    head = "#YY  MM DD hh mm WDIR WVHT\n#yr  mo dy hr mn degT m\n"
    return n.each("{site}h2004.txt", head, "%Y %m %d %H %M", "{t} 999 {m}")


@door(False)
def usgs(n):
    blocks = [
        f"# Data provided for site {site}\nagency_cd\tsite_no\tdatetime\ttz_cd\t{i}_62617\t"
        f"{i}_62617_cd\n5s\t15s\t20d\t6s\t14n\t10s\n"
        + "".join(f"USGS\t{site}\t{t:%Y-%m-%d %H:%M}\tEST\t{m}\tA\n" for t, m in n.m[site].items())
        for i, site in enumerate(n.sites)
    ]
    return n.text("iv.rdb", "".join(blocks))


@door(True)
def gesla(n):
    head = (
        "# FORMAT VERSION 5.0 Web: https://gesla.org\n# SITE NAME {site}\n# SITE CODE c{site}\n"
        "# CONTRIBUTOR X\n# LATITUDE  {lat:.4f}\n# LONGITUDE  {lon:.4f}\n# NULL VALUE -99.9999\n#\n"
    )
    return n.each("port-{site}-xxx-x", head, "%Y/%m/%d %H:%M:%S", "{t}    {m:.4f} 1 1")


@door(True)
def gesla_r(n):
    rows = n.long().set_axis(["date_time", "site_name", "sea_level", "lon", "lat"], axis=1)
    return n.text("r.csv", rows.assign(qc_flag=1, use_flag=1, file_name="f").to_csv(index=False))


@door(True)
def bodc(n):
    head = (
        "Port:   P038\nSite:   {site}\nLatitude:   {lat}\nLongitude:   {lon}\n"
        "  Cycle    Date      Time    ASLVBG02   Residual\n Number yyyy mm dd hh mi ssf   f   f\n"
    )
    return n.each("{site}.txt", head, "%Y/%m/%d %H:%M:%S", "  {i}) {t}     {m:.3f}      0.137  ")


@door(True)
def erddap(n):
    rows = n.long().eval("value = value * 1000").round({"value": 0}).eval("lon = lon % 360")
    headers = ["time (UTC)", "uhslc_id", "sea_level (millimeters)", "longitude (degrees_east)"]
    rows = rows.set_axis([*headers, "latitude (degrees_north)"], axis=1)
    return n.text("e.csv", rows.to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%SZ"))


@door(True)
def uhslc_netcdf(n):
    data = xr.Dataset(
        {
            "sea_level": (("record_id", "time"), n.mm.T, {"units": "millimeters"}),
            "lat": ("record_id", n.lat.astype("f4"), NORTH | {"standard_name": "latitude"}),
            "lon": ("record_id", n.east.astype("f4"), EAST | {"valid_min": 0, "valid_max": 360}),
            "station_name": ("record_id", np.array(n.sites, "S")),
            "uhslc_id": ("record_id", np.array([1, 2, 3], "i2")),
            "last_rq_date": ("record_id", [8e4] * 3, {"units": "days since 1800-01-01 00:00:00"}),
        },
        {"time": DAYS, "record_id": [10, 20, 30]},
    )
    how = {"time": {"units": "days since 1800-01-01 00:00:00", "dtype": "f8"}}
    how["sea_level"] = {"dtype": "i2", "_FillValue": -32767}
    return [n.netcdf(data.isel(record_id=[i]), f"h00{i}.nc", **how) for i in range(3)]


@door(True)
def copernicus(n):
    flag = {"flag_values": np.int8([1, 4, 5]), "flag_meanings": "good_data bad_data value_changed"}
    marks, about = np.resize(np.int8([1, 5]), (len(DAYS), 1)), {"ancillary_variables": "SLEV_QC"}
    return [
        n.netcdf(
            xr.Dataset(
                {
                    "SLEV": (("TIME", "DEPTH"), n.m[[site]].astype("f4"), about | {"units": "m"}),
                    "SLEV_QC": (("TIME", "DEPTH"), marks, flag),
                    "STATION": ((), np.bytes_(site), {"cf_role": "timeseries_id"}),
                },
                {
                    "TIME": DAYS,
                    "LONGITUDE": ("LONGITUDE", [lon], {"units": "degree_east"}),
                    "LATITUDE": ("LATITUDE", [lat], {"units": "degree_north"}),
                },
            ),
            f"{site}.nc",
        )
        for site, lon, lat in n.places.values
    ]


@door(True)
def gtsm(n):
    axes = {"time": DAYS, "stations": np.array(n.sites, "u4")}
    axes["station_x_coordinate"] = "stations", n.lon, EAST
    axes["station_y_coordinate"] = "stations", n.lat, NORTH
    data = xr.Dataset({"waterlevel": (("time", "stations"), n.m, {"units": "m"})}, axes)
    return n.netcdf(data, waterlevel={"dtype": "i2", "scale_factor": 0.001, "_FillValue": -999})


def grid_values(n):
    """The stations on a diagonal, among higher cells."""
    values = np.full((len(DAYS), 3, 3), 8.0)
    values[:, [0, 1, 2], [0, 1, 2]] = n.m
    return values


@door(False)
def era5(n):
    axes = {"valid_time": DAYS, "latitude": ("latitude", n.lat, NORTH)}
    axes["longitude"] = "longitude", n.east, EAST
    data = xr.Dataset({"swh": (list(axes), grid_values(n).astype("f4"), {"units": "m"})}, axes)
    data = data.assign_coords(number=0, expver=("valid_time", ["0001"] * len(DAYS)))
    return n.netcdf(data.isel(latitude=slice(None, None, -1)))


@door(False)
def rotated_grid(n):
    lon, lat = np.meshgrid(n.lon, n.lat)
    axes = {"time": DAYS, "lon": (("y", "x"), lon, EAST), "lat": (("y", "x"), lat, NORTH)}
    for name, axis in {"x": "grid_longitude", "y": "grid_latitude"}.items():
        axes[name] = name, [1.0, 2, 3], {"units": "degrees", "standard_name": axis}
    return n.netcdf(xr.Dataset({"z": (("time", "y", "x"), grid_values(n), {"units": "m"})}, axes))


def adcirc(n, place, seconds, **fields):
    clock = {"units": "seconds since 2003-01-01 00:00:00 UTC", "standard_name": "time"}
    fields["x"] = place, n.lon, EAST | {"standard_name": "longitude", "positive": "east"}
    fields["y"] = place, n.lat, NORTH | {"standard_name": "latitude", "positive": "north"}
    return xr.Dataset(fields, {"time": ("time", seconds, clock)}, {"model": "ADCIRC"})


SECONDS = (DAYS - pd.Timestamp("2003")).total_seconds().values


@door(True)
def adcirc_stations(n):
    fields = {"zeta": (("time", "station"), n.m, {"units": "m"})}
    fields["station_name"] = "station", np.array([s.ljust(50) for s in n.sites], "S")
    return n.netcdf(adcirc(n, "station", SECONDS, **fields))


@door(False)
def adcirc_mesh(n):
    return n.netcdf(adcirc(n, "node", SECONDS, zeta=(("time", "node"), n.m, {"units": "m"})))


def read(n, name, **options):
    write, located = FORMATS[name]
    options |= {} if located else {"coordinates": n.places}
    options |= {"columns": {"value": "WVHT"}} if name == "ndbc" else {}
    return station_years(write(n), source="any", min_years=1, **options)


@pytest.mark.parametrize(("seed", "corner"), list(enumerate(CORNERS)))
def test_every_format_gives_the_table_of_a_plain_csv(corner, seed):
    options = {"datum": "mean"} if seed % 2 else {}
    with tempfile.TemporaryDirectory() as folder:
        n = Network(corner, seed, folder)
        plain = read(n, "plain_csv", **options).drop(columns="datum")
        peaks = n.m.groupby(DAYS.year).max() - (n.m.loc["2004"].mean() if options else 0)
        np.testing.assert_allclose(plain["value"], peaks.T.values.ravel(), atol=1e-5)
        assert plain[["site", "lon", "lat"]][::2].values.tolist() == n.places.values.tolist()
        assert plain["status"].tolist() == ["low coverage", "kept"] * 3
        for name in FORMATS:
            found = read(n, name, **options)
            assert found.attrs["unit"] == "m", name
            pd.testing.assert_frame_equal(found.drop(columns="datum"), plain, atol=2e-6, obj=name)


@pytest.mark.parametrize("corner", CORNERS)
def test_files_of_peaks_give_the_same_maxima(corner, tmp_path):
    n = Network(corner, 1, tmp_path)
    columns = ["site", "lon", "lat", "year", "value"]
    plain = read(n, "plain_csv").query("year == 2004")[columns].values.tolist()
    year = n.m.loc["2004"]
    fields = {"zeta_max": ("node", year.max(), {"units": "m"})}
    fields["time_of_zeta_max"] = "node", SECONDS[DAYS.get_indexer(year.idxmax())]
    maxele = n.netcdf(adcirc(n, "node", [731 * 86_400.0], **fields))
    months = year.groupby(year.index.month).max()
    monthly = [
        n.text(
            f"{site}.csv",
            "Year, Month,  Highest, MHHW\n" + "".join(f"2004,{m},{v},1\n" for m, v in one.items()),
        )
        for site, one in months.items()
    ]
    for files in (maxele, monthly):
        found = station_years(files, coordinates=n.places, min_years=1)
        assert found[columns].values.tolist() == plain and set(found["status"]) == {"kept"}
