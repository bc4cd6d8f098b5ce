"""Wording shared by errors, warnings and summaries."""

import contextlib
import sys
import warnings
from collections.abc import Iterable

from tailfuse._common.errors import PACKAGE, TailfuseWarning
from tailfuse._common.options import mentions


def warn(message: str) -> None:
    """Warn from the first line outside tailfuse, which is the one that the user wrote."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith((PACKAGE, contextlib.__file__)):
        frame, level = frame.f_back, level + 1
    # As an instance, so that filters match the text that is shown.
    warnings.warn(TailfuseWarning(message), stacklevel=level)


def quote(cell: object) -> str:
    """A cell as a message shows it: short, and with no control characters."""
    text = str(cell)
    return repr(text if len(text) <= 80 else text[:77] + "...")


def listed(items: Iterable[object], *, limit: int = 10) -> str:
    """The first few items, and a count of the rest.

    >>> listed("abcd", limit=2)
    'a, b and 2 more'
    """
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    # Quotation marks keep a name such as "Pier --site 2" from being respelt as an option.
    shown = [text if mentions(text) in ([], [text]) else repr(text) for text in texts[:limit]]
    return ", ".join(shown) + rest


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """Put a count before its noun.

    >>> counted(1, "site"), counted(1203, "maximum", "maxima")
    ('1 site', '1,203 maxima')
    """
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
