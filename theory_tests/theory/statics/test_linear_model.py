"""Fixed points of linear models, against ridge regression and a plain state evolution."""

import math

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import expit
from scipy.stats import norm

import freetap as ft

SPARSE = "bernoulli_gaussian(1/5)"


def solve(rate, prior, noise, digits=10, **truth):
    model = ft.LinearModel(ft.gaussian_matrix(rate), prior, noise, **truth)
    return ft.fixed_point(model, digits=digits)


def amp(estimator, share, rate, noise, true_noise, start):
    """Where the state evolution of AMP ends, for a signal that is N(0, 1) on a `share` of sites."""

    def average(function, variance):
        def weighted(z):
            return function(math.sqrt(variance) * z) * math.exp(-z * z / 2)

        total = quad(weighted, 0, 9, points=(3e-3, 0.01, 0.1, 1), epsabs=0, epsrel=1e-8)[0]
        return total / math.sqrt(math.pi / 2)

    def step(chi, mse):
        assumed, real = noise + chi / rate, true_noise + mse / rate
        chi = mse = 0
        for weight, signal in ((1 - share, 0), (share, 1)):
            total = signal + real
            chi += weight * average(lambda y: estimator(y, assumed)[1], total)
            shrink = signal / total
            misfit = average(lambda y, a=shrink: (estimator(y, assumed)[0] - a * y) ** 2, total)
            mse += weight * (misfit + shrink * real)
        return chi, mse

    state = start
    for _ in range(200):
        before, state = state, step(*state)
        if np.allclose(before, state, rtol=1e-7, atol=0):
            break
    return state


def sparse_posterior(share):
    def estimator(y, v):
        odds = math.log(share / (1 - share) * math.sqrt(v / (1 + v))) + y * y / (2 * v * (1 + v))
        on, mean = expit(odds), y / (1 + v)
        return on * mean, on * v / (1 + v) + on * (1 - on) * mean**2

    return estimator


def soft_threshold(y, v):
    return (y - v, v) if y > v else (0, 0)


@pytest.mark.parametrize(
    ("noise", "mse"), [("1/50", "0.024572506826456875066"), ("1e-8", "3.3515408811114749075e-9")]
)
def test_reference_values_to_twenty_digits(noise, mse):
    point = solve("1/2", SPARSE, noise, digits=20)
    assert mpmath.nstr(point.mse, 20) == mse
    assert point.susceptibility == point.mse


@pytest.mark.parametrize("noise", ["3", "1e-12"])
@pytest.mark.parametrize("spectrum", [{0: "1/2", 1: "1/4", 3: "1/4"}, {"1/10": "1/2", 2: "1/2"}])
def test_a_gaussian_prior_is_ridge_regression(spectrum, noise):
    law = ft.atoms(spectrum)
    matched = ft.fixed_point(ft.LinearModel(law, "normal(0,2)", noise), digits=25)
    truth = {"true_prior": SPARSE, "true_noise": f"3*{noise}"}
    wrong = ft.fixed_point(ft.LinearModel(law, "normal(0,2)", noise, **truth), digits=25)
    with mpmath.workdps(60):

        def mean(function):
            atoms = spectrum.items()
            return sum(
                mpmath.mpf(w) * function(mpmath.mpf(x) / mpmath.mpf(noise)) for x, w in atoms
            )

        chi = mean(lambda s: 1 / (s + 0.25))
        information = mean(lambda s: mpmath.log(1 + 4 * s)) / 2
        mse = mean(lambda s: (mpmath.mpf(1) / 80 + 3 * s) / (s + 0.25) ** 2)
        log_z = mean(lambda s: s * (12 - mpmath.mpf(1) / 5) / (1 + 4 * s)) / 2 - information
        found = matched.mse, matched.mutual_information, wrong.susceptibility, wrong.mse
        for value, exact in zip(found, (chi, information, chi, mse), strict=True):
            assert abs(value / exact - 1) < 1e-24
        assert abs(wrong.free_entropy / log_z - 1) < 1e-24
    assert wrong.mutual_information is None


def test_the_hard_phase_has_three_solutions_and_amp_finds_the_worse():
    good, middle, poor = solve("0.33", SPARSE, "1e-6").solutions
    for solution, start in ((good, 1e-6), (poor, 0.2)):
        _, mse = amp(sparse_posterior(0.2), 0.2, 0.33, 1e-6, 1e-6, (start, start))
        assert float(solution.mse) == pytest.approx(mse, rel=1e-5)
    assert good.mutual_information < poor.mutual_information < middle.mutual_information
    assert [(s.leads, s.reached, s.at_stable) for s in (good, middle, poor)] == [
        (True, False, True),
        (False, False, False),
        (False, True, True),
    ]


def test_the_information_has_the_slope_that_the_error_gives():
    # On a Gaussian matrix, dI/d(1/σ²) = mse/(2(1 + mse/(rate·σ²))).
    below, point, above = (solve("1/2", "ising", f"1/{s}", 15) for s in (4.9999, 5, 5.0001))
    slope = (above.mutual_information - below.mutual_information) / 0.0002
    assert float(slope) == pytest.approx(float(point.mse / (2 + 20 * point.mse)), rel=1e-8)


