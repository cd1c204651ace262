"""The memory matrix and the noise covariance, against their definitions and the paper."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import ctx

import freetap as ft
from freetap.errors import FreetapWarning, InputError, LimitError
from freetap.models.spin.matrix_series import memory_matrix, noise_covariance
from freetap.models.spin.model import Model


def skewed():
    return ft.density("2*x", support=(0, 1))


def cumulants(model, n, digits=None):
    c = model.law.free_cumulants(n, digits=digits)
    return {k: c[k - 1] * model.beta**k for k in range(2, n + 1)}


def by_definition(c, g, corr):
    size = g.rows
    memory = sum((c[n] * g ** (n - 1) for n in range(2, size + 1)), sp.zeros(size))
    terms = (c[j + k + 2] * g**j * corr * g.T**k for j in range(size) for k in range(size))
    return memory, sum(terms, sp.zeros(size))


def rational_matrices(size, seed=0):
    rng = np.random.default_rng(seed)
    g, root = np.tril(rng.integers(-8, 9, (size, size)), -1), rng.integers(-4, 5, (size, size))
    return sp.Matrix(g) / 8, sp.Matrix(root @ root.T) / 16


def symbols(size):
    g = sp.Matrix(size, size, lambda t, s: sp.Symbol(f"G_{t}_{s}") if s < t else 0)
    return g, sp.Matrix(size, size, lambda t, s: sp.Symbol(f"C_{max(t, s)}_{min(t, s)}"))


def single_step_response(model, size, r):
    a = model.memory_coefficients(size)
    return sp.Matrix(size, size, lambda t, s: a[t - s - 1] * r ** (t - s) if s < t else 0)


def test_generic_symbols_follow_the_definition():
    c = {n: sp.Symbol(f"c_{n}") for n in range(2, 9)}
    memory, noise = by_definition(c, *symbols(4))
    assert (memory_matrix(None, 4) - memory).expand().is_zero_matrix
    assert (noise_covariance(None, 4) - noise).expand().is_zero_matrix


def test_sk_is_the_state_evolution_of_amp():
    model, (g, corr) = Model(ft.sk()), symbols(3)
    assert memory_matrix(model, 3) == model.beta**2 * g
    assert noise_covariance(model, 3) == model.beta**2 * corr


@pytest.mark.parametrize("size", [1, 2, 6])
def test_each_kind_of_matrix_comes_back_as_it_was_given(size):
    model, (g, corr) = Model(skewed(), beta=7), rational_matrices(size)
    expected = by_definition(cumulants(model, 2 * size), g, corr)

    def both(convert, **options):
        return (
            memory_matrix(model, convert(g), **options),
            noise_covariance(model, convert(g), convert(corr), **options),
        )

    assert both(sp.Matrix) == expected
    before = mpmath.mp.prec, ctx.prec
    precise = both(lambda m: mpmath.matrix(np.array(m, dtype=float).tolist()), digits=40)
    assert (mpmath.mp.prec, ctx.prec) == before
    doubles = both(lambda m: np.array(m, dtype=float))
    for exact, many, few in zip(expected, precise, doubles, strict=True):
        assert isinstance(many, mpmath.matrix)
        assert isinstance(few, np.ndarray)
        np.testing.assert_allclose(few, np.array(exact, dtype=float), rtol=1e-15)
        for value, found in zip(exact, many, strict=True):
            assert abs(sp.Float(found, 60) - value) <= abs(value) / 10**39


def test_fractions_stay_exact_and_symbols_keep_their_assumptions():
    model, x = Model(ft.sk(), beta=2), sp.Symbol("x", positive=True)
    assert memory_matrix(model, [[0, 0], [Fraction(1, 3), 0]])[1, 0] == sp.Rational(4, 3)
    assert memory_matrix(model, [[0, 0], [0.1 * x, 0]])[1, 0] == 2 * x / 5


def test_cumulants_that_are_only_numbers_mix_with_symbols():
    model = Model(ft.density("exp(sin(x))", support=(0, 2), normalize=True))
    g, corr = rational_matrices(3)[0], symbols(3)[1]
    expected = by_definition(cumulants(model, 6, digits=40), g, corr)[1]
    found = noise_covariance(model, g, corr, digits=25)
    point = {symbol: 2 + i for i, symbol in enumerate(sorted(found.free_symbols, key=str))}
    assert 0 < (found - expected).subs(point).norm() < 1e-22 * expected.subs(point).norm()


@pytest.mark.parametrize("law", [skewed, ft.rom, lambda: ft.hopfield("1/3")])
def test_the_single_step_covariance_is_a_case_of_the_general_one(law):
    """Section 4.6's formula for C_ψ equals G C_φ Gᵀ/((1 − q)(1 − q′)), in symbols."""
    size, model = 4, Model(law())
    chi, r = sp.symbols(f"chi:{size + 1}"), sp.symbols(f"r:{size + 1}")
    corr = symbols(size + 1)[1]
    a, big_a = model.memory_coefficients(size), model.covariance_coefficients(size)
    kernel = [0] + [chi[t] / chi[t - 1] * r[t - 1] for t in range(1, size + 1)]
    g = sp.Matrix(
        size + 1,
        size + 1,
        lambda t, s: a[t - s - 1] * sp.prod(kernel[s + 1 : t + 1]) if s < t else 0,
    )
    single = sp.Matrix(size + 1, size + 1, lambda t, s: kernel[t] if s == t - 1 else 0)
    assert (memory_matrix(model, g) - single).expand().is_zero_matrix
    general = g[1:, :-1] * noise_covariance(model, g[:-1, :-1], corr[:-1, :-1]) * g[1:, :-1].T
    for t in range(size):
        for s in range(t + 1):
            paper = sum(
                big_a[t - i, s - j]
                * corr[i, j]
                * sp.prod(r[i : t + 1] + r[j : s + 1])
                / chi[i]
                / chi[j]
                for i in range(t + 1)
                for j in range(s + 1)
            )
            assert sp.expand(general[t, s] / (chi[t + 1] * chi[s + 1]) - paper) == 0


