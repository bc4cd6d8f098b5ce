"""A common datum, the labels that a table carries, and years kept for their peaks."""

import warnings

import numpy as np
import pandas as pd
import pytest

from tailfuse import InputError, TailfuseWarning
from tailfuse.cli import main
from tailfuse.io import annual_maxima, read_maxima, station_years

pytestmark = pytest.mark.filterwarnings("ignore::tailfuse.errors.TailfuseWarning")
DAYS = pd.date_range("1990", "2009-12-31")
HERE = {"site": "Pier", "lon": 139.8, "lat": 35.6, "min_years": 1}


@pytest.fixture
def sea():
    """Daily levels that rise by a centimetre a year."""
    noise = np.random.default_rng(0).gumbel(0, 0.1, len(DAYS))
    return pd.Series(noise + 0.01 * (DAYS.year - 1990), DAYS, name="level (m)").round(3)


@pytest.fixture
def archive(sea, save):
    """The same sea at three stations, each with a zero of its own, as ERDDAP gives it."""
    stations = [
        pd.DataFrame({"time": DAYS, "sea_level (mm)": (1000 * (sea.values + zero)).round()}).assign(
            uhslc_id=i, lon=139 + i, lat=35
        )
        for i, zero in enumerate([1.0, 1.2, 1.1])
    ]
    return save(pd.concat(stations).to_csv(index=False))


@pytest.mark.parametrize(
    ("epoch", "years"), [(None, slice(None)), ("2000/2009", slice("2000", None))]
)
def test_the_mean_level_removes_each_zero_and_keeps_the_trend(archive, sea, epoch, years):
    found = annual_maxima(archive, datum="mean", epoch=epoch)
    expected = sea.groupby(DAYS.year).max() - sea[years].mean()
    np.testing.assert_allclose(found["value"], np.tile(expected, 3), atol=1e-4)


def test_a_table_carries_its_unit_and_datum_into_a_fit(archive, tmp_path):
    assert main(["maxima", str(archive), "--out", str(tmp_path / "zero.csv")]) == 0
    for table in (tmp_path / "zero.csv", annual_maxima(archive)):
        with pytest.warns(TailfuseWarning, match='own zero.*annual_maxima.*datum="mean"'):
            assert read_maxima(table).attrs["datum"] == "station zero"
    flags = ["--datum", "mean", "--epoch", "1991/2009", "--out", str(tmp_path / "mean.csv")]
    assert main(["maxima", str(archive), *flags]) == 0
    with warnings.catch_warnings(action="error"):
        maxima = read_maxima(tmp_path / "mean.csv")
        assert read_maxima(maxima).attrs == {"unit": "m", "datum": "mean level 1991-2009"}
    with pytest.warns(TailfuseWarning, match="Datums differ"):
        both = read_maxima([maxima, read_maxima(tmp_path / "zero.csv").assign(source="B")])
    assert "datum" not in both.attrs


def test_an_offset_mends_one_stations_zero_but_not_several(archive):
    assert "datum" not in annual_maxima(archive, site="1", offset=-1.2).attrs
    assert annual_maxima(archive, offset=-1.2).attrs["datum"] == "station zero"


@pytest.mark.parametrize("unit", ["K", "m s**-1", "kg m-2 s-1", "mm day-1"])
def test_any_unit_survives_the_table(sea, tmp_path, save, unit):
    flags = ["--lon", "1", "--lat", "2", "--unit", unit, "--out", str(tmp_path / "out.csv")]
    assert main(["maxima", str(save(sea.rename("value").to_csv(index_label="time"))), *flags]) == 0
    maxima = read_maxima(tmp_path / "out.csv")
    assert maxima.attrs["unit"] == unit and maxima["value"].max() == sea.max()


def test_spellings_of_one_unit_agree():
    rows = pd.DataFrame({"site": ["A", "B"], "lon": 1, "lat": 2, "year": 2000, "value": 20.0})
    assert read_maxima(rows.assign(unit=["m/s", "m s**-1"]))["value"].tolist() == [20, 20]
    with pytest.raises(InputError, match="Convert to one unit"):
        read_maxima(rows.assign(unit=["mm/day", "mm h-1"]))


def test_a_part_of_a_year_does_not_bias_the_mean(sea):
    sea["2009-03":] = np.nan
    sea["2009"] += 5
    level = station_years(sea, datum="mean", **HERE)["mean_level"][0]
    assert level == pytest.approx(sea[:"2008"].mean(), abs=1e-4)


def test_a_station_with_no_year_in_the_epoch_is_named(sea):
    wide = pd.DataFrame({"A": sea, "B": sea[:"1995"], "C": sea[:"2001"]})
    places = pd.DataFrame({"site": list("ABC"), "lon": [1, 2, 3], "lat": 50})
    with pytest.warns(TailfuseWarning) as caught:
        found = annual_maxima(
            wide, coordinates=places, datum="mean", epoch=(2000, 2009), min_years=1
        )
    told = " ".join(str(one.message) for one in caught)
    assert set(found["site"]) == {"A", "C"}
    assert "no mean level at 'B'" in told and "under half of those years at 'C' (2 years)" in told


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("daily max (m)", {"datum": "mean"}, "no mean level at 'Pier'.*not only of peaks"),
        ("level", {"datum": "mean", "epoch": "1950/1960"}, "needs a year in 1950-1960"),
        ("level", {"datum": "mean", "epoch": "2020/1991"}, "as in 1991/2020"),
        ("level", {"epoch": "1991/2020"}, 'Give datum="mean" too'),
        ("level", {"datum": "MSL"}, "must be one of mean"),
    ],
)
def test_refusals(sea, header, options, message):
    with pytest.raises(InputError, match=message):
        annual_maxima(sea.to_frame(header), **HERE | options)


def test_only_gappy_years_with_high_peaks_are_named_and_kept(sea):
    maxima = sea.groupby(DAYS.year).max()
    for year, peak in {1992: 3.0, 1995: maxima.nlargest(3).iloc[-1], 1998: maxima.median()}.items():
        sea[str(year)] = sea[str(year)].clip(upper=0.3)
        sea[f"{year}-05-01"], sea[f"{year}-05-02" : f"{year}-12-31"] = peak, np.nan
    found = station_years(sea, **HERE).set_index("year")
    assert found.index[found["findings"].str.contains("peak: ")].tolist() == [1992, 1995]
    assert found.index[found["status"] != "kept"].tolist() == [1992, 1995, 1998]
    kept = station_years(sea, keep_peaks=True, exclude="Pier@1995", **HERE).set_index("year")
    assert kept.index[kept["status"] != "kept"].tolist() == [1995, 1998]
