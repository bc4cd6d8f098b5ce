"""Numbers and names, formatted for a sentence, a caption or a table."""

import math
import re
from collections.abc import Iterable


class Markup(str):
    """Markdown written by the book's author, which `md` and tables leave as it is."""


class Text(str):
    """Plain text for an ``{eval}`` role. Python would show a no-break space as an escape."""

    def __repr__(self) -> str:
        return str(self)


def md(text: object) -> str:
    r"""Escape a user's text, so that Markdown shows it as it is.

    >>> print(md("<b>$x$"))
    \<b\>\$x\$
    """
    if isinstance(text, Markup):
        return text
    line = " ".join(str(text).split())
    line = re.sub(r"([\\`*_{}\[\]<>#|$&~])", r"\\\1", line)
    line = re.sub(r"^(\d+)([.)]( |$))", r"\1\\\2", line)  # would start a list
    line = re.sub(r"^([-+](?!\d)|[:%])", r"\\\1", line)  # would start another kind of block
    return line.replace(")=", ")\\=")  # would make a label


def number(value: float, decimals: int = 2, *, signed: bool = False) -> str:
    """Format a number with a true minus sign, and none on a value that rounds to zero.

    >>> number(-1234.567, 1), number(-0.001), number(float("nan"))
    ('−1,234.6', '0.00', 'n/a')
    """
    if math.isnan(value):
        return "n/a"
    return f"{value:{'+' if signed else ''}z,.{decimals}f}".replace("-", "−").replace("inf", "∞")


def significant(value: float, digits: int = 2) -> str:
    """Format a number to so many significant digits, for values in a user's unit.

    >>> significant(0.04678), significant(4678.0), significant(0.0999)
    ('0.047', '4,700', '0.10')
    """
    if value == 0 or not math.isfinite(value):
        return number(value, 0)
    rounded = float(f"{value:.{digits}g}")
    return number(rounded, max(digits - 1 - math.floor(math.log10(abs(rounded))), 0))


def percent(fraction: float, decimals: int = 0) -> str:
    """Format a fraction as a percentage.

    >>> percent(19 / 29)
    '66%'
    """
    return "n/a" if math.isnan(fraction) else number(100 * fraction, decimals) + "%"


def listing(items: Iterable[str]) -> str:
    """Join phrases as a sentence would.

    >>> listing(["a", "b", "c"])
    'a, b and c'
    """
    *first, last = list(items) or ["none"]
    return f"{', '.join(first)} and {last}" if first else last
