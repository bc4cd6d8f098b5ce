"""The archives' formats: real samples with known answers, and small files in their layouts."""

import warnings

import numpy as np
import pandas as pd
import pytest

from tailfuse import InputError, TailfuseWarning
from tailfuse.io import annual_maxima, station_years

pytestmark = pytest.mark.filterwarnings("ignore::tailfuse.errors.TailfuseWarning")
ANY = {"min_years": 1, "min_coverage": 0}
PIER = {"site": "Pier", "lon": -76.3, "lat": 36.9}
NODES = pd.DataFrame({"node": range(1, 64), "lon": -76.0, "lat": 36.0})


@pytest.mark.parametrize(
    ("name", "options", "largest", "readings"),
    [
        ("gesla2_castletownsend_2006.txt", {}, 4.94, 8_043),
        ("geslaR_antarctica.csv", {}, 3.2, 736),
        ("uhslc_erddap_fast.csvp.csv", {"site": "223"}, 1.545, 13),
        ("uhslc_erddap_fast.csvp.csv", {"site": "708"}, 2.691, 13),
        ("cora_philadelphia_onlyhighs.csv", PIER, 1.36696, 139),
        ("coops_api_monthly_8418150.csv", PIER, 2.8, None),
        ("coops_monthly_baltimore.csv", PIER, 2.24, None),
        ("coops_web_hourly_norfolk_2015.csv", PIER, 1.977, 8_760),
        ("uhslc_h754a_CocoaBeachFL.csv", PIER, 5.709, None),
        ("adcirc_global_fort.61.nc", {}, 2.81868, None),
        ("adcirc_quarterannular_maxele.63.nc", {"coordinates": NODES}, 0.6549, 63),
        ("era5_2t_1.nc", {}, 311.089, 162),
    ],
)
def test_a_real_sample_gives_its_answer_and_no_alarm(samples_dir, name, options, largest, readings):
    years = station_years(samples_dir / name, **options, **ANY)
    assert years["value"].max() == pytest.approx(largest, abs=1e-4)
    assert readings in (None, years["readings"].sum())
    assert all(text.startswith("flagged") for text in years["findings"] if text)


def test_means_are_refused_as_such(samples_dir):
    with pytest.raises(InputError, match="PSMSL's monthly or annual means"):
        annual_maxima(samples_dir / "psmsl_61.rlrdata", **PIER)


def gesla(name, lon, contributor="A"):
    head = (
        f"# FORMAT VERSION 5.0\n# SITE NAME {name}\n# CONTRIBUTOR {contributor}\n# LATITUDE 50.5\n"
    )
    head += f"# LONGITUDE {lon}\n# NULL VALUE -5.5\n# COLUMN 1 Date yyyy/mm/dd\n"
    rows = ["1.62 1 1", "4.40 4 0", "-5.5 0 1", "1.00 3 1"]
    return head + "".join(f"2019/01/0{i + 1} 00:00:00   {row}\n" for i, row in enumerate(rows))


def test_gesla_files_give_their_own_stations_and_contributors_stay_apart(save):
    stations = [("Cork", -8.3), ("Dover", 1.3), ("Dover", 1.31, "B")]
    paths = [save(gesla(*one), f"{i}.txt") for i, one in enumerate(stations)]
    found = station_years(paths, **ANY)[["site", "lon", "value", "readings"]]
    assert found.values.tolist() == [
        ["Cork", -8.3, 1.62, 2],
        ["Dover A", 1.3, 1.62, 2],
        ["Dover B", 1.31, 1.62, 2],
    ]
    assert annual_maxima(paths, bbox=(-9, 50, 0, 51), **ANY)["site"].tolist() == ["Cork"]


