"""Run tests on a copy of the tree, in a fork of a process that has NumPy and SciPy loaded."""

import importlib
import importlib.util
import os
import resource
import shutil
import signal
import sys
from pathlib import Path
from typing import Any

import hypothesis
import pytest
from reach import Reach, Tracer

TESTS = (
    "tests/stage1",
    "tests/stage2",
    "tests/levels",
    "tests/validation",
    "tests/parity",
    "tests/test_gev.py",
    "tests/test_fusion.py",
    "tests/test_misuse.py",
    "tests/test_textbook.py",
    "tests/test_worlds.py",
    "tests/io/test_saved_fits.py",
    "lib/tailfuse/stage1",
    "lib/tailfuse/stage2",
    "lib/tailfuse/levels",
    "lib/tailfuse/validation",
    "lib/tailfuse/gev.py",
    "lib/tailfuse/fusion.py",
    "lib/tailfuse/steps.py",
)
PRELOADED = ("joblib", "pandas", "scipy.optimize", "scipy.stats", "hypothesis.extra.numpy", "rdata")
MAX_BYTES = 6 * 2**30
OUT_OF_TIME = 9  # an exit status that pytest does not use


def preload() -> None:
    """Import the slow libraries once, for every fork."""
    for name in PRELOADED:
        importlib.import_module(name)
    # To shrink a failing example takes long, and it is enough to know that there is one.
    phases = [hypothesis.Phase.explicit, hypothesis.Phase.generate]
    hypothesis.settings.register_profile("mutants", phases=phases)
    hypothesis.settings.load_profile("mutants")


def copy_tree(tree: Path, copy: Path) -> None:
    """Copy the project, without its hidden folders and what was built from it."""
    shutil.copytree(tree, copy, ignore=shutil.ignore_patterns(".*", "_build", "dist"))


def _enter(copy: Path, log: Path) -> None:
    os.chdir(copy)
    os.environ["PYTHONPATH"] = str(copy / "lib")  # for the processes that tests start
    sys.dont_write_bytecode = False  # compile once, for every mutant
    sys.path.insert(0, str(copy / "lib"))
    if not Path(importlib.util.find_spec("tailfuse").origin).is_relative_to(copy):
        raise RuntimeError("The tests would import the original, and not the copy.")
    with log.open("w") as file:
        os.dup2(file.fileno(), sys.stdout.fileno())
        os.dup2(file.fileno(), sys.stderr.fileno())
    resource.setrlimit(resource.RLIMIT_AS, (MAX_BYTES, MAX_BYTES))


def trace(copy: Path, log: Path, out: Path) -> None:
    """Run every test on the unchanged copy, write its reach to ``out``, and exit."""
    _enter(copy, log)
    tracer = Tracer(copy, out)
    tracer.start()
    paths = [path for path in TESTS if Path(path).exists()]
    sys.exit(pytest.main(["-q", "--durations=20", *paths], plugins=[tracer]))


class _Selection:
    """A pytest plugin that runs these tests in this order, and ends one that hangs."""

    def __init__(self, tests: list[str], reach: Reach, seconds: float) -> None:
        self.tests, self.reach, self.seconds = tests, reach, seconds

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items: list[Any]) -> None:
        by_name = {item.nodeid: item for item in items}
        items[:] = [by_name[test] for test in self.tests if test in by_name]
        # pytest would compute a module's fixture again each time that we return to the module.
        for item in items:
            for definitions in item._fixtureinfo.name2fixturedefs.values():
                for definition in definitions:
                    if definition.scope in ("module", "package"):
                        definition._scope = type(definition._scope).Session

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        if sum(os.times()[:2]) > self.seconds:
            os._exit(OUT_OF_TIME)
        print(f"\nRUNNING {nodeid}", flush=True)
        # Processor time, so that a busy machine catches no mutant. The signal ends the process.
        signal.setitimer(signal.ITIMER_PROF, 10 + 5 * self.reach.cost(nodeid))


def run(copy: Path, log: Path, tests: list[str], reach: Reach, seconds: float) -> None:
    """Run ``tests`` until one fails or ``seconds`` are spent, and exit with pytest's status."""
    _enter(copy, log)
    signal.setitimer(signal.ITIMER_PROF, 60)
    files = sorted({test.partition("::")[0] for test in tests})
    options = ["-xq", "--tb=no", "--disable-warnings", "-p", "no:cacheprovider"]
    sys.exit(pytest.main([*options, *files], plugins=[_Selection(tests, reach, seconds)]))
