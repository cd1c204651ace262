"""Digits, bands, extreme fields, notes and refusals of `predict`."""

import json
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
from flint import arb, ctx

import freetap as ft
from freetap.errors import InputError, LimitError, PrecisionError
from freetap.numerics.convert import decimal_text, round_all, round_digits
from freetap.numerics.precision import working_bits
from freetap.theory.predict import predict

# The last entries of each quantity, from a separate implementation.
REFERENCE = json.loads((Path(__file__).parent / "predict_reference.json").read_text())
UNIFORM, RAMP = ft.density("1/2", support=(-1, 1)), ft.density("2*x", support=(0, 1))
QUARTIC = ft.density("(2+x**2)*sqrt(4-x**2)/(6*pi)", support=(-2, 2))
INEXACT_RAMP = ft.density(lambda x: 2 * x, support=(0, 1))
ALGORITHMS = ["single-step", "memory-free"]
RELATIVE = ["correlation", "field_gain", "field_covariance", "mean_field", "response", "memory"]


def flat(values):
    return np.array(values or (), dtype=object).ravel()


def assert_right_to_its_digits(theory, finer):
    with mpmath.workdps(finer.digits + 10):
        unit = mpmath.mpf(10) ** (1 - theory.digits)
        for name in [*RELATIVE, "step_size"]:
            for x, y in zip(flat(getattr(theory, name)), flat(getattr(finer, name)), strict=True):
                if x is not None:
                    assert abs(x - y) <= unit * (0.1 if name == "step_size" else 0.7 * abs(y)), name


@pytest.mark.parametrize("double", [False, True])
@pytest.mark.parametrize(
    ("name", "law", "beta", "field", "steps", "digits"),
    [
        ("rom", ft.rom(), 20, 1, 10, 30),
        ("rom below", ft.rom(), 10, 2, 8, 30),
        ("sk at 50 digits", ft.sk(), 1.5, 1, 6, 50),
        ("hopfield", ft.hopfield("1/2"), 2, 0.1, 8, 30),
        ("uniform", UNIFORM, 2, "1/2", 8, 30),
        ("ramp", RAMP, 3, "1/2", 8, 30),
        ("quartic", QUARTIC, 1, "1/2", 8, 30),
        ("quartic past its edge", QUARTIC, 2, 2, 6, 30),
        ("gaussian fields", ft.rom(), 2, "normal(1/2,3/4)", 6, 30),
        ("memory-free iteration", UNIFORM, 3, "1/2", 6, 20),
    ],
)
def test_reference_values(name, law, beta, field, steps, digits, double):
    digits = 12 if double else digits
    algorithm = ALGORITHMS[name.startswith("memory-free")]
    theory = predict(ft.Model(law, beta, field), steps, digits=digits, algorithm=algorithm)
    for key, expected in REFERENCE[name].items():
        for value, text in zip(flat(getattr(theory, key))[-len(expected) :], expected, strict=True):
            scale = 1 if key == "step_size" else abs(Fraction(text))
            error = abs(Fraction(decimal_text(value, digits)) - Fraction(text))
            assert error <= scale * Fraction(10) ** (1 - digits)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("law", "beta", "field", "steps"),
    [
        (UNIFORM, 3, "1/2", 14),
        (RAMP, 10, 0.3, 7),
        (ft.sk(), 3, "1e-30", 8),
        (ft.rom(), 2, "1e-200", 4),
        (RAMP, 2, 1000, 4),
        (ft.rom(), "1e-40", "normal(0,1)", 4),
    ],
)
def test_a_second_precision(law, beta, field, steps, algorithm):
    model = ft.Model(law, beta, field)
    finer = predict(model, steps, digits=28, algorithm=algorithm)
    for digits in (12, 16):
        assert_right_to_its_digits(predict(model, steps, digits=digits, algorithm=algorithm), finer)


def test_cancellation_that_both_settings_share_is_noticed():
    model = ft.Model(ft.sk(), "1e10", "1e-20")  # q − χ²V is 1e-20 of q
    finer = predict(model, 3, digits=50, algorithm="memory-free")
    assert_right_to_its_digits(predict(model, 3, digits=10, algorithm="memory-free"), finer)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_inexact_spectrum_gives_the_digits_it_has(algorithm):
    model = ft.Model(INEXACT_RAMP, 3, "1/2")
    theory = predict(model, 5, algorithm=algorithm)
    assert 9 <= theory.digits < 15
    assert_right_to_its_digits(
        theory, predict(ft.Model(RAMP, 3, "1/2"), 5, digits=20, algorithm=algorithm)
    )
    with pytest.raises(PrecisionError) as refusal:
        predict(model, 5, digits=25, algorithm=algorithm)
    assert refusal.value.reachable == theory.digits


def test_a_symmetry_that_only_shows_in_numbers_gives_exact_zeros():
    law = ft.density("exp(cos(x))", support=(-1, 1), normalize=True)
    last = predict(ft.Model(law, 2, "1/2"), 6, digits=12).response[6]
    assert [value == 0 for value in last[:6]] == [True, False] * 3


def test_doubles_are_used_only_where_they_agree():
    def in_doubles(*model):
        return predict(ft.Model(*model), 10, digits=12)._checkpoint[3]

    assert in_doubles(UNIFORM, 3, "1/2")
    assert not in_doubles(UNIFORM, 3, 1000)


def test_doubles_survive_products_that_leave_their_range():
    model = ft.Model(RAMP, 1, 12)  # R(χ) is near 1e-11, so Q(40) is near 1e-440
    theory = predict(model, 40, digits=9)
    assert theory._checkpoint[3]
    assert_right_to_its_digits(theory, predict(model, 40, digits=15))


