import io
import json
import sys

import pandas as pd
import pytest

import tailfuse as tf
from tailfuse.cli import main

QUICK = ["--replicates", "80", "--starts", "2", "--jobs", "1"]


@pytest.fixture
def files(small_world, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small_world.maxima.to_csv("maxima.csv", index=False)
    small_world.points(3).to_csv("points.csv", index=False)
    return tmp_path


def test_fit_then_predict_give_the_librarys_numbers(files, small_world, small_fit, capsys):
    assert main(["fit", "maxima.csv", "--out", "out", *QUICK]) == 0
    printed = capsys.readouterr()
    assert printed.out == ""
    assert all(word in printed.err for word in ("Bootstrap: done", "gauge (change with --target)"))
    assert "\r" not in printed.err and printed.err.count("Bootstrap:") == 1
    summary = json.loads((files / "out/summary.json").read_text())
    assert summary["nll"] == pytest.approx(small_fit.joint.nll)
    assert list(summary["cross_source_correlation"]) == ["mu", "log_sigma", "xi"]
    assert 0 < summary["loo"]["joint"]["rl_rmse"] != summary["loo"]["target_only"]["rl_rmse"]
    header = (files / "out/sites.csv").read_text().splitlines()[0]
    assert header.startswith("site,source,lon,lat,n_years,mu,log_sigma,xi,")

    assert main(["predict", "out", "--at", "points.csv", "--period", "2.5", "--period", "100"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert " ".join(table) == "lon lat period return_level se lower upper predictive_level"
    expected = small_fit.return_levels(small_world.points(3), [2.5, 100])
    pd.testing.assert_frame_equal(table, expected[table.columns], rtol=1e-6)


def test_only_the_refined_model_gives_other_years(files, small_fit, refined_fit, capsys):
    later = ["--at", "points.csv", "--year", "2050"]
    assert main(["predict", str(small_fit.save("paper")), *later]) == 2
    assert "--model refined" in capsys.readouterr().err
    assert main(["predict", str(refined_fit.save("refined")), *later]) == 0
    printed = capsys.readouterr()
    assert "not a climate projection" in printed.err and len(printed.out.splitlines()) == 4


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda m: m.drop(columns="lat"), ["lat"]),
        (lambda m: m.assign(value=["high", *m["value"][1:]]), ["high", "value"]),
        (lambda m: pd.concat([m, m[:1].assign(value=9.0)]), ["gauge-01"]),
        (lambda m: m.assign(lat=m["lat"] + 100), ["lat"]),
        (lambda m: m.assign(value=1.5), ["gauge-01", "constant"]),
        (lambda m: m[m["year"] > 2017], ["gauge-01", "too short"]),
    ],
)
def test_bad_data_exit_with_one_message(files, small_world, capsys, spoil, words):
    spoil(small_world.maxima).to_csv("bad.csv", index=False)
    assert main(["fit", "bad.csv", "--out", "out", *QUICK]) == 2
    message = capsys.readouterr().err
    assert message.count("error:") == 1 and all(word in message for word in ["bad.csv", *words])
    assert not (files / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("fit absent.csv --out out", "absent.csv"),
        ("fit maxima.csv --out points.csv/out", "points.csv is not a folder"),
        ("fit maxima.csv --out out --replicates 99999999", "20,000"),
        ("predict nowhere --at points.csv", "no saved fit"),
        ("predict good --at points.csv --period 1", "above 1"),
    ],
)
def test_bad_arguments_exit_with_one_message(files, small_fit, capsys, arguments, words):
    small_fit.save("good")
    assert main(arguments.split()) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize("year", ["30", "203", "20300", "-2030"])
def test_a_slip_in_a_year_is_refused(files, refined_fit, capsys, year):
    refined_fit.save("fit")
    assert main(["predict", "fit", "--at", "points.csv", "--year", year]) == 2
    assert main(["fit", "maxima.csv", "--out", "out", "--reference-year", year]) == 2
    assert capsys.readouterr().err.count(f"year {year} is more than 300 years from") == 2


