"""Every kind of law, held to the same identities: all routes to a quantity must agree."""

import functools
import math
import pickle

import mpmath
import numpy as np
import pytest
import scipy.stats
import sympy as sp

import freetap as ft

x = sp.Symbol("x")


def _matrix(size):
    entries = np.random.default_rng(size).normal(size=(size, size))
    return (entries + entries.T) / math.sqrt(2 * size)


def _half_sine(t):
    return 0.5 * math.sin(t)


MAKERS = {
    "sk": ft.sk,
    "rom": ft.rom,
    "hopfield": lambda: ft.hopfield("1/2"),
    "hopfield with an atom": lambda: ft.hopfield(3),
    "marchenko_pastur": lambda: ft.marchenko_pastur(1),
    "semicircle": lambda: ft.semicircle(2),
    "arcsine": ft.arcsine,
    "kesten_mckay": lambda: ft.kesten_mckay(3),
    "kesten_mckay with atoms": lambda: ft.kesten_mckay("3/2"),
    "uniform": lambda: ft.uniform(0, 3),
    "two_atom": lambda: ft.two_atom("1/5"),
    "free_meixner": lambda: ft.free_meixner(1, "1/2"),
    "free_meixner with an atom": lambda: ft.free_meixner(2, "1/2"),
    "wachter": lambda: ft.wachter(2, "2/3"),
    "quartic": ft.quartic,
    "sestic": ft.sestic,
    "potential": lambda: ft.from_potential("x^4/4 - 3*x^2/2 + x/5"),
    "equation": lambda: ft.from_equation("z^2*G^3 - z*G + 1"),
    "minor": lambda: ft.compress(ft.two_atom("1/5"), "1/2"),
    "gaussian_matrix": lambda: ft.gaussian_matrix("2/5"),
    "row_orthogonal": lambda: ft.row_orthogonal("2/5"),
    "geometric with an atom": lambda: ft.geometric("2/5", 3),
    "geometric": lambda: ft.geometric(2, 3),
    "diluted": lambda: ft.mixture({ft.sk(): "1/2", ft.atoms({0: 1}): "1/2"}),
    "ramp": lambda: ft.density("2*x", support=(0, 1)),
    "kink": lambda: ft.density("1 - abs(x)", support=(-1, 1)),
    "singular end": lambda: ft.density("x**(-9/10)/10", support=(0, 1)),
    "quarter circle": lambda: ft.density("sqrt(4 - x^2)/pi", support=(0, 2)),
    "numeric": lambda: ft.density("exp(sin(3*x))", support=(-1, 1), normalize=True),
    "two intervals": lambda: ft.density("x^2", support=[(-2, -1), (0, 1)], normalize=True),
    "density and atom": lambda: ft.density("1/4", support=(-1, 1), atoms={2: "1/2"}),
    "three atoms": lambda: ft.atoms({-1: "1/2", 0: "1/3", "sqrt(2)": "1/6"}),
    "function": lambda: ft.density(_half_sine, support=(0, math.pi)),
    "scipy": lambda: ft.density(scipy.stats.beta(2, 3)),
    "eigenvalues": lambda: ft.from_eigenvalues(np.random.default_rng(0).gamma(4, size=500) / 4),
    "small matrix": lambda: ft.from_matrix(_matrix(10)),
    "large matrix": lambda: ft.from_matrix(_matrix(100)),
    "r formula": lambda: ft.from_r_transform("x + x^2/6"),
    "mirrored": lambda: ft.quartic().shift(1).scale("-1/2"),
    "mixture": lambda: ft.mixture({ft.sk().shift(1): "2/3", ft.uniform(): "1/3"}),
    "free sum": lambda: ft.free_sum(ft.uniform(), ft.hopfield("1/4")),
    "free product": lambda: ft.free_product(ft.uniform(1, 2), ft.rom()),
}
every_law = pytest.mark.parametrize("name", MAKERS)


