"""Finding what a user has named: a source, a covariate or a predictor."""

from collections.abc import Iterable
from typing import Any


def find_name(name: str, choices: Iterable[Any]) -> Any:
    """The choice that spells ``name``, whatever its letter case or spacing; or None.

    An exact match comes first. A table's choices are its headers.

    >>> find_name("tide  gauge", ["ADCIRC", "Tide Gauge"])
    'Tide Gauge'
    """
    wanted = str(name).casefold().split()
    matches = [choice for choice in choices if str(choice).casefold().split() == wanted]
    if name in matches:
        return name
    return matches[0] if matches else None
