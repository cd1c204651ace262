"""The laws of AᵀA, and R and its integral at the large negative arguments that sensing needs."""

import functools
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp
from flint import arb

import freetap as ft
from freetap.numerics.precision import working_bits
from freetap.spectra.recipe import Recipe
from freetap.spectra.spectrum import Spectrum, law_of
from freetap.spectra.transforms.r_integral import r_integral

LAWS = {
    "wide Gaussian": lambda: ft.gaussian_matrix("2/5"),
    "square Gaussian": lambda: ft.gaussian_matrix(1),
    "tall Gaussian": lambda: ft.gaussian_matrix(2),
    "row-orthogonal": lambda: ft.row_orthogonal("2/5"),
    "wide geometric": lambda: ft.geometric("2/5", 100),
    "tall geometric": lambda: ft.geometric("3/2", 3),
    "three atoms": lambda: ft.atoms({0: 0.5, 1: 0.25, 3: 0.25}),
    "atom and density": lambda: ft.density("x/4", (0, 2), atoms={0: 0.5}),
    "past a soft edge": lambda: ft.density("x^(1/3)", (0, 1), normalize=True),
    "free sum": lambda: ft.free_sum(ft.uniform(), ft.row_orthogonal("1/3")),
    "Wachter": lambda: ft.wachter("1/2", 3),
    "Meixner with complex poles": lambda: ft.free_meixner(3, 4),
}


@functools.cache
def mirrored(name):
    return law_of(LAWS[name]().scale(-1))


@pytest.mark.parametrize(("rate", "condition"), [(0.4, 30), (1, 5), (1.5, 5)])
def test_geometric_is_the_limit_of_a_progression_of_singular_values(rate, condition):
    size = 100_000
    rank = round(min(rate, 1) * size)
    values = np.r_[np.zeros(size - rank), np.geomspace(1, condition, rank) ** 2]
    values /= values.mean()
    law = ft.geometric(rate, condition)
    np.testing.assert_allclose(law.quantiles(size), values, rtol=1e-3)
    moments = [float(m) for m in law.moments(3)]
    assert moments == pytest.approx([np.mean(values**k) for k in (1, 2, 3)], rel=1e-3)
    for z in (-50, -1e-3, 2 * values[-1]):
        x = np.mean(1 / (z - values))
        assert float(law.r_transform()(x)) == pytest.approx(z - 1 / x, rel=1e-3)


def test_the_conventions():
    rate = sp.Symbol("rate")
    assert ft.gaussian_matrix().free_cumulants(3) == [1, 1 / rate, 1 / rate**2]
    assert ft.row_orthogonal("2/5").moments(4) == ft.atoms({0: 0.6, 2.5: 0.4}).moments(4)
    assert ft.geometric("2/5", 1).moments(4) == ft.row_orthogonal("2/5").moments(4)
    assert ft.geometric("rate", 3).subs(rate=2).atoms == []


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: ft.row_orthogonal(1), "zero variance"),
        (lambda: ft.geometric(2, 1), "zero variance"),
        (lambda: ft.geometric("1/2", "1/2"), "below 1"),
        (lambda: ft.gaussian_matrix(0), "no rows"),
    ],
)
def test_what_is_no_law_is_refused(make, reason):
    with pytest.raises(ft.InputError, match=reason):
        make()


@pytest.mark.parametrize("name", ["wide Gaussian", "row-orthogonal", "wide geometric"])
def test_far_below_zero_r_sees_only_the_rank(name):
    assert float(LAWS[name]().r_transform()(-(10**12))) == pytest.approx(0.4e-12, rel=1e-8, abs=0)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("x", [0.01, 0.7, 30, 1e12])
def test_the_slope_of_the_integral_of_r_is_r(name, x):
    law = mirrored(name)
    with working_bits(140):
        step = arb(x) * 2.0**-40
        above, below = (r_integral(law, (x + s).mid()) for s in (step, -step))
        assert abs((above - below) / (2 * step) / law.r(arb(x)).value - 1) < 1e-20


@pytest.mark.parametrize("name", LAWS)
def test_the_integral_of_r_agrees_with_quadrature(name):
    law = mirrored(name)
    with working_bits(60):
        # R has a kink where it passes the soft edge, at 4.
        ends = [0, 0.125, 0.5] if "Meixner" in name else [0, 0.1, 1, 3, 4, 10]
        nodes, weights = np.polynomial.legendre.leggauss(20)
        expected = sum(
            (b - a) / 2 * weight * float(law.r(arb(a + (b - a) * (node + 1) / 2)).value)
            for a, b in pairwise(ends)
            for node, weight in zip(nodes.tolist(), weights.tolist(), strict=True)
        )
        assert float(r_integral(law, arb(ends[-1]))) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("rate", "side"), [(4, 1), (4, -1), (0.25, 1)])
def test_g_at_the_edges_of_the_gaussian_law(rate, side):
    with working_bits(64):
        found = law_of(ft.gaussian_matrix(rate).scale(-1)).regular_edge(-side)
        assert float(found) == pytest.approx(rate / (rate**0.5 + side))
        assert not law_of(ft.gaussian_matrix(0.25)).regular_edge(-1).is_finite()


def test_a_table_and_a_function_have_the_integral_of_the_formula():
    points = {"x": np.array([0.0, 1, 3]), "density": np.array([1.0, 2, 4]), "normalize": True}
    formula = law_of(ft.density("1 + x", (0, 3), normalize=True))
    for other in (Spectrum(Recipe("table", points)), ft.density(lambda t: (1 + t) / 7.5, (0, 3))):
        with working_bits(80):
            for x in (arb(-40), arb(0.7), arb(5)):
                assert abs(r_integral(law_of(other), x) / r_integral(formula, x) - 1) < 1e-11


def test_past_the_edge_the_integral_freezes():
    """For 1 − |λ|, G(top) = 2 log 2 and ∫ log(1 − λ) dP = 2 log 2 − 3/2."""
    with working_bits(80):
        law = law_of(ft.density("1 - abs(x)", (-1, 1)))
        value, rule = r_integral(law, arb(5)), law.r(arb(5)).rule
    assert (float(value), rule) == (pytest.approx(5.5 - np.log(20), rel=1e-14), "edge")
