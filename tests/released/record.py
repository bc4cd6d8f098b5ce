"""Print the lines that ``api.txt`` lacks for the names in the manual. Add them at a release.

    python tests/released/record.py >> tests/released/api.txt

Only what the manual documents is recorded: the names on its API page, and those of
``tailfuse.book`` that its page on writing chapters shows. A line is never removed.
"""

import dataclasses
import importlib
import inspect
import re
from pathlib import Path

HERE = Path(__file__).parent
MANUAL = HERE.parents[1] / "book" / "manual"


class Opaque:
    """A default that has no literal form."""

    def __repr__(self):
        return "..."


def signature(function):
    def bare(parameter):
        default = parameter.default
        if not isinstance(default, type | str | int | float | tuple | None):
            default = Opaque()
        return parameter.replace(annotation=parameter.empty, default=default)

    return inspect.Signature([bare(p) for p in inspect.signature(function).parameters.values()])


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("tailfuse")


def is_described(thing):
    """Whether Sphinx shows a function, class or property."""
    text = inspect.getdoc(thing)
    return bool(text) and ":meta private:" not in text


def on_api_page(owner, name):
    """Whether the API page shows this member of one of its modules or classes."""
    member = inspect.getattr_static(owner, name, None)
    if inspect.isroutine(member) or inspect.isclass(member) or isinstance(member, property):
        return is_described(getattr(owner, name))
    if inspect.ismodule(owner):
        return name in getattr(owner, "__all__", ())
    # An attribute has an entry in its class's docstring, or is named in its text.
    return bool(re.search(rf"^ +{name}:|``{name}``", owner.__doc__ or "", re.MULTILINE))


def on_chapters_page(owner, name):
    """Whether the page on writing chapters has this name as code."""
    page = (MANUAL / "writing-chapters.md").read_text("utf-8")
    return bool(re.search(rf"`(\w+\.)?{name}[`(]|\b{name}(\(|\.of\()", page))


def lines(path, thing, is_documented):
    """The line for a name, and for each documented member if it is a class."""
    builtin = inspect.isclass(thing) and issubclass(thing, Exception | str)
    if builtin or not (is_ours(thing) and callable(thing)):
        yield path
        return
    yield f"{path}{signature(thing)}"
    if inspect.isclass(thing):
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        for name in sorted({*dir(thing), *(field.name for field in fields)}):
            if not name.startswith("_") and is_documented(thing, name):
                yield from lines(f"{path}.{name}", getattr(thing, name, None), is_documented)


def public(module):
    if hasattr(module, "__all__"):
        return sorted(module.__all__)
    own = [n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__]
    return sorted(name for name in own if not name.startswith("_"))


def documented():
    """A line for each name that the manual documents."""
    page = (MANUAL / "api.md").read_text("utf-8")
    rules = dict.fromkeys(re.findall(r"automodule:: (\S+)", page), on_api_page)
    rules["tailfuse.book"] = on_chapters_page
    for path, is_documented in rules.items():
        module = importlib.import_module(path)
        for name in public(module):
            thing = getattr(module, name)
            if is_documented(module, name):
                yield from lines(f"{path}:{name}", thing, is_documented)


if __name__ == "__main__":
    recorded = set((HERE / "api.txt").read_text("utf-8").splitlines())
    for line in documented():
        if line not in recorded:
            print(line)
