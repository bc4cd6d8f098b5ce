"""Numbers that stand for "missing", such as -9999."""

import numpy as np
import pandas as pd

_ALWAYS = [-9999, -9999.9, -9999.99, -99999, -999999, -9999999, -32767, -32768, -(2**31)]
_SHORT = [9.99, 9.999, 99, 99.9, 999]
_LONG = [99.99, 99.999, 99.9999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999]
_LONG += [99999.9, 999999, 9999999, 8888, 32767, 65535]
_NEGATIVE = [-code for code in (*_SHORT, *_LONG, 32.767, 888, 999.25, 6999, 7777, 7999, 9998)]


def find_sentinels(values: np.ndarray, sites: np.ndarray | None = None) -> np.ndarray:
    """Which values are codes for "missing".

    -9999, -32767 and the fill values of NetCDF always are. But 999 mm is a fair sea level, so
    such a number counts only if it lies well outside the other values of its site.

    >>> find_sentinels(np.array([870.0, 999, 1210, 9999, -32767]))
    array([False, False, False,  True,  True])
    """
    rough = np.clip(values, -1e30, 1e30).astype(np.float32)  # files often hold single precision
    found, short, long, negative = (
        np.isin(rough, np.array(codes, np.float32)) for codes in (_ALWAYS, _SHORT, _LONG, _NEGATIVE)
    )
    found |= np.abs(values) >= 1e19
    if not (doubtful := short | long | negative).any():
        return found
    others = np.where(found | doubtful, np.nan, values)
    groups = pd.Series(others).groupby(np.zeros(len(values), int) if sites is None else sites)
    low, high = groups.transform("min").to_numpy(), groups.transform("max").to_numpy()
    return (
        found
        | (negative & ~(values >= low))
        | (long & ~(values <= high + (high - low) / 2))
        | (short & (values > high + np.maximum(2 * (high - low), np.abs(high))))
    )
