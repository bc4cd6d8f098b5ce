"""The ``tailfuse`` command. Results go to standard output, and messages to standard error."""

import argparse
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from tailfuse import __version__
from tailfuse._common.errors import InputError, TailfuseWarning

_COMMANDS = ("fit", "predict", "maxima", "book")
_INTERRUPTED = "Interrupted. Earlier outputs are unchanged."


def build_parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    parser = argparse.ArgumentParser(
        prog="tailfuse", description="Return levels from sparse gauges and dense simulations."
    )
    parser.add_argument("--version", action="version", version=f"tailfuse {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        import_module(f"{__name__}.{name}").add_parser(subparsers)
    return parser


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _stop(*_: Any) -> None:
    print(_INTERRUPTED, file=sys.stderr, flush=True)
    os._exit(130)


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Loading NumPy takes a second, and Ctrl-C during an import surfaces as almost any error."""
    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, _stop)
    try:
        return build_parser().parse_args(argv)
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for bad input."""
    try:
        args = _parse(argv)
        with warnings.catch_warnings():
            warnings.simplefilter("always", TailfuseWarning)
            warnings.showwarning = _show_warning
            status = args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, OSError) as error:
        named = isinstance(error, OSError) and error.filename
        cause = f"{error.filename}: {error.strerror}." if named else error  # type: ignore[union-attr]
        print(f"error: {cause}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(_INTERRUPTED, file=sys.stderr)
        return 130
    return status or 0
