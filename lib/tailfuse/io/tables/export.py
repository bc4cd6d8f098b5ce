"""The one way that a table is exported."""

import os
import re
import secrets
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import pandas as pd

from tailfuse._common.errors import InputError

# Apostrophes that are already there get one more, so that reading can undo the escape exactly.
_FORMULA = re.compile(r"'*(\s*[=+\-@＝＋－＠]|[\t\r])")


def escape(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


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


def write_csv(frame: pd.DataFrame, file: str | os.PathLike[str] | IO[str]) -> None:
    """Write a table as UTF-8 CSV, without its index, to a path or a text stream.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which tailfuse's
    readers remove. Numbers keep every digit. A file is replaced only once the new one is whole.

    >>> write_csv(pd.DataFrame({"site": ["=1+1"], "lon": [-76.33]}), sys.stdout)
    site,lon
    '=1+1,-76.33
    """
    safe = frame.rename(columns=escape)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufmM":
            cells = [escape(cell) for cell in frame.iloc[:, position]]
            safe.isetitem(position, pd.Series(cells, index=frame.index, dtype=object))
    if file is sys.stdout and hasattr(file, "reconfigure"):
        file.reconfigure(encoding="utf-8")  # the locale's encoding may lack a letter of some name
    if not isinstance(file, str | os.PathLike):
        safe.to_csv(file, index=False, lineterminator="\n")
        return
    path = Path(file).expanduser()
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        safe.to_csv(path, index=False, lineterminator="\n")
        return
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}. Make it first.")
    path = path.resolve()
    draft = path.with_name(f".{secrets.token_hex(4)}.{path.name}")
    try:
        safe.to_csv(draft, index=False, lineterminator="\n")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
