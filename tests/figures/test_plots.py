"""The public plots: what they draw, where, and with which labels."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose
from scipy.stats import genextreme

import tailfuse as tf
from tailfuse import figures

SITE = "gauge-04"
# Each plot, and its number of panels.
PLOTS = {
    "record": (lambda r, **ax: figures.record(r.fit, SITE, **ax), 1),
    "return_curve": (lambda r, **ax: figures.return_curve(r.fit, SITE, kriged=True, **ax), 1),
    "qq": (lambda r, **ax: figures.qq(r.fit.sites, SITE, **ax), 1),
    "bootstrap": (lambda r, **ax: figures.bootstrap_histogram(r.fit, SITE, "mu", **ax), 1),
    "site_map": (lambda r, **ax: figures.site_map(r.fit, "se_mu", **ax), 1),
    "kriged_map": (lambda r, **ax: figures.kriged_map(r.prediction, **ax), 1),
    "level_map": (lambda r, **ax: figures.return_level_map(r.levels, fit=r.fit, **ax), 1),
    "error_map": (lambda r, **ax: figures.standard_error_map(r.levels, **ax), 1),
    "profile": (lambda r, **ax: figures.profile({"_a": r.levels}, fit=r.fit, **ax), 1),
    "site_profile": (lambda r, **ax: figures.site_profile(r.fit, "mu", r.prediction, **ax), 1),
    "scatter": (lambda r, **ax: figures.predicted_against_observed(r.held, **ax), 4),
    "errors": (lambda r, **ax: figures.held_out_errors(r.held, **ax), 1),
    "matrix": (lambda r, **ax: figures.correlation_matrix(r.fit, **ax), 1),
    "error_correlation": (lambda r, **ax: figures.error_correlation(r.fit, **ax), 3),
    "pit": (lambda r, **ax: figures.pit_histograms(r.held, **ax), 4),
}
UNITLESS = ("matrix", "error_correlation", "pit")
UNIT = r"$\bad$"  # as mathematics, it could not be drawn


@pytest.fixture(scope="module")
def results(small_world, quick, tmp_path_factory):
    """From a fit that was saved and opened, so that the unit must survive that too."""
    maxima = small_world.maxima.copy()
    maxima.attrs["unit"] = UNIT

    class Results:
        fit = tf.load_fit(tf.fuse(maxima, **quick).save(tmp_path_factory.mktemp("fit")))
        prediction = fit.predict(small_world.points(40))
        levels = prediction.return_levels(50, draws=500)
        held = fit.leave_one_out(period=50)

    return Results


@pytest.mark.parametrize("name", PLOTS)
def test_it_draws_on_the_given_axes_with_its_unit_and_leaves_the_style_alone(results, name):
    plot, count = PLOTS[name]
    before, (fig, axes) = dict(plt.rcParams), plt.subplots(1, count)
    drawn = plot(results, ax=axes)
    assert list(np.ravel(drawn)) == list(np.ravel(axes))
    assert plt.get_fignums() == [fig.number] and dict(plt.rcParams) == before
    assert all(ax.has_data() for ax in np.ravel(axes))
    fig.canvas.draw()
    assert any(UNIT in text.get_text() for text in fig.findobj(Text)) == (name not in UNITLESS)


@pytest.mark.parametrize("name", PLOTS)
def test_it_makes_its_own_figure(results, name):
    plot, count = PLOTS[name]
    drawn = np.ravel(plot(results))
    assert len(drawn) == count and plt.get_fignums() == [drawn[0].figure.number]


def test_the_curve_is_the_sites_gev_and_the_dots_are_its_maxima(small_fit):
    row = small_fit.sites.table.set_index("site").loc["simulation-03"]
    dots, curve = figures.return_curve(small_fit, "simulation-03").lines
    own = genextreme(-row.xi, row.mu, np.exp(row.log_sigma))
    assert_allclose(curve.get_ydata(), own.isf(1 / curve.get_xdata()))
    maxima = small_fit.maxima.query("site == 'simulation-03'")["value"]
    assert_allclose(dots.get_xydata()[-1], [len(maxima) + 1, maxima.max()])


def test_a_map_on_ordinary_axes_puts_each_site_at_its_longitude(small_fit):
    ax = figures.site_map(small_fit, "xi", source="gauge", ax=plt.subplots()[1])
    gauges, dots = small_fit.target_only.sites, ax.collections[-1]
    ticks = dict(zip([t.get_text() for t in ax.get_xticklabels()], ax.get_xticks(), strict=True))
    assert_allclose(dots.get_offsets()[:, 0] - ticks["80°W"], gauges["lon"] + 80)
    assert_allclose(dots.get_array(), gauges["xi"])


def test_a_profile_measures_its_line_and_leaves_out_far_sites(small_fit):
    lon, lat = small_fit.target_only.sites[["lon", "lat"]].iloc[0]
    levels = small_fit.return_levels([(lon, lat + step) for step in (-1, 0, 1)], draws=500)
    curve, rings = figures.profile(levels, fit=small_fit).lines
    assert_allclose(curve.get_xdata(), [0, 111.195, 222.39], rtol=1e-4)
    assert_allclose(rings.get_xydata(), [[111.195, small_fit.sites.return_levels()[0]]], rtol=1e-4)


def test_the_checks_show_the_holdouts_own_numbers(results):
    table = results.held.joint.table
    ax = figures.predicted_against_observed(results.held, "xi")
    assert_allclose(ax.lines[0].get_xydata(), table[["observed_xi", "xi"]])
    bars = figures.pit_histograms(results.held)[3].patches
    expected = np.histogram(results.held.joint.pit["return_level"], 5, (0, 1))[0]
    assert [bar.get_height() for bar in bars] == list(expected)


def test_the_matrix_keeps_a_sources_trend_with_its_other_components(refined_fit):
    ax = figures.correlation_matrix(refined_fit)
    assert [t.get_text() for t in ax.get_xticklabels()][:4] == ["log μ", "log σ", "ξ", "trend"]
    expected = refined_fit.joint.correlations().loc[("gauge", "trend"), ("simulation", "xi")]
    assert ax.images[0].get_array()[3, 6] == expected


def test_one_source_is_drawn_once(results):
    alone = replace(results.held, joint=results.held.target_only)
    assert len(figures.predicted_against_observed(alone, "mu").lines) == 2  # dots, and the diagonal


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (lambda r: figures.record(r.fit, "nowhere"), "no fitted site 'nowhere'.*gauge-01"),
        (lambda r: figures.qq(r.levels, SITE), "result of fuse or of fit_sites"),
        (lambda r: figures.site_map(r.fit, "shape"), "no 'shape'.*xi"),
        (lambda r: figures.profile(r.prediction.return_levels([10, 100], draws=100)), "10, 100"),
        (lambda r: figures.return_level_map(r.prediction), "table from return_levels"),
        (
            lambda r: figures.pit_histograms(r.held, ax=plt.subplots()[1]),
            "4 panels, but ax holds 1",
        ),
    ],
)
def test_a_wrong_request_names_its_cause(results, plot, message):
    with pytest.raises(tf.InputError, match=message):
        plot(results)
