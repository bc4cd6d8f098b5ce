"""A message names the Python argument to a Python caller, and the flag on the command line."""

import ast
import inspect
import io
import pickle
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tailfuse as tf
from tailfuse._common import options, parallel
from tailfuse._common.messages import listed, quote, warn
from tailfuse.cli import build_parser, main
from tailfuse.io import station_years

PACKAGE = Path(tf.__file__).parent
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")
COMMANDS = {
    name: {flag for action in parser._actions for flag in action.option_strings}
    for name, parser in build_parser()._subparsers._group_actions[0].choices.items()
}
FUNCTIONS = {
    "maxima": [station_years],
    "fit": [tf.read_maxima, tf.Settings, tf.fuse],
    "predict": [tf.read_points, tf.Fit.return_levels],
}
# These speak only to a command's user, or call other programs.
NOT_FOR_PYTHON = ("cli/", "book/build/", "book/freshness.py", "book/study.py", "worlds.py")
TABLE = "site,lon,lat,year,HW,LW\n" + "".join(f"A,1,2,{2000 + i},1.{i},0.1\n" for i in range(3))


def library_strings():
    for path in sorted(PACKAGE.rglob("*.py")):
        name = path.relative_to(PACKAGE).as_posix()
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
            if is_text and node not in docstrings and not name.startswith(NOT_FOR_PYTHON):
                yield name, node.value


def test_every_flag_in_the_library_is_a_commands_and_stands_for_a_real_argument():
    flags = {flag for _, text in library_strings() for flag in FLAG.findall(text)}
    assert len(flags) > 40
    for flag in flags - {"--out", "--report"}:  # these stand for functions
        name = re.search(r"\w+", options.as_argument(flag))[0]
        takers = [
            f for command in FUNCTIONS if flag in COMMANDS[command] for f in FUNCTIONS[command]
        ]
        assert any(name in inspect.signature(f).parameters for f in takers), flag


def test_no_string_of_the_library_shows_a_python_caller_a_flag_or_a_command():
    for name, text in library_strings():
        if name != "_common/options.py" and not name.startswith("book/"):
            shown = options.for_python(text)
            assert not FLAG.search(shown) and "`tailfuse " not in shown, (name, text)


@pytest.mark.parametrize("reader", options.READERS)
def test_a_reader_that_a_message_names_takes_the_argument(reader):
    arguments = inspect.signature(getattr(tf, reader)).parameters
    assert {options.argument_of(flag) for flag in options.READERS[reader]} <= set(arguments)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("--min-years 3", {"min_years": 3}),
        ("--offset -4.2", {"offset": -4.2}),
        ("--column value=HW", {"columns": {"value": "HW"}}),
        ("--column source='Data type'", {"columns": {"source": "Data type"}}),
        ("--exclude Pier@1995", {"exclude": "Pier@1995"}),
        ("--exclude Pier@", {"exclude": "Pier@"}),
        ("--exclude 8.1@2019-05-05T14:00", {"exclude": "8.1@2019-05-05T14:00"}),
        ("""--exclude 'L'"'"'Île --site 2@1995'""", {"exclude": "L'Île --site 2@1995"}),
        ("--keep-peaks", {"keep_peaks": True}),
        ("--no-trend", {"trend": False}),
        ("--model refined", {"model": "refined"}),
        ("--source-name 'NOAA'", {"source": "NOAA"}),
        ("--datum mean", {"datum": "mean"}),
        ("--decimal ,", {"decimal": ","}),
        ("--missing 0", {"missing": [0]}),
        ("--start 1979-01-01", {"start": "1979-01-01"}),
    ],
)
def test_a_value_can_be_pasted(written, meant):
    shown = options.respell(f"Give {written}.", options.as_argument)
    assert eval(f"dict({shown.removeprefix('Give ').removesuffix('.')})") == meant


@pytest.mark.parametrize(
    "text",
    [
        "a--site.csv: empty.",
        "--sheet.csv, row 2: empty.",
        "runs/old --min-years 3/data.csv, row 2: empty.",
        "Left out Pier -- north (gauge) and A--site (gauge).",
        f"The fit's site {quote('B --site 3')} and the places' {quote('--no-trend')} differ.",
        f"Left out {listed(['B --site 3 (gauge)', '--no-trend (gauge)'])}.",
        "Column " + quote("it's --unit m") + " is empty.",
    ],
)
def test_the_users_own_text_is_untouched(text):
    assert str(tf.InputError(f"{text} Give --min-years 3.")) == f"{text} Give min_years=3."


