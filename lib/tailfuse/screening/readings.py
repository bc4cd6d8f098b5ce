"""Spikes and constant runs in one station's readings.

Each is judged against what the same record does a few times a year. So a cloudburst is no spike in
a rain gauge, and a dry season is no stuck sensor.
"""

from collections.abc import Iterator

import numpy as np

from tailfuse._common.types import Array

_SPIKE_FACTOR, _RUN_FACTOR = 5, 5
_FEWEST_READINGS, _WIDEST_SPIKE = 100, 4
_SHORTEST_RUN, _SHORTEST_RUN_TIME = 20, np.timedelta64(2, "D")
_SEASON = np.timedelta64(240, "D")


def _usual_peak(sizes: Array, times: Array, a_year: float) -> float:
    """The size that is reached ``a_year`` times a year, and at least ten times in all."""
    rank = max(10, round(a_year * ((times[-1] - times[0]) / np.timedelta64(365, "D"))))
    return float(np.partition(sizes, -rank)[-rank]) if len(sizes) > rank else 0.0


def spikes(times: Array, values: Array) -> Array:
    """Which readings, alone or a few together, stand far above those on both sides of them."""
    found = np.zeros(len(values), bool)
    if len(values) < _FEWEST_READINGS:
        return found
    # The usual step counts too: a smooth tide has hardly any prominence at its peaks.
    limit = _SPIKE_FACTOR * np.quantile(np.abs(np.diff(values)), 0.75)
    padded, lowest = np.pad(values, 1, constant_values=-np.inf), values
    starts = np.unique(times.astype("M8[Y]"), return_index=True)[1]
    for width in range(1, _WIDEST_SPIKE + 1):
        prominence = lowest - np.maximum(padded[: -width - 1], padded[width + 1 :])
        limit = max(limit, _SPIKE_FACTOR * _usual_peak(prominence, times, 5))
        if width == 1 and len(starts) > 4:  # rain and flash floods come in spikes every year
            limit = max(limit, _SPIKE_FACTOR * np.median(np.maximum.reduceat(prominence, starts)))
        for first in np.flatnonzero(prominence > limit) if limit > 0 else ():
            found[first : first + width] = True
        lowest = np.minimum(lowest[:-1], lowest[1:])
    return found


def constant_runs(times: Array, values: Array) -> Iterator[tuple[int, int]]:
    """The first and last index of each run of one value that is far longer than is usual."""
    if len(values) < _SHORTEST_RUN:
        return
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    lengths = np.diff(starts, append=len(values))
    long = lengths >= max(_SHORTEST_RUN, _RUN_FACTOR * _usual_peak(lengths, times, 2))
    years = (times[-1] - times[0]) / np.timedelta64(365, "D")
    for first, length in zip(starts[long], lengths[long], strict=True):
        # A value that often comes in runs, as no rain does, may last for a whole season.
        alike = np.sort(lengths[(values[starts] == values[first]) & (lengths > 2)])
        natural = len(alike) > 3 * max(1, years)
        yearly = natural and years > 3 and length < 1.3 * alike[-int(years / 2) - 1]
        lasts = times[first + length - 1] - times[first]
        if lasts >= (_SEASON if natural else _SHORTEST_RUN_TIME) and not yearly:
            yield first, first + length - 1
