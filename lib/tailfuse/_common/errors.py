"""What tailfuse raises and warns."""

import os
import sys
from types import FrameType

from tailfuse._common.options import for_python

PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


def _running_functions() -> list[str]:
    """The public functions of tailfuse that have led here, outermost first."""
    names = []
    frame: FrameType | None = sys._getframe()
    while frame:
        code = frame.f_code
        if code.co_filename.startswith(PACKAGE) and "<locals>" not in code.co_qualname:
            names.append(code.co_name)
        frame = frame.f_back
    return [name for name in reversed(names) if not name.startswith("_")]


class _Message(Exception):
    """Is written with the command's flags, and reads with Python's arguments."""

    def __init__(self, message: object = "", *details: object) -> None:
        self.with_flags = str(message)
        super().__init__(for_python(self.with_flags, _running_functions()), *details)


class InputError(_Message, ValueError):
    """Bad input. The message names the place, the cause and the remedy.

    It is a ``ValueError``. The ``tailfuse`` command prints it, and exits with status 2.

    Args:
        message: The text, with any option written as its command-line flag. ``str(error)`` has
            the Python argument in its place.

    Attributes:
        with_flags: The message as the command prints it.

    >>> error = InputError("The record is short. Give --min-years 3.")
    >>> print(error)
    The record is short. Give min_years=3.
    >>> print(error.with_flags)
    The record is short. Give --min-years 3.
    """


class TailfuseWarning(_Message, UserWarning):
    """Something was left out, looks wrong or had no effect, and the work went on.

    It is a ``UserWarning``. To stop at the first, call
    ``warnings.simplefilter("error", TailfuseWarning)``. A filter on the text matches the text that
    Python shows.

    Args:
        message: The text, with any option written as its command-line flag. ``str(warning)`` has
            the Python argument in its place.

    Attributes:
        with_flags: The message as the command prints it.
    """
