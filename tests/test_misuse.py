"""Natural calls: each gives the right answer, or says why it cannot."""

import inspect
import pickle
import warnings
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import genextreme

import tailfuse as tf

pytestmark = pytest.mark.filterwarnings("ignore:With so few target sites")
FEW = {"draws": 200, "jobs": 1}


def silent():
    return warnings.catch_warnings(action="error")


@pytest.fixture(scope="module")
def maxima():
    table = tf.synthetic.simulate(seed=2, sites={"gauge": 8, "simulation": 10}).maxima
    return table.assign(gmst=0.02 * (table["year"] - 2000), height=np.sin(table["lat"]))


@pytest.fixture(scope="module")
def how():
    return {"model": "refined", "replicates": 40, "starts": 1, "jobs": 1}


@pytest.fixture(scope="module")
def fit(maxima, how):
    return tf.fuse(maxima, **how)


@pytest.fixture(scope="module")
def with_height(maxima, how):
    return tf.fuse(maxima, predictors="height", **how)


@pytest.fixture
def points():
    return pd.DataFrame({"lon": [-90, -80.1, -76.3, -70], "lat": [29.2, 26, 36.9, 42.8]})


def test_a_sorted_or_filtered_index_is_warned_of_or_kept(fit, points):
    with silent():
        plain = fit.return_levels(points, **FEW)["return_level"]
        fit.return_levels(points.set_axis(list("abcd")), **FEW)
    for some in (points.sort_values("lat", ascending=False), points[2:]):
        with pytest.warns(tf.TailfuseWarning, match="wrong points.*keep_index=True"):
            assert fit.return_levels(some, **FEW).index.tolist() == list(range(len(some)))
        with pytest.warns(tf.TailfuseWarning, match="wrong points"):
            fit.predict(some).parameters()
        with silent():
            fit.return_levels(some, keep_index=False, **FEW)
            kept = some.assign(z=fit.return_levels(some, keep_index=True, **FEW)["return_level"])
            delta = fit.joint.krige(some).delta_method(keep_index=True)["return_level"]
        np.testing.assert_allclose(kept["z"], plain[some.index])
        np.testing.assert_allclose(delta[some.index], plain[some.index])
    twice = fit.return_levels(points[::-2], [10, 50], keep_index=True, **FEW)
    assert twice.index.tolist() == [3, 3, 1, 1] and twice["lon"].tolist() == [
        -70,
        -70,
        -80.1,
        -80.1,
    ]


def test_a_year_column_is_warned_of_or_obeyed(fit, points):
    dated = points.assign(Year=[2000, 2050, 2100, 2050])
    with pytest.warns(tf.TailfuseWarning, match='all levels are for 2000.*year="Year"'):
        ignored = fit.return_levels(dated, **FEW)
    assert_frame_equal(ignored.drop(columns="Year"), fit.return_levels(points, **FEW))
    with silent():
        obeyed = fit.return_levels(dated, [10, 100], year="year", **FEW)
        each = [
            fit.return_levels(dated.loc[[i]], [10, 100], year=year, keep_index=False, **FEW)
            for i, year in dated["Year"].items()
        ]
        chances = fit.predict(dated, year="year").exceedance(2.5, years=5, draws=200)
    assert_frame_equal(obeyed, pd.concat(each, ignore_index=True))
    assert "year" not in obeyed.attrs and each[2].attrs["year"] == 2100
    alone = fit.predict(points[2:3], year=2100).exceedance(2.5, years=5, draws=200)
    assert chances[2] == pytest.approx(alone[0])
    for years, cause in [([2000, None, 1, 1], "in every row"), ([2000, 30, 1, 1], "300 years")]:
        with pytest.raises(tf.InputError, match=cause):
            fit.predict(points.assign(year=years), year="year")
    with pytest.raises(tf.InputError, match="no column 'year'"):
        fit.predict(points, year="year")