def test_both_wordings_survive_a_worker_and_a_pickle():
    def fail(_):
        raise tf.InputError("Give --min-years 3.")

    with pytest.raises(tf.InputError) as caught:
        parallel.run(fail, [1, 2], jobs=2)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert (error.args, error.with_flags) == (("Give min_years=3.",), "Give --min-years 3.")


def test_a_filter_matches_the_text_that_is_shown():
    with warnings.catch_warnings(action="ignore"):
        warnings.filterwarnings("error", "Give min_years=3", tf.TailfuseWarning)
        with pytest.raises(tf.TailfuseWarning):
            warn("Give --min-years 3.")


def test_advice_names_the_function_that_takes_the_argument(tmp_path, capsys):
    path = tmp_path / "my --sheet 2.csv"
    path.write_text(TABLE.replace("lon", "across").replace("HW", "value"))
    advice = f'{path}: there is no \'lon\' column.* with columns={{"lon": "HEADER"}}'
    with pytest.raises(tf.InputError, match=advice + ".*argument of tailfuse.read_maxima"):
        tf.fuse(path)
    for reader in (tf.read_maxima, tf.read_points, tf.datasets.load):
        with pytest.raises(tf.InputError, match=advice + "(?!.*argument of)"):
            reader(path)
    assert main(["fit", str(path), "--out", str(tmp_path / "fit")]) == 2
    assert re.search("with --column lon=HEADER(?!.*argument of)", capsys.readouterr().err)


def test_advice_on_points_names_their_reader():
    message = "Name it with --column lon=HEADER."
    assert "tailfuse.read_points" in options.for_python(message, ["return_levels", "read_points"])


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("fit synthetic --out {} --replicates 1", "error: --replicates must be"),
        ("fit synthetic --out {} --taper-km 0", "error: --taper-km must be"),
        ("fit synthetic --out {} --min-years 900", "synthetic: No site can .* See --min-years."),
        ("fit synthetic --out {} --source-name A", "so --source-name does not apply"),
        ("maxima {}.csv --lon 1 --lat 95", "error: --lat: '95.0'"),
    ],
)
def test_the_command_shows_flags_also_in_wrapped_errors(flags, said, tmp_path, capsys):
    assert main([word.format(tmp_path / "out") for word in flags.split()]) == 2
    assert re.search(said, capsys.readouterr().err)


@pytest.mark.filterwarnings("ignore::tailfuse.TailfuseWarning")
def test_a_table_of_findings_has_its_readers_wording_and_its_advice_works(tmp_path):
    days = pd.date_range("2000-01-01", "2011-12-31", name="time")
    levels = pd.Series(np.random.default_rng(0).normal(1, 0.1, len(days)), days, name="level (m)")
    levels["2005-06-01"] = 40
    levels.to_csv(path := tmp_path / "pier.csv")
    station = {"site": "Old Pier", "lon": 1, "lat": 2, "min_years": 5}
    advice = re.search(r"\((exclude=.*?) leaves", "".join(station_years(path, **station).findings))
    assert station_years(path, **station, **eval(f"dict({advice[1]})"))["value"].max() < 2
    flags = ["--site", "Old Pier", "--lon", "1", "--lat", "2", "--min-years", "5", "--report"]
    assert main(["maxima", str(path), *flags, str(tmp_path / "report.csv")]) == 0
    assert "(--exclude 'Old Pier@2005-06-01" in (tmp_path / "report.csv").read_text()


@pytest.mark.filterwarnings("ignore::tailfuse.TailfuseWarning")
def test_the_advice_on_a_column_of_years_works_on_the_command_line(tmp_path, capsys):
    maxima = tf.datasets.synthetic(sites={"gauge": 8}, seed=1)
    fit = tf.fuse(maxima, model="refined", replicates=30, starts=1, jobs=1)
    fit.save(tmp_path)
    points = maxima[["lon", "lat"]].head(2).assign(year=[1990, 2020])
    points.to_csv(tmp_path / "points.csv", index=False)
    command = ["predict", str(tmp_path), "--at", str(tmp_path / "points.csv"), "--jobs", "1"]
    assert main(command) == 0
    advice = re.search(r"use (--year .*)\.", capsys.readouterr().err)[1]
    assert main([*command, *shlex.split(advice)]) == 0
    levels = pd.read_csv(io.StringIO(capsys.readouterr().out))["return_level"]
    expected = [fit.return_levels(points[:1], year=y)["return_level"][0] for y in (1990, 2020)]
    assert levels.tolist() == pytest.approx(expected)
