import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import tailfuse as tf
from tailfuse.cli import main
from tailfuse.predictor_columns import read_predictors
from tailfuse.screening.codes import predictor_sentinels
from tailfuse.stage2.refined.interpolation import Interpolator
from tailfuse.validation.folds import cross_validate_with_gaps


def height(places):
    return np.sin(3 * places["lon"]) + np.cos(5 * places["lat"])


@pytest.fixture(scope="module")
def maxima(small_world):
    """The location rises by 2 for each unit of a rough predictor."""
    table = small_world.maxima.assign(Height=height)
    return table.assign(value=table["value"] + 2 * table["Height"] + 5)


@pytest.fixture(scope="module")
def scattered(small_world):
    return small_world.points(1_500).assign(height=height)


@pytest.fixture(scope="module")
def fit(maxima, scattered, quick):
    return tf.fuse(maxima, model="refined", predictors="height", predictor_table=scattered, **quick)


def test_a_known_coefficient_is_found_and_predicts(fit, small_world):
    found = fit.joint.coefficients().loc["height", "gauge", "mu"]
    assert abs(found["coefficient"] - 2) < 3 * found["se"] < 0.6
    points = small_world.points(40)
    true = small_world.parameters(points)["mu"] + 2 * height(points) + 5
    assert (fit.predict(points).parameters()["mu"] - true).std() < 0.2 * true.std()


@pytest.mark.parametrize("approximation", ["exact", "vecchia"])
def test_coefficients_and_kriging_are_those_of_the_textbook(maxima, quick, dense, approximation):
    model = tf.fuse(maxima, predictors=["height"], approximation=approximation, **quick).joint
    slow = dense(model.observations, model.loadings, model.ranges_km, [(-80, 31)])
    design = np.hstack([slow.design, slow.design * height(model.sites).to_numpy()[slow.site, None]])
    precision = np.linalg.inv(slow.covariance)
    spread = np.linalg.inv(design.T @ precision @ design)
    beta = spread @ design.T @ precision @ slow.values
    expected = np.column_stack([beta, np.sqrt(spread.diagonal())])[6:]
    assert_allclose(model.coefficients(), expected, rtol=1e-4, atol=1e-6)

    row, here = len(model.sites), np.eye(12)[0] + 1.5 * np.eye(12)[6]
    cross = slow.selection @ slow.full[:, row]
    left = here - cross @ precision @ design
    found = model.krige(pd.DataFrame({"lon": [-80], "lat": [31], "height": [1.5]}))
    assert found.mean[0, 0] == pytest.approx(left @ beta + cross @ precision @ slow.values)
    variance = slow.full[row, row] - cross @ precision @ cross + left @ spread @ left
    assert found.covariance[0, 0, 0] == pytest.approx(variance, rel=1e-5)


def test_interpolating_widens_the_interval_and_survives_saving(fit, tmp_path):
    point = pd.DataFrame({"lon": [-80.9], "lat": [30.9]})
    [known] = fit.joint.observations.predictors.known
    value = Interpolator(known[:, :2], known[:, 2])(point.values)
    own, guessed = fit.predict(point.assign(height=value[0])), fit.predict(point)
    assert_allclose(own.mean, guessed.mean)
    slope = fit.joint.coefficients().loc["height", "gauge", "mu"]["coefficient"]
    assert (guessed.covariance - own.covariance)[0, 0, 0] == pytest.approx(slope**2 * value[1][0])
    opened = tf.load_fit(fit.save(tmp_path))
    assert opened.settings == fit.settings and opened.summary() == fit.summary()
    assert opened.return_levels(point).equals(fit.return_levels(point))


def test_a_gap_in_the_table_costs_accuracy(fit):
    blocks = {0: list(fit.target_only.sites["site"][::3])}
    found = cross_validate_with_gaps(fit.joint, [0, 150], blocks, jobs=1)
    assert found[150].scores["mu_rmse"] > found[0].scores["mu_rmse"]
    assert found[0].table.equals(tf.cross_validate(fit.joint, blocks, jobs=1).table)
    assert (found[150].table["se_mu"] > found[0].table["se_mu"]).all()


@pytest.mark.parametrize(
    ("change", "names", "cause"),
    [
        (lambda m: m, "depth", "no predictor column 'depth'"),
        (lambda m: m.assign(flat=3.0), "flat", "'flat' is constant"),
        (lambda m: m.assign(feet=m["Height"] / 0.3048 + 1), ["height", "feet"], "collinear"),
        (lambda m: m, "year", "changes within site"),
        (lambda m: m, ["height", "HEIGHT"], "named twice"),
        (
            lambda m: m.assign(Height=m["Height"].where(m["site"] != "gauge-02")),
            "height",
            "gauge-02",
        ),
        (lambda m: m.assign(Height="high"), "height", "not a number"),
    ],
)
def test_a_bad_predictor_is_refused_with_its_cause(maxima, quick, change, names, cause):
    with pytest.raises(tf.InputError, match=cause):
        tf.fuse(change(maxima), predictors=names, **quick)


