"""The explorer, opened as a file, against the library."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest

import tailfuse as tf
from tailfuse.book import Study, number
from tailfuse.book.build.pages import explorer_html
from tailfuse.book.explorer import MAX_PLACES, content, datums_at, places_of
from tailfuse.geometry import distance_km

LEVELS = ["return_level", "lower", "upper"]
HOSTILE = ["</script><img src=x onerror=alert(1)>", "$x$ | *y*", "{glue}`z`"]


@pytest.fixture
def explorer(page, site):
    page.goto((site / "notebooks/40_explorer.html").as_uri())
    return page


def part(page, name):
    return page.locator(f"[data-part={name}]")


def text(page, name):
    return part(page, name).text_content().replace("\u00a0", " ")


def fits_of(study):
    return {"refined": study.refit(**study.best), "paper": study.fit}


def library(fit, points, period, year):
    """The joint and the target-only levels."""
    points = points[["lon", "lat"]]
    elapsed = 0 if year is None else year - fit.settings.reference_year
    alone = fit.target_only.krige(points).after(elapsed)
    return (
        fit.return_levels(points, period, year=year, jobs=1)[LEVELS],
        alone.return_levels(period, seed=fit.settings.seed, jobs=1)[LEVELS],
    )


def assert_shows_the_librarys_values(page, study, fits, places):
    rows = np.linspace(0, len(places) - 1, 4).astype(int)
    choices = [("paper", 100, None), ("refined", 2, 2000 if study.trend else None)]
    choices += [("refined", 1000, 2050 if study.trend else None)]
    for model, period, year in choices:
        part(page, "model").select_option(index=list(fits).index(model))
        part(page, "period").select_option(str(period))
        if year:
            part(page, "year").fill(str(year))
        tables = library(fits[model], places.iloc[rows], period, year)
        joint, alone = (t.map(lambda x: number(x, study.decimals)).to_numpy() for t in tables)
        unit = f" {study.unit}".rstrip()
        for row, ours, own in zip(rows, joint, alone, strict=True):
            part(page, "place").fill(str(row))
            assert text(page, "name") == places["name"][row]
            assert text(page, "level") == ours[0] + unit
            assert text(page, "interval") == f"{ours[1]} to {ours[2]}{unit}"
            if len(study.sources) > 1:
                assert text(page, "alone") == own[0] + unit
                assert text(page, "alone-interval") == f"({own[1]} to {own[2]}{unit})"


def downloaded(page):
    with page.expect_download() as download:
        part(page, "download").press("Enter")
    return download.value.path()


def test_values_and_table_equal_the_librarys_on_the_papers_data(explorer, paper_maxima):
    study = Study(dataset="paper")
    fits, places = fits_of(study), places_of(study)
    assert_shows_the_librarys_values(explorer, study, fits, places)
    assert "not a climate projection" in text(explorer, "caution")
    for words in ("1983–2001", "Reference year: 2000", "research estimates, not design values"):
        assert words in text(explorer, "terms")

    table = pd.read_csv(downloaded(explorer))
    assert table[["lon", "lat"]].to_numpy() == pytest.approx(places[["lon", "lat"]].to_numpy())
    assert table.loc[0, ["model", "year", "period"]].tolist() == ["refined", 2050, 1000]
    some = table[::20]
    joint, alone = library(fits["refined"], some, 1000, 2050)
    digits = {"abs": 1e-4, "rel": 1e-5}  # four decimals, and a fit repeated on another processor
    assert some[LEVELS].to_numpy() == pytest.approx(joint.to_numpy(), **digits)
    baseline = some.filter(like="target_only").to_numpy()
    assert baseline == pytest.approx(alone.to_numpy(), **digits)


def test_the_keyboard_reaches_and_works_every_control(explorer):
    part(explorer, "menu").focus()
    keys = {"model": "Home", "in": "Enter", "out": "Enter", "wall": "3", "rise": "1"}
    order = "menu period model year unit datum rise in out place wall life"
    for name in order.split():
        assert explorer.evaluate("document.activeElement.dataset.part") == name
        before = explorer.inner_html(".tailfuse-explorer")
        explorer.keyboard.press(keys.get(name, "ArrowDown"))
        assert name == "model" or explorer.inner_html(".tailfuse-explorer") != before, name
        explorer.keyboard.press("Tab")
    assert explorer.evaluate("document.activeElement.dataset.part") == "download"
    assert part(explorer, "place").get_attribute("aria-valuetext") == text(explorer, "name")


def test_a_tap_picks_a_place_and_a_mouse_previews_one(explorer):
    def centre_of(city):
        label = part(explorer, "map").get_by_text(city)
        label.scroll_into_view_if_needed()
        box = label.bounding_box()
        return box["x"], box["y"] + box["height"] / 2

    explorer.touchscreen.tap(*centre_of("Miami"))
    assert text(explorer, "position").startswith(("25.", "26."))
    assert not part(explorer, "tip").is_visible()
    chosen = text(explorer, "name")
    explorer.mouse.move(*centre_of("Corpus Christi"))
    assert "Corpus Christi" in part(explorer, "tip").inner_text()
    assert text(explorer, "name") == chosen


def test_it_opens_on_the_best_model_now_and_a_city_leads_to_its_gauge(explorer, paper_maxima):
    assert f"in {datetime.date.today().year}" in text(explorer, "meaning")
    assert "uses the tide" in text(explorer, "about")
    part(explorer, "year").fill("2000")
    part(explorer, "menu").select_option(label="Corpus Christi")
    part(explorer, "menu").select_option(label="New York")
    assert "Battery" in text(explorer, "name")
    own = fits_of(Study(dataset="paper"))["refined"].sites
    battery = own.table["site"] == "8518750"
    assert text(explorer, "own") == f"{own.return_levels()[battery].item():.2f} m"
    assert (
        explorer.locator(".tx-observed").count() == (own.table["n_years"][battery].item() + 1) // 2
    )
    part(explorer, "model").select_option("paper")
    assert part(explorer, "year").is_disabled() and "in 2000" in text(explorer, "meaning")


@pytest.mark.parametrize(("unit", "size"), [("m", 1), ("ft", 0.3048)])
def test_every_unit_datum_and_rise_agrees_with_the_library(explorer, paper_maxima, unit, size):
    study = Study(dataset="paper")
    fits, places = fits_of(study), places_of(study)
    row = places.index[places["site"] == "8518750"].item()
    point, station = (
        places.loc[[row], ["lon", "lat"]],
        tf.datasets.tides().set_index("station").loc["8518750"],
    )
    zeros = {"MSL": 0, **datums_at(point).iloc[0].drop("km")}
    assert [zeros["MHHW"], zeros["NAVD88"]] == pytest.approx(
        list(station[["mhhw", "navd88"]]), abs=0.01
    )
    part(explorer, "unit").select_option(unit)
    part(explorer, "wall").fill(str(wall := round(2.5 / size)))
    for model, rise in [("refined", None), ("refined", 1.0), ("paper", 1.0)]:
        part(explorer, "model").select_option(model)
        part(explorer, "rise").fill(str(rise or ""))
        part(explorer, "year").fill("2050")
        kriged, lift = fits[model].predict(point, year=None if rise else 2050), (rise or 0) * size
        levels = kriged.return_levels(100)[LEVELS].to_numpy()[0] + lift
        for datum, zero in zeros.items():
            part(explorer, "datum").select_option(datum)
            level, lower, upper = (number(x, 2 - (unit == "ft")) for x in (levels - zero) / size)
            assert text(explorer, "level") == f"{level} {unit}"
            assert text(explorer, "interval") == f"{lower} to {upper} {unit}"
            chance = kriged.exceedance(wall * size + zero - lift, years=30, rise=rise and lift / 50)
            said = re.search(r"2050 to 2079 is (?:over )?([\d.]+)%", text(explorer, "chance"))[1]
            assert float(said) == pytest.approx(
                min(99, 100 * chance.item()), abs=0.06 if "." in said else 0.51
            )


def test_the_address_keeps_a_zoomed_view_and_cautions_appear(explorer):
    part(explorer, "menu").select_option(label="New Orleans")
    part(explorer, "period").select_option("1000")
    part(explorer, "wall").fill("4")
    before = part(explorer, "map").inner_html()
    part(explorer, "in").tap()
    assert part(explorer, "map").inner_html() != before
    assert "too wide to mean much" in text(explorer, "caution")
    explorer.wait_for_url("**view=2*")
    seen = explorer.inner_text(".tailfuse-explorer")
    explorer.reload()
    assert explorer.inner_text(".tailfuse-explorer") == seen
    explorer.goto(explorer.url.partition("?")[0] + "?at=-97.4,26.8&datum=NAVD88&period=junk")
    assert (
        "No tide station within 10 km" in text(explorer, "caution")
        and text(explorer, "level") == "– m"
    )
    part(explorer, "datum").select_option("MSL")
    assert "The nearest tide station is" in text(explorer, "caution")


def inland_table(folder, n_sources):
    rng = np.random.default_rng(0)
    rows = [
        (f'={site},"é"{source}', source, lon, lat, year, rng.gumbel(800 + 50 * (lat - 37), 200))
        for source, n in zip(HOSTILE[:n_sources], (5, 7, 9), strict=False)
        for site, (lon, lat) in enumerate(rng.uniform((-101, 37), (-97, 40), (n, 2)))
        for year in range(1980, 2020)
    ]
    frame = pd.DataFrame(rows, columns=["site", "source", "lon", "lat", "year", "value"])
    frame.to_csv(folder / "rain.csv", index=False)
    return str(folder / "rain.csv")


@pytest.mark.parametrize(("n_sources", "trend"), [(1, True), (3, False)])
def test_a_users_data_work_and_their_names_stay_text(
    page, site, tmp_path, monkeypatch, n_sources, trend
):
    monkeypatch.setenv("TAILFUSE_BOOK_CACHE", str(tmp_path))
    small = {"replicates": 40, "starts": 1, "grid_km": 60, "seed": 3}
    study = Study(dataset=inland_table(tmp_path, n_sources), trend=trend, **small)
    fits, places = fits_of(study), places_of(study)
    html = (site / "notebooks/40_explorer.html").read_text(encoding="utf-8")
    start = html.index('<div class="tailfuse-explorer')
    end = html.index("</noscript></div>", start) + len("</noscript></div>")
    path = site / f"notebooks/own-{n_sources}.html"
    own = explorer_html(content(study, fits, places))
    path.write_text(html[:start] + own + html[end:], encoding="utf-8")
    page.goto(path.as_uri())

    assert_shows_the_librarys_values(page, study, fits, places)
    assert text(page, "target") == HOSTILE[0]
    assert not page.locator(".tailfuse-explorer img").count()
    assert part(page, "baseline").is_visible() == (n_sources > 1)
    assert part(page, "year").is_visible() == trend
    assert not any(part(page, name).is_visible() for name in ("unit", "datum", "rise"))
    part(page, "model").select_option("paper")
    assert "too narrow" in text(page, "caution")
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    saved = downloaded(page)
    assert not pd.read_csv(saved)["place"].str.startswith("=").any()
    assert tf.read_points(saved)["place"].tolist() == places["name"].tolist()


def test_places_are_named_after_what_is_near_them():
    places = places_of(Study(dataset="synthetic"))
    miami = places[places["menu"] == "Miami"]
    assert distance_km(miami[["lon", "lat"]], [(-80.19, 25.76)]).item() < 15
    assert miami["name"].item().endswith("km from Miami")
    assert places.attrs["left_out"] == 0


def test_a_fine_grid_is_thinned_and_counted():
    study = Study(dataset="synthetic", grid_km=2)
    places, sites = places_of(study), (study.sites["source"] == study.target).sum()
    assert (len(places), places["is_site"].sum()) == (MAX_PLACES, sites)
    assert places.attrs["left_out"] == len(study.grid) + sites - MAX_PLACES


def test_a_users_points_keep_their_names(tmp_path):
    (tmp_path / "points.csv").write_text("Name,lon,lat\nPier,-76.3,36.9\n,-80.1,25.8\n")
    places = places_of(Study(dataset="synthetic", points=str(tmp_path / "points.csv")))
    assert places["menu"][0] == "Pier"
    assert " km from " in places["menu"][1]
