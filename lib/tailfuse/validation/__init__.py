"""Model assessment (the paper's Sections 3.5 and 4.4 to 4.6).

In goes a fitted spatial model. Out comes a `Holdout`, its predictions of sites that it did not see:
in closed form (`holdout`), with refits (`folds`, `blocks`) or by a simple baseline (`baselines`).
`assessment` and `scoring` judge those. `sensitivity` varies the network, and `simulation` scores a
model against a known truth.
"""

from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType

from tailfuse.validation.holdout import Comparison, Holdout

__all__ = ["Comparison", "Holdout"]


def _modules() -> list[str]:
    return [module.name for module in iter_modules(__path__) if not module.name.startswith("_")]


def __getattr__(name: str) -> ModuleType:
    """Load a module when it is first used: some need `scipy.stats`, which is slow to import."""
    if name not in _modules():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_modules()})
