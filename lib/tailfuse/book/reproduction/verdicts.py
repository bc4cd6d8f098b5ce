"""The numbers that the paper prints, and the rule that says whether ours agree."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import stats

from tailfuse.book.sources import source_root

CONFIDENCE = 0.95


def printed_numbers() -> pd.DataFrame:
    """``key, place, quantity, printed, kind``, with each number as text, to keep its digits."""
    path = source_root() / "data" / "paper_numbers.csv"
    return pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8")


def over_seeds(runs: pd.DataFrame) -> pd.DataFrame:
    """Each column's mean, and the ``margin`` within which one more run should fall."""
    n = len(runs)
    factor = stats.t.ppf((1 + CONFIDENCE) / 2, n - 1) * np.sqrt(1 + 1 / n)
    return pd.DataFrame({"ours": runs.mean(), "margin": factor * runs.std()})


def from_one_run(found: Mapping[str, float], resampled: pd.DataFrame) -> pd.DataFrame:
    """One run's values, and the ``margin`` for a second run, judged by resampling the first."""
    factor = stats.norm.ppf((1 + CONFIDENCE) / 2) * np.sqrt(2)
    return pd.DataFrame({"ours": pd.Series(found), "margin": factor * resampled.std()})


def judge(printed: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """``printed``, with ``decimals, ours, tolerance, verdict``. ``ours`` is indexed by key.

    The tolerance is half a unit in the last printed place, plus the margin of a random number.
    """
    if missing := set(printed["key"]) - {"", *ours.dropna().index}:
        raise KeyError(f"no value for {sorted(missing)}")
    table = printed.join(ours, on="key")
    value, kind = table["printed"].astype(float), table["kind"]
    table["decimals"] = [len(text.partition(".")[2]) for text in table["printed"]]
    tolerance = 0.5 * 10.0 ** -table["decimals"] + table.pop("margin").where(kind == "random", 0)
    table["tolerance"] = tolerance.where(kind.isin(["exact", "random"]))
    close = (table["ours"] - value).abs() <= tolerance * (1 + 1e-9)  # 6.45 may print as 6.5
    agrees = close.where(kind != "bound", table["ours"] > value)
    verdict = kind.map({"setting": "Setting", "loose": "Not judged"})
    return table.assign(verdict=verdict.fillna(agrees.map({True: "Agrees", False: "Differs"})))
