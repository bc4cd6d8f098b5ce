"""Thinning a list of sites, and splitting it into groups."""

import math
from collections.abc import Callable

import numpy as np

from tailfuse._common.types import Array


def evenly_spaced(length: int, at_most: int) -> slice:
    """Every n-th of ``length`` rows, with the smallest n that leaves ``at_most`` of them.

    >>> list(range(10))[evenly_spaced(10, at_most=4)]
    [0, 3, 6, 9]
    """
    return slice(None, None, math.ceil(length / at_most))


def split_by_halving(rows: Array, count: int, order: Callable[[Array], Array]) -> list[Array]:
    """``count`` groups of nearly equal size: the rows are cut in two, and so is each part.

    ``order`` sorts some rows along the axis across which they should be cut.

    >>> split_by_halving(np.array([4, 0, 3, 1, 5, 2]), 3, np.sort)
    [array([0, 1]), array([2, 3]), array([4, 5])]
    """
    if count == 1:
        return [rows]
    half = count // 2
    left, right = np.split(order(rows), [len(rows) * half // count])
    return split_by_halving(left, half, order) + split_by_halving(right, count - half, order)
