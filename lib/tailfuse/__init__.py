"""Return-level maps from sparse gauges and dense simulations.

:func:`fuse` runs both stages. Its steps are :func:`fit_sites`, :func:`bootstrap` and
:func:`fit_spatial`.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from tailfuse import _released

if TYPE_CHECKING:
    from tailfuse._api import *  # noqa: F403

__version__ = "0.2.0"
_released.install()


def __getattr__(name: str) -> Any:
    """Load nothing until it is needed, so that the command can answer Ctrl-C from its start."""
    if name != "scoring" and name.isidentifier() and find_spec(f"{__name__}.{name}"):
        return import_module(f"{__name__}.{name}")
    if name == "__all__" or not name.startswith("_"):
        api = import_module(f"{__name__}._api")
        globals().update({key: getattr(api, key) for key in api.__all__}, __all__=api.__all__)
    if name not in globals():
        raise AttributeError(f"module 'tailfuse' has no attribute {name!r}")
    return globals()[name]


def __dir__() -> list[str]:
    modules = "figures", "io", "stage1", "textbook", "validation", "worlds"
    return sorted({*__getattr__("__all__"), *modules, "__version__"})
