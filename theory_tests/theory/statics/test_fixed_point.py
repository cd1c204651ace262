"""Fixed points, against reference values, direct quadrature, enumeration and the dynamics."""

import math
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
from flint import arb
from scipy.integrate import quad
from scipy.optimize import brentq

import freetap as ft
from freetap.numerics.roots.scan import node, roots_among

pytestmark = pytest.mark.filterwarnings("ignore:The leading solution has the entropy")

RAMP = ft.density("2*x", support=(0, 1))
CUSP = ft.density("4*(1 - x)^3", support=(0, 1))  # G(top) = 4/3, and G′(top) is finite too

# q, the Onsager term, the field's variance and the AT number, from a separate implementation.
REFERENCE = [
    (
        (ft.rom(), 20, 1),
        "0.577398758292111867889714439371412737 18.8518170009326257198171058152969927 "
        "1.52106905145033107791661496146900858 0.786936619009967288115678174278247701",
    ),
    (
        (ft.rom(), 10, 2),
        "0.770512432193679943704430259169865918 8.05583223021194032516251205724464353 "
        "5.75798977429964780014686707847612509 1.16013460364932263157636234146479948",
    ),
    (
        (ft.sk(), 1.5, 0),
        "0.352601796714123426723359946404055142 1.45664595739322228987244012059087593 "
        "0.793354042606777710127559879409124069 1.13932322498548641290247211525160746",
    ),
    (
        (RAMP, 10, 0.3),
        "0.238647329494654251981637174297099666 2.10577118677730900673073986614300583 "
        "0.304842938670279231883920540609076708 0.808368965644356893566974714497295305",
    ),
]


def gaussian(function, mean, variance):
    def weighted(z):
        return function(mean + math.sqrt(variance) * z) * math.exp(-z * z / 2)

    return quad(weighted, -10, 10, epsabs=1e-13, epsrel=1e-13)[0] / math.sqrt(2 * math.pi)


def tanh2(x):
    return math.tanh(x) ** 2


def close(value, expected, digits):
    with mpmath.workdps(digits + 20):
        return abs(value / mpmath.mpf(expected) - 1) < 0.6 * mpmath.mpf(10) ** (1 - digits)


@pytest.mark.parametrize(("model", "expected"), REFERENCE)
def test_reference_values_to_thirty_digits(model, expected):
    point = ft.fixed_point(ft.Model(*model), digits=30)
    values = point.q, point.onsager, point.field_variance, point.at
    assert all(close(v, e, 30) for v, e in zip(values, expected.split(), strict=True))
    assert point.at_stable is (float(expected.split()[3]) < 1)


@pytest.mark.parametrize(
    ("field", "means", "noise"),
    [
        ("1,-1/4", [1, -0.25], 0),
        ("normal(1/2,3/4)", [0.5], 0.5625),
        ([k / 4 for k in range(9)], [k / 4 for k in range(9)], 0),
    ],
)
def test_sk_in_any_field_matches_quadrature(field, means, noise):
    def average(function, q):
        return np.mean([gaussian(function, h, 1.44 * q + noise) for h in means])

    q = brentq(lambda q: average(tanh2, q) - q, 0, 1, xtol=1e-14)
    entropy = average(lambda x: math.log(2 * math.cosh(x)), q) + 1.44 * (1 - q) ** 2 / 4
    point = ft.fixed_point(ft.Model(ft.sk(), 1.2, field))
    assert float(point.q) == pytest.approx(q, rel=1e-11)
    assert float(point.at) == pytest.approx(1.44 * average(lambda x: math.cosh(x) ** -4, q), 1e-11)
    assert float(point.free_entropy) == pytest.approx(entropy, rel=1e-11)