def test_extrapolation_and_a_lacking_column_draw_warnings(fit, maxima, quick):
    with pytest.warns(tf.TailfuseWarning, match="reaches 50, far outside"):
        fit.predict({"lon": -80, "lat": 31, "height": 50})
    with pytest.warns(tf.TailfuseWarning, match="Check that the table covers"):
        fit.predict([(10, 50)])
    with pytest.warns(tf.TailfuseWarning, match="interpolated from the sites"):
        tf.fuse(maxima, predictors="height", **quick).predict([(-80, 31)])


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(4, 40))
def test_interpolation_is_exact_at_its_places_and_follows_the_unit(seed, count):
    random = np.random.default_rng(seed)
    places, values = random.uniform(-20, 20, (count + 3, 2)), random.normal(size=count)
    mean, variance = Interpolator(places[:count], values)(places)
    assert_allclose([mean[:count], variance[:count]], [values, 0 * values], atol=1e-6)
    scaled = Interpolator(places[:count], 10 * values + 7)(places[count:])
    assert_allclose(scaled, [10 * mean[count:] + 7, 100 * variance[count:]], rtol=1e-5)


def test_the_tides_intervals_hold_at_stations_left_out():
    tides = tf.datasets.tides()
    assert set(tf.datasets.gauge_names()) <= set(tides["station"])
    places, mhhw, out = tides[["lon", "lat"]].values, tides["mhhw"].values, tides.index % 4 == 0
    mean, variance = Interpolator(places[~out], mhhw[~out])(places[out])
    assert 0.88 < np.mean(np.abs(mean - mhhw[out]) < 1.96 * np.sqrt(variance)) < 0.99


def test_the_flags(tmp_path, capsys):
    flags = "--predictor mhhw --predictor-table tides --model refined --replicates 20 --starts 1"
    assert not main(["fit", "synthetic", "--out", str(tmp_path), *flags.split(), "--jobs", "1"])
    assert "a unit of mhhw moves mu by" in capsys.readouterr().err
    assert tf.load_fit(tmp_path).settings.predictors == ("mhhw",)


CODES = [-9999, -32768, -999, -99.9, -3.4e38, -3.4028235e38, 9.96921e36, 9999, 65535]
POINT = {"lon": [-80.9], "lat": [30.9]}
QUICK = "--model refined --replicates 20 --starts 1 --jobs 1"


@pytest.fixture(scope="module")
def in_metres(maxima, quick, tmp_path_factory):
    """A fit whose predictor states a unit, once saved and opened."""
    table = maxima.rename(columns={"Height": "HEIGHT [metres]"})
    fit = tf.fuse(table, predictors="height", **quick)
    return tf.load_fit(fit.save(tmp_path_factory.mktemp("fit")))


@given(st.lists(st.integers(-430, 4_000), min_size=1), st.sampled_from(CODES))
def test_a_code_is_told_from_any_elevation(elevations, code):
    real = [-430, 4_000, *elevations]
    found = predictor_sentinels(np.array([*real, code], float))
    assert not found[:-1].any() and found[-1] == (code != -99.9)  # that one lies among the real


def test_a_depth_that_looks_like_a_code_survives_among_depths():
    assert not predictor_sentinels(np.array([-999.0]), np.array([-20, -800])).any()
    assert predictor_sentinels(np.array([-999.0]), np.array([-20, 800])).all()


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("as_file", [False, True])
def test_a_code_is_an_empty_cell_wherever_it_stands(maxima, scattered, fit, save, code, as_file):
    def given_as(table):
        return save(table.to_csv(index=False)) if as_file else table

    gaps, gauge = scattered.index % 7 == 0, maxima["site"] == "gauge-02"
    table = scattered.assign(height=scattered["height"].mask(gaps, code))
    with pytest.warns(tf.TailfuseWarning, match="of the predictor table.*missing, in 215 rows"):
        cleaned = read_predictors("height", maxima, given_as(table))[1]
    assert_allclose(cleaned["height"], scattered["height"].mask(gaps))

    rows = maxima.assign(Height=maxima["Height"].mask(gauge, code))
    with (
        pytest.warns(tf.TailfuseWarning, match="to mean missing"),
        pytest.raises(tf.InputError, match="missing at 1 site: gauge-02"),
    ):
        tf.fuse(given_as(rows), predictors="height")

    with pytest.warns(tf.TailfuseWarning, match="of the points.*missing, in 1 row"):
        coded = fit.predict(given_as(pd.DataFrame(POINT).assign(height=code)))
    assert_allclose(coded.mean, fit.predict(POINT).mean)
    assert_allclose(coded.covariance, fit.predict(POINT).covariance)


