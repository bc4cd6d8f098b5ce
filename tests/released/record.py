"""Print the public names of some modules, in the form of ``api.txt``. Add them at a release.

python tests/released/record.py tailfuse tailfuse.figures >> tests/released/api.txt
"""

import dataclasses
import importlib
import inspect
import sys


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


def lines(path, thing):
    ours = getattr(thing, "__module__", "").startswith("tailfuse")
    builtin = inspect.isclass(thing) and issubclass(thing, Exception | str)
    yield f"{path}{signature(thing)}" if ours and callable(thing) and not builtin else path
    if ours and inspect.isclass(thing) and not builtin:
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        for name in sorted({*dir(thing), *(field.name for field in fields)}):
            if name[0] != "_":
                yield from lines(f"{path}.{name}", getattr(thing, name, None))


def public(module):
    def is_own(name, thing):
        return name.isupper() or getattr(thing, "__module__", None) == module.__name__

    own = [name for name, thing in vars(module).items() if name[0] != "_" and is_own(name, thing)]
    return sorted({*getattr(module, "__all__", own)})


if __name__ == "__main__":
    for wanted in sys.argv[1:]:
        name, _, chosen = wanted.partition(":")
        module = importlib.import_module(name)
        for member in chosen.split(",") if chosen else public(module):
            print(*lines(f"{name}:{member}", getattr(module, member)), sep="\n")
