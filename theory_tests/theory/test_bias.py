"""A spin model with a bias, against published values, plain formulas and simulation."""

import mpmath
import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.special import erf

import freetap as ft

NODES = np.linspace(-9, 9, 361)
WEIGHTS = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()
ROM = ft.Model(ft.rom(), beta=2, field="1/5", bias="4/5")


def hopfield(alpha, temperature, start=None):
    return ft.Model(
        ft.marchenko_pastur(alpha), f"1/({alpha}*{temperature})", bias=alpha, start=start
    )


def sk_solution(beta, bias, field=0.0):
    """M, q, the AT number and the free entropy, by iterating Sherrington and Kirkpatrick's map."""
    mean = q = 1.0
    for _ in range(600):
        psi = field + beta * (bias * mean + np.sqrt(q) * NODES)
        mean, q = WEIGHTS @ np.tanh(psi), WEIGHTS @ np.tanh(psi) ** 2
    couplings = beta**2 * (1 - q) ** 2 / 4 - beta * bias * mean**2 / 2
    at = beta**2 * WEIGHTS @ np.cosh(psi) ** -4
    return mean, q, at, WEIGHTS @ np.log(2 * np.cosh(psi)) + couplings


def test_a_prediction_has_the_digits_of_a_separate_implementation():
    theory = ft.predict(ROM, 5, digits=20)
    assert str(theory.magnetization[5]) == "0.35563592254779670705"
    assert str(theory.correlation[5][4]) == "0.12616607724731011448"


def test_the_mean_field_of_sk_is_h_plus_the_bias_times_m():
    theory = ft.predict(ft.Model(ft.sk(), 0.5, "1,-1/2", bias=3, start=-0.4), 4, digits=12)
    expected = 0.25 + 1.5 * theory.to_numpy("magnetization")[:-1]
    assert theory.to_numpy("mean_field") == pytest.approx(expected, rel=1e-10)


def test_a_bias_of_zero_changes_nothing_and_gives_m():
    plain, zero = (ft.predict(ft.Model(ft.sk(), 1, 1, bias=bias), 3) for bias in (None, 0))
    assert zero.correlation == plain.correlation
    assert plain.magnetization is None
    assert float(zero.magnetization[1]) == pytest.approx(np.tanh(1))


def test_a_symmetric_start_stays_symmetric_and_says_so():
    theory = ft.predict(ft.Model(ft.sk(), 1, "1,-1", bias=3), 3)
    assert not any(theory.magnetization)
    assert any("start" in note for note in theory.notes)


def test_a_saved_prediction_keeps_its_bias_and_is_extended(tmp_path):
    model = hopfield(20, "1/4", start=1)
    ft.save(ft.predict(model, 2, digits=10), tmp_path / "run.json")
    longer = ft.extend(ft.load(tmp_path / "run.json"), 4)
    assert longer.model == model
    assert longer.magnetization == ft.predict(model, 4, digits=10).magnetization
    assert not any("afresh" in note for note in longer.notes)


@pytest.mark.parametrize(
    ("model", "algorithm"),
    [
        (ROM, "memory-free"),
        (hopfield(20, "1/2", start=1), "single-step(1/2)"),
        (hopfield(20, "1/2", start=1), "naive"),
        (ft.Model(ft.uniform(-1, 1), 1, "1,-1/2", "spin(1)", -1, "1/2"), "single-step(thin)"),
    ],
)
def test_simulation_agrees(model, algorithm):
    assert ft.check(model, steps=3, size=4096, samples=12, seed=1, algorithm=algorithm).agrees


def test_the_verdict_sees_a_wrong_bias():
    runs = ft.simulate(ft.Model(ft.rom(), 2, "1/5", bias=0.7), 4096, 3, samples=12, seed=1)
    assert not ft.compare(ft.predict(ROM, 3), runs).agrees


def test_the_ferromagnet_of_sk():
    point = ft.fixed_point(ft.Model(ft.sk(), 1.5, 0.1, bias=1.5, start=-1), digits=20)
    assert str(point.magnetization) == "0.74487888275115262888"
    found = [float(value) for value in (point.q, point.at, point.free_entropy)]
    assert found == pytest.approx(sk_solution(1.5, 1.5, 0.1)[1:], rel=1e-9)
    (reached,) = [each for each in point.solutions if each.reached]
    assert float(reached.magnetization) == pytest.approx(-sk_solution(1.5, 1.5, -0.1)[0])