def test_results_say_what_they_are(fit, with_height, points):
    attrs = fit.return_levels(points, source="Simulation", **FEW).attrs
    assert attrs == {"unit": "m", "source": "simulation", "year": 2000}
    prediction = fit.predict(points, year=2030.5)
    assert prediction.parameters().attrs["year"] == 2030.5
    assert prediction.components == ["log_mu", "log_sigma", "xi", "trend"]
    assert "logarithm of mu" in repr(prediction)
    assert "in m and hold at year 2000" in repr(fit) and "help of height" in repr(with_height)


def test_a_site_is_asked_for_by_name(fit, with_height, tmp_path):
    for one in (fit, with_height):
        sites = one.maxima.drop_duplicates("site").set_index("site")[["lon", "lat", "height"]]
        names = ["gauge-3", "simulation-02"]
        expected = one.return_levels(sites.loc[names], **FEW)["return_level"]
        with silent():
            for given in (names, pd.Series(names), pd.DataFrame({"site": names})):
                np.testing.assert_allclose(
                    one.return_levels(given, **FEW)["return_level"], expected
                )
            assert one.return_levels("GAUGE-3", **FEW)["site"].tolist() == ["gauge-3"]
    with pytest.raises(tf.InputError, match="no fitted site 'Pier'.*gauge-1"):
        fit.predict("Pier")
    with pytest.raises(tf.InputError, match="absent.csv: there is no such file"):
        fit.predict(str(tmp_path / "absent.csv"))


def test_a_covariate_is_not_taken_for_the_year(maxima, how, fit):
    by_warming = tf.fuse(maxima, covariate="gmst", covariate_reference=0, **how)
    for prediction in (by_warming.predict("gauge-3"), by_warming.joint.krige("gauge-3")):
        level = prediction.delta_method()["return_level"]
        with pytest.warns(tf.TailfuseWarning, match="follows gmst.*held still"):
            chance = prediction.exceedance(level, years=30)
        assert chance == prediction.exceedance(level, years=30, rise=0)
    assert chance == pytest.approx(fit.predict("gauge-3").exceedance(level, years=30, rise=0), 0.05)
    assert level.attrs["covariate"] == "gmst" and "year" not in level.attrs


def test_several_levels_at_a_point():
    mean, place = np.array([[1, np.log(0.2), 0.1], [2, np.log(0.2), 0.1]]), pd.DataFrame([0, 1])
    known, levels = tf.Prediction(place, mean, np.zeros((2, 3, 3))), [1.5, 2, 2.5]
    expected = genextreme.sf(levels, -0.1, [[1], [2]], 0.2)
    np.testing.assert_allclose(known.select([0]).exceedance(levels), expected[0])
    np.testing.assert_allclose(known.exceedance([levels]), expected)
    np.testing.assert_allclose(known.exceedance(levels[:2]), expected.diagonal())
    with pytest.raises(tf.InputError, match="3 levels for 2 points"):
        known.exceedance(levels)


def test_period_is_another_name_for_periods(fit, points):
    expected = fit.return_levels(points, 20, **FEW)
    assert_frame_equal(fit.return_levels(points, period=20, **FEW), expected)
    with pytest.raises(tf.InputError, match="not both"):
        fit.return_levels(points, 10, period=20)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:32618"])
