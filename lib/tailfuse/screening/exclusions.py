"""What the user chooses to leave out: a site, or a year, date or time, or a span of them."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from tailfuse._common.errors import InputError
from tailfuse._common.messages import listed, quote
from tailfuse._common.types import Array
from tailfuse.screening.report import Report

_WHEN = r"\d{1,5}(?:-\d\d(?:-\d\d(?:[T ]\d\d(?::\d\d){0,2})?)?)?"
_RULE = re.compile(rf"(?:(.+)@)?({_WHEN})(?:/({_WHEN}))?")


class Exclusions:
    """Rules of the form ``SITE@WHEN``, ``SITE@FIRST/LAST``, ``SITE@`` or ``WHEN``.

    >>> rules = Exclusions(["Pier@1995/1996"])
    >>> rules.years("Pier", np.array([1994, 1995, 1996, 1997]))
    array([False,  True,  True, False])
    """

    def __init__(self, texts: str | Sequence[str] | None) -> None:
        self._rules: dict[str, tuple[str | None, str, str]] = {}
        for text in map(str, [texts] if isinstance(texts, str) else texts or ()):
            match = _RULE.fullmatch(text)
            whole = text.removesuffix("@"), "", ""
            self._rules[text] = (match[1], match[2], match[3] or match[2]) if match else whole
        self._unused = dict.fromkeys(self._rules)

    def __bool__(self) -> bool:
        return bool(self._rules)

    def _apply(
        self, site: str | Array, size: int, within: Callable[[str, str], Array | bool]
    ) -> Array:
        excluded = np.zeros(size, bool)
        for text, (name, first, last) in self._rules.items():
            try:
                hit = np.full(size, name is None) | (np.asarray(site) == name)
                hit &= within(first, last) if first and hit.any() else True
            except ValueError:
                raise InputError(f"--exclude {quote(text)} has an impossible date.") from None
            if hit.any():
                excluded |= hit
                self._unused.pop(text, None)
        return excluded

    def years(self, site: str | Array, years: Array) -> Array:
        """Which annual maxima are excluded. Only rules in whole years apply."""

        def within(first: str, last: str) -> Array | bool:
            return (first + last).isdigit() and (int(first) <= years) & (years <= int(last))

        return self._apply(site, len(years), within)

    def times(self, site: str, times: Array) -> Array:
        """Which readings are excluded. Rules in whole years are left to `years`."""

        def within(first: str, last: str) -> Array | bool:
            start, end = np.datetime64(first), np.datetime64(last)
            return not (first + last).isdigit() and (start <= times) & (
                times.astype(end.dtype) <= end
            )

        return self._apply(site, len(times), within)

    def remove(self, rows: pd.DataFrame, report: Report) -> pd.DataFrame:
        """A table of maxima without the excluded rows, which are reported."""
        if not self:
            return rows
        excluded = self.years(rows["site"].to_numpy(), rows["year"].to_numpy())
        self.refuse_unused()
        if excluded.all():
            raise InputError("--exclude leaves no maxima.")
        for (source, site), lost in rows[excluded].groupby(["source", "site"]):
            years = listed(lost["year"].astype(int), limit=5)
            report.add("excluded", f"{quote(site)} in {years}", source=source, site=site)
        return rows[~excluded]

    def refuse_unused(self) -> None:
        if self._unused:
            raise InputError(
                f"In --exclude, {listed(map(quote, self._unused))} matches nothing. "
                "Write SITE@YEAR, SITE@FIRST/LAST or SITE@, or for raw readings a time such as "
                "2019-05-05T14:00."
            )
