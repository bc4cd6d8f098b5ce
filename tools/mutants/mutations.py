"""The mutants: mutmut's operators, applied wherever they change what the code computes.

mutmut's own runner passes over decorated functions and module constants, so the walk is ours.
"""

import difflib
import random
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import libcst as cst
from libcst import matchers
from libcst.metadata import MetadataWrapper, ParentNodeProvider, PositionProvider
from mutmut.mutation.mutators import mutation_operators

PARTS = ("stage1", "stage2", "levels", "validation", "gev.py")
# The other operators put None in a value's place, or misspell a string. Nearly all of their
# mutants crash at once, which would flatter the tests.
OPERATORS = {
    "argument.removal",
    "assignment.augmented",
    "if_expression",
    "keyword",
    "name",
    "number",
    "operator",
    "operator.unary",
}
LEFT_ALONE = (
    matchers.Annotation()
    | matchers.Decorator()
    | matchers.Raise()
    | matchers.FormattedString()
    | matchers.Call(func=matchers.Name("warn"))
)


@dataclass(frozen=True)
class Mutant:
    """One change to one file."""

    path: str  # from the root of the tree
    line: int
    reached_by: Sequence[int]  # a test that runs one of these lines may notice the change
    module: cst.Module
    original: cst.CSTNode
    replacement: cst.CSTNode

    @property
    def part(self) -> str:
        return Path(self.path).parts[2]

    def source(self) -> str:
        """The whole file, changed."""
        return self.module.deep_replace(self.original, self.replacement).code

    def diff(self) -> str:
        """The lines that go and come, without their numbers, which other edits would shift."""
        lines = difflib.unified_diff(self.module.code.splitlines(), self.source().splitlines(), n=0)
        return "\n".join(line for line in list(lines)[2:] if not line.startswith("@@"))


def _walk(node: cst.CSTNode) -> Iterator[cst.CSTNode]:
    if not matchers.matches(node, LEFT_ALONE):
        yield node
        for child in node.children:
            yield from _walk(child)


def _drops_an_option(call: cst.Call, changed: cst.Call) -> bool:
    """Whether a keyword falls back on its default. That of ``zip`` changes no result."""
    if len(changed.args) == len(call.args) or matchers.matches(call.func, matchers.Name("zip")):
        return False
    return all(argument.keyword for argument in call.args if argument not in changed.args)


def _replacements(node: cst.CSTNode) -> Iterator[cst.CSTNode]:
    for node_type, name, operator in mutation_operators:
        if name in OPERATORS and isinstance(node, node_type):
            for changed in operator(node):
                if name != "argument.removal" or _drops_an_option(node, changed):
                    yield changed


def _uses_of_constant(module: cst.Module, statement: cst.CSTNode) -> list[int]:
    """The lines that name any private constant which this statement defines."""
    if statement not in module.body or not isinstance(statement, cst.SimpleStatementLine):
        return []
    targets = module.code_for_node(statement.body[0]).partition("=")[0]
    names = re.findall(r"\b_[A-Z_]+", targets)
    lines = enumerate(module.code.splitlines(), 1)
    return [number for number, line in lines if any(name in line for name in names)]


def _places_in(tree: Path, file: Path) -> Iterator[list[Mutant]]:
    wrapper = MetadataWrapper(cst.parse_module(file.read_text()))
    positions, parents = wrapper.resolve(PositionProvider), wrapper.resolve(ParentNodeProvider)
    path = file.relative_to(tree).as_posix()
    for node in _walk(wrapper.module):
        replacements = list(_replacements(node))
        if not replacements:
            continue
        if matchers.matches(parents[node], matchers.Arg(keyword=matchers.Name("strict"))):
            continue
        statement = node
        while not isinstance(statement, cst.BaseStatement):
            statement = parents[statement]
        lines = range(positions[statement].start.line, positions[statement].end.line + 1)
        lines = _uses_of_constant(wrapper.module, statement) or lines
        line = positions[node].start.line
        yield [Mutant(path, line, lines, wrapper.module, node, new) for new in replacements]


def places(tree: Path) -> list[list[Mutant]]:
    """For each place in the statistical code that can be changed, its mutants."""
    found = []
    for part in PARTS:
        root = tree / "lib" / "tailfuse" / part
        for file in sorted(root.rglob("*.py")) if root.is_dir() else [root]:
            found.extend(_places_in(tree, file))
    return found


def sample(all_places: list[list[Mutant]], size: int, seed: int) -> list[Mutant]:
    """One mutant at each of ``size`` places, in random order: any first part is a sample too."""
    generator = random.Random(seed)
    shuffled = generator.sample(all_places, len(all_places))
    return [generator.choice(mutants) for mutants in shuffled[:size]]