def test_order_is_found_just_below_the_curie_point():
    """With βθ = 1 + ε, M² = 3ε(1 − β²)/(1 + 2β²) to first order."""
    point = ft.fixed_point(ft.Model(ft.sk(), "1/2", bias="2 + 2/10^10"), digits=6)
    assert float(point.magnetization) ** 2 == pytest.approx(1.5e-10, rel=1e-4)


def test_on_the_edge_of_the_spectrum_the_susceptibility_is_that_of_the_edge():
    """χ = G(top)/β = 1/8, and in a weak field M = χ(h + βθM)."""
    law = ft.density("15/16*(1 - x^2)^2", support=(-1, 1))
    point = ft.fixed_point(ft.Model(law, 10, 0.01, bias=0.1), digits=6)
    assert float(point.magnetization) == pytest.approx(0.01 / 7, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "damping"),
    [
        (ft.Model(ft.sk(), 0.5, bias=1.5, start=0.5), 0),
        (ft.Model(ft.rom(), 1, 0.1, bias=1.3), 0),
        (ft.Model(ft.rom(), 1.5, "1,-1/4", bias=0.9), "2/5"),
        (ft.Model(ft.uniform(-1, 1), 1.5, 0.1, "spin(1)", bias=1), 0),
    ],
)
def test_rates_are_those_of_long_runs(model, damping):
    found = ft.stability(model, damping=damping, digits=4)
    rates = {found.damped_algorithm: found.damped_rate, "memory-free": found.memory_free_rate}
    for algorithm, rate in rates.items():
        steps = int(-45 / np.log(float(rate)))
        run = ft.single_run(
            model, 2**14, steps, seed=1, algorithm=algorithm, couplings="structured"
        )
        sizes = np.mean(np.diff(run.magnetizations, axis=0) ** 2, axis=1)[steps // 2 :]
        assert (sizes[-1] / sizes[0]) ** (1 / (len(sizes) - 1)) == pytest.approx(rate, rel=0.08)


def test_a_negative_bias_makes_m_alternate_until_it_is_damped():
    model = ft.Model(ft.sk(), 0.5, 0.5, bias=-4)
    found = ft.stability(model, digits=4)
    assert (found.at_stable, found.single_step_converges, found.damped_converges) == (
        True,
        False,
        True,
    )
    plain, damped = (
        ft.predict(model, 30, digits=8, algorithm=name).step_size[-1]
        for name in ("single-step", found.damped_algorithm)
    )
    assert damped < 1e-6 and plain > 1


@pytest.mark.slow
def test_the_transitions_of_sk():
    found = ft.transitions(ft.Model(ft.sk(), bias=1.2), within=(0.5, 3), digits=8)
    assert float(found.ordered) == pytest.approx(1 / 1.2, rel=1e-7)
    at = brentq(lambda beta: sk_solution(beta, 1.2)[2] - 1, 1.3, 2.5)
    assert float(found.at) == pytest.approx(at, rel=1e-5)
    assert list(found.regions) == ["paramagnet", "ferromagnet", "mixed"]


@pytest.mark.slow
def test_the_capacity_of_hopfield():
    """At zero temperature √(2α) = erf(y)/y − 2exp(−y²)/√π."""
    best = minimize_scalar(lambda y: 2 * np.exp(-y * y) / np.sqrt(np.pi) - erf(y) / y, (1, 1.5, 2))
    model = ft.Model(ft.marchenko_pastur("1/load"), beta=1e20, bias="1/load")
    found = ft.transitions(model, within=(0.136, 0.14), digits=10)
    assert mpmath.almosteq(found.ordered, best.fun**2 / 2, 1e-9)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ft.Model(ft.sk(), 1, start=0.5), "no bias"),
        (lambda: ft.Model(ft.sk(), 1, bias=1, start=2), "No spin has the mean 2"),
        (lambda: ft.predict(ft.Model(ft.sk(), 1, bias="theta")), "theta"),
        (lambda: ft.at_line(ROM, [1]), "bias"),
        (lambda: ft.predict(ft.Model(ft.sk(), 0.4, 1, "normal(0,1)", bias=3)), "below 0.3,"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ft.InputError, match=cause):
        call()
