"""Units, as files spell them."""

import re
import unicodedata

METRES = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
_SPELLINGS = {
    "m": "m|met(er|re|ro)s?",
    "dm": "dm",
    "cm": "cm|centimet(er|re)s?",
    "mm": "mm|millimet(er|re)s?",
    "ft": "ft|feet|foot",
    "in": "in|inch(es)?",
}
_OTHER = re.compile(r"(c?m|mm|km|ft|in|l)\^?[23]? ?/ ?[a-z]+|cfs|cumecs|kts?|knots|mph|hpa|°[cf]")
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
    for unit, spellings in _SPELLINGS.items():
        if re.fullmatch(rf"({spellings})(\.|[ ,;_+]+(?!s ?\^?-1|/)\w.*|a?od|asl|ahd)?", words):
            return None if unit == "in" and words.startswith("in ") else unit
    return None


def is_unit(text: str) -> bool:
    """Whether a cell could belong to a row of units."""
    return bool(known_unit(text) or _NOT_A_QUANTITY.fullmatch(text.casefold()))


def to_metres(unit: str) -> tuple[float, float]:
    """The multiplier and the divisor that convert a length: 5709 / 1000 is exactly 5.709."""
    return round(METRES[unit] * 10_000), 10_000
