"""The verdict accepts right theories, rejects wrong ones, and never agrees emptily."""

import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

import freetap as ft
from freetap import InputError, LimitError
from freetap.simulation.comparison.check import check
from freetap.simulation.comparison.compare import compare, student_threshold
from freetap.simulation.couplings import structured
from freetap.simulation.simulate import simulate
from freetap.theory.iterations.base import Algorithm, Update

SLOPE = ft.Model(ft.density("2*x", support=(0, 1)), 3, "1/2")
ROM = ft.Model(ft.rom(), 3, 1)
BELOW_AT = ft.Model(ft.sk(), 3, "1/2")
HOPFIELD = ft.Model(ft.hopfield("1/2"), 2, "normal(1/2,1/2)")
MODELS = [SLOPE, ROM, BELOW_AT, HOPFIELD]


@cache
def theory(model, steps=8, **options):
    return ft.predict(model, steps, **{"digits": 12} | options)


@cache
def runs(model, size=2**13, steps=8, **options):
    return simulate(model, size, steps, **{"samples": 32, "seed": 0} | options)


def rejected(verdict):
    return verdict.conclusive and not verdict.agrees


@pytest.mark.parametrize("model", MODELS)
def test_right_theories_pass_over_many_seeds(model):
    verdicts = [
        compare(theory(model), simulate(model, 1024, 8, samples=10, seed=s)) for s in range(20)
    ]
    assert all(verdict.agrees for verdict in verdicts)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("percent", [95, 100, 105])
def test_beta_off_by_five_percent_is_rejected(model, percent):
    other = ft.Model(model.law, model.beta * percent / 100, model.field)
    verdict = compare(theory(other), runs(model))
    assert rejected(verdict) == (percent != 100) == any("beta is" in n for n in verdict.notes)
    assert rejected(verdict) == (verdict.worst_deviation > verdict.threshold)


class AsInThePaper(Algorithm):
    """Section 4.1 word for word, with any memory coefficients."""

    name = "single-step"

    def __init__(self, a):
        self.a = a

    def run(self, model, system, steps):
        m = before = 0 * system.field
        product, ratio, u = 1.0, 0.0, []
        for t in range(steps):
            chi = 1 - system.average(m * m)
            u.append((system.field + system.couple(m) - chi * ratio * before) / (product * chi))
            product, ratio = product * system.onsager(chi), system.onsager(chi) / chi
            psi = product * sum(self.a[t - tau] * u[tau] for tau in range(t + 1))
            before, m = m, np.tanh(psi)
            yield Update(m, psi, 1 - system.average(m * m), 0.0)


@pytest.mark.parametrize("factor", [0.8, 1, 1.2])
def test_a_run_with_a_wrong_a2_is_rejected(factor):
    a = [float(value) for value in SLOPE.memory_coefficients(8)]
    a[1] *= factor
    assert rejected(compare(theory(SLOPE), runs(SLOPE, algorithm=AsInThePaper(a)))) == (factor != 1)


def test_a_theory_with_the_right_a1_and_a_wrong_a2_is_rejected():
    mirrored = ft.Model(SLOPE.law.scale(-1), SLOPE.beta, SLOPE.field)
    a1, a2 = SLOPE.memory_coefficients(2)
    assert mirrored.memory_coefficients(2) == [a1, -a2]
    assert rejected(compare(theory(mirrored), runs(SLOPE)))


@pytest.mark.parametrize("couplings", ["haar", "dense", "structured"])
@pytest.mark.parametrize("algorithm", ["single-step", "memory-free"])
@pytest.mark.parametrize("model", [ft.Model(ft.sk(), "6/5", 1), HOPFIELD, SLOPE])
def test_every_kind_of_couplings_follows_the_theory(couplings, algorithm, model):
    size, steps = (256, 4) if couplings == "dense" else (4096, 8)
    measured = runs(model, size, steps, couplings=couplings, algorithm=algorithm, samples=16)
    assert compare(theory(model, steps, algorithm=algorithm), measured).agrees


@pytest.mark.parametrize("model", [ROM, HOPFIELD])
def test_structured_couplings_match_haar_ones(model):
    haar, fast = runs(model), runs(model, couplings="structured")
    for name in ("correlation", "field_covariance"):
        errors = np.hypot(*(getattr(r, f"{name}_error") for r in (haar, fast)))
        threshold = stats.t.isf(1e-3 / errors.size, 31)
        assert (abs(getattr(haar, name) - getattr(fast, name)) <= threshold * errors + 1e-14).all()


