"""A fault of each kind is planted at random in clean data, and must be named. A storm is kept."""

import warnings

import numpy as np
import pandas as pd
import pytest

import tailfuse as tf
from tailfuse.io import station_years
from tailfuse.screening.maxima import screen
from tailfuse.screening.report import Report

pytestmark = pytest.mark.filterwarnings("ignore::tailfuse.errors.TailfuseWarning")
PIER = {"site": "Pier", "lon": -76.3, "lat": 36.9, "min_years": 1}


def network(random):
    site, year = np.indices((8, 30)).reshape(2, -1)
    columns = {"site": np.array(list("ABCDEFGH"))[site], "lon": site - 81.0, "lat": site + 30.0}
    values = tf.gev.quantile(random.uniform(size=240), 1.4, 0.1, 0.05)
    return pd.DataFrame(columns).assign(year=1990 + year, value=values)


def findings(table, **options):
    return Report.from_attrs(tf.read_maxima(table, **options).attrs).findings


# The kind of finding, the column that is changed, how, and for how many years.
FAULTS = {
    "centimetres": ("outlier", "value", lambda v: v * 100, 1),
    "a slipped point": ("outlier", "value", lambda v: v / 10, 1),
    "zeros": ("zero", "value", lambda v: 0 * v, 2),
    "stuck": ("run", "value", lambda v: 1.5, 8),
    "datum shift": ("step", "value", lambda v: v + 0.8, 30),
    "change of unit": ("step", "value", lambda v: v * 100, 30),
    "some years in feet": ("step", "value", lambda v: v / 0.3048, 6),
    "some years shifted": ("step", "value", lambda v: v + 1.5, 4),
    "far year": ("year", "year", lambda y: y + 200, 1),
    "early year": ("year", "year", lambda y: y - 100, 1),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("seed", range(8))
def test_a_fault_in_a_record_is_named_and_nothing_is_dropped(fault, seed):
    (kind, column, change, length), random = FAULTS[fault], np.random.default_rng(seed)
    table, site, year = (
        network(random),
        random.choice(list("ABCDEFGH")),
        random.integers(1998, 2011),
    )
    rows = (table["site"] == site) & table["year"].between(year, year + length - 1)
    table.loc[rows, column] = change(table.loc[rows, column])
    [first, *_] = [one for one in findings(table) if one.kind == kind]
    assert first.site == site and abs(first.year - table["year"][rows].iloc[0]) <= (kind == "step")
    assert len(tf.read_maxima(table)) == 240
    assert len(tf.read_maxima(table, exclude=first.exclude)) < 240


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("trend", {"value": "value + 0.08 * (year - 2005)"}),
        ("level", {"value": "value + 5"}),
        ("position", {"lon": "-lon"}),
        ("position", {"lat": "-lat"}),
        ("position", {"lon": "lat", "lat": "lon"}),
    ],
)
@pytest.mark.parametrize("seed", range(5))
def test_a_fault_of_a_whole_site_is_named(kind, change, seed):
    random = np.random.default_rng(seed)
    table, site = network(random), random.choice(list("ABCDEFGH"))
    changed = table.assign(**{column: table.eval(how) for column, how in change.items()})
    table[table["site"] == site] = changed
    assert [(one.kind, one.site) for one in findings(table)] == [(kind, site)]


def test_nine_in_ten_values_in_feet_are_found():
    tables = [network(np.random.default_rng(seed)) for seed in range(40)]
    for table in tables:
        table.loc[100, "value"] /= 0.3048
    assert sum(any(one.kind == "outlier" for one in findings(table)) for table in tables) >= 36


@pytest.mark.parametrize(
    ("unit", "scale", "factor", "hint"),
    [
        ("m", 0.03, 1 / 0.3048, "(feet for metres)"),
        ("m/s", 0.03, 1 / 0.3048, None),
        ("m/s", 0.03, 100, "(100 times)"),
        ("m", 0.03, 6, None),
        ("m", 0.4, 16, None),  # as wide as rain, so that several ratios would fit
    ],
)
def test_a_unit_is_suggested_only_if_it_is_singled_out(unit, scale, factor, hint):
    table = network(np.random.default_rng(0))
    table["value"] = 1.4 + (table["value"] - 1.4) * scale / 0.1
    table.loc[100, "value"] = 1.4 * factor
    maxima = table.assign(source="a")
    maxima.attrs["unit"] = unit
    [found] = screen(maxima, str)
    assert found.text.endswith(hint) if hint else "unit" not in found.text


def test_a_source_on_another_datum_is_named():
    table = network(np.random.default_rng(0))
    other = table[:120].assign(source="b", value=table["value"] + 3)
    found = findings(pd.concat([table.assign(source="a"), other]))
    assert [(one.kind, one.source) for one in found] == [("level", "b")] * 4


def test_a_source_or_points_with_a_lost_sign_are_named(small_fit):
    table = network(np.random.default_rng(0))
    both = pd.concat([table.assign(source="a"), table[:120].assign(source="b", lon=-table["lon"])])
    [found] = findings(both)
    assert found.source == "b" and "longitude's sign" in found.text
    two = table[:180].assign(lon=table["lon"].mask(table["site"].isin(["C", "D"]), abs))
    assert [one.site for one in findings(two)] == ["C", "D"]
    with pytest.warns(tf.TailfuseWarning, match=r"Point 2 .* km from the nearest site.*swapped"):
        small_fit.predict([(-80, 32), (32, -80)])