def test_missing_reaches_the_table_the_sites_and_the_points(maxima, scattered, save, capsys):
    def levels(gap, flags):
        gauge = maxima["site"] == "gauge-02"
        rows = maxima.assign(**{"Height (m)": maxima["Height"].mask(gauge, gap)})
        data = save(rows.drop(columns="Height").to_csv(index=False))
        table = scattered.assign(height=scattered["height"].mask(scattered.index % 7 == 0, gap))
        table = save(table.to_csv(index=False), "table.csv")
        points = save(pd.DataFrame(POINT).assign(height=gap).to_csv(index=False), "points.csv")
        out, options = str(data.parent / "out"), ["--predictor", "height", *QUICK.split(), *flags]
        assert not main(["fit", str(data), "--predictor-table", str(table), "--out", out, *options])
        assert tf.load_fit(out).settings.predictor_table == str(table)
        assert not main(["predict", out, "--at", str(points), *flags])
        return pd.read_csv(io.StringIO(capsys.readouterr().out))

    pd.testing.assert_frame_equal(levels(-7.0, ["--missing", "-7"]), levels(np.nan, []))


@pytest.mark.parametrize("header", ["height", "Height (m)", "height_m", " HEIGHT [Meters]"])
@pytest.mark.filterwarnings("error:Column")
def test_a_header_may_spell_the_unit_in_any_way(in_metres, header):
    levels = in_metres.predict(POINT | {header: -0.5})
    assert list(levels.points) == ["lon", "lat", header.strip()]
    slope = in_metres.joint.coefficients().loc["height", "gauge", "mu"]["coefficient"]
    at_zero = in_metres.predict(POINT | {"height": 0}).mean[0, 0]
    assert levels.mean[0, 0] == pytest.approx(at_zero - 0.5 * slope) and slope > 1


def test_another_unit_is_converted_or_refused(in_metres, fit):
    expected = in_metres.predict(POINT | {"height": 0.6096}).mean
    for header, value in [("height (ft)", 2), ("height_km", 0.0006096)]:
        with pytest.warns(tf.TailfuseWarning, match="converted from .* to m"):
            assert_allclose(in_metres.predict(POINT | {header: value}).mean, expected)
    with pytest.raises(
        tf.InputError, match="is in 'fathoms', but the predictor 'height' is in 'm'"
    ):
        in_metres.predict(POINT | {"height (fathoms)": 2})
    with pytest.warns(tf.TailfuseWarning, match="is in ft, but the fit's 'height' states no unit"):
        fit.predict(POINT | {"height (ft)": 1})


def test_files_and_a_table_in_other_units_are_brought_to_one(maxima, scattered, in_metres, quick):
    gauges, others = (rows for _, rows in maxima.groupby("source"))
    others = others.assign(Height=others["Height"] * 100).rename(columns={"Height": "height_cm"})
    table = scattered.assign(height=scattered["height"] / 0.3048)
    with pytest.warns(tf.TailfuseWarning, match="converted from (cm|ft) to m") as told:
        fit = tf.fuse(
            [gauges.rename(columns={"Height": "Height (m)"}), others],
            predictors="height",
            predictor_table=table.rename(columns={"height": "height (ft)"}),
            **quick,
        )
    assert sum("converted" in str(one.message) for one in told) == 2
    assert_allclose(fit.joint.observations.predictors.known[0][:, 2], scattered["height"])
    assert_allclose(fit.joint.observations.standardized, in_metres.joint.observations.standardized)


def test_the_tides_are_known_to_be_in_metres(small_world):
    rows = small_world.maxima.assign(**{"MHHW (ft)": 2.0})
    with pytest.warns(tf.TailfuseWarning, match="converted from m to ft"):
        table = read_predictors("mhhw", rows, "tides")[1]
    assert_allclose(table["mhhw"] * 0.3048, tf.datasets.tides()["mhhw"])


@pytest.mark.filterwarnings("error:Column")
def test_another_quantity_with_a_like_header_is_left_alone():
    rows = pd.DataFrame({"lon": 1, "lat": 2, "rain": [1, np.nan], "rain (error)": 9, "rain_n": 8})
    assert_allclose(read_predictors("rain", rows, None)[0]["rain"], [1, np.nan])
