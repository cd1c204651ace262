"""Executors, sweeps, interruptions and a real Dask cluster on the loopback interface."""

import itertools
import logging
import multiprocessing
import os
import socket
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import freetap as ft
from freetap._progress import watched_by
from freetap.errors import FreetapError, FreetapWarning, InputError
from freetap.execution import parallel
from freetap.execution.cluster import dask_executor
from freetap.execution.parallel import sweep
from freetap.simulation.experiment import experiment
from freetap.simulation.simulate import simulate
from freetap.theory.iterations.single_step.algorithm import SingleStep

ROM = ft.Model(ft.rom(), beta=3, field="normal(1,1/2)")
SIMULATE = sys.modules[simulate.__module__]


def small(size=4096, **options):
    return simulate(ROM, size, 6, **{"samples": 5, "seed": 3} | options)


def same(first, second):
    names = ("correlation", "field_covariance", "field_gain_error", "sample_step_sizes")
    return all(np.array_equal(getattr(first, n), getattr(second, n)) for n in names)


def hooked(hook):
    """The single-step algorithm, calling hook(t) before each step."""

    class Hooked(SingleStep):
        def run(self, model, system, steps):
            for t, step in enumerate(super().run(model, system, steps)):
                hook(t)
                yield step

    return Hooked()


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(parallel, "cores", lambda: 2)


def test_any_executor_gives_the_same_numbers():
    expected = small()
    spawned = ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn"))
    for executor in (ThreadPoolExecutor(1), ThreadPoolExecutor(4), spawned):
        with executor:
            assert same(small(executor=executor, algorithm=hooked(lambda t: None)), expected)


def test_threads_within_a_sample_give_the_same_numbers(monkeypatch):
    results = []
    for count in (1, 3):
        monkeypatch.setattr(SIMULATE, "cores", lambda count=count: count)
        results.append(simulate(ROM, 2**18 + 5, 4, samples=1, seed=0))
    assert np.array_equal(results[0].correlation, results[1].correlation)


def test_blas_is_held_to_one_thread_and_then_restored():
    def threads():
        return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}

    seen = set()
    with threadpool_limits(2, "blas"):
        before = threads()
        small(algorithm=hooked(lambda t: seen.update(threads())), samples=2)
        assert threads() == before
    assert seen <= {1}


def test_fewer_samples_run_at_once_when_memory_is_short(monkeypatch):
    def most_at_once(total):
        monkeypatch.setattr(SIMULATE, "total_memory", lambda: total)
        events = []

        def hook(t):
            events.append({0: 1, 5: -1}.get(t, 0))
            time.sleep(0.01)

        with ThreadPoolExecutor(4) as pool:
            small(algorithm=hooked(hook), executor=pool, samples=4)
        return np.cumsum(events).max()

    assert most_at_once(3 * experiment(ROM, 4096, 6).memory()) == 1
    assert most_at_once(10**12) > 1


@contextmanager
def ctrl_c(after):
    """A hook for tasks. Its call number `after` interrupts the main thread while that waits."""
    count, reached, pressed = itertools.count(), threading.Event(), threading.Event()

    def hook(_):
        if next(count) == after:
            reached.set()
            pressed.wait(60)
            time.sleep(0.5)

    def watcher(*_):
        if reached.is_set():
            pressed.set()
            raise KeyboardInterrupt

    with watched_by(watcher):
        yield hook


def test_ctrl_c_keeps_the_finished_samples():
    with pytest.warns(FreetapWarning, match="2 of 5 samples"), ctrl_c(14) as hook:
        runs = small(256, algorithm=hooked(hook))
    assert (runs.partial, runs.samples, runs.steps) == (True, 2, 6)
    assert same(runs, small(256, samples=2))


def test_ctrl_c_in_the_first_sample_keeps_its_steps():
    with pytest.warns(FreetapWarning, match="first 4 steps"), ctrl_c(3) as hook:
        runs = small(256, algorithm=hooked(hook))
    assert (runs.partial, runs.samples, runs.steps) == (True, 1, 4)
    whole = small(256, samples=1)
    assert runs.correlation == pytest.approx(whole.correlation[:5, :5], abs=1e-14)
    assert runs.field_covariance == pytest.approx(whole.field_covariance[:4, :4], abs=1e-14)


def test_progress_is_reported():
    seen = []
    with watched_by(lambda task, done, total: seen.append((done, total))):
        small()
    assert seen[-1] == (5, 5)


