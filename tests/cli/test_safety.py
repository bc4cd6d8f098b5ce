"""No command destroys an input, and Ctrl-C never shows a traceback."""

import os
import subprocess
import sys

import pytest

from tailfuse.cli import main


@pytest.mark.parametrize("link", [os.rename, os.link, os.symlink])
@pytest.mark.parametrize(
    "command",
    [
        "fit synthetic --predictor x --predictor-table {} --out {folder}",
        "fit absent.csv --coordinates {} --out {folder}",
        "fit {} --out {folder}/../out",
        "maxima {} --out {folder}/sites.csv",
        "maxima absent.csv --coordinates {} --report {folder}/sites.csv",
    ],
)
def test_an_input_is_never_overwritten(tmp_path, capsys, link, command):
    (folder := tmp_path / "out").mkdir()
    (path := tmp_path / "mine.csv").write_text("precious")
    link(path, folder / "sites.csv")
    given = path if path.exists() else folder / "sites.csv"
    assert main(command.format(given, folder=folder).split()) == 2
    assert "would overwrite" in capsys.readouterr().err and given.read_text() == "precious"


def test_an_input_is_not_appended_to(tmp_path):
    (path := tmp_path / "series.csv").write_text("time,level\n")
    with path.open("a") as file:
        command = [sys.executable, "-m", "tailfuse", "maxima", path]
        result = subprocess.run(command, stdout=file, stderr=subprocess.PIPE, text=True)
    assert result.returncode == 2 and "also standard output" in result.stderr


def test_an_interruption_while_numpy_loads_gives_one_line():
    script = """
import runpy, signal, sys
sys.addaudithook(lambda e, a: e == "import" and a[0] == "numpy" and signal.raise_signal(2))
signal.signal(2, signal.default_int_handler)
sys.argv = ["tailfuse", "--version"]
runpy.run_module("tailfuse", run_name="__main__")
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, len(result.stderr.splitlines())) == (130, 1)
