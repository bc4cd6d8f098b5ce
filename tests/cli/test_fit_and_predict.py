import io
import json
import sys

import pandas as pd
import pytest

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
