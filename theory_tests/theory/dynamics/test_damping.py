"""The theory of the damped single-step algorithm, and long runs."""

import numpy as np
import pytest

import freetap as ft
from theory_tests.theory.dynamics.test_oracles import (
    RAMP,
    assert_matches,
    covariance_coefficients,
    iterate,
    ramp_memory,
    ramp_r,
)

DIVERGENT = ft.Model(RAMP, 10, "3/10")


@pytest.mark.parametrize("digits", [11, 20])
def test_the_definition_by_matrices(digits):
    """G C_φ Gᵀ = Σ Aₙₖ Ĝⁿ C (Ĝᵀ)ᵏ, with Ĝ = χB."""
    steps, d = 7, 0.4
    a = ramp_memory(3, 2 * steps)
    big_a, sums = covariance_coefficients(a, steps), np.zeros((steps + 1, steps + 1))

    def law_of_field(c, _, t):
        chi, b = 1 - np.diag(c), np.zeros_like(c)
        for s in range(t + 1):
            b[s + 1] = d * b[s]
            b[s + 1, s] = (1 - d) * ramp_r(3, chi[s])[0] / chi[s]
        powers = np.array([b @ np.linalg.matrix_power(chi[:, None] * b, n) for n in range(steps)])
        sums[:] = np.tensordot(a[:steps], powers, 1)
        row = np.einsum("nk,nu,uv,ksv->s", big_a, powers[:, t + 1], c, powers)
        return sums[t + 1].sum(), row[1 : t + 2]

    model = ft.Model(RAMP, 3, "1,-1/4")
    theory = ft.predict(model, steps, digits=digits, algorithm=ft.single_step("2/5"))
    expected = iterate(steps, [1, -0.25], 0, law_of_field)
    assert_matches(theory, expected)
    response = (1 - np.diag(expected[0]))[:, None] * sums
    np.testing.assert_allclose(theory.to_numpy("response"), response, rtol=1e-9)


def test_no_damping_is_the_papers_algorithm():
    plain, zero = (ft.predict(DIVERGENT, 5, algorithm=a) for a in ("single-step", "single-step(0)"))
    assert (plain.algorithm, plain.correlation) == (zero.algorithm, zero.correlation)


@pytest.mark.parametrize("law", [RAMP, ft.two_atom("3/10")])
def test_the_sampled_general_theory_reproduces_it(law):
    model, algorithm = ft.Model(law, 2, "1/2"), "single-step(1/2)"
    exact = ft.predict(model, 5, digits=10, algorithm=algorithm)
    sampled = ft.predict(model, 5, algorithm=algorithm, paths=20_000, seed=0)
    for name in ("correlation", "field_gain", "field_covariance", "response", "susceptibility"):
        gap = abs(sampled.to_numpy(name) - exact.to_numpy(name))
        assert (gap <= 5 * sampled.to_numpy(f"{name}_error") + 1e-9).all(), name
    assert sampled.correlation_error.max() < 0.01 * sampled.q[-1]


@pytest.mark.slow
def test_it_converges_to_the_fixed_point_where_the_papers_algorithm_does_not():
    theory = ft.predict(DIVERGENT, 260, digits=9, band=1, algorithm="single-step(auto)")
    assert theory.q[-1] == ft.fixed_point(DIVERGENT, digits=9).q
    assert ft.predict(DIVERGENT, 40, digits=6, band=1).step_size[-1] > 1e-2


@pytest.mark.slow
@pytest.mark.parametrize(("beta", "algorithm"), [(10, "single-step(3/10)"), (4, "single-step")])
def test_a_band_with_its_margin_gives_the_entries_of_the_whole(beta, algorithm):
    model = ft.Model(RAMP, beta, "3/10")
    whole, band = (ft.predict(model, 90, digits=8, band=k, algorithm=algorithm) for k in (None, 2))
    for name in ("correlation", "field_covariance", "response"):
        kept = ~np.isnan(band.to_numpy(name))
        np.testing.assert_allclose(band.to_numpy(name)[kept], whole.to_numpy(name)[kept], rtol=2e-7)


@pytest.mark.parametrize("damping", [1, -0.1, "d", "1/2,1"])
def test_bad_dampings_are_refused(damping):
    with pytest.raises(ft.InputError, match="damping"):
        ft.single_step(damping)
