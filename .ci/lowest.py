"""Print requirements that pin each declared lower bound: `python .ci/lowest.py EXTRA...`."""

import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent


def lowest(extras: list[str]) -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    declared = project["dependencies"] + [
        requirement for extra in extras for requirement in project["optional-dependencies"][extra]
    ]
    own = re.compile(rf"{project['name']}\[")
    return [line.replace(">=", "==") for line in declared if not own.match(line)]


if __name__ == "__main__":
    print(*lowest(sys.argv[1:]), sep="\n")
