"""The findings of the screening, and how they are told."""

import json
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import pandas as pd

from tailfuse._common.messages import warn

_SHOWN = 3  # findings of each kind, in a warning
_SHOWN_PEAKS = 100  # each may be the storm of its record
_KEY = "findings"

#: Each kind's headline, and its remedy.
KINDS = {
    "flagged": ("Left out what the file flags", "--keep-flagged keeps them."),
    "unclear": ("A flag is not understood", "Such values are kept. Remove any that it calls bad."),
    "peak": ("A year dropped for its coverage holds a high peak", "--keep-peaks keeps such years."),
    "kept peak": ("Kept for a high peak, despite low coverage", "The true peak may be higher."),
    "namesake": ("Records of one name are kept apart", "They share no benchmark, or no place."),
    "benchmark": (
        "Station zeros",
        "They cannot be compared or mapped. Make the table with `tailfuse maxima --datum mean`.",
    ),
    "code": ("Missing values", ""),
    "excluded": ("Left out what you excluded", ""),
    "quality": ("The archive doubts a record", "It is kept. Look at it before you use it."),
    "means": ("Means, not peaks", "Their maxima run low. Use readings or peaks if you can."),
    "datum": ("Datums differ", "Bring all values to one datum."),
    "version": ("Versions of a station share no benchmark", "Give each a site of its own."),
    "century": ("Years of two digits", "If that is wrong, write the years in full."),
    "place": ("Far from the data", "Check the position."),
    "spike": ("An isolated spike sets a year's maximum", "It is kept, since it could be real."),
    "run": ("A long run of one value", "It is kept, and counts as recorded."),
    "outlier": ("Far from the rest of its record", "It is kept: a real storm can look like this."),
    "zero": ("Zeros among positive maxima", "If they mean missing, give --missing 0."),
    "step": ("A step in level", "Look for a change of datum, unit or instrument."),
    "trend": ("An implausible trend", "Look for a drifting sensor, or wrong years."),
    "year": ("An unlikely year", "Correct it if it is a slip."),
    "level": (
        "The median level is far from that of the neighbours",
        "Check that datums and units agree.",
    ),
    "position": (
        "A position looks wrong",
        "Longitude comes first, and west and south are negative.",
    ),
    "shape": ("An implausible shape", "Look at the record's largest values."),
    "clash": ("A record clashes with the fitted map", "Do not trust the map there."),
}


@dataclass(frozen=True)
class Finding:
    """What was found, and where. ``exclude`` is the value of that option which would remove it."""

    kind: str
    text: str
    source: str = ""
    site: str = ""
    year: int | None = None
    where: str = ""  # a file, and its row if that is known
    exclude: str = ""

    def __str__(self) -> str:
        option = f" (--exclude {shlex.quote(self.exclude)} leaves it out)" if self.exclude else ""
        return f"{self.where}{': ' * bool(self.where)}{self.text}{option}"


@dataclass
class Report:
    """Findings, in the order in which they were made."""

    findings: list[Finding] = field(default_factory=list)

    def add(self, kind: str, text: str, **where: Any) -> None:
        self.findings.append(Finding(kind, text, **where))

    def warn(self, told: Iterable[Finding] = ()) -> None:
        """One short warning for each kind of finding that has not been ``told`` already."""
        old = set(told)
        for kind, (headline, remedy) in KINDS.items():
            if found := [one for one in self.findings if one.kind == kind and one not in old]:
                shown = _SHOWN_PEAKS if kind == "peak" else _SHOWN
                rest = len(found) - shown
                more = f"; and {rest:,} more, listed in summary.json or --report" * (rest > 0)
                warn(f"{headline}: {'; '.join(map(str, found[:shown]))}{more}. {remedy}".strip())

    def table(self) -> pd.DataFrame:
        """A row for each finding."""
        columns = [column.name for column in fields(Finding)]
        return pd.DataFrame(map(asdict, self.findings), columns=columns).astype({"year": "Int64"})

    def by_year(self, years: pd.DataFrame) -> list[str]:
        """Each finding beside its year; failing that, its station's first, or the very first.

        Options are written as flags.
        """
        texts: list[list[str]] = [[] for _ in range(len(years))]
        rows: dict[tuple[Any, ...], int] = {}
        if self.findings:
            keys = zip(years["source"], years["site"], years["year"], strict=True)
            for row, (source, site, year) in reversed(list(enumerate(keys))):
                rows[source, site, year] = rows[source, site, None] = row
        for one in self.findings:
            texts[rows.get((one.source, one.site, one.year), 0)].append(f"{one.kind}: {one}")
        return [" | ".join(found) for found in texts]

    def as_attrs(self) -> dict[str, str]:
        """For a table's ``attrs``: as text, because pandas copies those at every step."""
        return {_KEY: json.dumps([*map(asdict, self.findings)])} if self.findings else {}

    @classmethod
    def from_attrs(cls, attrs: Mapping[Any, Any]) -> "Report":
        return cls([Finding(**one) for one in json.loads(attrs.get(_KEY, "[]"))])