def test_a_geodataframe_gives_a_geodataframe(fit, points, crs):
    gpd = pytest.importorskip("geopandas")
    shapes = gpd.GeoSeries.from_xy(points["lon"], points["lat"], crs="EPSG:4326").to_crs(crs)
    frame = gpd.GeoDataFrame(
        {"name": list("abcd"), "x": shapes.x, "shape": shapes}, geometry="shape"
    )
    found = fit.return_levels(frame[::-1], [10, 100], keep_index=True, **FEW)
    expected = fit.return_levels(points[::-1], [10, 100], keep_index=True, **FEW)
    assert found.crs == crs and found.geometry.name == "shape" and found.attrs == expected.attrs
    assert found.geometry.geom_equals(shapes[found.index], align=False).all()
    assert found["name"].tolist() == list("ddccbbaa")
    assert_frame_equal(pd.DataFrame(found[expected.columns]), expected, rtol=1e-6)
    assert fit.predict(shapes).select([2]).parameters().geometry.tolist() == [shapes[2]]
    with pytest.raises(tf.InputError, match="no CRS"):
        fit.predict(gpd.GeoSeries.from_xy([1], [2]))
    with pytest.raises(tf.InputError, match="not a point in 4 rows"):
        fit.predict(frame.to_crs("EPSG:3857").assign(x=1).buffer(10))
    with pytest.warns(tf.TailfuseWarning, match="in 4 rows the geometry is elsewhere"):
        fit.predict(frame.assign(lon=points["lon"] + 1, lat=points["lat"]))


def test_a_grid_gives_a_dataset(fit, with_height, tmp_path):
    xr = pytest.importorskip("xarray")
    axes = {"longitude": [283.0, 284, 285], "latitude": [36.0, 37, 38]}
    grid = xr.Dataset({"height": (list(axes), np.arange(9).reshape(3, 3) / 9)}, axes)
    rows = grid.to_dataframe().reset_index()
    for one, given in [(fit, grid.coords), (with_height, grid), (with_height, grid["height"])]:
        found = one.return_levels(given, [10, 100], **FEW)
        expected = one.return_levels(rows, [10, 100], **FEW)
        for name in ("return_level", "upper"):
            values = found[name].transpose(*axes, "period").values.ravel()
            np.testing.assert_allclose(values, expected[name], rtol=1e-9)
    found = fit.return_levels(grid, 50, year=2030, **FEW)
    found.to_netcdf(tmp_path / "levels.nc")
    with xr.open_dataset(tmp_path / "levels.nc") as saved:
        assert saved["return_level"].dims == ("longitude", "latitude") and saved["period"] == 50
        assert saved["se"].units == "m" and saved["latitude"].units == "degrees_north"
        assert saved.attrs == {
            "Conventions": "CF-1.8",
            "unit": "m",
            "source": "gauge",
            "year": 2030,
        }
    assert grid["latitude"].attrs == {} and fit.predict(grid).parameters()["se_xi"].units == "1"


def test_a_curvilinear_grid_keeps_its_gaps_and_a_list_stays_a_table(fit):
    xr = pytest.importorskip("xarray")
    lon, lat = np.array([[-76, -75], [np.nan, -74]]), np.array([[36.0, 36], [37, 37]])
    grid = xr.Dataset(coords={"lon": (("y", "x"), lon), "lat": (("y", "x"), lat), "x": [5e3, 6e3]})
    found = fit.predict(grid).delta_method()["return_level"]
    expected = fit.predict([(-76, 36), (-75, 36), (-74, 37)]).delta_method()["return_level"]
    np.testing.assert_allclose(found.values.ravel(), np.insert(expected, 2, np.nan))
    stations = xr.Dataset({"lon": ("station", lon[0]), "lat": ("station", lat[0])})
    assert isinstance(fit.predict(stations).parameters(), pd.DataFrame)
    with pytest.raises(tf.InputError, match="no longitude in degrees"):
        fit.predict(grid.drop_vars("lon"))


@pytest.mark.parametrize(
    "options",
    [
        {"covariate_reference": 1.0},
        {"covariate": "gmst", "reference_year": 2010},
        {"taper_km": 300},
        {"trend": False, "reference_year": 2010},
    ],
)
def test_an_option_that_would_do_nothing_says_so(maxima, how, options):
    with pytest.warns(tf.TailfuseWarning, match="no effect") as caught:
        tf.fuse(maxima, **how | options | {"replicates": 20})
    assert caught[0].filename == __file__