@functools.cache
def law(name):
    return MAKERS[name]()


@functools.cache
def quantiles(name):
    return law(name).quantiles(200_000)


@functools.cache
def flat_law(formula):
    return ft.density(formula, support=(-1, 1))


@every_law
def test_quantiles_have_the_moments(name):
    values, power = quantiles(name), 1
    moments = [float(m) for m in law(name).moments(4)]
    for k, moment in enumerate(moments, 1):
        power = power * values
        assert np.mean(power) == pytest.approx(moment, abs=3e-4 * moments[3] ** (k / 4))
    low, high = law(name).support
    assert low - 1e-4 <= values[0] <= low + 0.02 * (high - low)
    assert high - 0.02 * (high - low) <= values[-1] <= high + 1e-4


@every_law
@pytest.mark.parametrize("side", [1, -1])
def test_r_inverts_the_cauchy_transform_of_the_quantiles(name, side):
    values = quantiles(name)
    z = values[-1 if side > 0 else 0] + side * 0.3 * values.std()
    g = float(np.mean(1 / (z - values)))
    assert float(law(name).r_transform()(g, digits=8)) + 1 / g == pytest.approx(
        z, abs=1e-3 * values.std()
    )


@every_law
def test_r_equals_its_series_near_zero(name):
    digits = 11 if name in ("function", "scipy", "large matrix") else 30
    point, r = sp.Rational(1, 2000), law(name).r_transform()
    cumulants = law(name).free_cumulants(14, digits=None if digits < 30 else 40)
    total = sum(sp.Rational(str(c.evalf(50))) * point**k for k, c in enumerate(cumulants))
    value = sp.Float(r(point, digits=digits - 3), 50)
    assert abs(value - total) < 10.0 ** (4 - digits) * abs(value)
    if r.expression is not None:
        assert abs(r.expression.evalf(50, subs={x: point}) - total) < 1e-30
    if r.equation is not None:
        residual, off = (
            r.equation.lhs.evalf(60, subs={x: point, r.symbol: total + d}) for d in (0, 1e-9)
        )
        assert abs(residual) < 1e-20 * abs(off)


@every_law
def test_theory_agrees_with_simulation(name):
    width = math.sqrt(law(name).free_cumulants(2)[1])
    model = ft.Model(law(name), beta=round(0.7 / width, 2), field=0.6)
    assert ft.check(model, 5, digits=8, size=2**13, samples=12, seed=1).agrees


@every_law
def test_pickles(name):
    copy = pickle.loads(pickle.dumps(law(name)))  # noqa: S301
    assert copy.free_cumulants(3) == law(name).free_cumulants(3)


@pytest.mark.parametrize("name", [n for n in MAKERS if "matrix" not in n and n != "singular end"])
def test_density_and_atoms_have_the_mean(name):
    low, high = law(name).support
    angles = (np.arange(4000) + 0.5) * np.pi / 4000
    grid = low + (high - low) * (1 - np.cos(angles)) / 2
    weights = law(name).pdf(grid) * np.sin(angles) * np.pi * (high - low) / 8000
    atoms = law(name).atoms
    assert weights.sum() + sum(w for _, w in atoms) == pytest.approx(1, abs=0.01)
    mean = weights @ grid + sum(place * w for place, w in atoms)
    assert mean == pytest.approx(float(law(name).moments(1)[0]), abs=0.01)