def test_years_that_count_from_one_have_their_own_range(files, small_world, refined_fit, capsys):
    zero = small_world.maxima["year"].min() - 1
    small_world.maxima.assign(year=lambda m: m["year"] - zero).to_csv("run.csv", index=False)
    options = ["--model", "refined", "--reference-year", str(2000 - zero), *QUICK]
    assert main(["fit", "run.csv", "--out", "out", *options]) == 0
    assert main(["predict", "out", "--at", "points.csv", "--year", "30"]) == 0
    levels = pd.read_csv(io.StringIO(capsys.readouterr().out))["return_level"]
    expected = refined_fit.return_levels(small_world.points(3), year=zero + 30)["return_level"]
    assert list(levels) == pytest.approx(list(expected), rel=1e-3)
    assert main(["predict", "out", "--at", "points.csv", "--year", "2030"]) == 2


@pytest.fixture
def mine(files, small_world, monkeypatch):
    """Nine gauges stand in for the paper's, and the other three are the user's, in feet."""
    maxima = small_world.maxima.replace({"source": {"gauge": "NOAA"}})
    own = maxima["site"].isin(["gauge-02", "gauge-05", "gauge-09"])
    monkeypatch.setattr(tf.datasets, "paper", lambda: maxima[~own].copy())
    table = maxima[own].assign(**{"HW (ft)": lambda m: m["value"] / 0.3048, "note": "mine"})
    table = table.drop(columns=["source", "value"])
    table.to_csv("mine.csv", index=False)
    return table


def add_mine(*flags):
    return main(["fit", "paper", "mine.csv", "--column", "value=5", "--out", "out", *QUICK, *flags])


def test_own_gauges_join_the_papers_source(mine, small_fit, capsys):
    assert add_mine("--source-name", "noaa") == 0
    assert "NOAA (change with --target), because it has the fewest" in capsys.readouterr().err
    fit = tf.load_fit("out")
    assert list(fit.maxima["value"]) == pytest.approx(list(small_fit.maxima["value"]))
    assert fit.summary()["sites"] == {"NOAA": 12, "simulation": 25} and fit.sites.unit == "m"
    assert fit.maxima["note"].count() == len(mine)


def test_own_gauges_that_displace_the_target_draw_a_warning(mine, capsys):
    assert add_mine("--quiet") == 0
    assert "'observed' becomes the target in place of NOAA" in capsys.readouterr().err
    assert add_mine("--target", "NOAA") == 0
    told = capsys.readouterr().err
    assert "NOAA, as you named with --target" in told and "becomes the target" not in told


def test_a_site_that_the_paper_has_takes_only_new_years(mine):
    paper = tf.datasets.paper()
    known = paper[paper["site"] == "gauge-01"]
    later = known[-2:].assign(year=known["year"].max() + pd.RangeIndex(1, 3))
    assert len(tf.datasets.load(["paper", later])) == len(paper) + 2
    with pytest.raises(tf.InputError, match="already has site 'gauge-01' of 'NOAA' in 2 years"):
        tf.datasets.load(["paper", known[-2:]])
    with pytest.raises(tf.InputError, match="at lon -?[0-9.]+, lat .* Give yours that position"):
        tf.datasets.load(["paper", later.assign(lon=later["lon"] + 0.1)])
    with pytest.warns(tf.TailfuseWarning, match="'Pier' of 'NOAA' is within 1 km of 'gauge-01'"):
        tf.datasets.load(["paper", known.assign(site="Pier")])


def test_exclude_reaches_both_the_paper_and_own_gauges(mine):
    options = {"columns": {"value": "HW"}, "exclude": ["gauge-01@", "gauge-02@", "2010"]}
    with pytest.warns(tf.TailfuseWarning):
        maxima = tf.datasets.load(["paper", "mine.csv"], **options)
    assert maxima["site"].nunique() == 35 and 2010 not in set(maxima["year"])


