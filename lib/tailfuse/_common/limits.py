"""How much tailfuse accepts, and the checks that refuse more before anything is allocated."""

from collections.abc import Collection
from numbers import Integral, Real

import numpy as np

from tailfuse._common.errors import InputError

MAX_SITES = 50_000
MAX_SOURCES = 8
MAX_YEARS = 20_000
MAX_REPLICATES = 20_000
MAX_BOOTSTRAP_FITS = 50_000_000  # sites times replicates: 1.6 GB of estimates
MAX_STARTS = 1_000
MAX_POINTS = 1_000_000
MAX_RETURN_LEVELS = 10_000_000  # points times periods
MAX_DRAWS = 1_000_000
MAX_EXACT_SITES = 3_000  # when the exact model is asked for by name: 650 MB a matrix


def whole_number(name: str, value: object, low: int, high: int) -> None:
    """Refuse a setting that is not a whole number from ``low`` to ``high``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")


def finite_number(name: str, value: object, *, above: float = -np.inf) -> None:
    """Refuse a setting that is not a finite number above ``above``."""
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < np.inf:
        bound = f" above {above:g}" if np.isfinite(above) else ""
        raise InputError(f"{name} must be a finite number{bound}, not {value!r}.")


def probability(name: str, value: float) -> None:
    """Refuse a setting that is not strictly between 0 and 1."""
    if not 0 < value < 1:
        raise InputError(f"{name} must lie between 0 and 1, not {value!r}.")


def one_of(name: str, value: object, choices: Collection[object]) -> None:
    """Refuse a setting that is not among ``choices``."""
    if value not in list(choices):
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}.")


def at_most(what: str, count: int, limit: int, remedy: str) -> None:
    """Refuse a job that is past a limit."""
    if count > limit:
        raise InputError(f"There are {count:,} {what}, and the limit is {limit:,}. {remedy}")
