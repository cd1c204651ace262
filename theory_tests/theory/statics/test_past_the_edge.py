"""Searches that run past the edge of the spectrum, or up to the end of the Gibbs law."""

import mpmath
import pytest

import freetap as ft


@pytest.mark.parametrize(("shift", "noise"), [(3, 0.5), (2, 0.25), (2.5, 0.125)])
def test_a_linear_model_whose_continued_precision_would_turn_negative(shift, noise):
    """Within the edge Λ = (shift − χ/σ²)/σ², and χ is the mmse of a spin."""
    point = ft.fixed_point(ft.LinearModel(ft.sk().shift(shift), "ising", noise), digits=12)
    precision = (shift - point.mse / noise) / noise

    def variance(psi):
        return (1 - mpmath.tanh(psi)) * mpmath.npdf(psi, precision, mpmath.sqrt(precision))

    mmse = mpmath.quad(variance, [-40, -10, -3, 0, 3, 10, 40])
    assert float(point.mse) == pytest.approx(float(mmse), rel=1e-9)
    assert len(point.solutions) == 1


def test_its_thresholds_are_searched_over_all_noises():
    found = ft.transitions(ft.LinearModel(ft.sk().shift(3), "ising", "s"), digits=4)
    assert found.algorithmic is None
    assert "only one solution" in found.remarks["algorithmic"]


@pytest.mark.slow
def test_transitions_up_to_the_end_of_the_gibbs_law():
    model = ft.Model(ft.rom(), prior="bernoulli_gaussian(1/5)")
    beta = float(ft.transitions(model, digits=6).first_order)
    below, above = (ft.fixed_point(model.subs(beta=beta + d), digits=4) for d in (-2e-6, 2e-6))
    assert below.susceptibility < 1 < 50 < above.susceptibility


def test_a_model_at_the_very_end_of_its_gibbs_law_continues_those_before_it():
    model = ft.Model(ft.sk(), field="1/2", prior="bernoulli_gaussian(1/5)")
    at, before = (ft.fixed_point(model.subs(beta=b), digits=6) for b in ("1/2", "0.499999"))
    assert float(at.q) == pytest.approx(float(before.q), rel=1e-4)
