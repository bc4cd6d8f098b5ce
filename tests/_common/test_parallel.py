import io
import os
import threading
from functools import partial

import joblib
import pytest
import threadpoolctl
from numpy.testing import assert_array_equal

import tailfuse as tf
from tailfuse._common import parallel
from tailfuse.stage1 import bootstrap


def test_purposes_get_separate_streams():
    keys = [(0, "a", 0), (0, "a", 1), (0, "b", 0), (1, "a", 0), (0, "a", 0)]
    numbers = [parallel.random_stream(*key).random() for key in keys]
    assert len(set(numbers)) == 4 and numbers[0] == numbers[-1]


def blas_threads():
    return {i["num_threads"] for i in threadpoolctl.threadpool_info() if i["user_api"] == "blas"}


def test_one_threads_exit_does_not_lift_the_limit_under_another():
    entered, may_leave = threading.Event(), threading.Event()

    def first():
        with parallel.one_thread():
            entered.set()
            may_leave.wait(10)

    parallel._blas()
    with threadpoolctl.threadpool_limits(2, "blas"):
        with joblib.parallel_config(backend="threading", n_jobs=2):
            assert parallel.run(lambda _: blas_threads(), range(8)) == [{1}] * 8
        thread = threading.Thread(target=first)
        thread.start()
        entered.wait(10)
        with parallel.one_thread():
            may_leave.set()
            thread.join()
            assert blas_threads() == {1}
        assert blas_threads() == {2}


def test_joblibs_own_setting_holds_unless_jobs_is_given():
    with joblib.parallel_config(n_jobs=1):
        assert set(parallel.run(lambda _: os.getpid(), range(4))) == {os.getpid()}
        assert os.getpid() not in parallel.run(lambda _: os.getpid(), range(4), jobs=2)


@pytest.mark.parametrize("terminal", [True, False])
def test_only_a_terminal_gets_a_bar(monkeypatch, terminal):
    class Stream(io.StringIO):
        def isatty(self):
            return terminal

    monkeypatch.setattr("sys.stderr", stream := Stream())
    with tf.progress_bars():
        parallel.run(abs, range(50), jobs=1, label="Work")
    assert ("\r" in stream.getvalue()) == terminal
    assert stream.getvalue().count("\n") == 1


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as workers,
        distributed.Client(workers) as client,
    ):
        yield client


def test_a_dask_cluster_gives_the_serial_result(cluster, small_world, quick):
    def study(jobs):
        fit = tf.fuse(small_world.maxima, **quick | {"starts": 4, "jobs": jobs})
        return fit.summary(), tf.cross_validate(fit.target_only, jobs=jobs).scores.to_dict()

    with joblib.parallel_config(backend="dask"):
        remote = study(None)
        pids = parallel.run(lambda _: os.getpid(), range(4))
    assert set(pids) <= set(cluster.run(os.getpid).values())
    assert remote == study(1)


def test_losing_a_worker_midway_changes_nothing(cluster, small_fit, tmp_path, monkeypatch):
    def die_once(refit, marks, chunk):
        done = len(os.listdir(marks))
        (marks / f"{os.getpid()}-{done}").touch()
        if done >= 3 and not (marks / "lost").exists():
            (marks / "lost").touch()
            os._exit(1)
        return refit(chunk)

    monkeypatch.setattr(bootstrap, "_VALUES_PER_TASK", 10_000)
    serial = tf.bootstrap(small_fit.sites, replicates=80, jobs=1)
    run = parallel.run
    monkeypatch.setattr(
        parallel, "run", lambda f, *args, **kw: run(partial(die_once, f, tmp_path), *args, **kw)
    )
    with joblib.parallel_config(backend="dask"):
        remote = tf.bootstrap(small_fit.sites, replicates=80)
    assert (tmp_path / "lost").exists()
    assert_array_equal(remote.values, serial.values)
