"""Showing the options that a function passes on, without a second list of them."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])
_SECTION = re.compile(r"^(?:Args|Attributes):\n((?: {4}.*\n?)+)", re.M)
_ENTRY = re.compile(r"^ {4}(\w+):.*\n?(?: {8}.*\n?)*", re.M)


def shows_options(receiver: Callable[..., Any]) -> Callable[[F], F]:
    """For a function whose ``**options`` go to ``receiver``: let help and completion list them.

    The receiver's keyword-only parameters join the signature. Their entries in its docstring go
    before the function's own entry for ``**options``.
    """

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        *own, options = signature.parameters.values()
        added = {
            name: parameter
            for name, parameter in inspect.signature(receiver).parameters.items()
            if parameter.kind is parameter.KEYWORD_ONLY and name not in signature.parameters
        }
        shown = signature.replace(parameters=[*own, *added.values(), options])
        function.__signature__ = shown  # type: ignore[attr-defined]
        if function.__doc__ and (section := _SECTION.search(inspect.getdoc(receiver) or "")):
            entries = [m[0].rstrip() for m in _ENTRY.finditer(section[1]) if m[1] in added]
            mark = f"    **{options.name}:"
            text = inspect.cleandoc(function.__doc__)
            function.__doc__ = text.replace(mark, "\n".join([*entries, mark]))
        return function

    return decorate
