"""The archives' formats: real samples with known answers, and small files in their layouts."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

from tailfuse import InputError, TailfuseWarning
from tailfuse.io import annual_maxima, read_maxima, station_years

pytestmark = pytest.mark.filterwarnings("ignore::tailfuse.errors.TailfuseWarning")
ANY = {"min_years": 1, "min_coverage": 0}
PIER = {"site": "Pier", "lon": -76.3, "lat": 36.9}
NODES = pd.DataFrame({"node": range(1, 64), "lon": -76.0, "lat": 36.0})


def at(site, source, lon, lat, unit="m"):
    return {"site": site, "source": source, "lon": lon, "lat": lat, "unit": unit}


def pier(source, unit="m"):
    return at("Pier", source, -76.3, 36.9, unit)


WAVES = PIER | {"columns": {"value": "WVHT"}}
DISCHARGE = PIER | {"columns": {"value": "05_00060_00003"}}
# The files, the options, a station, its maxima, and the readings in all years.
SAMPLES = [
    ("gesla2_*", {}, at("Castletownsend", "GESLA", -9.1833, 51.5333), {2006: 4.94}, 8_043),
    ("geslaR_*", {}, at("Syowa_Station_Antarctica", "GESLA", 39.5703, -69.0078), {2019: 3.2}, 736),
    ("uhslc_erddap_*", {}, at("223", "UHSLC", -17.42, 14.677), {2021: 1.545}, 13),
    ("uhslc_erddap_*", {}, at("708", "UHSLC", -38.517, -12.967), {2021: 2.691}, 13),
    ("uhslc_h348.nc", {}, at("Hamada", "UHSLC", 132.067, 34.9), {1985: 1.73, 1991: 1.94}, None),
    ("uhslc_h754a_*", PIER, pier("UHSLC"), {1995: 5.709, 1996: 5.602}, None),
    ("cora_*", PIER, pier("observed", None), {2022: 1.36696}, 139),
    ("coops_api_monthly_*", PIER, pier("NOAA", None), {1912: 2.166, 1978: 2.8}, None),
    ("coops_monthly_*", PIER, pier("NOAA", None), {2003: 2.24}, None),
    ("coops_web_*", PIER, pier("NOAA"), {2015: 1.977}, 8_760),
    ("bodc_*", {}, at("Aberdeen", "BODC", -2.08013, 57.14406), {2012: 3.88, 2013: 4.357}, None),
    ("ndbc_*", WAVES, pier("NDBC"),
     {2000: 0.65, 2003: 4.42, 2004: 15.96, 2006: 2.09, 2007: 1.44}, None),
    ("usgs_*", DISCHARGE, pier("USGS", "cfs"), {1955: 21_500}, None),
    ("adcirc_global_*", {}, at("NOAA_8747766", "ADCIRC", -89.3667, 30.2817), {2005: 2.81868}, 144),
    ("adcirc_quarter*", {"coordinates": NODES}, at("22", "ADCIRC", -76, 36), {2020: 0.6549}, 1),
    ("era5_*", {}, at("20N_80E", "observed", 80, 20, "K"), {2021: 311.089}, 1),
]  # fmt: skip


@pytest.mark.parametrize(("files", "options", "station", "maxima", "readings"), SAMPLES)
def test_a_real_sample_gives_its_answer_in_every_column(
    samples_dir, files, options, station, maxima, readings
):
    years = station_years(str(samples_dir / files), **options, **ANY)
    own = years[years["site"] == station["site"]].set_index("year")
    found = own.iloc[0][["site", "source", "lon", "lat"]].to_dict()
    assert found | {"unit": years.attrs.get("unit")} == pytest.approx(station, abs=1e-4)
    assert own["value"][list(maxima)].to_dict() == pytest.approx(maxima, abs=1e-3)
    assert readings in (None, own["readings"].sum())
    assert all(re.match("flagged|means", text) for text in years["findings"] if text)


def test_the_real_usgs_file_offers_its_parameters_by_name(samples_dir):
    with pytest.raises(InputError, match='Discharge.*Suspended sediment.*"value": "4"'):
        annual_maxima(samples_dir / "usgs_03298500_dv.txt", **PIER)


def test_hurricane_ivan_is_named_and_can_be_kept(samples_dir):
    files, how = str(samples_dir / "ndbc_*.gz"), WAVES | {"min_years": 1}
    with pytest.warns(TailfuseWarning, match=r"15.96 at 'Pier' in 2004 \(85.6%\). keep_peaks"):
        assert annual_maxima(files, **how)["value"].tolist() == [4.42]
    assert annual_maxima(files, keep_peaks=True, **how)["value"].tolist() == [4.42, 15.96]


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
    with pytest.warns(TailfuseWarning, match="1 row flagged.* 7 in row .*keep_flagged=True"):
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


def test_gesla_records_of_one_name_are_told_apart_by_their_codes(save):
    def coded(code, lon):
        return save(gesla("Port", lon).replace("# CONTR", f"# SITE CODE {code}\n# CONTR"), code)

    paths = [coded("005A", 171.4), coded("005B", 171.4), coded("77", -124.3)]
    with pytest.warns(TailfuseWarning, match="kept apart: 'Port' has 005A, 005B, 77"):
        found = annual_maxima(paths, **ANY)
    assert found["site"].tolist() == ["Port 005A", "Port 005B", "Port 77"]
    assert found["lon"].tolist() == [171.4, 171.4, -124.3]
    uncoded = [save(gesla("Port", lon), f"{lon}.txt") for lon in (1, 50)]
    assert annual_maxima(uncoded, **ANY)["lon"].tolist() == [1, 50]


def test_files_of_two_station_numbers_are_not_given_one_name(save):
    paths = [save(f"200{i},1,31,13,1500\n", f"h005{v}.csv") for i, v in enumerate("ab")]
    with pytest.raises(InputError, match="no station 'Pier'.*'005a', '005b'"):
        annual_maxima(paths, **PIER, **ANY)


def test_a_station_may_move_a_little_and_is_placed_where_it_last_was(save):
    def year(number, lon):
        text = LAYOUTS["bodc"].replace("2019", str(number))
        return save(f"Latitude: -17.1\nLongitude: {lon}\n{text}", f"{number}.txt")

    with pytest.warns(TailfuseWarning, match="'Pier' is 0.43 km from its place in .*2013"):
        found = annual_maxima([year(2013, 179.998), year(2012, -179.998)], **ANY)
    assert found["lon"].tolist() == [179.998] * 2
    with pytest.raises(InputError, match="10.63 km.*name each with `site`"):
        annual_maxima([year(2012, 1), year(2013, 1.1)], **ANY)


def rdb(site, note="", **series):
    head = "\t".join(f"{name[1:]}\t{name[1:]}_cd" for name in series)
    cells = "\t".join(f"{value}\tA" for value in series.values())
    widths = "\t14n\t10s" * len(series)
    return (
        f"# Data provided for site {site}\n{note}agency_cd\tsite_no\tdatetime\t{head}\n"
        f"5s\t15s\t20d{widths}\nUSGS\t{site}\t2019-01-01\t{cells}\n"
    )


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [
        (rdb("01", _1_62617_00001=10), 10, "m"),
        (rdb("01", _1_62620_00001=10), 3.048, "m"),
        (rdb("01", _1_62625_00001=10), 10, None),
        (rdb("01", "#  1  72251  00001  Level, feet (Maximum)\n", _1_72251_00001=10), 3.048, "m"),
        (rdb("01", _1_00060_00002=1, _2_00060_00003=2, _3_00060_00001=3), 3, "cfs"),
    ],
)
def test_a_usgs_unit_is_converted_only_if_it_is_known(save, text, value, unit):
    found = annual_maxima(save(text), **PIER, **ANY)
    assert (found["value"].item(), found.attrs.get("unit")) == (value, unit)


def test_usgs_minima_and_a_choice_of_parameters_are_refused(save):
    with pytest.raises(InputError, match="minima, not peaks"):
        annual_maxima(save(rdb("01", _1_00060_00002=1)), **PIER, **ANY)
    with pytest.raises(InputError, match="could each be the value"):
        annual_maxima(save(rdb("01", _1_00060_00003=1, _2_00010_00001=2)), **PIER, **ANY)


def test_usgs_sites_may_differ_in_their_columns(save):
    text = rdb("01", _11_00060_00001=1, _12_00065_00001=7) + rdb("02", _21_00065_00001=8)
    text += rdb("03", _31_00010_00001=9, _32_00060_00001=3)
    places = pd.DataFrame({"site": ["01", "02", "03"], "lon": -76, "lat": 36})
    with pytest.warns(TailfuseWarning, match="no reading at all: '02'"):
        found = annual_maxima(save(text), coordinates=places, columns={"value": "4"}, **ANY)
    assert found[["site", "value"]].values.tolist() == [["01", 1], ["03", 3]]


def test_usgs_peaks_outside_the_systematic_record_are_flagged(save):
    codes = ["7", "7,A", "O", "3", "4", "2,8", "", "2", "6", "Bd", "9,C"]
    rows = [f"USGS\t01\t{1980 + i}-03-22\t{100 + i}\t{code}\t1\t3" for i, code in enumerate(codes)]
    head = "agency_cd\tsite_no\tpeak_dt\tpeak_va\tpeak_cd\tgage_ht\tgage_ht_cd\n"
    path = save(head + "5s\t15s\t10d\t8s\t33s\t8s\t27s\n" + "\n".join(rows))
    place = pd.DataFrame({"site": ["01"], "lon": -76, "lat": 36})
    with pytest.warns(TailfuseWarning, match="6 rows flagged in 'peak_cd'"):
        assert read_maxima(path, coordinates=place)["year"].tolist() == list(range(1986, 1991))
    assert len(read_maxima(path, coordinates=place, keep_flagged=True)) == 11


def test_a_flag_of_five_follows_the_archive(save):
    rows = "\n2019-01-01,1,1,\n2019-01-02,2,5,\n2019-01-03,1,1,\n2019-01-04,3,4.0,\n"
    with pytest.warns(TailfuseWarning, match="not understood.*marked '5'"):
        assert annual_maxima(save(f"time,SLEV,SLEV_QC,x1{rows}"), **PIER, **ANY)["value"][0] == 2
    assert annual_maxima(save(f"time,level,qc_flag,use_flag{rows}"), **PIER, **ANY)["value"][0] == 1


@pytest.mark.parametrize("form", ["[hh]:mm:ss", "h:mm"])
def test_a_workbook_may_call_midnight_24_00(tmp_path, form):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [("date", "time", "level (m)"), ("1999-12-31", 23 / 24, 1), ("1999-12-31", 1.0, 2)]:
        book.active.append(row)
    book.active["B2"].number_format = book.active["B3"].number_format = form
    book.save(path := tmp_path / "levels.xlsx")
    times = station_years(path, **PIER, **ANY)["time"]
    assert times.tolist() == [pd.Timestamp("1999-12-31 23:00"), pd.Timestamp("2000-01-01")]