def test_finite_size_bias_is_allowed_for():
    """With this many small samples the bias is far more than the standard errors."""
    predicted, measured = theory(ROM, 3), runs(ROM, 256, 3, samples=400)
    verdict = compare(predicted, measured)
    bias = abs(measured.field_covariance - predicted.to_numpy("field_covariance"))[1:, 1:]
    assert (bias / measured.field_covariance_error[1:, 1:]).max() > verdict.threshold
    assert verdict.agrees


@pytest.mark.parametrize("digits", [6, 40])
def test_round_off_and_the_theorys_last_digit_are_not_disagreement(digits):
    model = ft.Model(ft.rom(), 1, 1)
    measured = runs(model, 2048, 60, band=1, samples=16)
    assert measured.step_size[-1] < 1e-30
    assert compare(theory(model, 60, band=1, digits=digits), measured).agrees


@pytest.mark.parametrize(
    ("quantity", "index", "times", "factor"),
    [
        ("q", 1, (1,), 1.001),  # known exactly, since ψ(0) is not random
        ("field_gain", 0, (0,), 1.001),
        ("correlation", (7, 2), (7, 2), 1.05),
        ("field_covariance", (5, 5), (5, 5), 1.05),
        ("step_size", 7, (8,), 1.2),
    ],
)
def test_one_wrong_entry_is_found(quantity, index, times, factor):
    values = theory(ROM).to_numpy(quantity)
    values[index] *= factor
    verdict = compare(replace(theory(ROM), **{quantity: values}), runs(ROM))
    assert rejected(verdict)
    assert (verdict.worst_quantity, verdict.worst_times) == (quantity, times)


def test_the_threshold_is_students_and_counts_the_entries_in_common():
    verdict = compare(theory(ROM, 3), runs(ROM, band=1, samples=6))
    assert verdict.comparisons == 4 + 3 + 3 + 5 + 3
    assert 2 * 18 * stats.t.sf(verdict.threshold, 5) == pytest.approx(verdict.false_alarm)
    assert "first 3 steps" in verdict.notes[0]


def test_a_sampled_theorys_errors_count():
    sampled = theory(ROM, 4, digits=None, algorithm="naive", paths=2**12, seed=0)
    measured = runs(ROM, 2**15, 4, algorithm="naive")
    assert compare(sampled, measured).agrees
    assert compare(sampled, measured).resolution > compare(theory(ROM, 4), measured).resolution
    assert rejected(compare(sampled, runs(ROM)))


@pytest.mark.parametrize(("samples", "words"), [(1, "One sample"), (2, "too large to tell")])
def test_too_few_samples_are_inconclusive(samples, words):
    verdict = compare(theory(ROM), runs(ROM, samples=samples))
    assert (verdict.agrees, verdict.conclusive) == (False, False)
    assert words in verdict.notes[0]
    assert "inconclusive" in repr(verdict)


def test_values_that_are_not_finite_never_agree():
    q = runs(ROM).q.copy()
    q[5:] = np.nan
    verdict = compare(theory(ROM), replace(runs(ROM), q=q))
    assert (verdict.agrees, verdict.conclusive) == (False, False)
    assert "not finite, from t = 5" in verdict.notes[0]


def test_a_diverging_theory_is_not_blamed_for_what_it_amplifies():
    model = ft.Model(SLOPE.law, 10, "3/10")
    measured = runs(model, 4096, 36, samples=16, seed=2)
    verdict = compare(theory(model, 36), measured)
    assert measured.step_size[-1] > 10 * measured.step_size[10]
    assert not verdict.conclusive
    assert "steps are growing" in verdict.notes[-1]
    assert compare(theory(model, 12), measured).agrees
    assert rejected(compare(theory(ft.Model(SLOPE.law, 9, "3/10"), 8), measured))


def test_a_step_size_at_the_theorys_last_digit_is_not_a_near_miss():
    model = ft.Model(ft.sk(), 2, "1e-4")
    verdict = compare(theory(model, 1, digits=8), runs(model, 64, 1))
    assert verdict.worst_deviation < verdict.threshold / 2


@pytest.mark.parametrize(
    ("beta", "field", "steps"),
    [(2, 0, 3), (2, 1, 1), (2, "normal(1,1)", 1), (2, "1,-1/2,0", 1), ("1e-9", "normal(0,1)", 4)],
)
def test_untested_couplings_are_inconclusive(beta, field, steps):
    verdict = check(ft.Model(ft.rom(), beta, field), steps, size=1024, seed=0)
    assert (verdict.agrees, verdict.conclusive) == (False, False)
    assert "couplings were not tested" in verdict.notes[0]


def test_a_wrong_first_step_is_rejected_though_it_has_no_couplings():
    assert rejected(compare(theory(ft.Model(ft.rom(), 2, 1), 1), runs(ROM)))