def test_a_sweep_runs_lambdas_in_other_processes_and_keeps_the_order():
    def task(beta):
        return os.getpid(), simulate(ft.Model(ft.rom(), beta, 1), 256, 3, seed=1).q[3]

    results = sweep(lambda beta: task(beta), (beta for beta in (1, 2, 3)))
    assert [q for _, q in results] == [task(beta)[1] for beta in (1, 2, 3)]
    assert os.getpid() not in {pid for pid, _ in results}
    assert sweep(task, []) == []


def test_a_sweep_brings_back_digits_warnings_and_errors():
    def q(beta):
        return ft.predict(ft.Model(ft.rom(), beta, 1), 2, digits=40).q

    assert sweep(q, [1, 2]) == [q(1), q(2)]
    with pytest.warns(FreetapWarning, match="from afar"):
        sweep(lambda text: warnings.warn(text, FreetapWarning, stacklevel=1), ["from afar"] * 2)
    with pytest.raises(InputError, match="not positive"):
        sweep(q, [1, -1])


def test_a_sweep_survives_what_cannot_be_sent_and_a_worker_that_dies():
    lock = threading.Lock()
    with pytest.raises(InputError, match="ThreadPoolExecutor"):
        sweep(lambda _: lock.locked(), [1, 2])
    with ThreadPoolExecutor(2) as pool:
        assert sweep(lambda _: lock.locked(), [1, 2], executor=pool) == [False, False]
    with pytest.raises(FreetapError, match="A worker died"):
        sweep(lambda code: os._exit(code), [1, 1])
    with pytest.raises(InputError, match="takes a function"):
        sweep([1, 2], abs)


def test_workers_follow_the_directory_and_do_not_spawn_more(tmp_path, monkeypatch):
    def places(_):
        return os.getcwd(), set(sweep(lambda _: os.getpid(), [1, 2])) == {os.getpid()}

    assert sweep(places, [1, 2]) == [(os.getcwd(), True)] * 2
    monkeypatch.chdir(tmp_path)
    assert sweep(places, [1, 2]) == [(os.getcwd(), True)] * 2


def test_ctrl_c_keeps_the_finished_items_of_a_sweep():
    warned = pytest.warns(FreetapWarning, match="2 of 4")
    with ThreadPoolExecutor(1) as pool, warned, ctrl_c(2) as hook:
        found = sweep(lambda item: hook(item) or 10 * item, range(4), executor=pool)
    assert found == [0, 10, None, None]


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from freetap.simulation import parallel\n"
        "parallel.cores = lambda: 2\n"
        "print('once')\n"
        "offset = 10\n"
        "print(parallel.sweep(lambda x: x + offset, [1, 2]))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("once\n[11, 12]\n", "")


def local_cluster(workers):
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )


def test_a_dask_cluster_gives_the_same_samples_though_a_worker_is_killed(tmp_path):
    marker = str(tmp_path / "killed")

    def die_once(t):
        if t == 3:
            try:
                os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
            except FileExistsError:
                return
            os._exit(1)

    with local_cluster(2) as cluster, dask_executor(cluster.scheduler_address) as executor:
        runs = small(executor=executor, algorithm=hooked(die_once))
        assert sweep(lambda x: x + 1, [1, 1, 2], executor=executor) == [2, 2, 3]
    assert os.path.exists(marker)
    assert same(runs, small())


def test_a_scheduler_that_is_missing_or_has_no_workers_is_named():
    with (
        local_cluster(0) as cluster,
        pytest.raises(InputError, match="no worker"),
        dask_executor(cluster.scheduler_address, timeout=0.5),
    ):
        pass
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler"), dask_executor(address, 0.3):
            pass
    with pytest.raises(InputError, match="empty"), dask_executor(" "):
        pass


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="the dask extra"), dask_executor("unused"):
        pass


def test_many_small_samples_are_the_same_in_processes_as_on_a_thread():
    with ThreadPoolExecutor(1) as pool:
        runs = [simulate(ROM, 32, 50, samples=80, seed=0, executor=e) for e in (None, pool)]
    assert same(*runs)


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_interrupting_many_small_samples_keeps_the_finished_ones(capfd):
    def interrupt(_task, done, _total):
        if done >= 5:
            raise KeyboardInterrupt

    with watched_by(interrupt), pytest.warns(FreetapWarning, match="Interrupted"):
        runs = simulate(ROM, 32, 50, samples=2000, seed=0)
    assert runs.partial
    assert 5 <= runs.samples < 2000
    assert "Traceback" not in capfd.readouterr().err
