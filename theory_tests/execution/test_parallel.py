"""Executors, sweeps, interruptions and a real Dask cluster on the loopback interface."""

import itertools
import logging
import multiprocessing
import operator
import os
import socket
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import mpmath
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import freetap as ft
from freetap._progress import watched_by
from freetap.cli.app import main
from freetap.errors import FreetapError, FreetapWarning, InputError
from freetap.execution.cluster import dask_executor
from freetap.execution.parallel import sweep
from freetap.execution.workers import Task
from freetap.simulation import scheduling
from freetap.simulation.experiment import experiment
from freetap.simulation.simulate import simulate
from freetap.theory.iterations.single_step.algorithm import SingleStep

ROM = ft.Model(ft.rom(), beta=3, field="normal(1,1/2)")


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

    return Hooked(ft.single_step().damping)


pytestmark = pytest.mark.usefixtures("two_cores")


def test_any_executor_gives_the_same_numbers():
    expected = small()
    spawned = ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn"))
    for executor in (ThreadPoolExecutor(1), ThreadPoolExecutor(4), spawned):
        with executor:
            assert same(small(executor=executor, algorithm=hooked(lambda t: None)), expected)
            if executor is spawned:  # a pool inside it would hold up its exit for a minute
                pids = spawned.submit(ft.sweep, operator.call, [os.getpid] * 2).result()
                assert pids == [spawned.submit(os.getpid).result()] * 2


def test_threads_within_a_sample_give_the_same_numbers(monkeypatch):
    results = []
    for count in (1, 3):
        monkeypatch.setattr(scheduling, "cores", lambda count=count: count)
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
        monkeypatch.setattr(scheduling, "total_memory", lambda: total)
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
            time.sleep(0.2)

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


def test_many_small_samples_are_the_same_in_processes_as_on_a_thread(tmp_path, monkeypatch):
    monkeypatch.setattr(scheduling, "_STEPS_WORTH_PROCESSES", 40)
    noted = hooked(lambda t: t or (tmp_path / str(os.getpid())).touch())
    in_processes = simulate(ROM, 32, 5, samples=8, seed=0, algorithm=noted)
    assert {int(path.name) for path in tmp_path.iterdir()} - {os.getpid()}
    with ThreadPoolExecutor(1) as pool:
        assert same(in_processes, simulate(ROM, 32, 5, samples=8, seed=0, executor=pool))


@pytest.mark.parametrize("where", ["processes", "threads", "in turn"])
def test_a_bad_item_does_not_discard_a_sweep(where):
    def run(**options):
        with ThreadPoolExecutor(2) as pool:
            inverses = partial(sweep, lambda x: 1 / x, [1, 0, 2, "a", 4], **options)
            if where == "in turn":
                return Task(inverses)()
            return inverses(executor=pool if where == "threads" else None)

    with pytest.raises(ZeroDivisionError, match=r"2 of 5 items.*index 1, 3") as raised:
        run()
    assert raised.value.sweep_results == [1, None, 0.5, None, 0.25]
    with pytest.warns(FreetapWarning, match=r"index 1, 3.*ZeroDivisionError"):
        assert run(errors="warn") == [1, None, 0.5, None, 0.25]


def squares(count):
    return ft.sweep(lambda k: k * k, range(count))


@pytest.mark.skipif(sys.platform != "linux", reason="forks are quick, but safe only on Linux")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_sweep_runs_inside_the_workers_of_other_pools():
    assert squares(3) == [0, 1, 4]  # the forks inherit our pool
    forks = multiprocessing.get_context("fork")
    with forks.Pool(1) as pool:
        assert pool.apply_async(squares, [3]).get(60) == [0, 1, 4]
    with ProcessPoolExecutor(1, forks) as pool:
        assert pool.submit(squares, 3).result(60) == [0, 1, 4]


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


