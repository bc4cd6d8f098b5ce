import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import tailfuse as tf
from tailfuse.cli import main
from tailfuse.stage2.interpolation import Interpolator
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
