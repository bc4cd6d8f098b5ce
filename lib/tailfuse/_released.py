"""Import paths that a release has had, and where their names live now.

Programs and downloaded chapters use these paths, so a row is never removed.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# The old module, and the modules that now hold its names; all without "tailfuse.".
MOVED = {
    "assessment": ["validation.assessment"],
    "baselines": ["validation.baselines"],
    "blocks": ["validation.blocks"],
    "book.live": ["book.outputs"],
    "book.sphinxext": ["book.build.sphinxext"],
    "book.verdicts": ["book.reproduction.verdicts"],
    "diagnostics": ["stage1.goodness_of_fit", "stage1.error_correlation"],
    "errors": ["_common.errors"],
    "folds": ["validation.folds"],
    "limits": ["_common.limits"],
    "messages": ["_common.messages"],
    "parallel": ["_common.parallel"],
    "prediction": ["levels.prediction"],
    "resampling": ["stage1.bootstrap"],
    "scoring": ["validation.scoring"],
    "sensitivity": ["validation.sensitivity"],
    "settings": ["fusion"],
    "sites": ["steps", "stage1.sites"],
    "spatial": [],
    "spatial.likelihood": ["stage2.likelihood"],
    "spatial.model": ["steps"],
    "spatial.options": ["stage2.options"],
    "spatial.vecchia": ["stage2.vecchia"],
    "storage": ["fusion", "io.saved_fits"],
    "trends": ["stage1.trends"],
}


class _Importer(MetaPathFinder, Loader):
    """Makes an old module on demand, from the names of its successors."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "tailfuse" or old not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=not MOVED[old])

    def exec_module(self, module: ModuleType) -> None:
        exported: list[str] = []
        for new in reversed(MOVED[module.__name__.partition(".")[2]]):  # the first one wins
            successor = import_module(f"tailfuse.{new}")
            names = {name: thing for name, thing in vars(successor).items() if name[0] != "_"}
            vars(module).update(names, __doc__=successor.__doc__)
            exported += getattr(successor, "__all__", names)
        vars(module)["__all__"] = sorted(set(exported))


def install() -> None:
    """Make the old paths importable."""
    sys.meta_path.append(_Importer())