LAYOUTS = {
    "bodc": "Port: P1\nSite: Pier\n  Cycle    Date      Time    ASLVBG02   Residual\n"
    " Number yyyy mm dd hh mi ssf  f  f\n  1) 2019/01/01 00:00:00  1.620T  3.1T\n"
    "  2) 2019/01/01 01:00:00  7.000M  0.1M\n  3) 2019/01/01 02:00:00  -99.000N  -99.000N\n",
    "rdb": "# a note\nagency_cd\tsite_no\tdatetime\t1_00060_00001\t1_00060_00001_cd\n"
    "5s\t15s\t20d\t14n\t10s\nUSGS\t012\t2019-01-01\t1.62\tA:e\nUSGS\t012\t2019-01-02\t7\tP\n"
    "USGS\t012\t2019-01-03\tIce\tA\n",
    "coops": "Date Time, Water Level, Sigma, O or I (for verified), F, R, L, Quality \n"
    "2019-01-01 00:00,1.62,0.01,0,0,0,1,v\n2019-01-01 00:06,7.0,0.01,0,0,0,0,p\n",
    "qartod": "time,level,level_qc,wind,wind_qc\n2019-01-01,1.62,1,5,4\n2019-01-02,7,4,5,1\n",
    "empty use flag": "time,level,qc_flag,use_flag\n2019-01-01,1.62,1,\n2019-01-02,7,4,\n",
    "words": "time,level,status\n2019-01-01,1.62,ok\n2019-01-02,7,Suspect\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_flagged_value_is_counted_and_can_be_kept(save, layout):
    path, how = save(LAYOUTS[layout]), PIER | ANY
    how |= {"columns": {"value": "level"}} if layout == "qartod" else {}
    with pytest.warns(TailfuseWarning, match="1 row flagged.* 7 in row .*--keep-flagged"):
        assert annual_maxima(path, **how)["value"].tolist() == [1.62]
    assert annual_maxima(path, keep_flagged=True, **how)["value"].tolist() == [7]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("#YY  MM DD hh mm WVHT GST\n#yr  mo dy hr mn m m/s\n2019 01 01 00 00 1.62 9\n"
         "2019 01 01 01 00 99.00 9\n", {"value": "WVHT"}),
        ("YY MM DD hh WVHT GST\n98 01 01 00 1.62 9\n98 01 01 01 MM 9\n", {"value": "5"}),
        ("2019/01/01 00:00:00 1.62 4\n2019/01/01 01:00:00 1.2 4\n", {"time": "1", "value": "3"}),
        ("2019/01/01 00:00 1.62 4\n2019/01/01 01:00 1.2 4\n",
         {"date": "1", "time": "2", "value": "3"}),
        ("2019-01-01,,1.62,7\n2019-01-02,,1.2,7\n", {"time": "1", "value": "3"}),
        ("# missing value: 7\ntime,level\n2019-01-01,1.62\n2019-01-02,7\n", None),
        ("time,level,quality\n2019-01-01,1.62,4\n2019-01-02,1,4\n", None),
    ],
)  # fmt: skip
def test_columns_count_as_in_the_file_and_its_null_values_hold(save, text, columns):
    assert annual_maxima(save(text), columns=columns, **PIER, **ANY)["value"].tolist() == [1.62]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("Date Time, Water Level, I, L\n2019-01-01,1,0,0\n2019-01-02,2,0,0\n", "daily mean"),
        ("time,mean level\n2019-01-01,1\n2019-01-02,2\n", "Means, not peaks"),
        ("date,level\n12/31/26,1\n01/31/27,2\n", "read as 1926-12-31 to 1927-01-31"),
        ("date,level\n12/31/99,1\n01/31/00,2\n", "read as 1999-12-31 to 2000-01-31"),
    ],
)
def test_a_guess_or_a_doubt_is_stated(save, text, told):
    columns = {"value": "2"}
    with pytest.warns(TailfuseWarning, match=told):
        annual_maxima(save(text), columns=columns, **PIER, **ANY)


def test_versions_and_datums_are_never_merged(save):
    rows = "time,sea_level,uhslc_id,lon,lat,{}\n2019-01-01,1,57,1,2,A\n2019-01-02,2,57,1,2,B\n"
    with pytest.warns(TailfuseWarning, match="own zero"):
        found = annual_maxima(save(rows.format("version")), **ANY)
    assert found[["site", "value"]].values.tolist() == [["57 A", 1], ["57 B", 2]]
    with pytest.raises(InputError, match="different datums"):
        annual_maxima(save(rows.format("datum")), **ANY)


def test_highs_and_lows_of_a_mixed_tide_cover_their_year():
    hours = np.resize([5.0, 6, 6, 7, 5, 6, 14], 1_260).cumsum()
    times = pd.Timestamp("2018-12-31 20:00") + pd.to_timedelta(hours, "h")
    table = pd.DataFrame({"Date Time": times, "Water Level (m)": np.sin(hours), "TY": "H"})
    with warnings.catch_warnings(action="error"):
        assert station_years(table, **PIER)["coverage"][0] > 0.99
