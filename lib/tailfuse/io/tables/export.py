"""The one way that a table is exported."""

from __future__ import annotations

import os
import re
import secrets
import sys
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


def write_csv(frame: pd.DataFrame, file: str | os.PathLike[str] | IO[str]) -> None:
    """Write a table as UTF-8 CSV, without its index, to a path or a text stream.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which tailfuse's
    readers remove. Numbers keep every digit. A file is replaced only once the new one is whole.

    Args:
        frame: The table.
        file: A path, or an open text stream such as ``sys.stdout``.

    Raises:
        InputError: If the path's folder does not exist.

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
