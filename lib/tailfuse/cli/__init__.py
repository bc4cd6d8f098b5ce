"""The ``tailfuse`` command. Results go to standard output, and messages to standard error."""

import argparse
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any

from tailfuse import __version__
from tailfuse._common.caches import redirect_libraries
from tailfuse._common.errors import InputError, TailfuseWarning

_COMMANDS = ("fit", "predict", "maxima", "book")
_INTERRUPTED = "Interrupted. Earlier outputs are unchanged."
# Ctrl-C, kill, a closed terminal and Ctrl-Break. Each system has only some of them.
_STOP_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")]


def build_parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    parser = argparse.ArgumentParser(
        prog="tailfuse", description="Return levels from sparse gauges and dense simulations."
    )
    parser.add_argument("--version", action="version", version=f"tailfuse {__version__}")
    parser.set_defaults(reword=str)  # messages are written with the flags of most commands
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        import_module(f"{__name__}.{name}").add_parser(subparsers)
    return parser


def _tell(label: str, reword: Callable[[str], str], message: object, *_: Any, **__: Any) -> None:
    """Print an error or a warning, with its options as the command has them."""
    text = reword(getattr(message, "with_flags", str(message)))
    print(f"{label}: {text}", file=sys.stderr)


def _exit_at_once(number: int, _: Any) -> None:
    print(_INTERRUPTED, file=sys.stderr, flush=True)
    os._exit(128 + number)


class _Stopped(KeyboardInterrupt):
    """Carries the number of the signal that asked us to stop."""


def _unwind(number: int, _: Any) -> None:
    if number != signal.SIGINT:
        signal.signal(number, signal.SIG_IGN)  # it often comes twice, and would cut the clean-up
    raise _Stopped(number)


@contextmanager
def _on_stop_signals(handler: Any) -> Iterator[None]:
    """Handle the signals that no caller has claimed or, as nohup does, switched off."""
    unclaimed = (signal.SIG_DFL, signal.default_int_handler)
    in_main_thread = threading.current_thread() is threading.main_thread()
    ours = [s for s in _STOP_SIGNALS if in_main_thread and signal.getsignal(s) in unclaimed]
    before = {number: signal.signal(number, handler) for number in ours}
    try:
        yield
    finally:
        for number, usual in before.items():
            signal.signal(number, usual)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        sys.stdout.reconfigure(errors="backslashreplace")  # it may lack a letter of some name
    args = argparse.Namespace()
    try:
        # Loading NumPy takes a second, and Ctrl-C during an import surfaces as almost any error.
        with _on_stop_signals(_exit_at_once):
            args = build_parser().parse_args(argv)
        redirect_libraries()
        with _on_stop_signals(_unwind), warnings.catch_warnings():
            warnings.simplefilter("always", TailfuseWarning)
            warnings.showwarning = partial(_tell, "warning", args.reword)
            status = args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, OSError) as error:
        named = isinstance(error, OSError) and error.filename
        cause = f"{error.filename}: {error.strerror}." if named else error  # type: ignore[union-attr]
        _tell("error", getattr(args, "reword", str), cause)
        return 2
    except KeyboardInterrupt as stop:
        print(_INTERRUPTED, file=sys.stderr)
        return 128 + (stop.args[0] if isinstance(stop, _Stopped) else signal.SIGINT)
    return status or 0