def test_a_recovered_density_is_the_known_one():
    grid = np.linspace(0.1, 2.9, 9)
    expected = np.sqrt(np.maximum(2 - (grid - 1.5) ** 2, 0)) / (np.pi * grid)
    assert ft.from_r_transform("1/(1 - x/2)").pdf(grid) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("make", "combine"),
    [
        (ft.free_sum, lambda a, b: np.diag(a) + b),
        (ft.free_product, lambda a, b: np.sqrt(np.outer(a, a)) * b),
    ],
)
def test_convolutions_match_matrices(make, combine):
    first, second, size = ft.uniform(1, 3), ft.two_atom("1/4"), 600
    rotation = scipy.stats.ortho_group.rvs(size, random_state=0)
    matrix = combine(first.quantiles(size), rotation * second.quantiles(size) @ rotation.T)
    values, both = np.linalg.eigvalsh(matrix), make(first, second)
    assert [float(m) for m in both.moments(4)] == pytest.approx(
        [np.mean(values**k) for k in (1, 2, 3, 4)], rel=0.01
    )
    assert both.support == pytest.approx((values[0], values[-1]), abs=0.04)


def test_an_atom_inside_a_recovered_density_is_found():
    ((place, weight),) = ft.free_product(ft.rom(), ft.atoms({0: 0.5, 1: 0.5})).atoms
    assert (place, weight) == pytest.approx((0, 0.5), abs=0.01)


def test_wachter_is_the_jacobi_ensemble():
    rng = np.random.default_rng(0)
    a, b = (h @ h.T for h in (rng.normal(size=(400, n)) for n in (800, 1200)))
    values = np.sort(np.linalg.eigvals(np.linalg.solve(a + b, a)).real)
    assert values == pytest.approx(ft.wachter(2, 3).quantiles(400), abs=0.012)


def test_the_product_of_two_wisharts_has_fuss_catalan_moments():
    product = ft.free_product(ft.marchenko_pastur(1), ft.marchenko_pastur(1))
    assert product.moments(6) == [math.comb(3 * n, n) // (2 * n + 1) for n in range(1, 7)]
    assert product.support[1] == pytest.approx(27 / 4)


class TestPastTheEdge:
    def test_a_closed_form_is_continued(self):
        typed = ft.density("sqrt(4 - x^2)/(2*pi)", support=(-2, 2)).r_transform()
        assert [typed(point, digits=40) for point in (1, 7, -3)] == [1, 7, -3]

    def test_an_equation_is_continued(self):
        with mpmath.workdps(50):
            r = ft.quartic().r_transform()(2, digits=40)
            assert abs(12 * r**3 + 12 * r**2 + 3 * r - 80) < 1e-37

    @pytest.mark.parametrize(
        ("make", "top"),
        [
            (lambda: ft.density("1 - abs(x)", support=(-1, 1)), 1),
            (lambda: ft.density("(1 - x^2)^(4/3)", support=(-1, 1), normalize=True), 1),
            (lambda: ft.density(lambda t: 1 - abs(t), support=(-1, 1)), 1),
            (lambda: ft.marchenko_pastur(1), 4),
            (lambda: ft.density("sqrt(4/x - 1)/(2*pi)", support=(0, 4)), 4),
            (lambda: ft.from_r_transform("1/(1 - x)"), 4),
        ],
    )
    def test_otherwise_the_edge_rule_is_used_and_named(self, make, top):
        with pytest.warns(ft.FreetapWarning, match="top − 1/x"):
            assert float(make().r_transform()(5, digits=12)) == pytest.approx(top - 0.2, abs=1e-11)

    @pytest.mark.filterwarnings("error")
    @pytest.mark.parametrize("point", ["1e-40", "1e-5", 3, 30, 10_000])
    @pytest.mark.parametrize("flat", ["1/2", "1/(1 + sin(x)^2 + cos(x)^2)"])
    def test_a_flat_law_has_no_edge_at_any_x(self, flat, point):
        value = flat_law(flat).r_transform()(point, digits=30)
        with mpmath.workdps(150):
            assert abs(value / (mpmath.coth(point) - 1 / mpmath.mpf(point)) - 1) < 1e-29


def test_the_quantiles_of_a_semicircle_are_scipys():
    expected = scipy.stats.semicircular(3, 2).ppf((np.arange(5000) + 0.5) / 5000)
    np.testing.assert_allclose(ft.sk().shift(3).quantiles(5000), expected, rtol=0, atol=1e-6)
