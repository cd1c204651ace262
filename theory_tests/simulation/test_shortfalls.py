"""What N spins cannot hold is named, with the N that would do, and is not held against a theory."""

import re
from dataclasses import replace

import numpy as np
import pytest

import freetap as ft
from freetap import FreetapWarning
from freetap.simulation.shortfalls import shortfalls


def with_outlier(position, weight):
    return ft.atoms({-1: "1/2", 1: f"1/2 - {weight}", position: weight})


def size_named(note):
    return int(re.search(r"N ≥ ([\d,]*\d)", note)[1].replace(",", ""))


def inconclusive(verdict):
    return not verdict.agrees and not verdict.conclusive


OUTLYING = {
    "top": with_outlier(5, "1/100000"),
    "bottom": with_outlier(-5, "1/100000"),
    "rounded up from 0.6": with_outlier(5, "6/10240"),
    "close to the bulk": ft.mixture(
        {ft.sk(): "99999/100000", ft.atoms({2.2: 0.5, 2.21: 0.5}): "1/100000"}
    ),
    "a piece": ft.mixture({ft.uniform(): "99999/100000", ft.uniform().shift(5): "1/100000"}),
}


@pytest.mark.parametrize("law", OUTLYING.values(), ids=OUTLYING)
def test_a_light_outlying_part_is_named_with_the_size_that_holds_it(law):
    model = ft.Model(law, "1/2", "1/2")
    (shortfall,) = shortfalls(model, 1024)
    needed = size_named(shortfall.note)
    assert shortfall.grave
    assert 30 <= np.sum(abs(law.quantiles(needed)) > 2.1) <= 33
    assert not shortfalls(model, needed)


@pytest.mark.parametrize("algorithm", ["single-step", "memory-free"])
def test_a_dropped_atom_is_not_held_against_the_theory(algorithm):
    model = ft.Model(OUTLYING["top"], "1/2", "1/2")
    with pytest.warns(FreetapWarning, match="at 5 of weight 1e-05.*none.*N ≥ 3,000,000"):
        verdict = ft.check(model, 10, digits=8, size=1024, seed=0, algorithm=algorithm)
    assert verdict.worst_deviation > 10 * verdict.threshold
    assert inconclusive(verdict)
    assert "nothing against the theory" in verdict.notes[0]
    assert verdict.notes[1] in verdict.simulation.notes
    wrong = ft.predict(ft.Model(model.law, 1, "1/2"), 3, digits=8, algorithm=algorithm)
    assert ft.compare(wrong, verdict.simulation).conclusive


def test_the_size_named_is_enough():
    model = ft.Model(with_outlier(5, "1/250"), "1/2", "1/2")
    size = size_named(shortfalls(model, 100)[0].note)
    assert ft.check(model, 10, digits=8, size=size, seed=0).agrees


def test_a_thin_tail_is_named():
    """A tenth of the way from the edge to the mean, 11/120, holds (11/120)¹¹ of the mass."""
    model = ft.Model(ft.density("11*(1-x)**10", support=(0, 1)), 4, "1/2")
    (note,) = [n for n in ft.simulate(model, 1024, 2, seed=0).notes if "tail" in n]
    assert size_named(note) == pytest.approx((120 / 11) ** 11, rel=0.5)


def test_a_light_atom_inside_the_spectrum_is_noted_and_harmless():
    model = ft.Model(with_outlier(0, "1/100000"), "1/2", "1/2")
    verdict = ft.check(model, 6, digits=8, size=1024, seed=0)
    assert verdict.agrees
    assert size_named(verdict.simulation.notes[0]) == 100_000


@pytest.mark.parametrize(
    "law", [ft.sk(), ft.rom(), ft.uniform(), ft.hopfield(2), ft.marchenko_pastur("1/2")], ids=str
)
def test_common_laws_lack_nothing(law):
    assert not shortfalls(ft.Model(law, 1, "1,0,-1/4"), 256)


RARE = ft.Model(ft.rom(), 1, [3] + [0.01] * 999)


def test_a_field_with_more_values_than_sites_is_named():
    with pytest.warns(FreetapWarning, match="multiple of 1,000"):
        verdict = ft.check(RARE, 3, digits=8, size=16, samples=8, seed=0)
    assert inconclusive(verdict)


def test_a_rare_field_value_that_no_sample_drew_twice_is_allowed_for():
    verdict = ft.check(RARE, 3, digits=8, size=1010, samples=12, seed=0)
    assert verdict.simulation.q_error[1] < 1e-15
    assert abs(verdict.simulation.q[1] / float(verdict.theory.q[1]) - 1) > 0.005
    assert verdict.agrees


def sensing(prior, noise=1, **options):
    return ft.LinearModel(ft.gaussian_matrix("1/2"), prior, noise, **options)


def checked(model, **options):
    return ft.check(model, 4, **{"digits": 10, "size": 1024, "samples": 24, "seed": 0} | options)


@pytest.mark.parametrize("threshold", [7, 10, 30])
def test_what_is_too_rare_to_see_is_named_and_the_rest_is_tested(threshold):
    verdict = checked(sensing(f"lasso({threshold})", true_prior="ising"))
    assert verdict.agrees
    assert verdict.worst_deviation < verdict.threshold / 2
    assert re.search("too rare.*untested .q from t = 1", verdict.notes[-1])
    wrong = ft.predict(
        sensing(f"lasso({threshold})", true_prior="ising", true_noise=2), 4, digits=6
    )
    against = ft.compare(wrong, verdict.simulation)
    assert (against.agrees, against.conclusive) == (False, True)


RARE_EVENTS = {
    "undecided spins": ft.Model(ft.sk(), 10**6, 1),
    "active spins": ft.Model(ft.sk(), "1/2", "normal(0,1)", prior="bernoulli_gaussian(1e-8)"),
    "a signal": sensing("bernoulli_gaussian(1e-7)", "1/100"),
    "a part of a signal": sensing(
        "normal(0,1)", "1/100", true_prior=ft.atoms({1: "1 - 1e-6", 300: "1e-6"})
    ),
}


@pytest.mark.parametrize("model", RARE_EVENTS.values(), ids=RARE_EVENTS)
def test_steps_that_build_on_rare_sites_are_not_held_against_the_theory(model):
    verdict = checked(model)
    assert inconclusive(verdict)
    assert "too rare" in verdict.notes[-1]


@pytest.mark.parametrize(
    "model", [ft.Model(ft.rom(), 2, "1e-9"), sensing("lasso(2)", true_prior="ising")]
)
def test_a_small_q_that_is_not_rare_is_still_tested(model):
    right = checked(model, digits=12, size=2048)
    verdict = ft.compare(
        replace(right.theory, q=1.3 * right.theory.to_numpy("q")), right.simulation
    )
    assert right.agrees
    assert (verdict.agrees, verdict.conclusive, verdict.worst_quantity) == (False, True, "q")


@pytest.mark.parametrize(
    ("law", "algorithm"), [(ft.sk(), "single-step"), (ft.rom(), "memory-free")]
)
def test_round_off_is_named_where_it_spoils_a_simulation(law, algorithm):
    verdict = checked(ft.Model(law, 10**16, 1), algorithm=algorithm)
    assert inconclusive(verdict)
    assert "round-off spoils" in verdict.notes[0]
    assert "double precision" in verdict.notes[1]
    assert verdict.notes[1] in verdict.simulation.notes
