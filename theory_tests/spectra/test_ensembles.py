"""Formulas in independent matrices, against partitions, closed forms and real matrices."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.stats import ortho_group

import freetap as ft
from freetap.spectra.spectrum import law_of

SK, ROM, FLAT, RAMP = ft.sk(), ft.rom(), ft.uniform(-1, 1), ft.density("2*x", support=(0, 1))
WISHART = ft.marchenko_pastur("1/2")
LAWS = [SK, FLAT, RAMP, WISHART, ft.two_atom("3/10")]


def random_polynomial(seed):
    """The coefficient of each word of a symmetric polynomial, its text, and laws for A and B."""
    rng, words = np.random.default_rng(seed), {}
    for word in ("AB", *("".join(rng.choice(["A", "B"], n)) for n in (1, 3))):
        words[word] = words[word[::-1]] = sp.Rational(int(rng.choice([-3, -1, 1, 2])), 2)
    text = " + ".join(f"({c})*{'*'.join(word)}" for word, c in words.items())
    return words, text, {name: LAWS[rng.integers(len(LAWS))] for name in "AB"}


def moment_by_partitions(words, laws, n):
    cumulants = {name: law.free_cumulants(3 * n) for name, law in laws.items()}

    @cache
    def mean(word):
        """The sum over non-crossing partitions, by the block of the first letter."""
        if not word:
            return 1
        same, total = [i for i in range(1, len(word)) if word[i] == word[0]], 0
        for size in range(len(same) + 1):
            for block in itertools.combinations(same, size):
                gaps = itertools.pairwise([0, *block, len(word)])
                total += cumulants[word[0]][size] * math.prod(
                    mean(word[a + 1 : b]) for a, b in gaps
                )
        return total

    products = itertools.product(words, repeat=n)
    return sum(math.prod(words[w] for w in chosen) * mean("".join(chosen)) for chosen in products)


def sampled(law, rng, size=300):
    rotation = ortho_group.rvs(size, random_state=rng)
    return rotation * law.quantiles(size) @ rotation.T


@pytest.mark.parametrize("seed", range(6))
def test_moments_are_sums_over_non_crossing_partitions(seed):
    words, text, laws = random_polynomial(seed)
    expected = [moment_by_partitions(words, laws, n) for n in (1, 2, 3)]
    assert ft.ensemble(text, **laws).moments(3) == expected


@pytest.mark.parametrize("seed", [0])
def test_quantiles_are_the_eigenvalues_of_built_matrices(seed):
    (words, text, laws), rng = random_polynomial(seed), np.random.default_rng(seed)
    matrices = {name: sampled(law, rng) for name, law in laws.items()}
    terms = (
        float(c) * np.linalg.multi_dot([np.eye(300), *map(matrices.get, w)])
        for w, c in words.items()
    )
    values = np.linalg.eigvalsh(sum(terms))
    # Eigenvalues are rigid: each is off by a few mean spacings.
    assert (
        np.abs(ft.ensemble(text, **laws).quantiles(300) - values).mean() < 3 * np.ptp(values) / 300
    )


def test_cumulants_in_parameters():
    t, alpha = sp.symbols("t alpha")
    form = ft.ensemble("t*A^2 + A*B + B*A", A=SK, B=SK)
    traces = [(sp.Matrix([[t, 1], [1, 0]]) ** n).trace() for n in range(1, 6)]
    assert [sp.expand(c - e) for c, e in zip(form.free_cumulants(5), traces, strict=True)] == [
        0
    ] * 5
    assert form.subs(t=2).free_cumulants(3) == [2, 6, 14]
    kernel = ft.ensemble("(1+t)*C/(1+t*C)", C=ft.marchenko_pastur("alpha"))
    mean = kernel.free_cumulants(1)[0].subs({t: 1, alpha: sp.S.Half})
    assert float(mean) == pytest.approx(0.876894374382339450, rel=1e-14)


def test_the_anticommutator_of_semicircles():
    law, x = ft.ensemble("A*B + B*A", A=SK, B=SK), np.array([-3.3, 0.01, 0.5, 2])
    # Nica and Speicher, Duke Math. J. 92 (1998) 553.
    h = np.cbrt((18 * x**2 + 1) / 27 + np.sqrt(x**2 * (1 + 11 * x**2 - x**4) / 27))
    density = np.sqrt(3) / (2 * np.pi * abs(x)) * (h - (3 * x**2 + 1) / (9 * h))
    assert law.pdf(x) == pytest.approx(density, abs=1e-10)
    assert law.support[1] == pytest.approx(math.sqrt((11 + 5 * math.sqrt(5)) / 2), rel=1e-15)
    assert float(law.r_transform()("4/5", digits=30) * 9 - 40) == pytest.approx(0, abs=1e-13)


def test_a_law_in_disguise_gives_the_same_prediction_past_the_edge():
    laws = ft.ensemble("A*B + B*A", A=ROM, B=SK), ft.semicircle(2)
    first, second = (ft.predict(ft.Model(law, beta=1, field=1), steps=3, digits=25) for law in laws)
    assert str(first.correlation[3][3]) == str(second.correlation[3][3])


def test_a_prediction_with_no_closed_form():
    model = ft.Model(ft.ensemble("A*B + B*A", A=FLAT, B=RAMP), beta="7/10", field="1/2")
    assert str(ft.predict(model, steps=2, digits=20).correlation[2][2]) == "0.23249232080111736043"


def test_atoms_and_the_density_beside_them():
    law = ft.free_product(ft.two_atom("7/10").shift(1), ft.two_atom("3/5").shift(1))
    assert np.array(law.atoms) == pytest.approx(np.array([(0, 0.4), (4, 0.3)]), abs=1e-9)
    # Four times the product of two free projections, whose density is elementary.
    x, reach = np.array([0.5, 2, 3.9]), 2 * math.sqrt(0.7 * 0.6 * 0.3 * 0.4)
    root = np.sqrt(np.maximum(reach**2 - (x / 4 - 0.46) ** 2, 0))
    assert law.pdf(x) == pytest.approx(root / (2 * np.pi * x * (1 - x / 4)), abs=1e-10)


@pytest.mark.parametrize(
    ("formula", "f"),
    [
        ("A^3 - A", lambda t: t**3 - t),
        ("1/(1 + A^2)", lambda t: 1 / (1 + t * t)),
        ("cos(2*A)", lambda t: math.cos(2 * t)),
    ],
)
def test_r_of_a_function_inverts_its_cauchy_transform(formula, f):
    law = ft.ensemble(formula, A=SK)
    z = law.support[1] + 0.3
    g = quad(lambda t: 1 / (2 * np.pi * (z - f(t))), -2, 2, weight="alg", wvar=(0.5, 0.5))[0]
    assert float(law.r_transform()(g)) + 1 / g == pytest.approx(z, rel=1e-9)


@pytest.mark.parametrize(("formula", "sign"), [("A^2", 1), ("-A^2", -1)])
def test_g_of_a_function_is_infinite_only_at_the_edge_that_is_steep(formula, sign):
    """The square of a semicircle is the Wishart law, whose G is 1/2 at 4 and infinite at 0."""
    law = ft.ensemble(formula, A=SK)
    (edge,) = ft.at_line(law, [0], digits=8).beta
    (same,) = ft.at_line(ft.marchenko_pastur(1).scale(sign), [0], digits=8).beta
    assert edge == same
    assert law_of(law).diverges_at_edge(-sign) and not law_of(law).diverges_at_edge(sign)


def test_functions_keep_moments_exact_and_make_atoms():
    rectified = ft.ensemble("max(A, 0)", A=FLAT)
    assert (rectified.moments(2), rectified.atoms) == (
        [sp.Rational(1, 4), sp.Rational(1, 6)],
        [(0, 0.5)],
    )
    root = ft.ensemble("sqrt(A)*B*sqrt(A) + A", A=WISHART, B=SK)
    assert root.free_cumulants(6) == ft.free_product(WISHART, SK.shift(1)).free_cumulants(6)
    mixed = ft.ensemble("abs(A)*B*abs(A) + A", A=FLAT, B=SK)
    assert mixed.moments(2) == [0, sp.Rational(1, 9) + sp.Rational(1, 3)]


def test_an_ensemble_is_saved(tmp_path):
    law = ft.ensemble("A*B*A + t*B", A=RAMP, B=ROM).subs(t="1/2")
    ft.save(ft.derive(ft.Model(law, beta=1), order=3), tmp_path / "result.json")
    assert ft.load(tmp_path / "result.json").model == ft.Model(law, beta=1)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("A*B", "not symmetric"),
        ("exp(A*B)", "not symmetric"),
        ("A*B*C + C*B*A", "C has no law"),
        ("A^2", "does not use"),
        ("B + 1/A", "has a pole"),
        ("B + log(A + 2)", "has a pole"),
        ("sqrt(A)*B*sqrt(A)", "not real"),
        ("max(A, B)", "two matrices"),
        ("exp(A + B) + A", "both inside"),
        ("(A + B)^10 + A", "over 500 terms"),
        ("(A*B)^1000 + (B*A)^1000", "degree over 12"),
        ("A*B - A*B", "zero variance"),
    ],
)
def test_bad_formulas_are_refused(formula, cause):
    with pytest.raises(ft.FreetapError, match=cause):
        ft.ensemble(formula, A=SK, B=ROM)