def test_tiny_and_huge_fields_keep_their_relative_digits():
    with mpmath.workdps(40):
        tiny = predict(ft.Model(ft.sk(), "1/2", "1e-50"), 3, digits=20)
        assert abs(tiny.q[3] / mpmath.mpf("1.3125e-100") - 1) < 1e-19  # h²(1 + β² + β⁴)
        huge = predict(ft.Model(ft.sk(), "1/2", 10**6), 2, digits=20)
        chi = 4 * mpmath.exp(-2 * 10**6 + 0.5)  # 4 E exp(−2ψ), with variance β²
        assert abs(huge.memory[2] / (chi / 4) - 1) < 1e-19


@pytest.mark.parametrize("digits", [10, 15])
@pytest.mark.parametrize("band", [0, 1, 3, 50])
@pytest.mark.parametrize(
    ("law", "algorithm"), [(ft.rom(), "single-step"), (RAMP, "single-step"), (RAMP, "memory-free")]
)
def test_a_band_is_part_of_the_whole(law, algorithm, band, digits):
    model = ft.Model(law, 3, "normal(1,1/2)")
    whole = predict(model, 6, digits=digits, algorithm=algorithm)
    part = predict(model, 6, digits=digits, algorithm=algorithm, band=band)
    assert (part.q, part.step_size, part.memory) == (whole.q, whole.step_size, whole.memory)
    for name in ("correlation", "field_covariance", "response"):
        for t, row in enumerate(getattr(whole, name) or ()):
            kept = tuple(v if abs(t - s) <= band else None for s, v in enumerate(row))
            assert getattr(part, name)[t] == kept


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("digits", [8, 20])
def test_zero_field(algorithm, digits):
    theory = predict(ft.Model(ft.sk(), 2, 0), 5, digits=digits, algorithm=algorithm)
    for name in ("correlation", "field_covariance", "step_size", "mean_field"):
        assert not theory.to_numpy(name).any()
    assert theory.field_gain == (1,) * 5
    assert any("field is zero" in note for note in theory.notes)


def test_notes():
    def notes(law, beta, field, steps=24, **options):
        return " ".join(predict(ft.Model(law, beta, field), steps, digits=6, **options).notes)

    assert notes(ft.rom(), 20, 1) == ""
    assert "continued" in notes(ft.sk(), 1.5, 1)
    assert "applied J" in notes(ft.sk(), 2, 0.5, algorithm="memory-free")
    assert "memory-free" in notes(RAMP, 8, 0.3, 4)
    assert "is diverging" in notes(RAMP, 10, 0.3, 40)
    assert "diverg" not in notes(RAMP, 10, 0.3, 40, algorithm="memory-free")


def test_a_failing_forecast_does_not_cost_the_prediction(monkeypatch):
    def fail(_):
        raise PrecisionError("A root did not settle.", "Ask for fewer digits.")

    assert predict(ft.Model(RAMP, 8, 0.3), 2).notes
    monkeypatch.setattr("freetap.theory.stability.verdict.equation_of", fail)
    assert predict(ft.Model(RAMP, 8, 0.31), 2).notes == ()


@pytest.mark.parametrize("digits", [1, 2, 12, 15, 30, 100])
def test_quick_rounding_is_the_plain_one(digits):
    rng = np.random.default_rng(digits)
    doubles = [*(rng.normal(size=300) * 10 ** rng.uniform(-320, 30, 300)), 0.0, 0.125, 9.5]
    doubles += [10.0**n * (1 + d) for n in range(-5, 5) for d in (0, 1e-15, -1e-15, -3e-13)]
    with working_bits(400):
        values = [*doubles, *(arb(value) / 7 for value in doubles), arb(-(10**6)).exp()]
        expected = tuple(round_digits(v, digits) for v in values)
        assert round_all(values, digits) == round_all(np.array(values), digits) == expected
    normal = [value for value in doubles if not 0 < abs(value) < 1e-300]
    assert round_all(np.array(normal), digits) == tuple(round_digits(v, digits) for v in normal)


def test_global_precision_is_neither_used_nor_changed(monkeypatch):
    model = ft.Model(RAMP, 3, "1/3")
    expected = predict(model, 3, digits=25)
    monkeypatch.setattr(ctx, "prec", 11)
    with mpmath.workprec(9):
        found = predict(model, 3, digits=25)
        assert (ctx.prec, ctx.cap, mpmath.mp.prec) == (11, 10, 9)
    assert all(getattr(found, name) == getattr(expected, name) for name in RELATIVE)


@pytest.mark.parametrize(
    ("law", "options", "error", "words"),
    [
        (ft.rom(), {"steps": 0}, InputError, "steps"),
        (ft.rom(), {"steps": 2.5}, InputError, "whole number"),
        (ft.rom(), {"steps": 10**9}, LimitError, "limit"),
        (ft.rom(), {"band": -1}, InputError, "band"),
        (ft.rom(), {"digits": 0}, InputError, "digits"),
        (ft.rom(), {"algorithm": "single"}, InputError, "single-step"),
        (ft.rom(), {"algorithm": "naive", "digits": 5}, InputError, "sampled"),
        (ft.rom(), {"paths": 10_000, "digits": 5}, InputError, "sampled"),
        (ft.rom(), {"steps": 300, "digits": 2000}, LimitError, "hours"),
        (UNIFORM, {"steps": 1001}, LimitError, "Ask for a band"),
    ],
)
def test_refusals(law, options, error, words):
    with pytest.raises(error, match=words):
        predict(ft.Model(law, 2, 1), **options)
