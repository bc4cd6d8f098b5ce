"""The one seam for side-by-side work: bootstrap chunks, starts, folds and simulations.

Tasks go through joblib, so ``joblib.parallel_config(backend="dask")`` sends them to a cluster.
Each runs on one BLAS thread and draws from a seed of its own, so no result depends on the workers.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import joblib
import numpy as np
from threadpoolctl import ThreadpoolController

from tailfuse._common.errors import InputError
from tailfuse._common.limits import whole_number

Task = TypeVar("Task")
Result = TypeVar("Result")

_inside_task = ContextVar("inside_task", default=False)
_progress = ContextVar("progress", default=False)


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy brings a BLAS of its own, which must be loaded)

    # Once glibc has freed a block this large, it reuses smaller ones instead of asking the
    # kernel for fresh pages each time. That takes a third off the time of our inner loops.
    np.empty(30 * 2**20, np.uint8)
    return ThreadpoolController()


class _SharedLimit:
    """OpenBLAS has one limit for the whole process, so only the last thread to leave lifts it."""

    lock = threading.Lock()
    holders = 0
    undo = ExitStack()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread: faster at our sizes, and the same bits on any number of cores."""
    with _SharedLimit.lock:
        _SharedLimit.undo.enter_context(_blas().limit(limits=1, user_api="blas"))
        _SharedLimit.holders += 1
    try:
        yield
    finally:
        with _SharedLimit.lock:
            _SharedLimit.holders -= 1
            if not _SharedLimit.holders:
                _SharedLimit.undo.close()


@contextmanager
def _setting(variable: ContextVar[bool], value: bool) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def progress_bars(show: bool = True) -> Iterator[None]:
    """Show a bar on standard error for each long step inside the ``with`` block.

    If standard error is a file or a pipe, each step writes one line when it ends.

    Args:
        show: False turns the bars off, also inside a block that has turned them on.

    Returns:
        A context manager. The earlier setting comes back when its block ends.
    """
    with _setting(_progress, show):
        yield


def _run_task(function: Callable[[Task], Result], task: Task) -> Result:
    with _setting(_inside_task, True), one_thread():
        return function(task)


@one_thread()  # here too, so that worker threads find the limit set, and it is lifted by its owner
def run(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    *,
    count: int | None = None,
    jobs: int | None = None,
    label: str | None = None,
) -> list[Result]:
    """``[function(task) for task in tasks]`` on ``jobs`` workers.

    By default that is the ``n_jobs`` of ``joblib.parallel_config``, or else one for each core.
    A call from inside a task runs in that task's worker. Only a call with a ``label`` gets a bar.
    Given their ``count``, the tasks are made only as workers need them.

    >>> run(abs, [-1, 2], jobs=1)
    [1, 2]
    """
    if count is None:
        tasks = list(tasks)
        count = len(tasks)
    if jobs is not None and jobs != -1:
        whole_number("jobs", jobs, 1, 1024)
    if _inside_task.get():
        return [function(task) for task in tasks]
    backend, configured = joblib.parallel.get_active_backend()
    jobs = jobs or configured or -1
    results: Iterable[Any]
    started = time.monotonic()
    if jobs == 1 or count < 2:
        results = (_run_task(function, task) for task in tasks)
    else:
        return_as = "generator" if backend.supports_return_generator else "list"
        # No memory maps: they would hand workers read-only arrays, and leave files behind.
        pool = joblib.Parallel(jobs, return_as=return_as, batch_size=1, max_nbytes=None)
        results = pool(joblib.delayed(_run_task)(function, task) for task in tasks)
    if not (label and _progress.get()):
        return list(results)
    if sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel"):
        from tqdm import tqdm

        return list(tqdm(results, label, count, file=sys.stderr, ncols=80, mininterval=0.5))
    results = list(results)
    print(f"{label}: done in {time.monotonic() - started:.1f} s", file=sys.stderr)
    return results


def check_seed(seed: object) -> None:
    """Refuse a seed that cannot fix the random draws."""
    if seed is None:
        raise InputError(
            "A seed is needed, so that the same call gives the same result, on any number of cores "
            "and from a saved fit. Give --seed 0, or another whole number for other random draws."
        )
    whole_number("seed", seed, 0, 2**64 - 1)


def random_stream(seed: int, purpose: str, *index: int) -> np.random.Generator:
    """A generator that depends on the seed, and is independent of those for other purposes."""
    check_seed(seed)
    key = (*purpose.encode(), *index)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
