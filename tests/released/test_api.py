"""Today's package, against the names, signatures and flags that have been released."""

import dataclasses
import importlib
import inspect
import pickle
import re
import runpy
import subprocess
import sys
from inspect import Parameter
from pathlib import Path

import pytest

import tailfuse as tf
from tailfuse.cli import build_parser

HERE = Path(__file__).parent
NAMES = [line for line in (HERE / "api.txt").read_text("utf-8").splitlines() if line[0] != "#"]
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def breaks(released, function):
    """The ways in which a call that suited the released parameters would now fail or differ."""
    before = inspect.signature(eval(f"lambda {released}: None")).parameters
    now = inspect.signature(function).parameters
    found = [f"{name} is gone" for name in before if name not in now]
    for position, (name, new) in enumerate(now.items()):
        old = before.get(name)
        if old is None:
            if new.default is new.empty and new.kind not in VARIADIC:
                found.append(f"{name} is new, and required")
        elif old.kind in POSITIONAL and (new.kind, position) != (old.kind, [*before].index(name)):
            found.append(f"{name} has moved")
        elif old.default not in (old.empty, ..., new.default):
            found.append(f"{name} has another default")
    return found


@pytest.mark.parametrize("module", sorted({line.partition(":")[0] for line in NAMES}))
def test_each_released_name_takes_its_released_arguments(module):
    faults = []
    for line in (line for line in NAMES if line.startswith(f"{module}:")):
        path, released = re.fullmatch(r"[\w.]+:([\w.]+)(?:\((.*)\))?", line).groups()
        thing = importlib.import_module(module)
        for name in path.split("."):
            fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
            thing = None if name in [field.name for field in fields] else getattr(thing, name)
        if released is not None:
            faults += [f"{path}: {fault}" for fault in breaks(released, thing)]
    assert faults == []


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda a, b=1, d=3, *, c=2: None, None),
        (lambda a, *, c=2: None, "b is gone"),
        (lambda a, d=3, b=1, *, c=2: None, "b has moved"),
        (lambda a, *, b=1, c=2: None, "b has moved"),
        (lambda a, b=1, *, c=3: None, "c has another default"),
        (lambda a, b=1, *, c=2, d: None, "d is new, and required"),
    ],
)
def test_the_comparison_sees_each_kind_of_break(function, fault):
    assert breaks("a, b=1, *, c=2", function) == [fault] * bool(fault)


def test_only_what_the_manual_documents_is_recorded():
    lines = runpy.run_path(str(HERE / "record.py"))["documented"]()
    names = {line.partition("(")[0].removeprefix("tailfuse") for line in lines}
    shown = [":fuse", ":SpatialModel.refit", ":SpatialModel.loadings", ":SpatialModel.target"]
    shown += [":Model.link", ":SiteFits.table", ".gev:cdf", ".book:Study.fit", ".book:cached"]
    hidden = [":SpatialModel.blind_near", ":SpatialModel.fit", ":Model.penalty"]
    hidden += [":SiteFits.records", ".gev:to_gumbel", ".book:Study.shore", ".book.trials:scored"]
    assert [name for name in shown if name not in names] == []
    assert [name for name in hidden if name in names] == []


def test_each_released_flag_takes_its_released_choices():
    commands = build_parser()._subparsers._group_actions[0].choices
    for line in (HERE / "flags.txt").read_text().splitlines():
        command, flag, *choices = line.split()
        accepted = commands[command]._option_string_actions[flag].choices
        assert accepted is None or set(choices) <= set(accepted), line


def test_an_old_path_gives_the_same_objects_in_every_form_of_import():
    import tailfuse.diagnostics
    from tailfuse.spatial import vecchia

    from tailfuse import baselines
    from tailfuse.stage1.goodness_of_fit import qq_points
    from tailfuse.stage2.vecchia import Layout
    from tailfuse.validation.baselines import nearest_site

    assert tailfuse.diagnostics.qq_points is qq_points
    assert baselines.nearest_site is nearest_site and vecchia.Layout is Layout
    assert pickle.loads(b"ctailfuse.spatial.model\nSpatialModel\n.") is tf.SpatialModel
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("tailfuse.spatial.absent")
    assert not hasattr(tf, "absent")


def test_the_study_still_runs_as_a_module():
    command = [sys.executable, "-m", "tailfuse.worlds", "--help"]
    assert "--poor" in subprocess.run(command, capture_output=True, text=True, check=True).stdout
