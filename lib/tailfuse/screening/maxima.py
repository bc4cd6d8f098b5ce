"""The screening of a table of annual maxima, whether it was read as such or made from a series."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from tailfuse.screening import records
from tailfuse.screening.places import stray_sites
from tailfuse.screening.report import Finding, Report

_CHECKS = (
    records.odd_zeros,
    records.odd_values,
    records.stuck_values,
    records.steps_and_drifts,
    records.shifted_blocks,
    records.odd_years,
    records.odd_levels,
)
_EXPLAINED_BY = {"outlier": ["step"], "step": ["zero"], "trend": ["zero"], "level": ["zero"]}
_OF_THE_TABLE = ("outlier", "zero", "step", "trend", "year", "level", "position")


def screen(maxima: pd.DataFrame, where: Callable[[int], str]) -> list[Finding]:
    """The findings in a clean, sorted table. ``where`` gives the origin of a row."""
    table = records.ScreenedRecords(maxima, where)
    found = [finding for check in _CHECKS for finding in check(table)]
    # One fault sets off other checks: after a step, say, every later value is an outlier.
    first: dict[tuple[str, str, str], Finding] = {}
    for one in found:
        first.setdefault((one.source, one.site, one.kind), one)
    found = [
        one
        for one in found
        if not any(
            (one.source, one.site, cause) in first for cause in _EXPLAINED_BY.get(one.kind, ())
        )
        and (one.kind != "step" or first[one.source, one.site, "step"] is one)
    ]
    return [*found, *stray_sites(table.sites)]


def renewed(earlier: Report, found: list[Finding]) -> Report:
    """A table's report once it is screened again, as it is on its way into a fit.

    What was found in its files stays. Of the rest, what still holds keeps its file and row.
    """
    known = {replace(one, where=""): one for one in earlier.findings}
    of_files = [one for one in earlier.findings if one.kind not in _OF_THE_TABLE]
    again = [known.get(replace(one, where=""), one) for one in found]
    return Report(list(dict.fromkeys([*of_files, *again])))
