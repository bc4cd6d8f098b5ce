"""Units, as files spell them."""

import re
import unicodedata
from collections.abc import Collection
from typing import Any

METRES = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
_SPELLINGS = {
    "m": "m|met(er|re|ro)s?",
    "dm": "dm",
    "cm": "cm|centimet(er|re)s?",
    "mm": "mm|millimet(er|re)s?",
    "ft": "ft|feet|foot",
    "in": "in|inch(es)?",
}
_PER = r"(\d+ ?)?(s|sec|second|min|minute|h|hr|hour|d|day|week|mon|month|a|yr|year)s?"
_OTHER = re.compile(  # a length with a power or a divisor is no length
    rf"(km|l|{'|'.join(_SPELLINGS.values())})([ .*^]*[23])?"
    rf"( ?/ ?\w.*|[ _]per[ _].+|[ _]{_PER}"
    r"|[ .*·_]+\w+[ ^*({]*[-−][1-3](?!\d).*|(?<=[23])| ?[x×*] ?\d.*)"
    r"|cfs|cumecs|kts?|knots|mph|hpa|°[cf]"
)
_NOT_A_QUANTITY = re.compile(r"°.?|deg.*|decimal deg.*|utc|gmt|yr|years?|yyyy.*|[(\[].*[)\]]")


def known_unit(text: str) -> str | None:
    """The unit that a text starts with, if it is a usual one. A datum may follow a length.

    >>> known_unit("Metres above MSL"), known_unit("in feet"), known_unit("m3/s"), known_unit("MSL")
    ('m', 'ft', 'm3/s', None)
    """
    text = unicodedata.normalize("NFKC", text).strip(" ()[]")
    words = re.sub(r"^in (?=\w)", "", text.casefold())
    if _OTHER.fullmatch(words):
        return text
    words = re.sub(r"[(\[]", " ", words)
    for unit, spellings in _SPELLINGS.items():
        if re.fullmatch(rf"({spellings})(\.|[ ,;_+]+\w.*|a?od|asl|ahd)?", words):
            return None if unit == "in" and words.startswith("in ") else unit
    return None


def spelt_alike(units: Collection[str]) -> list[str]:
    """One spelling for each unit, so that "m/s" and "m s**-1" count as the same."""
    keys = {u: re.sub(r"[ .*^{}]", "", re.sub(r"/ ?(\w+)", r"\1-1", u)) for u in sorted(units)}
    return list({key: unit for unit, key in keys.items()}.values())


def is_unit(text: str) -> bool:
    """Whether a cell could belong to a row of units."""
    return bool(known_unit(text) or _NOT_A_QUANTITY.fullmatch(text.casefold()))


def in_metres(values: Any, unit: str) -> Any:
    """Lengths in metres, so that 5709 mm is exactly 5.709; anything else as it is."""
    return values if METRES.get(unit, 1) == 1 else (values * METRES[unit]).round(12)
