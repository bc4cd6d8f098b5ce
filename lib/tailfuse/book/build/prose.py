"""Markdown cells, from the form that JupyterLab renders to the form that the site needs."""

import ast
import re
from contextlib import suppress

from nbformat import NotebookNode

from tailfuse.book.build.engine import CONDITION, EVAL, VALUES, VERDICT

LEFT_OUT = "commentary_left_out"  # in a notebook's metadata: how many cells were dropped

_FLOAT_LINK = re.compile(r"\[[^\]]+\]\(#((?:fig|tab)-[\w-]+)\)")
_CITATION_LINK = re.compile(r"\[([^\]]+)\]\(\.\./book/references\.md#(\w+)\)")
_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")


class ProseError(ValueError):
    """A Markdown cell's expression failed, or its commentary is untrue."""


def settle_commentary(notebook: NotebookNode, *, published: bool) -> None:
    """Drop the commentary that does not hold. At the `published` settings, all of it must."""
    kept = []
    for cell in notebook.cells:
        if CONDITION in cell.metadata:
            condition = cell.metadata[CONDITION]
            if _value(condition, cell.metadata.pop(VERDICT)) != "True":
                if published:
                    opening = " ".join(cell.source.split()[:10])
                    raise ProseError(f"the commentary '{opening} ...' needs {condition}")
                continue
        for found in cell.metadata.get(VALUES, []):
            _value(found["expression"], found["result"])
        kept.append(cell)
    if dropped := len(notebook.cells) - len(kept):
        notebook.metadata[LEFT_OUT] = dropped
    notebook.cells = kept


def for_site(cell: NotebookNode) -> str:
    """The cell's text with its values filled in, and its links as numbered references."""
    values = {found["expression"]: found["result"] for found in cell.metadata.get(VALUES, [])}

    def fill(role: re.Match[str]) -> str:
        if role[1] not in values:
            raise ProseError(f"{role[1]} has no value. Execute the notebook with `make notebooks`.")
        line = re.sub(r"[ \t\n\r\f\v]+", " ", _value(role[1], values[role[1]])).strip()
        return _PUNCTUATION.sub(r"\\\g<0>", line)  # whatever it holds stays text

    def cite(link: re.Match[str]) -> str:
        return f"{{cite:{'t' if link[1].endswith(')') else 'alp'}}}`{link[2]}`"

    text = _CITATION_LINK.sub(cite, _FLOAT_LINK.sub(r"{numref}`\1`", cell.source))
    return EVAL.sub(fill, text)


def _value(expression: str, result: NotebookNode) -> str:
    if result["status"] != "ok":
        raise ProseError(f"{expression} raised {result['ename']}: {result['evalue']}")
    text = result["data"]["text/plain"]
    with suppress(SyntaxError, ValueError):
        if text[:1] in ("'", '"'):  # a string shows without its quotes
            return str(ast.literal_eval(text))
    return text
