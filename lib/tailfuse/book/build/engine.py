"""A papermill engine that also fills in the Markdown cells. Run this file in place of papermill.

Each ``{eval}`` role is evaluated where it stands, and its value is kept where jupyterlab-myst keeps
it. A cell's ``holds`` condition is evaluated after the last cell, so that a chapter may open with
its finding. Nothing of tailfuse is imported here, since that would add a second to every chapter.
"""

import re
from collections.abc import Callable
from typing import Any

EVAL = re.compile(r"\{eval\}`([^`]+)`")
VALUES, CONDITION, VERDICT = "user_expressions", "holds", "held"  # keys of a cell's metadata

Ask = Callable[[dict[str, str]], dict[str, Any]]  # the kernel's reply to some user expressions


def values_of(cell: Any, ask: Ask) -> list[dict[str, Any]]:
    """The cell's expressions, each with its result."""
    expressions = list(dict.fromkeys(EVAL.findall(cell.source)))
    if not expressions:
        return []
    results = ask({str(i): text for i, text in enumerate(expressions)})["content"][VALUES]
    return [{"expression": text, "result": results[str(i)]} for i, text in enumerate(expressions)]


def verdict_of(cell: Any, ask: Ask) -> dict[str, Any]:
    """The result of the cell's condition."""
    return ask({"0": f"bool({cell.metadata[CONDITION]})"})["content"][VALUES]["0"]


def main() -> None:
    """Papermill's own command, with a client that does not pass over Markdown."""
    from papermill import cli, engines
    from papermill.clientwrap import PapermillNotebookClient

    class Client(PapermillNotebookClient):
        def ask(self, expressions: dict[str, str]) -> Any:
            request = self.kc.execute("", silent=True, user_expressions=expressions)
            return self.wait_for_reply(request)

        def execute_cell(self, cell: Any, index: int) -> Any:
            if cell.cell_type == "markdown" and (values := values_of(cell, self.ask)):
                cell.metadata[VALUES] = values
            return super().execute_cell(cell, index)

        def papermill_execute_cells(self) -> None:
            super().papermill_execute_cells()
            for cell in self.nb.cells:
                if CONDITION in cell.metadata:
                    cell.metadata[VERDICT] = verdict_of(cell, self.ask)

    engines.PapermillNotebookClient = Client
    cli.papermill()


if __name__ == "__main__":
    main()