def with_errors_from(measured, time, factor):
    """The same means, with all errors but those of Δ widened from a time on."""
    widened = {}
    for name in ("q", "correlation", "field_gain", "field_covariance"):
        widened[f"{name}_error"] = vars(measured)[f"{name}_error"].copy()
        widened[f"{name}_error"][time:] *= factor
    return replace(measured, **widened)


def test_a_close_early_step_does_not_make_up_for_untested_later_ones():
    verdict = compare(theory(ROM), with_errors_from(runs(ROM), 3, 1000))
    assert (verdict.agrees, verdict.conclusive) == (False, False)
    assert "went untested (q from t = 3" in verdict.notes[0]


def test_a_gross_gap_within_wide_errors_is_not_agreement():
    measured = with_errors_from(runs(ROM), 7, 1000)
    verdict = compare(theory(ROM), measured)
    assert verdict.agrees
    assert "went untested" in verdict.notes[0]
    verdict = compare(theory(ROM), replace(measured, q=measured.q * np.r_[np.ones(8), 2]))
    assert (verdict.agrees, verdict.conclusive) == (False, False)
    assert "50% apart in q(8)" in verdict.notes[0]


def test_wide_scatter_at_early_steps_excuses_little_later():
    measured = runs(ROM)
    q, error = measured.q.copy(), measured.q_error.copy()
    q[8] *= 1.2
    error[2:5] = 100
    assert rejected(compare(theory(ROM), replace(measured, q=q, q_error=error)))


NEAR_AT = ft.Model(ft.sk(), "11/10", "3/20")


def test_a_run_that_orders_disagrees(monkeypatch):
    """With plane waves for eigenvectors the spins crystallise, each sample at its own time."""
    monkeypatch.setattr(structured, "LAYERS", 1)
    ordered = simulate(NEAR_AT, 4096, 60, samples=32, seed=0, couplings="structured", band=1)
    assert ordered.q[60] > 0.5
    assert rejected(compare(theory(NEAR_AT, 60, band=1), ordered))
    assert not any(compare(theory(NEAR_AT, t, band=1), ordered).agrees for t in (30, 40, 50))


def test_structured_couplings_reach_the_fixed_point_close_to_the_at_line():
    measured = simulate(NEAR_AT, 2**14, 100, samples=8, seed=0, couplings="structured", band=1)
    assert measured.q_error[100] < 0.01
    assert measured.q[100] == pytest.approx(0.1488, abs=4 * measured.q_error[100])


@pytest.mark.parametrize("field", ["1e-9", "1,0,-1/4", "normal(0,1)", "4", "40"])
def test_check_agrees_for_any_kind_of_field(field):
    assert check(ft.Model(ft.rom(), 1, field), 6, size=2001, samples=16, seed=0).agrees


def test_check_refuses_a_size_before_it_predicts(monkeypatch):
    monkeypatch.setattr(sys.modules[check.__module__], "predict", None)
    with pytest.raises(LimitError, match="memory"):
        check(ROM, size=10**10)


def test_arguments_in_the_wrong_order_are_refused():
    with pytest.raises(InputError, match="must be a prediction"):
        compare(runs(ROM), theory(ROM))
    with pytest.raises(InputError, match="must be a simulation"):
        compare(theory(ROM), theory(ROM))


@pytest.mark.parametrize("degrees", [1, 2, 7, 31, 999, 99_999])
@pytest.mark.parametrize("level", [0.9, 1e-3, 2e-6, 1e-11])
def test_the_threshold_is_scipys(degrees, level):
    expected = stats.t.isf(level / 2, degrees)
    assert student_threshold(degrees, level) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("beta", "h", "prior"), [(6, 1, "ising"), (3, 0.1, "spin(1)")])
def test_an_odd_size_is_not_held_against_the_theory_of_two_equal_atoms(beta, h, prior):
    model, stronger = (ft.Model(ft.rom(), beta, field, prior=prior) for field in (h, 1.05 * h))
    options = {"steps": 3, "algorithm": "memory-free"}
    odd = runs(model, size=4097, samples=200, **options)
    assert compare(theory(model, **options), odd).agrees
    assert rejected(compare(theory(stronger, **options), odd))


def test_a_zero_vector_is_rotated_between_spaces_of_unlike_size():
    """Repeated eigenvalues leave fewer modes than sites."""
    noiseless = ft.LinearModel(
        ft.gaussian_matrix("1/2"), "bernoulli_gaussian(1/5)", "1/100", true_noise=0
    )
    assert check(noiseless, 3, size=1024, seed=0, digits=6).agrees
    assert not simulate(ft.Model(ft.rom(), 2, 0), 256, 3, algorithm="memory-free", seed=0).q.any()