def test_doubles_survive_a_series_that_cancels():
    """The ROM's single-step response at r = 7β/8: its entries are exact in doubles."""
    size, model = 18, Model(ft.rom(), beta=1)
    g = np.array(single_step_response(model, size, sp.Rational(7, 8)), dtype=float)
    assert np.array_equal(memory_matrix(model, g), 7 / 8 * np.eye(size, k=-1))


def test_doubles_are_right_where_a_sum_in_doubles_has_no_digit():
    size, model = 60, Model(ft.rom(), beta=1)
    g = np.array(single_step_response(model, size, sp.S.One), dtype=float)
    c = cumulants(model, size)
    plain = sum(float(c[n]) * np.linalg.matrix_power(g, n - 1) for n in c)
    assert np.abs(plain - np.eye(size, k=-1)).max() > 1
    assert np.array_equal(memory_matrix(model, g), np.eye(size, k=-1))


def test_a_result_that_hangs_on_the_last_bits_of_its_input_warns():
    model = Model(ft.rom(), beta=1)
    g = np.array(single_step_response(model, 40, sp.Integer(2)), dtype=float)
    with pytest.warns(FreetapWarning, match="rounding of its input"):
        memory_matrix(model, g)


@pytest.mark.parametrize(
    ("response", "correlation", "words"),
    [
        (np.eye(2), np.eye(2), "only to earlier"),
        (np.eye(2, k=1), np.eye(2), "only to earlier"),
        (np.zeros((2, 3)), np.eye(2), "not a square"),
        ([[0, 0], [1]], np.eye(2), "not a square"),
        (np.zeros((0, 0)), np.eye(2), "not a square"),
        (np.eye(2, k=-1), None, "correlation is not a square"),
        (np.eye(2, k=-1), np.eye(3), "2 rows"),
        (np.eye(2, k=-1), np.tri(2), "differ"),
        (np.eye(2, k=-1), sp.Matrix(2, 2, sp.symbols("a:d")), "differ"),
        (np.eye(2, k=-1), np.full((2, 2), np.nan), "not a finite real"),
        (np.eye(2, k=-1) * 1j, np.eye(2), "not a finite real"),
        (sp.Matrix([[0, 0], [sp.I, 0]]), np.eye(2), "not a finite real"),
        ([[0, 0], ["x", 0]], np.eye(2), "not a finite real"),
    ],
)
def test_bad_matrices_are_refused(response, correlation, words):
    with pytest.raises(InputError, match=words):
        noise_covariance(Model(ft.rom(), beta=2), response, correlation)


def test_requests_that_cannot_be_met_are_refused():
    g, model = np.eye(2, k=-1), Model(ft.rom(), beta=2)
    with pytest.raises(InputError, match="beta is a number"):
        memory_matrix(Model(ft.rom()), g)
    with pytest.raises(InputError, match="cannot hold 30"):
        memory_matrix(model, g, digits=30)
    with pytest.raises(InputError, match="A spin model is needed"):
        memory_matrix(ft.rom(), g)
    for response in (50, symbols(20)[0], np.zeros((201, 201)), 1e308 * g):
        with pytest.raises(LimitError):
            memory_matrix(model, response)