@pytest.mark.parametrize(
    ("prior", "estimator"),
    [("bernoulli_gaussian(2/5)", sparse_posterior(0.4)), ("lasso(1)", soft_threshold)],
)
def test_a_wrong_prior_and_a_wrong_noise_match_the_state_evolution(prior, estimator):
    point = solve("4/5", prior, "1/20", true_prior=SPARSE, true_noise="1/50")
    expected = amp(estimator, 0.2, 0.8, 0.05, 0.02, (0.2, 0.2))
    assert [float(point.susceptibility), float(point.mse)] == pytest.approx(expected, rel=1e-5)
    assert (point.free_entropy is None) == (prior == "lasso(1)")


@pytest.mark.slow
def test_the_search_in_two_unknowns_finds_what_that_in_one_does():
    matched = solve("0.33", SPARSE, "1e-6", 8)
    nearly = solve("0.33", SPARSE, "1e-6", 8, true_noise="1e-6 + 1e-18")
    for ours, theirs in zip(nearly.solutions, matched.solutions, strict=True):
        for name in ("mse", "at", "free_entropy", "leads", "reached"):
            assert getattr(ours, name) == getattr(theirs, name)


def test_without_noise_the_perfect_solution_leads_above_the_sparsity():
    perfect, _, poor = solve("0.3", SPARSE, 0).solutions
    assert (perfect.mse, perfect.leads, perfect.at, perfect.at_stable) == (0, True, None, True)
    assert poor.reached and poor.mutual_information == mpmath.inf
    assert poor.mse == solve("0.3", SPARSE, "1e-14").solutions[-1].mse
    assert [s.mse for s in solve("0.36", SPARSE, 0).solutions] == [0]
    assert all(s.mse > 0.1 for s in solve("0.2", SPARSE, 0).solutions)


def test_without_noise_only_the_rank_matters():
    laws = ft.geometric("1/4", 30), ft.row_orthogonal("1/4"), np.eye(8)[:2] * [[1], [5]]
    for law in laws:
        assert ft.fixed_point(ft.LinearModel(law, "normal(0,1)", 0)).mse == 0.75
    for rate in (1, 2):
        assert solve(rate, "normal(0,1)", 0).mse == 0


def test_a_discrete_signal_is_revealed_with_its_entropy_as_the_information():
    point = solve("1/10", "ising", 0)
    assert (point.mse, point.entropy) == (0, 0)
    assert float(point.mutual_information) == pytest.approx(math.log(2), rel=1e-9)


def test_an_exponentially_small_error_keeps_its_digits():
    # mmse(Λ) = √(π/2Λ) e^{−Λ/2} (1 + O(1/Λ)) for ±1.
    point = solve("1", "ising", "1e-12", 15)
    with mpmath.workdps(40):
        expected = mpmath.sqrt(mpmath.pi / 2e12) * mpmath.exp(-5 * 10**11)
        assert abs(point.mse / expected - 1) < 1e-11


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "recovers"), [(0.9999, True), (1.0001, False)])
def test_the_noiseless_lasso_recovers_up_to_the_donoho_tanner_curve(factor, recovers):
    z = brentq(lambda z: 2 * norm.pdf(z) / (z + 2 * (norm.pdf(z) - z * norm.sf(z))) - 0.5, 0.1, 3)
    share = 0.5 * (1 - z * norm.sf(z) / norm.pdf(z)) * factor
    point = solve("1/2", "lasso(1)", 0, 3, true_prior=f"bernoulli_gaussian({share:.8f})")
    assert len(point.solutions) == 1
    assert (point.mse == 0) == recovers


def test_what_has_no_fixed_point_is_refused():
    with pytest.raises(ft.InputError, match="no fixed point"):
        solve(2, "ising", 0, true_prior=SPARSE)
    with pytest.raises(ft.InputError, match="true_prior"):
        solve("1/2", "lasso(1)", 1)
    with pytest.raises(ft.LimitError, match="too low"):
        solve("1/2", SPARSE, "1e-40", true_noise=0)
    for noise in (0, 1):
        with pytest.raises(ft.InputError):
            solve("rate", SPARSE, noise)


def test_computed_eigenvalues_may_scatter_about_zero():
    law = ft.from_eigenvalues([-1e-16, 1e-16, 0, 2])
    for noise in (0, 1e-12):
        for truth in ("normal(0,1)", "normal(0,2)"):
            point = ft.fixed_point(
                ft.LinearModel(law, "normal(0,1)", noise, true_prior=truth), digits=8
            )
            assert float(point.susceptibility) == pytest.approx(0.75, rel=1e-6)


@pytest.mark.slow
def test_without_noise_the_size_of_the_penalty_does_not_matter():
    small, large = (solve("1/4", f"lasso({p})", 0, true_prior=SPARSE) for p in ("1e-15", "1e15"))
    assert small.mse == large.mse > 0.1