@pytest.mark.slow
def test_only_the_item_that_kills_its_worker_is_lost(tmp_path):
    def task(item):
        if item == 3 or (item == 7 and not (tmp_path / "died").exists()):
            (tmp_path / ("died" if item == 7 else "always")).touch()
            os._exit(1)
        return item

    with pytest.raises(FreetapError, match="A worker died") as raised:
        sweep(task, range(20))
    assert raised.value.sweep_results == [None if item == 3 else item for item in range(20)]


def test_an_executor_that_is_shut_down_is_named():
    pool = ThreadPoolExecutor(1)

    def task(item):
        if item == 1:
            pool.shutdown(wait=False, cancel_futures=True)
        return item

    with pytest.raises(FreetapError, match="executor or cluster") as raised:
        sweep(task, range(4), executor=pool)
    assert raised.value.sweep_results == [0, 1, None, None]
    with pytest.raises(FreetapError, match="takes no more tasks"):
        small(executor=pool)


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
        "from freetap.execution import parallel\n"
        "print('once')\n"
        "offset = 10\n"
        "print(parallel.sweep(lambda x: x + offset, [1, 2]))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("once\n[11, 12]\n", "")


def local_cluster(workers, processes=False):
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=processes,
        protocol="tcp",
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

    cluster = local_cluster(1, processes=True)
    with cluster, dask_executor(cluster.scheduler_address) as executor:
        runs = small(executor=executor, algorithm=hooked(die_once))
        with cluster.get_client() as client, mpmath.workdps(40):
            pure = client.get_executor()  # by default, Dask runs equal tasks once
            draws = sweep(lambda _: (os.urandom(8), mpmath.mp.dps), [1] * 6, executor=pure)
            assert (len(set(draws)), draws[0][1]) == (6, 40)
            assert client.submit(lambda: ft.sweep(abs, [-1, -2])).result() == [1, 2]
    assert os.path.exists(marker)
    assert same(runs, small())


@pytest.mark.slow
def test_a_cluster_that_closes_gives_our_error_and_status_two(capsys, monkeypatch):
    with local_cluster(1) as cluster:

        def close_once_begun(_task, done, _total):
            if done >= 1:
                cluster.close()

        monkeypatch.setattr(
            "freetap.cli.delivery.progress_bars", lambda: watched_by(close_once_begun)
        )
        line = "simulate rom --beta 2 --field 1 --size 256 --steps 5 --samples 400 --scheduler"
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), cluster.scheduler_address])
    message = capsys.readouterr().err
    assert stop.value.code == 2, message
    assert "Error: " in message
    assert "Traceback" not in message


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


def test_ctrl_c_keeps_every_finished_point_of_a_diagram():
    def interrupt(task, done, total):
        if task == "phase diagram" and done == 2:
            raise KeyboardInterrupt

    def diagram(fields):
        return ft.transitions(ft.Model(ft.sk()), over={"field": fields}, digits=3)

    with watched_by(interrupt), pytest.warns(ft.FreetapWarning, match="2 of 4 points"):
        found = diagram([0, 0.5, 1, 2])
    assert found.partial
    assert found.at == (*diagram([0, 0.5]).at, None, None)
    assert found.at[0] == 1


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no forkserver")
def test_a_missing_main_guard_is_named(tmp_path):
    """From Python 3.14 on, the forkserver is the default on Linux."""
    script = tmp_path / "script.py"
    script.write_text(
        "import concurrent.futures as futures, multiprocessing\n"
        "from freetap.execution.parallel import sweep\n"
        "pool = futures.ProcessPoolExecutor(1, multiprocessing.get_context('forkserver'))\n"
        "sweep(abs, [1, 2], executor=pool)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert 'under `if __name__ == "__main__":`' in done.stderr.rpartition("WorkerLostError")[2]
    assert "Check that it is running" not in done.stderr


@pytest.mark.slow
def test_workers_end_when_their_parent_is_killed():
    code = (
        "import os, time; from freetap.execution.parallel import sweep;"
        "sweep(lambda _: os.write(1, b'%d\\n' % os.getpid()) and time.sleep(100), [1, 2])"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as parent:
        assert int(parent.stdout.readline()) != parent.pid
        parent.kill()
        parent.communicate(timeout=30)  # the pipe closes when the last worker has ended
