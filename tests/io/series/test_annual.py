"""Raw series: the real samples' known answers, each format, and faults seen in other tools."""

import numpy as np
import pandas as pd
import pytest

from tailfuse._common.errors import InputError, TailfuseWarning
from tailfuse.io import annual_maxima, station_years

pytestmark = pytest.mark.filterwarnings("ignore::tailfuse.errors.TailfuseWarning")
HERE = {"lon": -76.3, "lat": 36.9, "min_years": 1}


def series(first, last, *, step="h", peaks=None, level=1.0):
    times = pd.date_range(str(first), str(last + 1), freq=step, inclusive="left")
    levels = pd.Series(level, times, name="level (m)")
    for time, peak in (peaks or {}).items():
        levels[pd.Timestamp(time)] = peak
    return levels


def maxima_of(data, **options):
    maxima = annual_maxima(data, **HERE | options)
    return dict(zip(maxima["year"], maxima["value"], strict=True))


def messages(caught):
    return " ".join(str(warning.message) for warning in caught)


def test_norfolk_gives_the_verified_peak_not_the_prediction(samples_dir):
    years = station_years(samples_dir / "coops_web_hourly_norfolk_2015.csv", **HERE)
    found = years[["source", "year", "value", "readings", "coverage"]].to_numpy().tolist()
    assert found == [["NOAA", 2015, 1.977, 8760, 1.0]]


def test_cocoa_beach_drops_its_short_year_and_converts_millimetres(samples_dir):
    path = samples_dir / "uhslc_h754a_CocoaBeachFL.csv"
    with pytest.warns(TailfuseWarning) as caught:
        assert maxima_of(path) == {1995: 5.709, 1996: 5.602}
    assert "1994 (20.7%)" in messages(caught)
    assert "station's own zero" in messages(caught)
    assert station_years(path, **HERE)["readings"][[0, 2]].tolist() == [1815, 8348]


def test_baltimore_agrees_with_a_plain_grouping(samples_dir):
    path = samples_dir / "coops_monthly_baltimore.csv"
    highest = pd.read_csv(path).groupby("year")["highest"]
    assert maxima_of(path, min_years=20) == highest.max()[highest.count() >= 11].to_dict()
    years = station_years(path, **HERE)
    assert years["year"].tolist() == list(range(1902, 2024))
    assert years["readings"].sum() == highest.size().sum() - 22


def test_a_missing_year_is_reported_and_is_not_zero():
    levels = series(2001, 2004, step="D", level=-1.0)
    levels["2003"] = np.nan
    with pytest.warns(TailfuseWarning) as caught:
        assert maxima_of(levels[levels.index.year != 2002], min_coverage=0) == {2001: -1, 2004: -1}
    assert "2002 (0.0%), 2003 (0.0%)" in messages(caught)


def test_peaks_at_new_year_stay_in_their_years_across_leap_days():
    peaks = {"2000-12-31 23:00": 5, "2002-01-01 00:00": 6, "2004-12-31 23:00": 7}
    found = maxima_of(series(2000, 2005, peaks=peaks))
    assert found == {2000: 5, 2001: 1, 2002: 6, 2003: 1, 2004: 7, 2005: 1}


def test_a_year_from_july_is_named_after_its_start():
    levels = series(2000, 2002, peaks={"2001-06-30 23:00": 5, "2001-07-01 00:00": 6})
    assert maxima_of(levels, start_month=7) == {2000: 5, 2001: 6}


def test_equal_values_all_count_but_equal_times_count_once():
    levels = series(2001, 2001)
    assert station_years(levels, **HERE)["readings"].tolist() == [8760]
    with pytest.warns(TailfuseWarning, match="4,380 repeated times"):
        assert station_years([levels[:4380]] * 2, **HERE)["coverage"].tolist() == [0.5]


def test_two_stations_given_as_one_are_refused():
    with pytest.raises(InputError, match="different stations"):
        annual_maxima([series(2001, 2001), series(2001, 2001, level=2.0)], **HERE)


def test_the_coverage_limit_is_inclusive_and_knows_leap_years():
    levels = pd.concat(
        [series(year, year)[:n] for year, n in [(2002, 7884), (2003, 7883), (2004, 7884)]]
    )
    assert list(maxima_of(levels)) == [2002]


def test_a_change_of_step_keeps_both_parts_but_sparse_readings_do_not_cover_a_year():
    parts = [series(2000, 2000, step="10D"), series(2001, 2001), series(2002, 2002, step="6min")]
    assert list(maxima_of(pd.concat(parts))) == [2001, 2002]


