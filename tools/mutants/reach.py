"""Which tests run which lines, and at what cost, from one traced run of the unchanged code."""

import functools
import pickle
import time
from collections import Counter, defaultdict
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import coverage
import pytest

IMPORT = ""  # coverage's context outside every test and fixture
ANY_FILE = "*"
# Tests with these words hold a whole fit against stored answers, so they notice a slight change.
WHOLE_FITS = ("released_formats", "a_stored_small", "parity/", "test_textbook")


@dataclass
class Reach:
    """A context is a test's identifier or a fixture's name."""

    contexts: dict[str, dict[int, list[str]]] = field(default_factory=dict)  # by file and line
    needs: dict[str, set[str]] = field(default_factory=dict)  # a test's own, and its fixtures'
    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))

    def cost(self, test: str) -> float:
        """The processor time of a test that is run alone."""
        return sum(self.seconds[context] for context in self.needs[test])

    def tests_for(self, path: str, lines: Sequence[int], catches: Counter) -> list[str]:
        """The tests that reach these lines, the quickest and most promising first.

        ``catches`` counts the mutants that were caught so far, by file and test.
        """
        by_line = self.contexts.get(path, {})
        contexts = {context for line in lines for context in by_line.get(line, [])}
        if contexts == {IMPORT}:  # a constant, which anything in its file may read
            contexts = {context for found in by_line.values() for context in found}
        tests = [t for t, needs in self.needs.items() if needs & contexts or contexts == {IMPORT}]

        cases: Counter[str] = Counter()
        rank = {}
        for test in tests:
            function = test.partition("[")[0]
            cases[function] += 1  # one case of each test comes before its many others
            promise = 1 + 3 * catches[path, test] + catches[ANY_FILE, test]
            promise *= 10 if Path(path).stem in test.partition("::")[0] else 1
            promise *= 3 if Path(path).parts[2] in test else 1
            promise *= 20 if any(words in test for words in WHOLE_FITS) else 1
            own = self.seconds[test]
            shared = (self.cost(test) - own) / 4  # a fixture serves later tests too
            rank[test] = (0.02 + own + shared) * cases[function] / promise
        return sorted(tests, key=rank.__getitem__)


class Tracer:
    """A pytest plugin that writes a :class:`Reach` to ``out``."""

    def __init__(self, tree: Path, out: Path) -> None:
        self.tree, self.out, self.reach = tree, out, Reach()
        self.coverage = coverage.Coverage(data_file=None, include=[f"{tree}/lib/*"])
        self.context, self.since = IMPORT, time.process_time()
        self.cached: list[tuple[object, str]] = []

    def _switch(self, context: str) -> None:
        now = time.process_time()
        self.reach.seconds[self.context] += now - self.since
        self.context, self.since = context, now
        self.coverage.switch_context(context)

    def start(self) -> None:
        """Begin to trace, and to note each cached property that is computed."""
        compute = functools.cached_property.__get__

        def compute_and_note(descriptor: Any, instance: object, owner: Any = None) -> Any:
            if instance is not None and type(instance).__module__.startswith("tailfuse"):
                self.cached.append((instance, descriptor.attrname))
            return compute(descriptor, instance, owner)

        functools.cached_property.__get__ = compute_and_note
        self.coverage.start()

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef: Any) -> Generator[None, Any, Any]:
        test = self.context
        self._switch(test if fixturedef.scope == "function" else fixturedef.argname)
        try:
            return (yield)
        finally:
            self._switch(test)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: Any) -> Generator[None, Any, Any]:
        request = item._request  # it also learns of the fixtures that a test asks for by name
        self._switch(item.nodeid)
        result = yield
        self._switch(IMPORT)
        self.reach.needs[item.nodeid] = {item.nodeid, *request.fixturenames}
        # Or else only the first test to use a shared fit would seem to reach its properties.
        for instance, name in self.cached:
            vars(instance).pop(name, None)
        self.cached.clear()
        return result

    def pytest_sessionfinish(self) -> None:
        self.coverage.stop()
        data = self.coverage.get_data()
        for file in data.measured_files():
            path = Path(file).relative_to(self.tree).as_posix()
            self.reach.contexts[path] = dict(data.contexts_by_lineno(file))
        self.out.write_bytes(pickle.dumps(self.reach))
