"""The numbers that the paper prints, and the rule that says whether ours agree."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import stats

from tailfuse.book.sources import source_root
from tailfuse.book.text import Markup, md, number

CONFIDENCE = 0.95
SAME, NEAR, UNEXPLAINED = "Same digits", "Close", "Unexplained"
# What the report shows to be behind a larger difference, by the start of the number's key.
_CAUSES = {
    ("west_",): "Sites off Mexico",
    ("rejected", "least_p"): "Test's p-values",
    ("block_",): "Local optima",
    ("density_30",): "Not reproduced",
    ("density_",): "Choice of subset",
}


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


def compare(theirs: pd.DataFrame, ours: Mapping[str, float]) -> pd.DataFrame:
    """The printed numbers that are results, with ``theirs``, ``ours`` and an ``outcome``.

    ``theirs`` is our code on the authors' replicates, and is what is compared where it exists.
    A value is `NEAR` within two units of the last printed place, or within 1%.
    """
    table = printed_numbers().query("kind not in ['setting', 'loose']").reset_index(drop=True)
    key, printed = table["key"], table["printed"].astype(float)
    table["decimals"] = [len(text.partition(".")[2]) for text in table["printed"]]
    table["theirs"], table["ours"] = key.map(theirs["value"]), key.map(ours)
    if table["ours"].isna().any():
        raise KeyError(f"no value for {sorted(key[table['ours'].isna()])}")
    other_batch = table["place"].str.endswith("batches")
    table.loc[other_batch, ["theirs", "ours"]] = np.nan
    value, place = table["theirs"].fillna(table["ours"]), 10.0 ** -table["decimals"]
    gap = (value - printed).abs().mask((table["kind"] == "bound") & (value > printed), 0)
    outcomes = {
        "Other replicates": other_batch,
        SAME: gap <= place / 2 * (1 + 1e-9),
        NEAR: (gap <= np.maximum(2 * place, 0.01 * printed.abs())) & ~key.str.startswith("west_"),
        "Simulation error": gap <= key.map(theirs["margin"]),
        **{cause: key.str.startswith(starts) for starts, cause in _CAUSES.items()},
    }
    return table.assign(outcome=np.select(list(outcomes.values()), list(outcomes), UNEXPLAINED))


def as_text(rows: pd.DataFrame, *, outcome: bool = True) -> pd.DataFrame:
    """Rows of `compare` for a page. The outcome shares a column, so that a phone shows it."""
    lines = []
    for place, part in rows.groupby("place", sort=False):
        lines.append([Markup(f"**{place}**"), "", "", ""])
        for row in part.itertuples():
            values = float(row.printed), row.theirs, row.ours
            cells = [
                "" if np.isnan(x) else number(x, row.decimals).replace(",", "") for x in values
            ]
            note = f" *{row.outcome}.*" if outcome and row.outcome != SAME else ""
            lines.append([Markup(md(row.quantity) + "." * bool(note) + note), *cells])
    return pd.DataFrame(lines, columns=["Quantity", "Paper", "Their replicates", "Our default"])
