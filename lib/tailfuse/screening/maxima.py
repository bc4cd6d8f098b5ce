"""The screening of a table of annual maxima, whether it was read as such or made from a series."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from tailfuse.screening import records
from tailfuse.screening.places import stray_sites
from tailfuse.screening.report import Finding, Report

_CHECKS = (
    records.odd_values,
    records.stuck_values,
    records.steps_and_drifts,
    records.odd_years,
    records.odd_levels,
)
_OF_THE_TABLE = ("outlier", "zero", "step", "trend", "year", "level", "position")


def screen(maxima: pd.DataFrame, where: Callable[[int], str]) -> list[Finding]:
    """The findings in a clean, sorted table. ``where`` gives the origin of a row."""
    table = records.Records(maxima, where)
    found = [finding for check in _CHECKS for finding in check(table)]
    # After a step, every value of the shorter part is an outlier. One finding says it all.
    stepped = {(one.source, one.site) for one in found if one.kind == "step"}
    found = [f for f in found if f.kind != "outlier" or (f.source, f.site) not in stepped]
    return [*found, *stray_sites(table.sites)]


def renewed(earlier: Report, found: list[Finding]) -> Report:
    """A table's report once it is screened again, as it is on its way into a fit.

    What was found in its files stays. Of the rest, what still holds keeps its file and row.
    """
    known = {replace(one, where=""): one for one in earlier.findings}
    of_files = [one for one in earlier.findings if one.kind not in _OF_THE_TABLE]
    again = [known.get(replace(one, where=""), one) for one in found]
    return Report(list(dict.fromkeys([*of_files, *again])))