def test_the_papers_example_has_a_negative_entropy_and_says_so():
    with pytest.warns(ft.FreetapWarning, match="not the Gibbs state"):
        point = ft.fixed_point(ft.Model(ft.rom(), 20, 1), digits=20)
    assert close(point.entropy, "-0.213249362937238241085384", 20)
    assert point.at_stable
    assert "not the Gibbs state" in point.notes[-1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("prior", ["ising", "spin(1)", "delta(0)/2 + delta(1)/2"])
def test_the_entropy_is_the_free_entropy_less_its_slope_in_the_temperature(prior):
    def at(scale):
        return ft.fixed_point(ft.Model(ft.hopfield(2), scale, scale / 2, prior))

    step = Fraction(1, 10**5)
    slope = (at(1 + step).free_entropy - at(1 - step).free_entropy) / (2 * float(step))
    point = at(Fraction(1))
    assert float(point.entropy) == pytest.approx(float(point.free_entropy - slope), rel=1e-8)


def test_past_the_at_line_q_is_said_to_be_wrong():
    assert "not the true one" in ft.fixed_point(ft.Model(ft.sk(), 1.5)).notes[-1]
    assert ft.fixed_point(ft.Model(ft.sk(), 0.5, 1)).notes == ()


def test_the_leader_is_not_the_largest_free_entropy():
    paramagnet, glass = ft.fixed_point(ft.Model(ft.sk(), 1.5)).solutions
    assert (paramagnet.q, paramagnet.leads, glass.leads) == (0, False, True)
    assert float(paramagnet.free_entropy) == pytest.approx(math.log(2) + 1.5**2 / 4, rel=1e-14)
    assert paramagnet.free_entropy > glass.free_entropy
    assert "repels" in paramagnet.reason


@pytest.mark.parametrize(("beta", "leader"), [(5.05, 0), (7, 2)])
def test_all_three_solutions_of_a_first_order_change(beta, leader):
    def mismatch(q):  # the uniform law has R̃′(x) = 1/x² − 1/sinh² x
        slope = 1 / (1 - q) ** 2 - (beta / math.sinh(beta * (1 - q))) ** 2
        return gaussian(tanh2, 0, q * slope) / q - 1

    grid = np.geomspace(1e-3, 0.95, 80)
    signs = np.sign([mismatch(q) for q in grid])
    expected = [brentq(mismatch, grid[i], grid[i + 1]) for i in np.flatnonzero(np.diff(signs))]
    solutions = ft.fixed_point(ft.Model(ft.uniform(), beta), digits=10).solutions
    assert [float(s.q) for s in solutions] == pytest.approx([0, *expected], rel=1e-7)
    assert [s.leads for s in solutions] == [i == leader for i in range(3)]
    assert solutions[leader].free_entropy < solutions[2 - leader].free_entropy


def test_two_roots_between_neighbouring_nodes_are_found():
    def function(x):
        return (x - 0.3) ** 2 - 1e-8

    roots = roots_among(function, [node(function, x) for x in (-1, 0, 1, 2)])
    assert [float(root.value()) for root in roots] == pytest.approx([0.2999, 0.3001], abs=1e-9)
    assert [root.falls for root in roots] == [True, False]
    assert not roots_among(lambda x: function(x) + 2e-8, [(arb(x), arb(x * x + 1)) for x in (0, 1)])


def test_a_jump_of_the_slope_is_not_taken_for_a_root():
    point = ft.fixed_point(ft.Model(CUSP, 3, 0.3))
    assert close(point.q, mpmath.mpf(5) / 9, 15)
    assert float(point.onsager) == pytest.approx(3 * (1 - 1 / 5 - 3 / 4), rel=1e-14)
    assert gaussian(tanh2, 0.3, float(point.field_variance)) == pytest.approx(5 / 9, rel=1e-11)
    assert "sits on the edge" in point.notes[0]


def test_a_solution_on_the_edge_is_the_limit_of_long_lists():
    limit = ft.fixed_point(ft.Model(CUSP, 3, 0.3), digits=6)
    errors = []
    for weight in ("1/1000", "1/100000"):
        law = ft.density(f"4*(1 - x)^3*(1 - {weight})", support=(0, 1), atoms={1: weight})
        errors.append(abs(ft.fixed_point(ft.Model(law, 3, 0.3), digits=6).at - limit.at))
    assert errors[1] < errors[0] / 5 < 0.05


@pytest.mark.parametrize(
    ("beta", "field", "name", "expected"),
    [
        ("1 + 1e-30", 0, "q", "1e-30"),  # q = β − 1 to first order
        (1, "1e-30", "q", "7.0710678118654752e-31"),  # q = h/√2
        ("1/2", "1e-200", "q", "1.3333333333333333e-400"),  # q = h²/(1 − β²)
        (1, 100, "onsager", mpmath.nstr(4 * mpmath.exp(-198), 17)),  # χ = 4 exp(2β² − 2h)
    ],
)
def test_tiny_values_keep_their_digits(beta, field, name, expected):
    assert close(getattr(ft.fixed_point(ft.Model(ft.sk(), beta, field)), name), expected, 15)


def test_the_critical_point_is_called_marginal():
    point = ft.fixed_point(ft.Model(ft.sk(), 1))
    assert (point.q, point.at, point.at_stable, len(point.solutions)) == (0, 1, False, 1)
    assert "on the AT line" in point.notes[0]


def test_free_entropy_matches_enumeration():
    size, beta, rng = 14, 1.0, np.random.default_rng(0)
    spins = 1 - 2 * (np.arange(2**size)[:, None] >> np.arange(size) & 1)
    values = []
    for _ in range(60):
        rotation = np.linalg.qr(rng.standard_normal((size, size)))[0]
        energy = (spins @ rotation) ** 2 @ np.resize([beta / 2, -beta / 2], size)
        values.append(math.log(np.exp(energy + 0.5 * spins.sum(axis=1)).sum()) / size)
    point = ft.fixed_point(ft.Model(ft.rom(), beta, 0.5))
    # The couplings add 0.16 to the free spins' value; the finite size costs a share 1/N of that.
    gain = float(point.free_entropy) - math.log(2 * math.cosh(0.5))
    assert abs(np.mean(values) - float(point.free_entropy)) < 2 * gain / size


@pytest.mark.parametrize("algorithm", ["single-step", "memory-free"])
@pytest.mark.parametrize(
    "model", [(ft.hopfield(2), 0.5, "1,-1/4"), (ft.uniform(), 1, "normal(0,1)")]
)
def test_predict_tends_to_the_fixed_point(model, algorithm):
    model = ft.Model(*model)
    point, theory = ft.fixed_point(model), ft.predict(model, 24, digits=12, algorithm=algorithm)
    assert abs(theory.q[-1] - point.q) < 1e-9
    assert abs(theory.field_covariance[-1][-1] - point.field_variance) < 1e-9


def test_inexact_input_shows_only_the_digits_it_holds():
    model = ft.Model(ft.density(lambda x: 0.5, support=(-1, 1)), 1, 1)
    point, exact = ft.fixed_point(model), ft.fixed_point(ft.Model(ft.uniform(), 1, 1))
    assert 10 <= point.digits < 15
    assert close(point.q, exact.q, point.digits) and close(point.at, exact.at, point.digits)
    with pytest.raises(ft.PrecisionError):
        ft.fixed_point(model, digits=20)


def test_global_precision_is_neither_used_nor_changed():
    model = ft.Model(ft.rom(), 3, 1)
    expected, before = (ft.fixed_point(model), ft.stability(model).rate), flint.ctx.prec
    flint.ctx.prec = 10
    try:
        with mpmath.workprec(10):
            found = ft.fixed_point(model), ft.stability(model).rate
            assert (mpmath.mp.prec, flint.ctx.prec) == (10, 10)
    finally:
        flint.ctx.prec = before
    assert found == expected


@pytest.mark.parametrize("function", [ft.fixed_point, ft.stability])
def test_bad_input_is_refused(function):
    unbounded = ft.density("exp(-x)", support=(0, "oo"))
    for model in (ft.rom(), ft.Model(ft.rom()), ft.Model(ft.hopfield(), 1), ft.Model(unbounded, 1)):
        with pytest.raises(ft.InputError):
            function(model)
    with pytest.raises(ft.InputError):
        function(ft.Model(ft.rom(), 1), digits=0)
