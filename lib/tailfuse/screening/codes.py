"""Numbers that stand for "missing", such as -9999."""

import numpy as np
import pandas as pd

from tailfuse._common.errors import InputError
from tailfuse._common.messages import counted, listed, quote, warn
from tailfuse.screening.report import Report

_ALWAYS = [-9999, -9999.9, -9999.99, -99999, -999999, -9999999, -32767, -32768, -(2**31)]
_SHORT = [9.99, 9.999, 99, 99.9, 999]
_LONG = [99.99, 99.999, 99.9999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999]
_LONG += [99999.9, 999999, 9999999, 8888, 32767, 65535]
_NEGATIVE = [-code for code in (*_SHORT, *_LONG, 32.767, 888, 999.25, 6999, 7777, 7999, 9998)]
_NINES = [10.0**digits - 1 for digits in range(8, 16)]
# What the longer codes become when a file's unit is converted.
_FACTORS = [0.001, 0.01, 0.1, 10, 100, 1000, 0.3048, 1 / 0.3048, 0.0254, 25.4, 1 / 25.4]
_FACTORS += [0.44704, 0.514444, 1 / 3.6, 3.6, 0.0283168]
_CONVERTIBLE = [99.9999, 999, 999.9, 9999, 99999, 999999, 32767, 32768]
_CONVERTED = np.unique(np.outer(_CONVERTIBLE, _FACTORS))
_ROUNDING = 2e-4


def certain_sentinels(values: np.ndarray) -> np.ndarray:
    """Which values are codes for "missing" in any record: -9999, 999999999 and fill values."""
    found = np.abs(values) >= 9999
    large = values[found]
    rough = np.clip(large, -1e30, 1e30).astype(np.float32)  # files often hold single precision
    coded = np.isin(rough, np.array(_ALWAYS, np.float32)) | np.isin(np.abs(large), _NINES)
    found[found] = coded | (np.abs(large) >= 1e19)
    return found


def find_sentinels(values: np.ndarray, sites: np.ndarray | None = None) -> np.ndarray:
    """Which values are codes for "missing".

    999 mm is a fair sea level, so such a number counts only if it lies well outside the other
    values of its site. So does a code that was converted with its file, such as -9999 ft in metres.

    >>> find_sentinels(np.array([870.0, 999, 1210, 9999, -32767]))
    array([False, False, False,  True,  True])
    """
    rough, found = np.clip(values, -1e30, 1e30).astype(np.float32), certain_sentinels(values)
    short, long, negative = (
        np.isin(rough, np.array(codes, np.float32)) for codes in (_SHORT, _LONG, _NEGATIVE)
    )
    size = np.abs(values)
    above = _CONVERTED.take(np.searchsorted(_CONVERTED, size * (1 - _ROUNDING)), mode="clip")
    converted = (np.abs(above - size) <= _ROUNDING * size) & (size > 9)
    if not (doubtful := short | long | negative | converted).any():
        return found
    others = pd.Series(np.where(found | doubtful, np.nan, values))
    if sites is None:
        low, high = others.min(), others.max()
    else:
        low, high = (others.groupby(sites).transform(end).to_numpy() for end in ("min", "max"))
    far = np.maximum(2 * (high - low), np.abs(high))
    return (
        found
        | (negative & ~(values >= low))
        | (long & ~(values <= high + (high - low) / 2))
        | ((short | converted) & (values > high + far))
        | (converted & (values < np.minimum(0, low - far)))
    )


def predictor_sentinels(values: np.ndarray, usual: np.ndarray | tuple[()] = ()) -> np.ndarray:
    """Which values of a predictor, such as the elevation, are codes for "missing".

    -99 m is a fair elevation and -999 m a fair depth. So such a number counts only if it lies far
    beyond the other values, and beyond any ``usual`` ones that are known from elsewhere.

    >>> predictor_sentinels(np.array([-86.0, -99, 640, 999, -999, 9999]))
    array([False, False, False, False,  True,  True])
    """
    finite, size = np.isfinite(values), np.abs(values)
    certain = certain_sentinels(values) & finite
    codes = np.array([*_SHORT, *_LONG, *_NEGATIVE, 2**31 - 1, 2**32 - 1], np.float32)
    doubtful = np.isin(np.clip(values, -1e30, 1e30).astype(np.float32), codes) & (size >= 99)
    others = np.concatenate([values[finite & ~certain & ~doubtful], usual, [0]])
    far = np.where(size < 1000, 2, 1.1)  # a short code is more easily a real value
    return certain | (doubtful & ((values < far * others.min()) | (values > far * others.max())))


def drop_missing(
    rows: pd.DataFrame, files: pd.Series, others: pd.Index, report: Report
) -> pd.DataFrame:
    """Maxima without their missing values, which are reported under each row's file.

    A code in one of the ``others`` columns, any of which may be a covariate, becomes NaN.
    """
    sites = rows.groupby(["source", "site"], sort=False).ngroup().to_numpy()
    values = rows["value"].to_numpy()
    lacking = np.isnan(values) | find_sentinels(values, sites)
    if lacking.all():
        raise InputError(f"{files.iloc[0]}: every value is missing. Check the value column.")
    for file, lost in rows[lacking].groupby(files[lacking], sort=False):
        codes = listed(f"{code:.10g}" for code in lost["value"].dropna().unique())
        where = (f"{quote(s)} in {y:.0f}" for s, y in zip(lost["site"], lost["year"], strict=True))
        text = (
            f"left out {counted(len(lost), 'missing value')}"
            f"{f' (counting {codes} as missing)' if codes else ''}: {listed(where)}"
        )
        report.add("code", text, where=file)
    if emptied := list(rows["site"][~np.isin(sites, sites[~lacking])].unique()):
        names = listed(map(quote, emptied))
        warn(f"Left out {counted(len(emptied), 'site')} with no value: {names}.")
    rows = rows[~lacking].copy()
    for name in others:
        if rows[name].dtype.kind in "if":
            numbers = rows[name].to_numpy(float, na_value=np.nan)
            if (coded := predictor_sentinels(numbers) & (numbers <= -99)).any():
                rows[name] = rows[name].mask(coded)
                warn(f"Column {quote(name)}: {numbers[coded][0]:g} is taken to mean missing.")
    return rows
