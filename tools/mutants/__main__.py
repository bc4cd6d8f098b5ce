"""Test a random sample of mutants of the statistical code: `make mutants`."""

import argparse
import hashlib
import json
import math
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from importlib.util import cache_from_source
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

import mutations
import testing
from mutations import Mutant
from reach import ANY_FILE, Reach

Result = dict[str, Any]
Fork = multiprocessing.get_context("fork").Process
ROOT = Path(__file__).resolve().parents[2]
CAUGHT = ("failed", "hung")
OUTCOMES = {0: "survived", testing.OUT_OF_TIME: "out of time", -signal.SIGPROF: "hung"}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="make mutants ARGS=", description=__doc__)
    add = parser.add_argument
    add("--seed", type=int, default=1, help="of the sample (default: 1)")
    add("--size", type=int, default=300, help="of the sample (default: 300)")
    add("--jobs", type=int, default=1, help="mutants to test at once (default: 1)")
    add("--seconds", type=float, default=math.inf, help="give up on a mutant after this long")
    add("--survivors", type=Path, metavar="FOLDER", help="test those of an earlier run again")
    add("--tree", type=Path, default=ROOT, help="the checkout to test (default: this one)")
    add("--out", type=Path, default=ROOT / "_build" / "mutants", help="the folder for results")
    return parser.parse_args()


def survivors_of(folder: Path, places: list[list[Mutant]]) -> list[Mutant]:
    """The mutants that an earlier run did not catch, wherever their lines now are."""
    mutants = [mutant for place in places for mutant in place]
    found = []
    for result in map(json.loads, (folder / "results.jsonl").read_text().splitlines()):
        if result["outcome"] in CAUGHT:
            continue
        candidates = [
            mutant
            for mutant in mutants
            if mutant.path == result["path"]
            and mutant.module.code_for_node(mutant.original) == result["original"]
        ]
        candidates.sort(key=lambda mutant: abs(mutant.line - result["line"]))
        same = next((mutant for mutant in candidates if mutant.diff() == result["diff"]), None)
        if same is None:
            print(f"Not tested, since its line has changed: {result['path']}:{result['line']}")
        else:
            found.append(same)
    return found


def fingerprint(tree: Path) -> str:
    """A digest of the library, the tests, and the variables that let tests find data."""
    files = sorted([*tree.glob("lib/**/*.py"), *tree.glob("tests/**/*.py")])
    variables = sorted(item for item in os.environ.items() if item[0].startswith("TAILFUSE"))
    content = b"".join(file.read_bytes() for file in files) + repr(variables).encode()
    return hashlib.sha256(content).hexdigest()[:12]


def trace(copy: Path, out: Path) -> Reach:
    """Check that the unchanged copy passes, and learn what each test reaches."""
    log, reach = out / "unchanged.log", out / f"reach-{fingerprint(copy)}.pickle"
    if reach.exists():  # from an earlier run on the same code
        return pickle.loads(reach.read_bytes())
    process = Fork(target=testing.trace, args=(copy, log, reach))
    process.start()
    process.join()
    if process.exitcode:
        reach.unlink(missing_ok=True)
        sys.exit(f"The tests fail without a mutant: see {log}.")
    print(f"Unchanged: {log.read_text().splitlines()[-1]}", flush=True)
    return pickle.loads(reach.read_bytes())


def overwrite(file: Path, source: str) -> None:
    """Python would keep the old bytecode for a source of the same size and second."""
    file.write_text(source)
    Path(cache_from_source(file)).unlink(missing_ok=True)


def test_each(
    mutants: list[Mutant], copies: list[Path], reach: Reach, seconds: float
) -> Iterator[Result]:
    """Test one mutant at a time in each copy, and yield results as they come."""
    waiting, free, running = mutants[::-1], list(copies), {}
    catches: Counter[tuple[str, str]] = Counter()
    while waiting or running:
        while waiting and free:
            mutant = waiting.pop()
            tests = reach.tests_for(mutant.path, mutant.reached_by, catches)
            if not tests:
                yield describe(mutant, "not reached", "", 0)
                continue
            copy = free.pop()
            overwrite(copy / mutant.path, mutant.source())
            process = Fork(target=testing.run, args=(copy, copy / "log", tests, reach, seconds))
            process.start()
            running[process.sentinel] = (process, mutant, copy, time.monotonic())
        for sentinel in wait(list(running)) if running else []:
            process, mutant, copy, started = running.pop(sentinel)
            process.join()
            overwrite(copy / mutant.path, mutant.module.code)
            free.append(copy)
            log = (copy / "log").read_text(errors="replace")
            last_test = log.rpartition("RUNNING ")[2].partition("\n")[0]
            outcome = OUTCOMES.get(process.exitcode, "failed")
            if outcome in CAUGHT:
                catches.update([(mutant.path, last_test), (ANY_FILE, last_test)])
            yield describe(mutant, outcome, last_test, time.monotonic() - started)


def describe(mutant: Mutant, outcome: str, last_test: str, seconds: float) -> Result:
    return {
        "part": mutant.part,
        "path": mutant.path,
        "line": mutant.line,
        "outcome": outcome,
        "caught_by": last_test if outcome in CAUGHT else "",
        "seconds": round(seconds, 1),
        "original": mutant.module.code_for_node(mutant.original),
        "diff": mutant.diff(),
    }


def rates(results: list[Result]) -> str:
    """A table of the share that was caught in each part."""
    lines = []
    for part in (*mutations.PARTS, "all"):
        outcomes = [result["outcome"] for result in results if part in (result["part"], "all")]
        if outcomes:
            caught = sum(outcome in CAUGHT for outcome in outcomes)
            lines.append(f"{part:12}{caught:4} of{len(outcomes):4}{caught / len(outcomes):8.1%}\n")
    return "".join(lines)


def write(results: list[Result], out: Path) -> None:
    survivors = [result for result in results if result["outcome"] not in CAUGHT]
    survivors.sort(key=lambda result: (result["path"], result["line"]))
    diffs = ["{path}:{line} ({outcome})\n{diff}\n\n".format(**result) for result in survivors]
    (out / "survivors.diff").write_text("".join(diffs))
    (out / "results.jsonl").write_text("".join(json.dumps(result) + "\n" for result in results))
    (out / "rates.txt").write_text(rates(results))


def main() -> None:
    arguments = parse_arguments()
    out = arguments.out.resolve()
    out.mkdir(parents=True, exist_ok=True)
    os.environ.update(LOKY_MAX_CPU_COUNT="1", PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    results: list[Result] = []
    with tempfile.TemporaryDirectory(prefix="mutants-") as folder:
        copies = [Path(folder).resolve() / str(job) for job in range(max(1, arguments.jobs))]
        testing.copy_tree(arguments.tree, copies[0])
        places = mutations.places(copies[0])
        if arguments.survivors:
            mutants = survivors_of(arguments.survivors, places)
        else:
            mutants = mutations.sample(places, arguments.size, arguments.seed)
        print(f"{len(mutants)} mutants, from {len(places)} places.", flush=True)

        testing.preload()
        reach = trace(copies[0], out)
        for copy in copies[1:]:
            testing.copy_tree(copies[0], copy)
        try:
            for result in test_each(mutants, copies, reach, arguments.seconds):
                results.append(result)
                write(results, out)
                line = "{path}:{line} {outcome} in {seconds} s {caught_by}".format(**result)
                print(f"{len(results):4} {line}", flush=True)
        finally:
            print(f"\nCaught:\n{rates(results)}The survivors are in {out / 'survivors.diff'}.")


if __name__ == "__main__":
    main()