@pytest.mark.parametrize("model", ["refined", tf.Model(link="log")])
def test_a_fits_settings_make_it_again(maxima, how, points, tmp_path, model):
    table = pd.DataFrame({"lon": np.linspace(-98, -66, 30), "lat": np.linspace(25, 45, 30)})
    own = {"model": model, "predictors": "tide", "trend": False, "seed": None}
    first = tf.fuse(maxima, predictor_table=table.eval("tide = sin(lat)"), **how | own)
    expected = first.return_levels(points, **FEW)
    opened = tf.load_fit(first.save(tmp_path))
    assert opened.settings == first.settings and first.settings.seed > 0
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*no effect")
        again = tf.fuse(first.maxima, **asdict(pickle.loads(pickle.dumps(first.settings))), jobs=1)
        reopened = tf.fuse(opened.maxima, opened.settings, jobs=1)
    assert_frame_equal(again.return_levels(points, **FEW), expected)
    assert_frame_equal(reopened.return_levels(points, **FEW), expected)


def test_the_steps_give_the_same_fit_and_it_can_be_saved(maxima, fit, points, tmp_path):
    sites = tf.fit_sites(maxima, trend=True, shape_prior=True)
    replicates = tf.bootstrap(sites, replicates=40, scheme="joint", jobs=1)
    model = tf.fit_spatial(sites, replicates, model="refined", starts=1, jobs=1)
    opened = tf.load_fit(model.save(tmp_path))
    assert opened.settings == fit.settings
    assert_frame_equal(opened.return_levels(points, **FEW), fit.return_levels(points, **FEW))
    assert_frame_equal(opened.leave_one_out(jobs=1).scores, fit.leave_one_out(jobs=1).scores)
    fewer = tf.fit_spatial(sites.select(sites.table.index > 1), replicates, starts=1, jobs=1)
    assert_frame_equal(
        tf.load_fit(fewer.save(tmp_path)).predict(points).parameters(),
        fewer.krige(points).parameters(),
    )
    with pytest.raises(tf.InputError, match="which this model lacks"):
        model.simulate().save(tmp_path)


def test_a_sound_fit_opens_with_warnings_as_errors(maxima, how, tmp_path):
    table = pd.DataFrame({"lon": np.linspace(-77, -76, 9), "lat": np.linspace(36, 37, 9)})
    with pytest.warns(tf.TailfuseWarning, match="extrapolated"):
        far = tf.fuse(maxima, predictors="h", predictor_table=table.eval("h = sin(9 * lat)"), **how)
        far.save(tmp_path)
    with silent():
        assert tf.load_fit(tmp_path).joint.nll == far.joint.nll


def test_a_built_in_data_set_goes_by_its_name():
    assert_frame_equal(tf.fit_sites("synthetic").table, tf.fit_sites(tf.datasets.synthetic()).table)


def test_help_and_completion_show_the_options_and_no_internals():
    for name in asdict(tf.Settings()):
        assert name in inspect.signature(tf.fuse).parameters and f"    {name}: " in tf.fuse.__doc__
    assert "fuse" in dir(tf) and not {"Any", "TYPE_CHECKING", "find_spec"} & set(dir(tf))


def test_the_honest_validation_is_a_method_too(fit):
    blocks = {"south": ["gauge-1", "gauge-2"]}
    found = fit.cross_validate(blocks, period=20, jobs=1).target_only
    expected = tf.cross_validate(fit.target_only, blocks, period=20, jobs=1)
    assert_frame_equal(found.table, expected.table)


def test_a_period_for_each_site_still_pairs_up(fit):
    table, periods = fit.sites.table, np.arange(18) + 2.0
    with pytest.warns(tf.TailfuseWarning, match="each site gets its own"):
        levels = fit.sites.return_levels(periods)
    expected = genextreme.isf(1 / periods, -table["xi"], table["mu"], np.exp(table["log_sigma"]))
    np.testing.assert_allclose(levels, expected)
