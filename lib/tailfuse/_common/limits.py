"""How much tailfuse accepts, and the checks that refuse more before anything is allocated."""

from collections.abc import Collection
from numbers import Integral, Real

import numpy as np

from tailfuse._common.errors import InputError
from tailfuse._common.options import flag_of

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


def _refuse(name: str, rule: str, value: object) -> None:
    """``name`` is a flag, a Python argument or a phrase. The command shows an argument's flag."""
    raise InputError(f"{flag_of(name)} must {rule}, not {value!r}.")


def whole_number(name: str, value: object, low: int, high: int) -> None:
    """Refuse a setting that is not a whole number from ``low`` to ``high``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        _refuse(name, f"be a whole number from {low:,} to {high:,}", value)


def finite_number(name: str, value: object, *, above: float = -np.inf) -> None:
    """Refuse a setting that is not a finite number above ``above``."""
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < np.inf:
        bound = f" above {above:g}" if np.isfinite(above) else ""
        _refuse(name, f"be a finite number{bound}", value)


def probability(name: str, value: float) -> None:
    """Refuse a setting that is not strictly between 0 and 1."""
    if not 0 < value < 1:
        _refuse(name, "lie between 0 and 1", value)


def one_of(name: str, value: object, choices: Collection[object]) -> None:
    """Refuse a setting that is not among ``choices``."""
    if value not in list(choices):
        _refuse(name, f"be one of {', '.join(map(str, choices))}", value)


def at_most(what: str, count: int, limit: int, remedy: str) -> None:
    """Refuse a job that is past a limit."""
    if count > limit:
        raise InputError(f"There are {count:,} {what}, and the limit is {limit:,}. {remedy}")