@pytest.mark.parametrize("seed", range(8))
def test_a_storm_that_neighbours_share_is_kept_in_silence(seed):
    table = network(np.random.default_rng(seed))
    storm = (table["year"] == 2005) & table["site"].isin(list("BCD"))
    table.loc[storm, "value"] = [2.9, 6.0, 3.5]
    with warnings.catch_warnings(action="error"):
        assert tf.read_maxima(table)["value"].max() == 6


def test_a_lone_storm_is_kept_and_its_clash_with_the_map_is_saved(tmp_path, quick):
    table = network(np.random.default_rng(0)).query("site != 'C' or year < 2002").copy()
    table.loc[65, "value"] = 8.5
    table.to_csv(path := tmp_path / "maxima.csv", index=False)
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = tf.fuse(path, model="refined", **quick)
    assert [str(w.message).count("C@1995") for w in caught] == [1, 1]  # each is told once
    found = tf.load_fit(fit.save(tmp_path / "fit")).findings()
    assert found["kind"].tolist() == ["outlier", "clash"] and found["where"][0].endswith("row 67")
    assert fit.maxima["value"].max() == 8.5 and len(fit.summary()["findings"]) == 2


def test_nearly_all_synthetic_coasts_draw_no_finding():
    truths = tf.synthetic.TRUTHS
    worlds = (tf.synthetic.simulate(seed=500 + i, truth=truths[i % 4]) for i in range(40))
    assert sum(bool(findings(world.maxima)) for world in worlds) <= 2


@pytest.mark.parametrize(
    ("years", "cause"),
    [
        (np.arange(90, 120) % 100, "two digits"),
        (np.arange(60, 90), "two digits"),
        (np.arange(30) * 365 + 33_000, "serial number for 1990-05-07"),
    ],
)
def test_numbers_that_are_no_years_are_refused(years, cause):
    with pytest.raises(tf.InputError, match=cause):
        tf.read_maxima(network(np.random.default_rng(0))[:30].assign(year=years))


def test_what_a_table_says_is_obeyed(save):
    head = "site,lat,NS,lon,EW,date,peak,datum,use\n"
    rows = ["1990-03-02,5,MSL,1", "1990-11-20,7,MSL,1", "1992-04-00,6,MLLW,1", "1993-01-01,9,MSL,0"]
    path = save(head + "".join(f"A,33.9,S,70.5,W,{row}\n" for row in rows))
    with pytest.raises(tf.InputError, match="water years.*start_month=10"):
        tf.read_maxima(path)
    maxima = tf.read_maxima(path, start_month=10)
    assert maxima["year"].tolist() == [1989, 1990, 1991]
    assert maxima.loc[0, ["lon", "lat"]].tolist() == [-70.5, -33.9]
    assert [one.kind for one in findings(path, start_month=10)] == ["flagged", "datum"]
    with pytest.raises(tf.InputError, match="must be in degrees, not km"):
        tf.read_points(save("x (km),y (km)\n6,4\n", "points.csv"))
    with pytest.raises(tf.InputError, match="'B@1990' matches nothing"):
        tf.read_maxima(path, start_month=10, exclude="B@1990")


def tide(random):
    """Three years of hourly levels, with weather."""
    hours = np.arange(3 * 8_760)
    weather = pd.Series(random.normal(0, 0.6, 200 + len(hours))).ewm(span=48).mean()
    weather = weather.to_numpy()[200:]  # the average's first values are not yet smooth
    levels = 0.5 * np.sin(hours / 1.977) + weather + random.normal(0, 0.01, len(hours))
    return pd.Series(
        levels.round(3), pd.date_range("2001", periods=len(hours), freq="h"), name="x (m)"
    )


@pytest.mark.parametrize(
    ("kind", "planted"),
    [("spike", [3.0]), ("spike", [5.0, 5.2, 5.1]), ("spike", [4.0, 9.0]), ("run", [0.0] * 100)]
    + [("run", [-3.0] * 100), ("code", [999999999]), ("code", [9999 * 0.3048]), ("code", [32.767])],
)
@pytest.mark.parametrize("seed", range(4))
def test_a_fault_in_the_readings_is_named(kind, planted, seed):
    random = np.random.default_rng(seed)
    levels, at = tide(random), random.integers(9_000, 17_000)
    clean = station_years(levels, **PIER)
    levels.iloc[at : at + len(planted)] = planted
    years = station_years(levels, **PIER)
    found = Report.from_attrs(years.attrs).findings
    assert not clean["findings"].any() and {one.kind for one in found} == {kind}
    if kind == "spike":
        assert (
            years["value"][1] == max(planted)
            and f"{levels.index[at]:%Y-%m-%dT%H}" in years["findings"][1]
        )
        years = station_years(levels, exclude=[one.exclude for one in found], **PIER)
    assert years["value"][1] == pytest.approx(clean["value"][1], abs=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_a_surge_and_a_rain_record_draw_no_finding(seed):
    random = np.random.default_rng(seed)
    levels = tide(random)
    levels.iloc[12_000:12_025] += 3 * np.exp(-((np.arange(25) - 12) ** 2) / 18)
    years = station_years(levels, **PIER)
    assert years["value"][1] > 2 and not years["findings"].any()
    days = pd.date_range("1990", "2019-12-31")
    wet = (random.uniform(size=len(days)) < 0.3) & (days.month <= random.integers(3, 13))
    rain = pd.Series((wet * random.gamma(0.7, 10, len(days))).round(1), days, name="rain (mm)")
    assert not station_years(rain, **PIER)["findings"].any()
