"""The spiked model, against published values, closed forms, dense matrices and simulation."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

import freetap as ft

QUARTIC = ft.quartic()
RAMP = ft.density("2*x", support=(0, 1))
TWO_BANDS = ft.density("3*(1 - (abs(x) - 2)^2)/8", support=[(-3, -1), (1, 3)])
BITS = "7/10*delta(0) + 3/10*delta(1)"


def sparse(share):
    return f"(1 - {share})*delta(0) + ({share})/2*delta(1) + ({share})/2*delta(-1)"


def close(value, expected, digits):
    exact = sp.Rational(expected)
    return abs(sp.Rational(str(value)) - exact) <= abs(exact) / 10 ** (digits - 1)


def test_predictions_have_the_digits_of_another_implementation():
    from_pca = ft.predict(ft.SpikedModel(QUARTIC, "7/5"), 4, digits=20)
    assert close(from_pca.mse[1], "0.381877157562944557810364", 20)
    assert close(from_pca.mse[4], "0.367917796877175767507743", 20)
    from_mean = ft.predict(ft.SpikedModel(RAMP, 1, BITS), 4, digits=12)
    assert close(from_mean.mse[4], "0.0536145261206347139328280", 12)


def test_a_fixed_point_has_the_digits_of_another_implementation():
    point = ft.fixed_point(ft.SpikedModel(QUARTIC, 8, "bernoulli_gaussian(1/5)"), digits=20)
    assert close(point.mse, "0.0370526988253152997022418", 20)
    assert close(point.mutual_information, "0.413497883496951141849792", 20)
    assert close(point.outlier, "2.33510668896830914857550", 20)
    assert close(point.pca_overlap, "0.631812968491417945845014", 20)


def test_the_values_of_barbier_camilli_mondelli_and_saenz():
    model = ft.SpikedModel(ft.from_potential("4*x^4/27"), "theta")
    found = ft.transitions(model, digits=10)
    assert float(found.spectral) == pytest.approx(3 * 3**0.5 / 8, rel=1e-9)
    assert found.optimal == found.algorithmic == found.spectral
    for spike, overlap in (("1.225", 0.6407898), ("2.15", 0.9650429)):
        mse = ft.fixed_point(model.subs(theta=spike)).mse
        assert 1 - float(mse) == pytest.approx(overlap, abs=5e-8)


def test_the_thresholds_of_antenucci_and_others():
    found = ft.transitions(ft.SpikedModel(ft.sk(), "theta", sparse("2/25")), digits=6)
    assert (0.08 * float(found.optimal)) ** -2 == pytest.approx(1.0295, abs=1e-4)
    assert (0.08 * float(found.algorithmic)) ** -2 == pytest.approx(0.981, abs=5e-4)
    assert list(found.regions) == ["impossible", "hard", "easy"]


def _sparse_overlap(share, precision):
    """⟨x m⟩ for the signal ±1 with this probability, in a channel of this precision."""

    def term(z):
        psi, weight = precision + np.sqrt(precision) * z, share * np.exp(-precision / 2)
        return weight * np.sinh(psi) / (1 - share + weight * np.cosh(psi)) * np.exp(-z * z / 2)

    return share * quad(term, -14, 14, epsabs=0, epsrel=1e-12)[0] / np.sqrt(2 * np.pi)


@pytest.mark.slow
def test_a_fold_just_past_the_spectral_threshold_is_found():
    # On Wigner noise Λ = θ²⟨x m⟩, so the fold is the largest θ along the solutions.
    fold = minimize_scalar(lambda p: -np.sqrt(p / _sparse_overlap(1e-3, p)), bounds=(1e-4, 1))
    found = ft.transitions(ft.SpikedModel(ft.sk(), "theta", sparse("1/1000")), digits=12)
    assert float(found.algorithmic) - 1000 == pytest.approx(-fold.fun - 1000, rel=1e-3)


def test_every_solution_of_a_hard_phase_solves_the_equation_of_wigner_noise():
    point = ft.fixed_point(ft.SpikedModel(ft.sk(), 19, sparse("1/20")), digits=10)
    ends = ((5, 30), (0.1, 5))
    roots = [brentq(lambda p: 19**2 * _sparse_overlap(0.05, p) - p, *pair) for pair in ends]
    expected = [0.05 - precision / 19**2 for precision in (*roots, 0)]
    assert [float(each.mse) for each in point.solutions] == pytest.approx(expected, rel=1e-8)
    assert [(each.leads, each.reached) for each in point.solutions[::2]] == [(1, 0), (0, 1)]
    assert float(point.solutions[-1].mutual_information) == pytest.approx(0.95**2 / 4)


@pytest.mark.parametrize("spike", ["2", "-2", "1.000001", "1000"])
def test_pca_is_the_best_for_a_gaussian_signal(spike):
    point, theta = ft.fixed_point(ft.SpikedModel(ft.sk(), spike, "normal(0,1)")), sp.Rational(spike)
    assert close(point.mse, theta**-2, 15) and close(point.pca_overlap, 1 - theta**-2, 15)
    assert close(point.outlier, theta + 1 / theta, 15)
    information = sp.log(abs(theta)) + 1 / (4 * theta**2)
    assert float(point.mutual_information) == pytest.approx(float(information), rel=1e-13)


@pytest.mark.parametrize("spike", ["1/2", "1"])
def test_without_an_outlier_the_iteration_does_not_start(spike):
    model = ft.SpikedModel(ft.sk(), spike)
    point = ft.fixed_point(model)
    assert (point.mse, point.outlier, point.pca_overlap) == (1, None, 0)
    for result in (ft.predict(model, 3), ft.simulate(model, 200, 3, samples=2, seed=0)):
        assert list(result.mse) == [1] * 4
        assert any("does not start" in note for note in result.notes)


def test_a_sharp_noise_allows_exact_recovery_which_need_not_lead():
    peaks = ft.fixed_point(ft.SpikedModel(ft.arcsine(), "1/2"), digits=8)
    assert peaks.solutions[0].mse == 0 and peaks.mutual_information < np.log(2)
    atom = ft.fixed_point(ft.SpikedModel(ft.marchenko_pastur(2), "1/10"), digits=8)
    assert atom.mse == 0 and float(atom.mutual_information) == pytest.approx(np.log(2))


def test_phi_is_a_polynomial_for_a_polynomial_potential():
    x, theta = sp.symbols("x theta")
    for law in (ft.from_potential("4*x^4/27"), QUARTIC.scale("sqrt(3)/2")):
        phi = ft.derive(ft.SpikedModel(law, "theta"), 2).phi
        assert sp.expand(phi - 1 - sp.Rational(16, 27) * theta * (theta * (1 + x**2) - x**3)) == 0
    assert ft.derive(ft.SpikedModel(RAMP, 1), 2).phi is None


def test_the_first_step_is_the_top_eigenvector_of_a_dense_matrix():
    rng, size, theta = np.random.default_rng(0), 600, 2.0
    overlaps = []
    for _ in range(4):
        rotation, x = np.linalg.qr(rng.standard_normal((size, size)))[0], rng.choice([-1, 1], size)
        y = (rotation * QUARTIC.quantiles(size)) @ rotation.T + np.outer(x, x) * theta / size
        overlaps.append((np.linalg.eigh(y)[1][:, -1] @ x) ** 2 / size)
    runs = ft.simulate(ft.SpikedModel(QUARTIC, 2), size, 1, samples=4, seed=0)
    gain, variance = runs.field_gain[0], runs.field_covariance[0, 0]
    assert gain**2 / (gain**2 + variance) == pytest.approx(np.mean(overlaps), abs=0.03)


def _random_model(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.integers(1, 5, 2)
    law = ft.density(f"({a} + x^{b})*sqrt(x*(2 - x))", support=(0, 2), normalize=True)
    prior = ft.prior(["spin(1)", "bernoulli_gaussian(1/2)", BITS][seed % 3])
    strength = sp.Rational(int(rng.integers(9, 13)), 10) * (-1) ** seed
    return ft.SpikedModel(law, strength / (prior.mean**2 + prior.variance), prior)


@pytest.mark.parametrize(
    "model, options",
    [
        *((_random_model(seed), {}) for seed in range(3)),
        (ft.SpikedModel(TWO_BANDS, 2), {"couplings": "structured"}),
        (ft.SpikedModel(ft.marchenko_pastur(2), 6, "bernoulli_gaussian(3/4)"), {}),
        (ft.SpikedModel(RAMP, "-4/5", BITS), {"algorithm": "single-step(1/3)"}),
        (ft.SpikedModel(RAMP, "3/5", BITS), {"algorithm": "naive", "paths": 20_000}),
    ],
)
def test_simulations_agree(model, options):
    assert ft.check(model, 3, size=8192, samples=10, seed=1, **options).agrees


def test_single_step_is_the_best_on_wigner_noise_only():
    def errors(law):
        model = ft.SpikedModel(law, 5, BITS)
        plain = ft.predict(model, 30, digits=8, algorithm="single-step", band=1)
        return float(plain.mse[-1]), float(ft.fixed_point(model).mse)

    plain, best = errors(ft.sk())
    assert plain == pytest.approx(best, rel=1e-6)
    plain, best = errors(QUARTIC)
    assert plain > 1.1 * best


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: ft.fixed_point(ft.SpikedModel(ft.rom(), 2)), "only atoms"),
        (lambda: ft.SpikedModel(QUARTIC, 0), "no signal"),
        (lambda: ft.SpikedModel(QUARTIC, 2, "lasso(1)"), "true prior"),
        (lambda: ft.SpikedModel(QUARTIC, 2, true_prior=BITS), "true prior"),
        (lambda: ft.predict(ft.SpikedModel(TWO_BANDS, 2, "normal(0,1)")), "further outlier"),
        (lambda: ft.predict(ft.SpikedModel(QUARTIC, 2), algorithm="single-step"), "mean"),
        (lambda: ft.predict(ft.SpikedModel(QUARTIC, "theta")), "theta"),
        (lambda: ft.stability(ft.SpikedModel(QUARTIC, 2)), "spiked"),
        (lambda: ft.derive(ft.SpikedModel(QUARTIC, 2), algorithm="vamp"), "spiked"),
        (lambda: ft.transitions(ft.SpikedModel(ft.arcsine(), "theta")), "recovered exactly"),
    ],
)
def test_refusals_name_their_cause(call, cause):
    with pytest.raises(ft.InputError, match=cause):
        call()


def test_results_are_saved_extended_and_drawn(tmp_path):
    model = ft.SpikedModel(ft.sk(), "-3/2")
    ft.save(ft.predict(model, 2, digits=10), tmp_path / "theory.json")
    assert json.loads((tmp_path / "theory.json").read_text())["model"]["spike"] == "-3/2"
    longer = ft.extend(ft.load(tmp_path / "theory.json"), 4)
    assert longer.model == model and longer.mse == ft.predict(model, 4, digits=10).mse
    errors, spectrum = ft.plot(longer).ravel()[:2]
    (pca,) = [line for line in errors.lines if line.get_label() == "plain PCA"]
    assert pca.get_ydata()[0] == pytest.approx(10 * np.log10(4 / 9))
    assert "outlier at -2.167" in spectrum.get_legend().get_texts()[0].get_text()
    plt.close("all")
