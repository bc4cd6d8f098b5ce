"""Everything on the API page documents its arguments, its fields and what it returns."""

import dataclasses
import importlib
import inspect
import re
from functools import cached_property

import pytest
from numpy.typing import ArrayLike

from tailfuse._common.sources import source_root

PAGE = (source_root() / "book/manual/api.md").read_text(encoding="utf-8")
MODULES = re.findall(r"automodule:: (\S+)", PAGE)
LONGEST_ANNOTATION = 80  # characters, as help() shows it


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("tailfuse")


def members(module):
    """The functions, classes and methods that the page shows, each with its name."""
    own = [n for n, x in vars(module).items() if getattr(x, "__module__", "") == module.__name__]
    for name in getattr(module, "__all__", own):
        thing = getattr(module, name)
        if name.startswith("_") or not (callable(thing) and is_ours(thing)):
            continue
        yield name, thing
        if inspect.isclass(thing):
            # Only the package's own section shows inherited members.
            for attribute in dir(thing) if module.__name__ == "tailfuse" else vars(thing):
                member = getattr(thing, attribute, None)
                is_property = isinstance(member, property | cached_property)
                is_method = inspect.isroutine(member) and is_ours(member)
                hidden = attribute.startswith("_") or ":meta private:" in str(member.__doc__)
                if (is_property or is_method) and not hidden:
                    yield f"{name}.{attribute}", member


def section(docstring, *titles):
    """The indented text under these headings."""
    pattern = rf"(?m)^(?:{'|'.join(titles)}):\n((?:    .*\n|\n)+)"
    return "".join(re.findall(pattern, docstring + "\n"))


def described(docstring, *titles):
    """The names that have an entry under these headings."""
    entries = re.findall(
        r"(?m)^    ([*\w][*\w, ]*?)(?: \(.*?\))?:\s+\S", section(docstring, *titles)
    )
    return {name for entry in entries for name in re.findall(r"\w+", entry)}


def faults(thing, *, equation=False):
    """What the documentation lacks. An `equation` of the textbook needs only its one line."""
    docstring = inspect.getdoc(thing) or ""
    if not docstring:
        yield "has no docstring"
    if inspect.isclass(thing):
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        names = [field.name for field in fields] or getattr(thing, "_fields", [])
        if stated := re.match(rf"{thing.__name__}\(.*\)\n", docstring):
            names = re.findall(r"(\w+)=", stated[0])  # the page shows this signature instead
        missing = {n for n in names if n[0] != "_"} - described(docstring, "Attributes", "Args")
        if missing and not equation:
            yield f"does not document the fields {sorted(missing)}"
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return
    signature = inspect.signature(thing)
    shown = [str(parameter) for parameter in signature.parameters.values()]
    shown.append(inspect.formatannotation(signature.return_annotation))
    if max(map(len, shown)) > LONGEST_ANNOTATION:
        yield f"has an unreadable signature: {max(shown, key=len)[:100]}"
    if equation or inspect.isclass(thing):
        return
    arguments = set(signature.parameters) - {"self", "cls"}
    if missing := arguments - described(docstring, "Args", "Keyword Args"):
        yield f"does not document the arguments {sorted(missing)}"
    returns_nothing = signature.return_annotation in (None, "None")
    if not returns_nothing and not section(docstring, "Returns", "Yields").strip():
        yield "does not say what it returns"


@pytest.mark.parametrize("name", MODULES)
def test_the_api_is_documented(name):
    things = dict(members(importlib.import_module(name)))
    found = [
        f"{member} {fault}"
        for member, thing in things.items()
        for fault in faults(thing, equation=name == "tailfuse.textbook")
    ]
    assert things
    assert not found, "\n".join(found)


def test_each_kind_of_fault_is_noticed():
    def lacking(first, second: ArrayLike) -> float:
        """Mentions second only in passing.

        Args:
            first: Is described.
        """

    @dataclasses.dataclass
    class Bare:
        """Has no list of attributes."""

        size: int

    signature, arguments, result = faults(lacking)
    assert "unreadable" in signature and "['second']" in arguments and "returns" in result
    assert list(faults(Bare)) == ["does not document the fields ['size']"]
    assert "has no docstring" in faults(lambda: None)
