"""The manual's ``command-help`` directive."""

import io
from contextlib import redirect_stdout, suppress
from typing import Any

from docutils import nodes
from docutils.parsers.rst import Directive

from tailfuse.cli import build_parser


class _CommandHelp(Directive):
    """What ``tailfuse COMMAND --help`` prints, so that the manual cannot fall behind it."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
            build_parser().parse_args([self.arguments[0], "--help"])
        if not (text := printed.getvalue()):
            raise self.error(f"tailfuse has no command {self.arguments[0]}")
        return [nodes.literal_block(text, text, language="text")]


def setup(app: Any) -> dict[str, Any]:
    app.add_directive("command-help", _CommandHelp)
    return {"parallel_read_safe": True}
