"""The dynamics of spins other than ±1."""

import numpy as np
import pytest

import freetap as ft

RAMP = ft.density("2*x", support=(0, 1))
ALGORITHMS = ["single-step", "single-step(1/4)", "memory-free"]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_general_route_gives_the_digits_of_the_ising_kernels(algorithm):
    ising, general = (
        ft.predict(ft.Model(RAMP, 3, "1,-1/3", prior), 4, digits=25, algorithm=algorithm)
        for prior in ("ising", "1/2*delta(-1)+1/2*delta(1)")
    )
    for name in ("correlation", "susceptibility", "field_covariance", "field_gain"):
        assert getattr(ising, name) == getattr(general, name)


def test_a_gaussian_prior_on_sk_in_closed_form():
    """η = (ψ + μ/s)/(1/s + Λ), with Λ = −β²χ and C_ψ = β²C."""
    beta, h, mean, s, steps = 0.4, 0.3, 0.5, 0.81, 6
    theory = ft.predict(ft.Model(ft.sk(), beta, h, "normal(1/2,9/10)"), steps)
    chi, c = [s], np.full((steps + 1, steps + 1), mean**2)
    for t in range(steps):
        chi.append(1 / (1 / s - beta**2 * chi[t]))
        c[t + 1, 0] = c[0, t + 1] = chi[t + 1] * (h + mean / s) * mean
        for u in range(t + 1):
            product = (h + mean / s) ** 2 + beta**2 * c[t, u]
            c[t + 1, u + 1] = c[u + 1, t + 1] = chi[t + 1] * chi[u + 1] * product
    np.testing.assert_allclose(theory.to_numpy("susceptibility"), chi, rtol=1e-13)
    np.testing.assert_allclose(theory.to_numpy("correlation"), c, rtol=1e-13)


@pytest.mark.parametrize("algorithm", ["single-step", "memory-free"])
def test_a_gaussian_prior_converges_to_the_resolvent(algorithm):
    """χ is the Cauchy transform of J at 1/s, and m = (1/s − J)⁻¹h, here for J = ±1/2."""
    model = ft.Model(ft.rom(), "1/2", 1, "normal(0,1)")
    theory = ft.predict(model, 70, digits=10, band=1, algorithm=algorithm)
    assert float(theory.susceptibility[-1]) == pytest.approx((2 + 2 / 3) / 2, rel=1e-9)
    assert float(theory.q[-1]) == pytest.approx((4 + 4 / 9) / 2, rel=1e-9)


@pytest.mark.parametrize(
    ("prior", "field", "algorithm"),
    [
        ("spin(1)", "1/2", "single-step"),
        ("spin(3/2)", "normal(0,1/2)", "memory-free"),
        ("bernoulli_gaussian(1/4)", "1,-1/2", "single-step(1/4)"),
        ("1/2*delta(0)+1/2*delta(1)", 0, "single-step"),
        ("1/2*delta(0)+3/10*delta(1)+1/5*normal(-1/2,1/2)", -1, "memory-free"),
    ],
)
def test_theory_agrees_with_simulation(prior, field, algorithm):
    model = ft.Model(RAMP, 2, field, prior)
    assert ft.check(model, 4, digits=8, size=4096, seed=0, algorithm=algorithm).agrees


def test_a_wrong_prior_is_rejected():
    runs = ft.simulate(ft.Model(RAMP, 2, 1, "spin(1)"), 4096, 3, samples=16, seed=0)
    other = "3/10*delta(-1)+2/5*delta(0)+3/10*delta(1)"
    verdict = ft.compare(ft.predict(ft.Model(RAMP, 2, 1, other), 3, digits=8), runs)
    assert verdict.conclusive and not verdict.agrees
    assert "prior" in verdict.notes[0]


def test_a_written_iteration_has_the_estimator_and_chi():
    @ft.Iteration
    def amp(state):
        r = state.onsager(state.chi[-1])
        return state.estimator(state.gamma[-1] - r * (state.m[-2] if state.t else 0), -r)

    model = ft.Model(ft.sk(), 1, "1/2", "spin(1)")
    written, built_in = (ft.single_run(model, 500, 5, seed=0, algorithm=a) for a in (amp, None))
    np.testing.assert_allclose(written.magnetizations, built_in.magnetizations, atol=1e-12)
    sampled, exact = ft.predict(model, 4, algorithm=amp, paths=8000, seed=0), ft.predict(model, 4)
    gap = abs(sampled.susceptibility - exact.to_numpy("susceptibility"))
    assert (gap <= 5 * sampled.susceptibility_error + 1e-12).all()


def test_a_gaussian_part_that_is_too_wide():
    with pytest.raises(ft.InputError, match=r"beta below 0\.5,"):
        ft.predict(ft.Model(ft.sk(), "3/5", 1, "normal(0,1)"), 2)
    with pytest.raises(ft.InputError, match=r"beta below 0\.5,"):
        ft.simulate(ft.Model(ft.sk(), 3, 1, "bernoulli_gaussian(1/2)"), 100, 3)
    metastable = ft.predict(ft.Model(ft.sk(), "3/5", "1/2", "bernoulli_gaussian(1/5)"), 2)
    assert "no Gibbs law" in metastable.notes[0]
