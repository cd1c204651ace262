"""What `solve` accepts, what it refuses, and when it warns."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import brentq

import freetap as ft
from freetap import solve
from theory_tests.solver.matrices import goe, hollow, hopfield, rom, torus, wishart

pytestmark = pytest.mark.filterwarnings("error::freetap.errors.FreetapWarning")


def warned(*args, **options):
    """The solution, and all its warnings as one text."""
    with pytest.warns(ft.FreetapWarning) as caught:
        found = solve(*args, **options)
    texts = [str(warning.message) for warning in caught]
    assert set(texts) <= set(found.notes)
    return found, " ".join(texts)


def test_every_form_of_the_same_input_gives_the_same_answer(tmp_path):
    matrix = hollow(goe(40))
    np.savetxt(tmp_path / "couplings.txt", matrix)
    np.savez(tmp_path / "both.npz", couplings=matrix, other=2 * matrix)
    np.savetxt(tmp_path / "field.txt", np.full(40, 0.5))
    expected = solve(hollow(matrix) / 2, 0.5).magnetizations
    for couplings, field, options in [
        (matrix + np.diag(np.arange(40)), "1/2", {}),
        (matrix.tolist(), Fraction(1, 2), {}),
        (np.asfortranarray(matrix), ["1/2"] * 40, {}),
        (sparse.coo_matrix(matrix), np.full((40, 1), 0.5), {}),
        (tmp_path / "couplings.txt", tmp_path / "field.txt", {}),
        (str(tmp_path / "both.npz"), str(tmp_path / "field.txt"), {"variable": "couplings"}),
    ]:
        found = solve(couplings, field, beta="1/2", **options)
        assert found.magnetizations == pytest.approx(expected, abs=1e-12)
    assert (matrix == hollow(goe(40))).all()
    assert "diagonal was set to zero" in solve(goe(40), 0.5, beta=0.5).notes[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"couplings": np.triu(goe(5))}, "not symmetric"),
        ({"couplings": np.full((2, 2), np.nan)}, "NaN"),
        ({"couplings": "missing.txt"}, "missing.txt"),
        ({"field": [1, 2]}, "2 entries, but there are 5 spins"),
        ({"field": "1,-1"}, "2 entries, but there are 5 spins"),
        ({"field": "missing.txt"}, "neither a file nor a number"),
        ({"field": np.nan}, "finite"),
        ({"field": None}, "cannot be"),
        ({"beta": 0}, "not positive"),
        ({"beta": "b"}, "must be a number"),
        ({"beta": 1e80}, "outside"),
        ({"method": "memoryfree"}, "Did you mean 'memory-free'"),
        ({"law": "sk"}, "A spectrum is needed"),
        ({"tolerance": 1e-20}, "out of range"),
        ({"max_iterations": 0}, "too small"),
        ({"kind": "edges"}, "not a path"),
        ({"method": "single-step(2)"}, "amping"),
        ({"convention": "quob"}, "Did you mean 'qubo'"),
        ({"convention": "qubo", "prior": "spin(1)"}, "own variables"),
        ({"prior": "lasso(1)"}, "not the law of a spin"),
        ({"prior": "normal(0,s)"}, "must be a number"),
    ],
)
def test_bad_input_is_refused(change, cause):
    with pytest.raises(ft.InputError, match=cause):
        solve(**{"couplings": goe(5), "field": 0.5, **change})


def test_a_file_of_eigenvalues_is_no_matrix(tmp_path):
    (tmp_path / "values.txt").write_text("0.5\n-1.5\n2.5\n")
    with pytest.raises(ft.InputError, match="holds a spectrum"):
        solve(tmp_path / "values.txt")


def test_a_size_that_cannot_fit_is_refused(monkeypatch):
    with pytest.raises(ft.LimitError, match="past the limit"):
        solve(sparse.eye_array(10**6), method="memory-free")
    monkeypatch.setattr("freetap._resources.total_memory", lambda: 10**9)
    with pytest.raises(ft.LimitError, match="GB of memory"):
        solve(sparse.eye_array(10**4), method="adaptive")
    with pytest.raises(ft.LimitError, match="GB of memory"):
        solve(sparse.eye_array(10**6))


@pytest.mark.parametrize("size", [20, 60, 250])
@pytest.mark.parametrize(
    ("draw", "law"),
    [
        (goe, ft.sk()),
        (rom, ft.rom()),
        (hopfield, ft.hopfield(2)),
        (lambda size, seed: wishart(size, seed, 0.5), ft.marchenko_pastur("1/2")),
    ],
)
def test_invariant_matrices_raise_no_alarm(draw, law, size):
    for seed in range(4):
        assert solve(draw(size, seed), 0.5, beta=0.2, law=law).converged


_SITES = np.arange(300)
_STRENGTHS = np.resize([1, 2], 300)


@pytest.mark.parametrize(
    ("matrix", "law", "sign"),
    [
        (torus(12), None, "sparse, with 4 neighbours"),
        (goe(300) + 3 / 300, None, "an outlying eigenvalue above"),
        (goe(300) - 3 / 300, None, "an outlying eigenvalue below"),
        (wishart(300, ratio=100) / 100, None, "3 outlying eigenvalues"),
        (wishart(600, ratio=30) / 30, None, "20 outlying eigenvalues"),
        (goe(300) / (1 + (_SITES - _SITES[:, None]) ** 2), None, "localised"),
        (goe(300) * np.outer(_STRENGTHS, _STRENGTHS), None, "more strongly"),
        (goe(300), ft.rom(), "does not match the named law"),
        (1.2 * goe(300), ft.sk(), "does not match the named law"),
        (wishart(300), ft.hopfield(2), "does not match the named law"),
    ],
)
def test_other_matrices_do(matrix, law, sign):
    found, text = warned(matrix, 0.5, beta=0.2, law=law)
    assert found.converged
    assert sign in text


def test_zero_field_at_high_temperature_is_a_paramagnet():
    found = solve(goe(200), beta=0.7, law=ft.sk())
    assert found.converged
    assert not found.magnetizations.any()
    assert (found.at, found.free_energy) == pytest.approx((0.49, -np.log(2) - 0.49 / 4))


@pytest.mark.parametrize("law", [None, ft.sk()])
def test_zero_field_in_the_spin_glass_is_flagged(law):
    assert "AT line" in warned(goe(300), beta=1.5, law=law)[1]


@pytest.mark.parametrize("field", [0, -1e-9])
def test_a_ferromagnet_orders_without_a_field(field):
    ferromagnet = np.full((200, 200), 1 / 200)
    found, text = warned(ferromagnet, field, beta=2)
    spontaneous = brentq(lambda m: m - np.tanh(2 * m), 0.1, 1)
    assert "unstable" in text
    assert found.magnetizations == pytest.approx(np.copysign(spontaneous, field), abs=1 / 200)


def test_a_named_iteration_stays_at_zero_and_says_that_it_is_unstable():
    found, text = warned(np.full((200, 200), 1 / 200), beta=2, method="single-step")
    assert found.q == 0
    assert "m = 0 solves the equations but is unstable" in text


def test_a_frozen_state_is_flagged_although_its_at_number_is_zero():
    found, text = warned(goe(30), 1, beta=1e6)
    assert (found.q, found.at) == (1, 0)
    assert "metastable" in text


def naive_means(energy, values, size, beta, field=0.0):
    """The means and −ln Z / N under exp(−βE + field·Σx), by a loop."""
    states = np.array(list(itertools.product(values, repeat=size)))
    weights = np.exp([-beta * energy(x) + field * x.sum() for x in states])
    return weights @ states / weights.sum(), -np.log(weights.sum()) / size


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_qubo_is_an_energy_of_zeros_and_ones(form):
    qubo = np.triu(goe(8)) / 4 + np.diag(np.linspace(-2, 1, 8))
    means, free_energy = naive_means(lambda x: x @ qubo @ x, (0, 1), 8, 0.7)
    for function, accuracy in ((ft.exact_enumeration, 1e-12), (solve, 1e-3)):
        found = function(form(qubo), beta=0.7, convention="qubo")
        assert (1 + found.magnetizations) / 2 == pytest.approx(means, abs=accuracy)
        assert found.free_energy == pytest.approx(free_energy, abs=accuracy)
        assert any("⟨x⟩ = (1 + m)/2" in note for note in found.notes)


def test_the_fields_of_a_file_are_multiplied_by_beta_and_add_to_the_field(tmp_path):
    def energy(s):
        return 0.6 * s[0] - 0.4 * s[2] + 0.1 * s[0] * s[1] - 0.05 * s[1] * s[2]

    rows = "0 0 0.6\n2 2 -0.4\n0 1 0.1\n1 2 -0.05\n"
    declared, bare = tmp_path / "declared.coo", tmp_path / "bare.txt"
    declared.write_text("# vartype=SPIN\n" + rows)
    bare.write_text(rows)
    means, _ = naive_means(energy, (-1, 1), 3, 1.5, 0.2)
    for function, accuracy in ((ft.exact_enumeration, 1e-12), (solve, 1e-2)):
        for path, convention in ((declared, None), (bare, "energy")):
            found = function(path, 0.2, beta=1.5, convention=convention)
            assert found.magnetizations == pytest.approx(means, abs=accuracy)
        with pytest.warns(ft.FreetapWarning, match="2 non-zero entries.*--convention"):
            function(bare, 0.2)