@pytest.mark.parametrize(("datum", "differs"), [("MLLW", True), ("mean level 1983-2001", False)])
def test_the_datum_of_own_gauges_is_held_against_the_papers(mine, capsys, datum, differs):
    mine.assign(datum=datum).to_csv("mine.csv", index=False)
    assert add_mine("--source-name", "NOAA") == 0
    assert ("Datums differ" in capsys.readouterr().err) == differs
    assert tf.load_fit("out").sites.datum == ("" if differs else "MSL 1983-2001")


def test_a_datum_labels_every_level(files, small_world, small_fit, monkeypatch, capsys):
    from matplotlib.figure import Figure
    from matplotlib.text import Text

    datum, drawn, savefig = "$x^$ zero", {}, Figure.savefig

    def record(figure, path, **options):
        drawn[path.stem] = " ".join(" ".join(t.get_text() for t in figure.findobj(Text)).split())
        savefig(figure, path, **options | {"dpi": 30})

    maxima = small_world.maxima.copy()
    maxima.attrs["datum"] = datum
    monkeypatch.setattr(tf.datasets, "synthetic", lambda: maxima)
    monkeypatch.setattr(Figure, "savefig", record)
    assert main(["fit", "synthetic", "--out", "out", "--plot", *QUICK]) == 0
    assert main(["predict", "out", "--at", "points.csv"]) == 0
    printed = capsys.readouterr()
    assert printed.err.count(f"in m above '{datum}'") == 2 and datum not in printed.out
    assert json.loads((files / "out/summary.json").read_text())["datum"] == datum
    labelled = {name for name, text in drawn.items() if f"(m above {datum})" in text}
    assert labelled == {"site-estimates", "return-curves", "return-levels", "leave-one-out"}

    assert main(["predict", str(small_fit.save("bare")), "--at", "points.csv"]) == 0
    assert "above" not in capsys.readouterr().err and small_fit.summary()["datum"] is None


@pytest.mark.parametrize("west", [174, -5])
def test_the_map_follows_the_sites_round_the_globe(west, quick, tmp_path, monkeypatch):
    """Simulated sites sit beside the gauges, and the map must still fill the coast between."""
    from tailfuse.figures import overview

    maxima = tf.datasets.synthetic(sites={"gauge": 7}, seed=2)
    number = maxima.groupby("site").ngroup()
    gauges = maxima.assign(lon=west + 2.0 * number, lat=-35 + 0.5 * number)
    beside = gauges.assign(source="model", lon=gauges["lon"] + 0.01, value=gauges["value"] * 1.1)
    maps, draw = [], overview.return_level_map
    monkeypatch.setattr(overview, "DPI", 20)
    monkeypatch.setattr(
        overview,
        "return_level_map",
        lambda levels, fit: maps.append(levels) or draw(levels, fit=fit),
    )
    overview.save_overview(tf.fuse([gauges, beside], **quick), tmp_path, jobs=1)
    east = (maps[0]["lon"] - west + 180) % 360 - 180
    assert east.between(-2, 14).all() and east.sort_values().diff().max() < 0.5


def test_plot_writes_pictures_beside_the_fit(files):
    from PIL import Image

    from tailfuse.figures.overview import FILES

    assert main(["fit", "maxima.csv", "--out", "out", "--plot", "--quiet", *QUICK]) == 0
    assert {path.name for path in (files / "out").glob("*.png")} == set(FILES)
    assert all(len(Image.open(files / "out" / name).getcolors(10**6)) > 50 for name in FILES)


def test_plot_without_its_extra_is_refused_before_the_fit(files, monkeypatch, capsys):
    monkeypatch.delattr("tailfuse.figures", raising=False)
    monkeypatch.delitem(sys.modules, "tailfuse.figures", raising=False)
    monkeypatch.setitem(sys.modules, "cartopy", None)
    assert main(["fit", "maxima.csv", "--out", "out", "--plot"]) == 2
    assert "'plot' extra" in capsys.readouterr().err and not (files / "out").exists()
