"""Series, roots, sums over points and the loop that establishes digits."""

import itertools
import math
from fractions import Fraction

import flint
import mpmath
import pytest
import sympy as sp
from flint import arb, fmpq
from hypothesis import given
from hypothesis import strategies as st

import freetap as ft
from freetap.algebra.symbolic import exactly, tidy
from freetap.algebra.taylor import ball_taylor, exact_taylor
from freetap.numerics import series
from freetap.numerics.convert import decimal_text, round_decimals, to_mpf
from freetap.numerics.points import Points
from freetap.numerics.precision import establish, working_bits
from freetap.numerics.roots.bracketed import bracketed_root

x = sp.Symbol("x")
rationals = st.fractions(-3, 3, max_denominator=7).map(lambda f: fmpq(f.numerator, f.denominator))


def non_crossing_sum(cumulants, n):
    """The moment-cumulant formula, by the block that holds the first point."""
    if n == 0:
        return 1
    return sum(
        cumulants[size - 1] * math.prod(non_crossing_sum(cumulants, gap) for gap in gaps)
        for size in range(1, n + 1)
        for gaps in itertools.product(range(n - size + 1), repeat=size)
        if sum(gaps) == n - size
    )


@given(st.lists(rationals, min_size=6, max_size=6))
def test_moments_count_non_crossing_partitions(cumulants):
    moments = [fmpq(non_crossing_sum(cumulants, n)) for n in range(7)]
    assert series.moments_from_cumulants(cumulants) == moments
    assert series.cumulants_from_moments(moments) == cumulants


@given(st.lists(rationals, min_size=13, max_size=13).filter(lambda a: a[0] != 0), st.booleans())
def test_reversion_inverts(a, odd):
    a = [term * (k % 2 == 0 or not odd) for k, term in enumerate(a)]
    b = series.revert(a, 13)
    assert series.multiply(series.compose(a, b, 13), b, 13) == [1] + [0] * 12


def test_symbolic_reversion_gives_catalan_numbers():
    found = exactly(lambda a: series.revert(a, 6), [sp.S.One, -x])
    assert found == [sp.catalan(k) * x**k for k in range(6)]


def test_a_series_with_no_inverse_does_not_reach_flint():
    with pytest.raises(ZeroDivisionError):
        series.revert([fmpq(0), fmpq(1)], 5)


def test_tidy_knows_its_roots():
    assert tidy(1 / (1 + sp.sqrt(2))) == sp.sqrt(2) - 1
    assert tidy((x**2 - 6) / (x - sp.sqrt(6)) - x).equals(sp.sqrt(6))


@pytest.mark.parametrize(
    "expr",
    [
        sp.coth(x) - 1 / x,
        sp.sqrt(2 + x),
        sp.log(1 + x) / x,
        sp.atan(x) * sp.exp(1 + x),
        sp.tan(x) ** 2,
    ],
)
def test_taylor_series_match_sympy(expr):
    polynomial = sp.series(expr, x, 0, 7).removeO().expand()
    expected = [polynomial.coeff(x, k) for k in range(7)]
    assert [
        sp.simplify(a - b) for a, b in zip(exact_taylor(expr, x, 7), expected, strict=True)
    ] == [0] * 7
    with working_bits(80):
        assert list(map(float, ball_taylor(expr, x, 7))) == pytest.approx(
            list(map(float, expected))
        )


def test_a_bracketed_root_has_every_bit():
    with working_bits(300):
        assert abs(bracketed_root(lambda t: t.sin(), arb(2), arb(4)) - arb.pi()) < arb(2) ** -290


@pytest.mark.parametrize("z", [Fraction(1_000_001, 1_000_000), Fraction(3), Fraction(-1, 7)])
def test_the_multipole_sum_equals_the_plain_one(z):
    nodes = [Fraction(k * k, 400**2) for k in range(401)]
    value, slope = sum(1 / (z - t) for t in nodes), -sum(1 / (z - t) ** 2 for t in nodes)
    with working_bits(150):
        points = Points([arb(t.numerator) / t.denominator for t in nodes], [arb(1)] * 401)
        found = [points.cauchy(arb(z.numerator) / z.denominator, 150) for _ in range(40)][-1]
        for ours, exact in zip(found, (value, slope), strict=True):
            assert abs(ours / arb(fmpq(exact.numerator, exact.denominator)) - 1) < 1e-36


def test_precision_rises_until_a_cancellation_is_resolved():
    found = establish(lambda: {"v": [(arb(10) ** -25).exp().mid() - arb(1) / 3 * 3]}, 20)
    assert decimal_text(found.values["v"][0], 20) == "1.0000000000000000000e-25"


def test_noise_about_zero_is_zero():
    found = establish(lambda: {"v": [arb.pi().mid().sin(), arb(1) / 3]}, 10).values["v"]
    assert [decimal_text(value, 10) for value in found] == ["0", "0.3333333333"]


def test_unreachable_digits_are_counted():
    with pytest.raises(ft.PrecisionError, match="Only 8 of the 12") as caught:
        establish(lambda: {"v": [arb(1) + 3e-10 * (flint.ctx.prec < 80)]}, 12, ceiling=13)
    assert caught.value.reachable == 8


def test_a_cancelling_value_keeps_only_its_right_digits():
    assert decimal_text(round_decimals(1.23456e-8, 10), 6) == "1.23000e-8"
    assert round_decimals(4e-12, 10) == 0
    assert to_mpf(0.1) == mpmath.mpf(0.1)


@pytest.mark.parametrize("bits", [10, 400])
def test_global_precision_is_neither_used_nor_changed(bits):
    saved = flint.ctx.prec, flint.ctx.cap, mpmath.mp.prec
    try:
        flint.ctx.prec, flint.ctx.cap, mpmath.mp.prec = bits, 3, bits
        law = ft.density("sin(x)/x", support=(0, 2), normalize=True)
        model = ft.Model(law, beta=0.7, field=0.1)
        found = [
            str(model.memory_coefficients(12, digits=25)[0]),
            model.r_transform()(1, digits=25),
        ]
        with pytest.raises(ft.InputError):
            ft.density("x", support=(-1, 2))
        assert (flint.ctx.prec, flint.ctx.cap, mpmath.mp.prec) == (bits, 3, bits)
    finally:
        flint.ctx.prec, flint.ctx.cap, mpmath.mp.prec = saved
    with mpmath.workdps(40):
        mass, first, second = (
            mpmath.quad(lambda t, k=k: t**k * mpmath.sinc(t), [0, 2]) for k in range(3)
        )
        beta, mean = mpmath.mpf(7) / 10, first / mass
        assert found[0] == mpmath.nstr(
            1 / (beta**2 * (second / mass - mean**2)), 25, strip_zeros=False
        )
        z = found[1] / beta + mean + 1 / beta
        assert abs(mpmath.quad(lambda t: mpmath.sinc(t) / (z - t), [0, 2]) / mass - beta) < 1e-24
