"""Spikes and constant runs in one station's readings.

Each is judged against what the same record does a few times a year. So a cloudburst is no spike in
a rain gauge, and a dry season is no stuck sensor.
"""

from collections.abc import Iterator

import numpy as np

from tailfuse._common.types import Array

_SPIKE_FACTOR, _RUN_FACTOR = 5, 5
_FEWEST_READINGS = 100
_SHORTEST_RUN, _SHORTEST_RUN_TIME = 20, np.timedelta64(2, "D")
_SEASON = np.timedelta64(240, "D")


def _usual_peak(sizes: Array, times: Array, a_year: float) -> float:
    """The size that is reached ``a_year`` times a year, and at least ten times in all."""
    rank = max(10, round(a_year * ((times[-1] - times[0]) / np.timedelta64(365, "D"))))
    return float(np.partition(sizes, -rank)[-rank]) if len(sizes) > rank else 0.0


def spikes(times: Array, values: Array) -> Array:
    """Which readings stand far above both neighbours, alone or in a pair. None may be missing."""
    found = np.zeros(len(values), bool)
    if len(values) < _FEWEST_READINGS:
        return found
    padded = np.pad(values, 1, constant_values=-np.inf)
    single = values - np.maximum(padded[:-2], padded[2:])
    pair = np.minimum(values[1:], values[:-1]) - np.maximum(padded[:-3], padded[3:])
    # The usual step counts too: a smooth tide has hardly any prominence at its peaks.
    usual = max(_usual_peak(single, times, 5), np.quantile(np.abs(np.diff(values)), 0.75))
    if usual > 0:
        found = single > _SPIKE_FACTOR * usual
        pairs = np.flatnonzero(pair > _SPIKE_FACTOR * max(usual, _usual_peak(pair, times, 5)))
        found[pairs] = found[pairs + 1] = True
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
        natural = ((values[starts] == values[first]) & (lengths > 2)).sum() > 5 * max(1, years)
        if times[first + length - 1] - times[first] >= (_SEASON if natural else _SHORTEST_RUN_TIME):
            yield first, first + length - 1
