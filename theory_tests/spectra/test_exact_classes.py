"""Random members of each class of densities with exact moments, between irrational ends."""

import functools
import random

import mpmath
import pytest
import sympy as sp

import freetap as ft

x = sp.Symbol("x")


def _polynomial(rng):
    """Positive everywhere, of degree up to 6."""
    even = 2 + sum(rng.randint(0, 3) * x**k for k in (2, 4)) + x ** rng.choice([2, 4, 6])
    return even + sp.Rational(rng.randint(-2, 2), 2) * x


def _ends(rng):
    """Centred on 0 half of the time, where a power of a ball is hardest to bound."""
    centre, radius = rng.choice([0, 0, 1, sp.Rational(-1, 3)]), sp.sqrt(rng.choice([2, 3, 5, 7]))
    return centre - radius, centre + radius


def _exponent(rng):
    return sp.Rational(rng.choice([-1, 1, 2, 4]), 3)


def polynomial_and_root(rng):
    a, b = _ends(rng)
    root = sp.sqrt(sp.expand((x - a) * (b - x)))
    return _polynomial(rng) * root ** rng.choice([-1, 1, 3]), a, b


def rational_and_root(rng):
    density, a, b = polynomial_and_root(rng)
    return density / rng.choice([x + 5, x**2 + 1, 25 - x**2]), a, b


def root_on_part_of_its_range(rng):
    return _polynomial(rng) * sp.sqrt(rng.choice([16 - x**2, x**2 + 1, x + 4])), *_ends(rng)


def rational(rng):
    return _polynomial(rng) / rng.choice([(x + 5) ** 2, x**2 + 2, x**4 + 1]), *_ends(rng)


def beta(rng):
    a, b = _ends(rng)
    return _polynomial(rng) * (x - a) ** _exponent(rng) * (b - x) ** _exponent(rng), a, b


def power_and_logarithm(rng):
    logarithm = sp.log(x + 5) ** rng.randint(0, 2)
    return _polynomial(rng) * (x + 5) ** _exponent(rng) * logarithm, *_ends(rng)


def exponential(rng):
    factor = rng.choice([sp.exp(-x / 2), sp.cosh(x), 2 + sp.sin(3 * x), sp.cos(x / 3)])
    return _polynomial(rng) * factor, *_ends(rng)


def gaussian(rng):
    return _polynomial(rng) * sp.exp(rng.randint(-1, 1) * x - x**2 / rng.randint(1, 3)), *_ends(rng)


def half_line(rng):
    a, _ = _ends(rng)
    decay = sp.exp(-rng.randint(1, 2) * (x - a) ** rng.randint(1, 2))
    return _polynomial(rng) * (x - a) ** _exponent(rng) * decay, a, sp.oo


def kinked(rng):
    return _polynomial(rng) * abs(x**2 - sp.Rational(1, rng.choice([2, 3]))), *_ends(rng)


CLASSES = [polynomial_and_root, rational_and_root, root_on_part_of_its_range, rational, beta]
CLASSES += [power_and_logarithm, exponential, gaussian, half_line, kinked]


def _moments_by_quadrature(density, a, b):
    function, kinks = functools.cache(sp.lambdify(x, density, "mpmath")), []
    for node in density.atoms(sp.Abs):
        kinks += sorted(sp.solve(node.args[0], x))
    with mpmath.workdps(40):
        ends = [a, a + 2, a + 10, a + 90] if b.is_infinite else [a, *kinks, b]
        points = [mpmath.mpf(str(end.evalf(45))) for end in ends]
        points[0] += mpmath.mpf("1e-36")  # so that no node is rounded onto a singular end
        points[-1] -= mpmath.mpf("1e-36")
        sums = [
            mpmath.quad(lambda t, k=k: t**k * function(t), points, maxdegree=6) for k in range(4)
        ]
        return [float(total / sums[0]) for total in sums[1:]]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("member", CLASSES)
def test_moments_are_exact_and_right(member, seed):
    density, a, b = member(random.Random(f"{member.__name__} {seed}"))
    moments = ft.density(str(density), (str(a), str(b)), normalize=True).moments(3)
    assert not any(moment.has(sp.Float) for moment in moments)
    expected = _moments_by_quadrature(density, a, b)
    assert [float(m.evalf(30)) for m in moments] == pytest.approx(expected, rel=1e-11, abs=1e-12)


def test_a_quartic_times_a_root():
    law = ft.density("(2 + x^2 + x^4)*sqrt(2 - x^2)", ("-sqrt(2)", "sqrt(2)"), normalize=True)
    assert law.free_cumulants(4) == [0, sp.Rational(17, 24), 0, sp.Rational(-49, 288)]
