"""The lessons' movable figures, against the library."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tailfuse as tf
from tailfuse.stage1 import profile


def open_lesson(page, site, number):
    page.goto(next(site.glob(f"notebooks/{number}_*.html")).as_uri())
    return json.loads(page.locator(".tailfuse-movable script").text_content())


def slide(page, **values):
    for name, value in values.items():
        page.locator(f".tailfuse-movable input[name={name}]").fill(str(value))
    return [
        float(n.replace("−", "-"))
        for n in re.findall(r": ([−\d.]+)", page.inner_text(".tl-readout"))
    ]


def shown(values):
    return pytest.approx(list(values), abs=0.0051)


def library_kriging(gauges, at, *, simulated=(), range_km=400, noise=0.05, correlation=0.0):
    """Lay the coast on the equator, and give a fitted model the figure's parameters."""

    def on_equator(km):
        return pd.DataFrame(
            {"lon": np.degrees(np.divide(km, tf.geometry.EARTH_RADIUS_KM)), "lat": 0.0}
        )

    km, values = np.transpose([*gauges, *simulated])
    sources = ["a"] * len(gauges) + ["b"] * len(simulated)
    sites = on_equator(km).assign(site=range(len(km)), source=sources, mu=values)
    sites[["log_sigma", "xi"]] = np.random.default_rng(0).normal(size=(len(km), 2))
    count = 3 * len(km)  # replicates whose covariance is exactly that of independent errors
    replicates = noise * np.sqrt(count - 0.5) * np.vstack([np.eye(count), -np.eye(count)])
    model = tf.fit_spatial(sites, replicates.reshape(-1, len(km), 3), target="a", starts=1, jobs=1)
    size, mixing = len(model.mean), [[1, 0], [correlation, np.sqrt(1 - correlation**2)]]
    loadings = 0.3 * np.kron(mixing, np.eye(3))[:size, :size]
    mean = np.repeat([1.5, 1.0], 3)[:size]
    model = replace(model, mean=mean, loadings=loadings, ranges_km=np.full(size, range_km))
    return model.krige(on_equator(np.atleast_1d(at))).parameters()


def test_the_shape_moves_by_keyboard(page, site):
    open_lesson(page, site, 30)
    for xi in (-0.4, 0, 0.33):
        assert slide(page, xi=xi) == shown(tf.gev.return_level([2, 100], 1, 0.15, xi))
    page.locator("input[name=xi]").press("ArrowRight")
    assert slide(page) == shown(tf.gev.return_level([2, 100], 1, 0.15, 0.34))
    assert page.inner_text("#fig-lesson-blocks .caption-number").strip() == "Figure L1.1"


def test_an_answer_is_checked_and_the_handout_is_offered(page, site):
    open_lesson(page, site, 30)
    box = page.locator("input[name=period_in_years]")
    for given, verdict in [("100", "Too low."), (f"{1 / (1 - 0.9**0.02):.0f}", "Right.")]:
        box.fill(given)
        box.press("Enter")
        assert page.locator("output").first.inner_text() == verdict
    link = page.get_by_text("without its solutions").get_attribute("href")
    assert "# Your work" in (site / "notebooks" / link).read_text(encoding="utf-8")


def test_record_length(page, site):
    open_lesson(page, site, 31)
    values = tf.gev.quantile(np.random.default_rng(0).uniform(size=120), 1, 0.15, 0.15)
    record = pd.DataFrame(
        {"site": "A", "lon": 0, "lat": 0, "year": 1801 + np.arange(120), "value": values}
    )
    fits = tf.fit_sites(record)
    mu, log_sigma, xi, _ = tf.bootstrap(fits, replicates=400, jobs=1).values[:, 0].T
    bounds = np.nanquantile(tf.gev.return_level(100, mu, np.exp(log_sigma), xi), [0.025, 0.975])
    assert slide(page, frame=120) == shown([fits.return_levels().item(), *bounds])


def test_gauges_move_by_keyboard_and_by_touch(page, site):
    gauges = open_lesson(page, site, 32)["gauges"]
    handle = page.locator(".tl-handle").nth(3)
    for key in ("ArrowRight", "ArrowRight", "ArrowUp"):
        handle.press(key)
    gauges[3] = [1040, 1.45]
    expected = library_kriging(gauges, 1300, range_km=900, noise=0.2)
    assert slide(page, range=900, noise=0.2) == shown(expected.loc[0, ["mu", "se_mu"]])

    handle.scroll_into_view_if_needed()
    box, touch = handle.bounding_box(), page.context.new_cdp_session(page)
    for kind, shift in [("Start", 16), ("Move", 30), ("Move", 50), ("End", None)]:
        points = [{"x": box["x"] + shift, "y": box["y"] + shift}] if shift else []
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    gauges[3] = [float(n) for n in re.findall(r"\d[\d.]*\d", handle.get_attribute("aria-label"))]
    assert gauges[3][0] > 1150 and gauges[3][1] < 1.3
    expected = library_kriging(gauges, 1300, range_km=900, noise=0.2)
    assert slide(page) == pytest.approx(list(expected.loc[0, ["mu", "se_mu"]]), abs=0.01)


def test_the_correlation_between_sources(page, site):
    data = open_lesson(page, site, 33)
    km, real, invented = (np.array(data[name]) for name in ("x", "real", "invented"))
    truth, simulated = 1.5 + 0.3 * real, 1 + 0.3 * (-0.8 * real + 0.6 * invented)
    gauges, sites = (
        np.transpose([km, truth])[np.int_(data["gauges"])],
        np.transpose([km, simulated])[np.int_(data["sites"])],
    )
    maps = (
        library_kriging(gauges, km, simulated=sites, correlation=-0.8),
        library_kriging(gauges, km),
    )
    assert slide(page, correlation=-0.8) == shown(
        np.sqrt(np.mean((m["mu"] - truth) ** 2)) for m in maps
    )


def test_hiding_a_block(page, site):
    gauges = np.array(open_lesson(page, site, 34)["gauges"])
    misses = (
        library_kriging(np.delete(gauges, range(3, 9), 0), gauges[3:9, 0])["mu"] - gauges[3:9, 1]
    )
    assert slide(page, first=4, count=6) == shown([np.sqrt(np.mean(misses**2))])


def test_the_height_of_one_storm(page, site, paper_maxima):
    least = open_lesson(page, site, 35)["sliders"]["frame"]["min"]
    record = paper_maxima[paper_maxima["site"] == "8518750"].copy()
    record.loc[record["year"] == 2012, "value"] = least
    found = profile.intervals(tf.fit_sites(record, trend="NOAA"), "8518750")
    page.locator("input[name=frame]").press("Home")
    assert slide(page) == shown(found.loc[0, ["return_level", "lower", "upper"]])
