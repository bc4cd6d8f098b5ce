"""No command writes over a file that it reads."""

import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from tailfuse._common.errors import InputError


def refuse_overwriting(outputs: Iterable[Any], *, inputs: Iterable[Any]) -> None:
    """Refuse an output that is an input or another output, by whatever path or link. That includes
    standard output."""

    def identity(path: Any) -> object:
        path = Path(path).expanduser()
        return (path.stat().st_dev, path.stat().st_ino) if path.is_file() else path.resolve()

    taken = {identity(path): path for path in inputs if path}
    stream = None
    with suppress(OSError, ValueError):  # standard output may be no file
        stream = os.fstat(sys.stdout.fileno())
    if stream and (path := taken.get((stream.st_dev, stream.st_ino))):
        raise InputError(f"{path}: this input is also standard output. Write to another file.")
    for path in filter(None, outputs):
        if identity(path) in taken:
            raise InputError(
                f"{path}: this run already uses that file, as {taken[identity(path)]}, and would "
                "overwrite it. Write somewhere else."
            )
        taken[identity(path)] = path
