"""SPECTRUM nests the functions that give a law, and every name that we print reads back."""

import random

import pytest

import freetap as ft
from freetap.spectra.from_text import FUNCTIONS_OF_LAWS, read_law
from theory_tests.cli.test_commands import ask, run  # noqa: F401

RAMP = ft.density("2*x", (0, 1))
HALVES = ft.mixture({ft.sk(): "1/2", RAMP: "1/2"})


def test_every_public_function_that_gives_a_law_can_be_nested():
    returns = {name: getattr(getattr(ft, name), "__annotations__", {}) for name in ft.__all__}
    assert {name for name in returns if returns[name].get("return") is ft.Spectrum} == set(
        FUNCTIONS_OF_LAWS
    )


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("free_sum(Rom, density(2*x,0,1))", ft.free_sum(ft.rom(), RAMP)),
        ("ft.density('2*t', support=(0, 1), variable='t')", RAMP),
        ("density(1/2,-2,-1,1,2)", ft.density("1/2", [(-2, -1), (1, 2)])),
        ("density((1/2),(-2,-1),(1,2))", ft.density("1/2", [(-2, -1), (1, 2)])),
        ("density(x,0,1,atoms={2:1/2})", ft.density("x", (0, 1), atoms={2: "1/2"})),
        ("atoms(0:1, 1:2, normalize=True)", ft.atoms({0: 1, 1: 2}, normalize=True)),
        ("mixture({sk(): 0.5, density(2*x,0,1): 0.5})", HALVES),
        ("mixture([(sk, 1/2), (2*x on [0, 1], 1/2)])", HALVES),
        ("hopfield(alpha=1/2).scale(2)", ft.hopfield("1/2").scale(2)),
        ("from_equation(R = x)", ft.sk()),
        ("compress(from_potential(x^2/2, cuts=1), 1/3)", ft.semicircle("1/3")),
        ("from_moments(0,1,0,2)", ft.from_moments([0, 1, 0, 2])),
        ("from_eigenvalues([1, 2, 4])", ft.from_eigenvalues([1, 2, 4])),
    ],
)
def test_calls_mean_what_they_mean_in_python(text, law):
    assert read_law(text).moments(3) == law.moments(3)


def test_printed_names_read_back():
    leaves = [
        RAMP,
        ft.two_atom(),
        ft.density("Piecewise((1, x < 0), (x, True))", [(-2, -1), (1, 2)], normalize=True),
        ft.density("x", (0, 1), atoms={"sqrt(2)": "1/2"}),
        ft.atoms(dict.fromkeys(range(40), "1/40")),
        ft.from_r_transform("x + 1/(1 - x)"),
        ft.from_potential("x^4/4 - 3*x^2/2", cuts=2),
        ft.from_equation("x*R^2 + R - x"),
        ft.compress(ft.from_equation("z^2*G^3 - z*G + 1"), "1/3"),
    ]
    rng = random.Random(0)

    def draw(depth):
        if not depth:
            return rng.choice(leaves)
        inner = draw(depth - 1)
        return rng.choice(
            [
                lambda: inner.scale("-3/2").shift("1 + sqrt(2)"),
                lambda: ft.free_sum(draw(0), inner),
                lambda: ft.free_product(inner, ft.marchenko_pastur("1/2")),
                lambda: ft.mixture([(inner, 1), (ft.rom(), 2)], normalize=True),
            ]
        )()

    for law in leaves + [draw(2) for _ in range(12)]:
        assert read_law(law.name) == law


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("free_sum(rom)", "missing a required argument"),
        ("free_sum(rom,2*x)", "density(2*x, 0, 1)"),
        ("free_sum(rom,arcsin)", "Did you mean 'arcsine'"),
        ("free_sum(rom,sk", "not closed"),
        ("atoms(0:1,1:1,normalize=no)", "normalize=True"),
        ("'hopfield(__import__(\"os\"))'", "Unknown function"),
        ("free_sum(rom," * 60 + "sk" + ")" * 60, "nested more than 50"),
        ("sk" + ".scale(2)" * 60, "nested more than 50"),
        (f"mixture({'1:sk,' * 201})", "over 200 laws"),
        ("A*B+B*A", "--matrix A="),
        ("A --matrix sk", "NAME=SPECTRUM"),
        ("A --matrix A=sk --matrix A=rom", "twice"),
        ("A --matrix A=couplings.csv --output couplings.csv", "is an input"),
        ("free_sum(sk,read_spectrum(couplings.csv)) --output couplings.csv", "is an input"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(run, words, cause):  # noqa: F811
    status, _, err = run(f"derive {words}")
    assert status == 2
    assert cause in " ".join(err.split())


def test_the_command_takes_the_name_that_it_printed(ask):  # noqa: F811
    first = ask(
        "derive free_sum(rom,free_product(marchenko_pastur(1/2),density(2*x,0,1))) --order 3"
    )
    assert first["free_cumulants"] == ["2/3", "23/18", "11/90"]
    name = first["model"]["law"]["name"]
    assert ask(f"derive '{name} shifted by 1' --order 3")["free_cumulants"][:2] == ["5/3", "23/18"]


def test_a_formula_takes_its_matrices_from_options_and_its_name_reads_back(ask):  # noqa: F811
    first = ask("derive A*B+B*A --matrix A=sk --matrix B=compress(semicircle(2),1/2) --order 4")
    again = ask(f"derive '{first['model']['law']['name']}' --order 4")
    assert first["free_cumulants"] == again["free_cumulants"] == ["0", "2", "0", "2"]