def test_yearly_files_of_several_stations_in_feet(save):
    paths = []
    for station, year in [(8638610, 2002), (8575512, 2001), (8638610, 2001)]:
        days = pd.date_range(f"{year}-01-01", f"{year}-12-31").strftime('"%Y/%m/%d","00:00"')
        text = '"Date","Time (LST)","Predicted (ft)","Preliminary (ft)","Verified (ft)"\n'
        text += "".join(f'{day},"9","-","{year - 2000}"\n' for day in days)
        paths.append(save(text, f"CO-OPS_{station}_{year}.csv"))
    paths.append(save("Date Time, Water Level, Sigma, I, L\nError: No data was found.\n"))
    places = pd.DataFrame({"station": [8638610, 8575512], "lon": 283.7, "lat": [36.9, 39.0]})
    with pytest.warns(TailfuseWarning) as caught:
        maxima = annual_maxima(paths, coordinates=places, min_years=2)
    assert maxima.to_numpy().tolist() == [
        ["8638610", "NOAA", -76.3, 36.9, 2001, 0.3048],
        ["8638610", "NOAA", -76.3, 36.9, 2002, 0.6096],
    ]
    assert "'8575512' (1 year)" in messages(caught)
    assert "No data was found" in messages(caught)


PEAK = {  # each has its peak, 1.5 m, at 13:00 on 31 January 2001
    "api": "Date Time, Water Level, Sigma\n2001-01-31 12:00,,\n2001-01-31 13:00,1.5,9",
    "uhslc": "2001,1,31,12,-32767\n2001,1,31,13,1500\n",
    "units row": "time,sea_level\nUTC,millimeters\n2001-01-31T13:00:00Z,1500\n",
    "offset": "time,value\n2001-01-31T13:00:00-05:00,1.5\n",
    "german": "Datum;Uhrzeit;Wasserstand [cm]\n31.01.2001;12:00;99,5\n31.01.2001;13:00;150\n",
    "american": "time,h\n1/2/2001 1:00 AM,1\n1/31/2001 1:00 PM,1.5\n",
    "month name": "time,value,datum\n31 Jan 2001 13:00,1.5,MSL\n",
    "compact": "time,value\n200101311200,9999\n200101311300,1.5\n",
    "no header": "# Units: cm\n2001-01-31 12:00  120\n2001-01-31 13:00  150\n",
    "row numbers": "id,time,value\n1,2001-01-31 12:00,1\n2,2001-01-31 13:00,1.5\n",
    "parts": "day,month,year,hour,level\n31,Jan,2001,13,1.5\n",
}


@pytest.mark.parametrize("text", PEAK.values(), ids=PEAK)
def test_layouts_of_time_and_value(save, text):
    [year] = station_years(save(text), **HERE).itertuples()
    assert (year.value, year.time) == (1.5, pd.Timestamp("2001-01-31 13:00"))


def test_an_ambiguous_date_needs_the_option(save):
    path = save("time,value\n01/02/2001,2\n01/03/2001,1\n")
    with pytest.raises(InputError, match="row 2.*date_order"):
        station_years(path, **HERE)
    for order, day in {"dmy": "2001-02-01", "mdy": "2001-01-02"}.items():
        assert station_years(path, date_order=order, **HERE)["time"][0] == pd.Timestamp(day)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,value\n2001-02-28,1\n2001-02-30,1\n", {}, "row 3.*'2001-02-30' is not a date"),
        ("time,value\n36891.5,1\n", {}, "serial number"),
        ("2001,2,30,0,1500\n", {}, "row 1.*no day '30'"),
        ("date,time,value\n2001-01-01,25:00,1\n", {}, "not a time of day"),
        ("time,predicted\n2001-01-01,1\n", {}, "no 'value' column"),
        ("time,value\n2001-01-01,1\n2002-01-01,1\n", {}, "annual maxima already"),
        ("Date Time, Water Level\nError: No data was found.\n", {}, "No data was found"),
        (PEAK["uhslc"], {"unit": "feet"}, "in mm, not ft"),
        (PEAK["uhslc"], {"lon": None, "lat": None}, "Give `lon` and `lat`"),
        (PEAK["uhslc"], {"lat": 95}, "^lat: '95' is an impossible latitude"),
        (PEAK["uhslc"], {"min_coverage": 90}, "from 0 to 1"),
        (PEAK["uhslc"], {}, "2001 .0.0%.*lower `min_coverage`"),
    ],
)
def test_refusals(save, text, options, message):
    with pytest.raises(InputError, match=message):
        annual_maxima(save(text), **HERE | options)


def test_a_station_in_another_datum_is_named_and_an_offset_moves_it():
    places = pd.DataFrame({"site": list("ABCD"), "lon": [0, 0.5, 1, 1.5], "lat": 50})
    days = pd.date_range("2001-01-01", "2006-12-31")
    levels = np.random.default_rng(0).gumbel(0.5, 0.1, (len(days), 4)) + [0, 0, 4.2, 0]
    wide = pd.DataFrame(levels, days, list("ABCD"))
    with pytest.warns(TailfuseWarning, match="far from that of the neighbours: site 'C'"):
        annual_maxima(wide, coordinates=places, min_years=1)
    assert maxima_of(wide["C"], offset=-4.2)[2001] == pytest.approx(levels[:365, 2].max() - 4.2)
