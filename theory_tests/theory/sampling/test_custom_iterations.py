"""Iterations by name and as users write them."""

import itertools

import numpy as np
import pytest

import freetap as ft
from freetap import InputError, Iteration, Model
from freetap.simulation.simulate import simulate
from freetap.theory.iterations.naive import naive
from freetap.theory.predict import predict
from freetap.theory.registry import BUILT_IN, to_algorithm


def sampled(algorithm, steps=3):
    return predict(Model(ft.rom(), 2, "1,-1/4"), steps, algorithm=algorithm, paths=1000, seed=0)


def simulated(algorithm, steps=3):
    return simulate(Model(ft.rom(), 2, "1,-1/4"), 256, steps, algorithm=algorithm, seed=0)


@pytest.mark.parametrize("name", [*BUILT_IN, "naive(1/2)", "naive(sqrt(2)/2)"])
def test_a_name_gives_the_iteration_of_that_name(name):
    assert to_algorithm(name).name == name


def test_names_are_read_loosely():
    assert to_algorithm(" Naive( damping=0.25 ) ").name == naive(0.25).name == "naive(1/4)"
    assert to_algorithm("naive(0)").name == to_algorithm("naive()").name == "naive"


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("singlestep", "Did you mean 'single-step'"),
        ("naive(1)", "outside"),
        ("naive(-1/2)", "outside"),
        ("naive(d)", "must be a number"),
        ("naive(1/2", "is not closed"),
        ("bolthausen(2)", "Only naive"),
        (np.tanh, "ft.Iteration"),
        (3, "Choose from"),
    ],
)
def test_bad_algorithms_are_refused(value, words):
    with pytest.raises(InputError, match=words):
        to_algorithm(value)


@pytest.mark.parametrize("run", [sampled, simulated])
def test_the_damped_iteration_written_by_hand_is_the_built_in_one(run):
    @Iteration
    def damped(state):
        m = state.m[-1]
        psi = state.gamma[-1] - state.onsager(1 - state.q[-1]) * m
        return m / 4 + 3 / 4 * np.tanh(psi), psi

    ours, theirs = run(damped), run(naive("1/4"))
    assert ours.algorithm == "damped"
    for name in ("correlation", "field_gain", "field_covariance"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-7)


def test_numpy_means_serve_as_well_as_the_states_own():
    def rule(q):
        return Iteration(lambda s: np.tanh(s.gamma[-1] - s.onsager(1 - q(s)) * s.m[-1]))

    expected = sampled(rule(lambda s: s.q[-1]), 4)
    for q in (lambda s: np.mean(s.m[-1] ** 2), lambda s: s.average(s.m[-1] ** 2)):
        found = sampled(rule(q), 4)
        assert np.all(np.abs(found.q - expected.q) <= expected.q_error)
        assert np.abs(found.response - expected.response).max() < 2 / found.paths


@pytest.mark.parametrize("run", [sampled, simulated])
@pytest.mark.parametrize(
    ("update", "words"),
    [
        (lambda s: s.gamma, "shape"),
        (lambda s: s.gamma[-1][:-1], "shape"),
        (lambda s: None, "NoneType"),
        (lambda s: s.gamma[-1] * 1j, "complex"),
        (lambda s: s.gamma[-1] * s.model.beta, "float"),
        (lambda s: s.gamma[-1] / s.q[-1], r"m\(1\) values that are not finite"),
        (lambda s: (s.field, s.field * np.nan), r"ψ\(0\) values that are not finite"),
        (lambda s: s.m[-2], "times 0…t only"),
        (lambda s: s.onsager(1 - s.m[-1] ** 2), "an array"),
    ],
)
def test_a_faulty_update_is_refused(run, update, words):
    with pytest.raises(InputError, match=words):
        run(Iteration(update))


@pytest.mark.parametrize("run", [sampled, simulated])
def test_the_state_is_read_only(run):
    with pytest.raises(ValueError, match="read-only"):
        run(Iteration(lambda s: np.tanh(s.gamma[-1], out=s.gamma[-1])))


@pytest.mark.parametrize(
    "update",
    [
        lambda s, rng=np.random.default_rng(0): s.gamma[-1] + rng.random(len(s.field)),  # noqa: B008
        lambda s, calls=itertools.count(): np.sin(s.gamma[-1] + next(calls)),  # noqa: B008
        lambda s: np.roll(s.gamma[-1], 1) + s.m[-1],
        lambda s: s.gamma[-1] / np.linalg.norm(s.gamma[-1]),
    ],
    ids=["random", "stateful", "mixing", "sum"],
)
def test_an_update_outside_the_theory_is_not_predicted(update):
    with pytest.raises(InputError, match="each site's own history"):
        sampled(Iteration(update))


@pytest.mark.parametrize(
    "options", [{"update": 3}, {"start": np.zeros(5)}, {"start": np.nan}, {"name": "a\nb"}]
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(InputError):
        Iteration(**{"update": np.tanh, **options})
