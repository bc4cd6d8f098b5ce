"""Spikes and constant runs in one station's readings.

Each is judged against the tail of the same record's other peaks, or runs. So a cloudburst is no
spike in a rain gauge, and a drought is no stuck sensor.
"""

from collections.abc import Iterator

import numpy as np

from tailfuse._common.types import Array
from tailfuse.screening.chance import largest_plausible

_TIMES_USUAL = 5
_FEWEST_READINGS, _WIDEST_SPIKE = 100, 4
_SHEER = 0.8  # of a spike's height above the usual highs is gained, and lost, in one step
_SHORTEST_RUN, _SHORTEST_RUN_TIME = 20, np.timedelta64(2, "D")
_SEASON = np.timedelta64(240, "D")


def _years(times: Array) -> float:
    return float((times[-1] - times[0]) / np.timedelta64(365, "D"))


def _limit(sizes: Array, times: Array, a_year: float, offset: float) -> float:
    """A size that is implausible, and far above what is reached ``a_year`` times a year."""
    rank = max(10, round(a_year * _years(times)))
    usual = np.partition(sizes, -rank)[-rank] if len(sizes) > rank else 0.0
    return max(_TIMES_USUAL * usual, largest_plausible(sizes, max(30, rank), max(offset, usual)))


def spikes(times: Array, values: Array) -> Array:
    """Which readings, alone or a few together, stand far above those on both sides of them.

    A storm builds up or dies away, so the readings beside its peak are high too.
    """
    found = np.zeros(len(values), bool)
    if len(values) < _FEWEST_READINGS:
        return found
    # The usual step counts too: a smooth tide has hardly any prominence at its peaks.
    step = np.quantile(np.abs(np.diff(values)), 0.75)
    least = _TIMES_USUAL * step
    padded, high = np.pad(values, 1, constant_values=np.nan), np.quantile(values, 0.95)
    lowest = highest = values
    for width in range(1, _WIDEST_SPIKE + 1):
        prominence = lowest - np.fmax(padded[: -width - 1], padded[width + 1 :])
        limit = _limit(prominence, times, 5, step)
        if width == 1 or np.isfinite(limit):
            least = max(least, limit)
        # Readings of unequal height may be a short storm, unless even the lowest is far out.
        height = np.where(prominence > 2 * least, lowest, highest) - high
        for first in np.flatnonzero(prominence > np.maximum(least, _SHEER * height)):
            found[first : first + width] = True
        lowest, highest = np.minimum(lowest[:-1], lowest[1:]), np.maximum(highest[:-1], highest[1:])
    return found


def constant_runs(times: Array, values: Array) -> Iterator[tuple[int, int]]:
    """The first and last index of each run of one value that is far longer than is usual."""
    if len(values) < _SHORTEST_RUN:
        return
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    lengths = np.diff(starts, append=len(values))
    # Dry spells are judged among themselves. They lie at the record's floor, to which it often
    # returns, as rain does, or sinks gently, as a river does.
    height = values - values.min()
    dry = height[starts] == 0
    if (dry & (lengths > 2)).sum() <= 3 * max(1, _years(times)):
        before = np.r_[np.min(height, where=height > 0, initial=np.inf), height[starts[1:] - 1]]
        dry &= before < (np.median(height) / 10 or np.inf)
    for alike, shortest in [(dry, _SEASON), (~dry, _SHORTEST_RUN_TIME)]:
        limit = (
            _limit(lengths[alike], times, 2, _SHORTEST_RUN)
            if alike is dry or alike.sum() > 30
            else 0
        )
        long = alike & (lengths >= max(_SHORTEST_RUN, limit))
        for first, last in zip(starts[long], (starts + lengths - 1)[long], strict=True):
            if times[last] - times[first] >= shortest:
                yield first, last
