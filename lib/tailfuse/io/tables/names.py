"""Names of sites and sources: cleaning, matching and order."""

import re
import unicodedata

import numpy as np
import pandas as pd

_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\ufeff]")


def clean(name: object) -> str:
    """A name without stray spaces or control characters, and with composed accents."""
    if isinstance(name, float) and name.is_integer():
        name = int(name)  # pandas turns a column of station numbers with a gap into floats
    text = " ".join(_INVISIBLE.sub("", str(name)).split())
    if formula := re.fullmatch(r'="(\d+)"', text):  # the usual trick to keep leading zeros
        return formula[1]
    return unicodedata.normalize("NFC", text)


def clean_all(cells: pd.Series) -> np.ndarray:
    """The cleaned names of a column; an empty cell gives ""."""
    codes, names = pd.factorize(cells)
    return np.array([*map(clean, names), ""], dtype=object)[codes]


def loose(name: str) -> str:
    """What is left of a name when case, spacing and a spreadsheet's number format are ignored.

    >>> loose("Tide_Gauge.") == loose("tide gauge"), loose("007") == loose("7.0")
    (True, True)
    """
    key = re.sub(
        r"(?<!\d)[\s_]+|[\s_]+(?!\d)|\.$", "", unicodedata.normalize("NFKC", name).casefold()
    )
    return re.sub(r"^0*(\d+)(\.0+)?$", r"\1", key)


def unify(names: np.ndarray) -> np.ndarray:
    """Give each name the commonest of its spellings."""
    codes, spellings = pd.factorize(names)
    chosen: dict[str, str] = {}
    one_case = [name.isupper() or name.islower() for name in spellings]
    for *_, name in sorted(zip(-np.bincount(codes), one_case, spellings, strict=True)):
        chosen.setdefault(loose(name), name)
    return np.array([chosen[loose(name)] for name in spellings], dtype=object)[codes]


def natural_rank(names: pd.Series) -> np.ndarray:
    """The rank of each name in an order where "site 2" comes before "site 10"."""

    def key(name: str) -> tuple[str, str]:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(30), name.casefold()), name

    codes, distinct = pd.factorize(names)
    keys = [key(name) for name in distinct]
    return np.argsort(sorted(range(len(keys)), key=keys.__getitem__))[codes]
