"""What archives' quality flags mean: a value to use, one to leave out, or neither for certain."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from tailfuse._common.messages import quote
from tailfuse._common.types import Array

QUALITY = re.compile(r"(^|_)(qc|qartod|flags?|quality|status)(_|$)")  # in a variable's name
_BAD = re.compile(
    r"(?i)(?<!not[ _])(?<!no[ _])(?<!known_)(?<![a-z])(bad|poor|out[ _]of[ _]range|unreliable|"
    r"suspect|doubtful|spike|fail(ed|ure)?|reject(ed)?|invalid|missing|"
    r"null|erroneous|error|questionable|improbable|wrong|prelim(inary)?|provisional)(?![a-z])"
    r"|^p($|[:, ])"
)
_GOOD = re.compile(
    r"(?i)(?<![a-z])(?<!not_)(good|ok|pass(ed)?|valid|correct|verified|unknown|changed|nominal|"
    r"interpolated|estimated)(?![a-z])|^(no|not)_(?!good|ok|valid|correct|used)"
)
# GESLA, QARTOD, Copernicus and OceanSITES agree on these. They differ on 5 to 8.
_GOOD_CODES, _BAD_CODES = ("", "0", "1", "2"), ("3", "4", "9")
# USGS peaks: dam failure, below or above the stated value, historic, opportunistic.
_UNSYSTEMATIC = re.compile("[3487O]")


def judge_marks(header: str, marks: Sequence[str], usual: str, *, gesla: bool = False) -> list[str]:
    """For each mark of a column of flags: "flagged", "unclear", or "" for a value to use.

    >>> judge_marks("level qc", ["1", "4", "5", "suspect"], usual="1")
    ['', 'flagged', 'unclear', 'flagged']
    """
    if header == "peak cd":
        return ["flagged" if _UNSYSTEMATIC.search(mark) else "" for mark in marks]
    # Where larger numbers mean better quality, as at UHSLC, those are the usual ones.
    numbered = re.search("qc|qartod", header) or (
        usual.removesuffix(".0") in _GOOD_CODES[1:] and re.search("flag|quality", header)
    )
    bad_codes = (*_BAD_CODES, "5") if gesla else _BAD_CODES  # GESLA's 5 is a missing value
    verdicts = []
    for mark in (mark.removesuffix(".0") for mark in marks):
        if _BAD.search(mark) or (numbered and mark in bad_codes):
            verdicts.append("flagged")
        else:
            verdicts.append("unclear" if numbered and mark.isdigit() and int(mark) > 2 else "")
    return verdicts


def judge_cf_flag(flag: Any, marks: Array) -> tuple[Array, Counter[str]]:
    """Which ``marks`` of a NetCDF flag are bad, and how many of each kind are not understood."""
    import xarray

    present = marks == marks  # a flag may itself be missing
    distinct, codes, counts = np.unique(marks[present], return_inverse=True, return_counts=True)
    meanings = str(flag.attrs.get("flag_meanings", "")).split()
    attrs = {k: np.ravel(flag.attrs[k]) for k in ("flag_values", "flag_masks") if k in flag.attrs}
    labels = [str(mark.decode() if isinstance(mark, bytes) else mark) for mark in distinct.tolist()]
    labels = [label.removesuffix(".0") for label in labels]
    if distinct.dtype.kind in "iuf" and {len(one) for one in attrs.values()} == {len(meanings)}:
        stated = {**attrs, "flag_meanings": " ".join(meanings)}
        is_set = xarray.DataArray(distinct.astype(int), attrs=stated).cf.flags
        verdicts = []
        for i, label in enumerate(labels):
            said = [meaning for meaning in is_set if is_set[meaning].values[i]]
            known = all(map(_GOOD.search, said)) if said else label == "0"
            verdicts.append(
                "flagged" if any(map(_BAD.search, said)) else "" if known else "unclear"
            )
            labels[i] = " ".join(said) or label
    else:
        name = str(flag.name).lower()
        verdicts = judge_marks(name, labels, usual="")
        if not re.search("qc|qartod", name) and len(labels) > 1:  # no known convention
            verdicts = [
                v or ("" if n == counts.max() else "unclear")
                for v, n in zip(verdicts, counts, strict=True)
            ]
    bad = np.zeros(len(marks), bool)
    bad[present] = (np.array(verdicts, str) == "flagged")[codes]
    rows = zip(labels, verdicts, counts.tolist(), strict=True)
    return bad, Counter({f"{quote(m)} in {flag.name}": n for m, v, n in rows if v == "unclear"})
