"""Forks that work ahead: they change no number, and nothing depends on their survival."""

import json
import os
import signal
import subprocess
import sys
import time
import warnings
from functools import partial

import numpy as np
import psutil
import pytest

import freetap as ft
from freetap._progress import watched_by
from freetap.execution.child import forks_allowed
from freetap.execution.crew import Crew, meanwhile
from freetap.simulation import scheduling
from freetap.simulation.experiment import Experiment

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
MODEL = ft.Model(ft.uniform(), beta=2, field="normal(1,1/2)")


@pytest.fixture
def forking(monkeypatch):
    monkeypatch.setattr(scheduling, "cores", lambda: 2)
    with forks_allowed():
        yield


@pytest.fixture
def run_here(monkeypatch):
    """The samples that this process runs itself. A fork appends to its own copy."""
    indices, measure = [], Experiment.measure

    def noting(plan, index, control):
        indices.append(index)
        return measure(plan, index, control)

    monkeypatch.setattr(Experiment, "measure", noting)
    return indices


@pytest.fixture
def idle_parent(monkeypatch):
    """This process joins in only after the forks have ended."""
    work, parent = Crew._work, os.getpid()

    def late(crew):
        while os.getpid() == parent and crew._children[0].process.is_alive():
            crew._children[0].process.join(0.1)
        return work(crew)

    monkeypatch.setattr(Crew, "_work", late)


def runs():
    """So small that a pipe holds all of its results."""
    return ft.simulate(MODEL, 500, 25, samples=8, seed=1, band=1)


@pytest.fixture(scope="module")
def on_a_thread():
    return runs()


@pytest.mark.parametrize("count", [3, 700])
def test_every_call_is_made_once(forking, count):
    made, note = os.pipe()

    def call(k):
        os.write(note, b"!")
        return k

    with Crew([partial(call, k) for k in range(count)], 2) as crew:
        assert crew.outcome("calls").results == {k: k for k in range(count)}
    assert len(os.read(made, 2 * count)) == count


def test_results_that_nobody_reads_yet_do_not_hold_up_the_work(forking):
    done, note = os.pipe()
    with Crew([lambda: bytes(10**6)] * 3 + [lambda: os.write(note, b"!")], 1) as crew:
        assert os.read(done, 1) == b"!"
        assert len(crew.outcome("calls").results) == 4


@pytest.mark.parametrize(
    "fault", [lambda: 1 / 0, lambda: os._exit(1), lambda: warnings.warn("odd", stacklevel=1)]
)
def test_a_call_that_goes_wrong_in_a_fork_is_left_out_in_silence(
    forking, idle_parent, fault, capfd
):
    with Crew([fault, int, int], 1) as crew:
        assert crew.outcome("calls").results == {1: 0, 2: 0}
    assert capfd.readouterr() == ("", "")


def test_chores_are_done_only_beside_forks(forking):
    done = []
    for forks in (0, 1):
        with meanwhile(partial(done.append, forks)), Crew([int], forks) as crew:
            assert crew.outcome("calls").results == {0: 0}
    assert done == [1]


def test_ctrl_c_in_a_chore_lets_it_end_and_keeps_what_the_forks_have_done(forking):
    done = []

    def chore():
        crew._children[0].process.join()
        signal.raise_signal(signal.SIGINT)
        done.append("chore")

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell may ignore it
    try:
        with meanwhile(chore), Crew([int, int], 1) as crew:
            outcome = crew.outcome("calls")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, handler)
    assert (done, outcome.interrupted, outcome.results) == (["chore"], True, {0: 0, 1: 0})


def test_forks_give_the_numbers_of_a_thread(on_a_thread, forking, idle_parent, run_here):
    assert np.array_equal(runs().field_covariance, on_a_thread.field_covariance, equal_nan=True)
    assert run_here == []


def test_a_program_of_the_users_does_not_fork(run_here):
    runs()
    assert sorted(run_here) == list(range(8))


def test_the_sample_of_a_dead_fork_is_run_again(on_a_thread, forking, idle_parent, monkeypatch):
    parent, measure = os.getpid(), Experiment.measure

    def dying(plan, index, control):
        if index == 3 and os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return measure(plan, index, control)

    monkeypatch.setattr(Experiment, "measure", dying)
    assert np.array_equal(runs().sample_step_sizes, on_a_thread.sample_step_sizes)


def test_ctrl_c_keeps_the_finished_samples_and_leaves_no_process(forking):
    def interrupt(task, done, total):
        if done >= 3:
            raise KeyboardInterrupt

    before = set(psutil.Process().children())
    with watched_by(interrupt), pytest.warns(ft.FreetapWarning, match="Interrupted"):
        result = ft.simulate(MODEL, 500, 25, samples=200, seed=1)
    assert result.partial
    assert 3 <= result.samples < 200
    assert set(psutil.Process().children()) <= before


def test_a_prediction_that_is_refused_ends_the_forks(forking):
    before = set(psutil.Process().children())
    with pytest.raises(ft.InputError, match="digits"):
        ft.check(MODEL, digits=-1)
    assert set(psutil.Process().children()) <= before


def command(*words):
    options = ["uniform", "--beta", "2", "--field", "normal(1,1/2)", "--seed", "1", "--json"]
    return [sys.executable, "-m", "freetap", *words, *options]


@pytest.mark.slow
def test_the_command_gives_the_numbers_of_the_library(on_a_thread):
    words = command("simulate", "--size", "500", "--steps", "25", "--samples", "8", "--band", "1")
    printed = subprocess.run(words, capture_output=True, text=True, check=True)
    assert [float(q) for q in json.loads(printed.stdout)["q"]] == on_a_thread.q.tolist()


@pytest.mark.slow
@pytest.mark.skipif(scheduling.cores() < 2, reason="one core needs no forks")
def test_forks_end_when_the_command_is_killed():
    with psutil.Popen(command("simulate", "--samples", "50000")) as parent:
        while parent.poll() is None and not (forks := parent.children()):
            time.sleep(0.05)
        parent.kill()
    assert forks

    def working(fork):
        try:
            return fork.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 60
    while any(map(working, forks)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(map(working, forks))
