"""Ising instances: our couplings and fields give the file's own energy in every state."""

import io
import itertools

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from freetap.errors import InputError
from freetap.files.contents import Options
from freetap.files.conventions import from_convention
from freetap.files.problems import read_instance
from freetap.files.read import read_file

SIZE = 5
STATES = np.array(list(itertools.product([-1, 1], repeat=SIZE)))
PAIRS = [(0, 1), (0, 3), (1, 2), (4, 2), (3, 4), (0, 0), (2, 2), (4, 4)]
WEIGHTS = np.random.default_rng(0).normal(size=10).round(3)
ONCE = [(i, j, w) for (i, j), w in zip(PAIRS, WEIGHTS, strict=False)]
REPEATED = [*ONCE, (1, 0, 0.75), (2, 2, -1.25)]
TWICE = ONCE + [(j, i, w) for i, j, w in ONCE if i != j]
QS = "# ObjectiveOffset 4\n# Vars Non-zeros\n5 8\n"


def text(terms, base=0):
    return "".join(f"{i + base} {j + base} {w}\n" for i, j, w in terms)


def energies(terms, convention):
    values = (STATES + 1) / 2 if convention == "qubo" else STATES
    return [sum(w * (s[i] if i == j else s[i] * s[j]) for i, j, w in terms) for s in values]


def our_energies(instance):
    couplings = sparse.coo_array(instance.couplings).toarray()
    assert (couplings == couplings.T).all()
    assert not couplings.diagonal().any()
    assert instance.dropped is None
    return [instance.offset - s @ couplings @ s / 2 - instance.fields @ s for s in STATES]


def matrix_of(terms):
    matrix = np.zeros((SIZE, SIZE))
    for i, j, w in terms:
        matrix[i, j] += w
    return matrix


@pytest.mark.parametrize(
    ("head", "terms", "base", "given", "meant"),
    [
        ("# vartype=SPIN\n", REPEATED, 0, None, "energy"),
        ("# vartype=SPIN\n", REPEATED, 1, "energy", "energy"),
        ("# vartype: BINARY\n", REPEATED, 0, None, "qubo"),
        ("c made today\nc\np qubo 0 5 4 6\nc the terms\n", REPEATED, 0, None, "qubo"),
        ("", REPEATED, 0, "qubo", "qubo"),
        ("5 8\n", ONCE, 1, "energy", "energy"),
        ("i j w\n", ONCE, 0, "energy", "energy"),
    ],
)
def test_a_list_of_terms_keeps_its_energy(saved_as, head, terms, base, given, meant):
    instance = read_instance(saved_as(head + text(terms, base)), Options(), given)
    assert sparse.issparse(instance.couplings)
    assert instance.convention == meant
    assert our_energies(instance) == pytest.approx(energies(terms, meant))


@pytest.mark.parametrize(("terms", "convention"), [(REPEATED, "qubo"), (ONCE, "energy")])
def test_a_matrix_keeps_its_energy_in_every_form(saved_as, terms, convention):
    matrix = matrix_of(terms)
    found = [from_convention(form(matrix), convention) for form in (np.array, sparse.coo_matrix)]
    for save, array in [
        (np.savetxt, matrix),
        (np.save, matrix),
        (scipy.io.mmwrite, sparse.coo_array(matrix)),
    ]:
        save(stream := io.BytesIO(), array)
        found.append(read_instance(saved_as(stream.getvalue()), convention=convention))
    for instance in found:
        assert our_energies(instance) == pytest.approx(energies(terms, convention))


def test_a_symmetric_energy_counts_each_pair_once(saved_as):
    for instance in (
        from_convention(matrix_of(TWICE), "energy"),
        read_instance(saved_as(text(TWICE)), convention="energy"),
    ):
        assert our_energies(instance) == pytest.approx(energies(ONCE, "energy"))


@pytest.mark.parametrize(
    ("name", "head", "convention", "terms", "constant"),
    [
        ("a.txt", QS, "qubo", TWICE, 4),
        ("a.txt", QS, None, TWICE, 4),
        ("a.qs", "5 8\n", "qubo", TWICE, 0),
        ("a.txt", "5 8\n", "qubo-symmetric", TWICE, 0),
        ("a.qs", QS, "qubo-terms", ONCE, 4),
        ("a.txt", "5 8\n", "qubo", ONCE, 0),
    ],
)
def test_a_triangle_of_a_symmetric_qubo_counts_twice(
    saved_as, name, head, convention, terms, constant
):
    instance = read_instance(saved_as(head + text(ONCE, 1), name), convention=convention)
    assert our_energies(instance) == pytest.approx(np.add(energies(terms, "qubo"), constant))
    assert any("counts twice" in note for note in instance.notes) == (terms is TWICE)


def test_a_symmetric_qubo_is_one_triangle_or_both():
    for terms in (ONCE, TWICE):
        instance = from_convention(matrix_of(terms), "qubo-symmetric")
        assert our_energies(instance) == pytest.approx(energies(TWICE, "qubo"))


def test_dropped_self_rows_are_reported(saved_as):
    instance = read_instance(saved_as(text(ONCE)))
    assert "3 non-zero" in instance.dropped
    assert instance.fields is None
    assert instance.couplings[1, 0] == WEIGHTS[0]
    assert not instance.couplings.diagonal().any()
    assert read_instance(saved_as(text([*ONCE[:5], (0, 0, 0.0)]))).dropped is None
    given = np.ones((2, 2))
    assert "2 non-zero" in from_convention(given).dropped
    assert given.all()


def test_the_spectrum_says_what_became_of_self_rows(saved_as):
    plain = read_file(saved_as(text(ONCE)))
    assert plain.values[0, 0] == WEIGHTS[5]
    assert "self rows i i w kept on the diagonal" in plain.how
    assert "Q is taken as it stands" in read_file(saved_as(QS + text(ONCE, 1))).how
    declared = read_file(saved_as("# vartype=BINARY\n" + text(ONCE)))
    assert (declared.values[0, 0], declared.values[0, 1]) == (0, -WEIGHTS[0] / 4)
    assert "self rows are fields" in declared.how


def test_qbsolv_numbers_from_zero(saved_as):
    instance = read_instance(saved_as("p qubo 0 4 1 1\n1 1 2\n1 2 4\n"))
    assert instance.fields.tolist() == [0, -2, -1, 0]


@pytest.mark.parametrize(
    ("content", "convention", "cause"),
    [
        ("# vartype=SPIN\n" + text(ONCE), "qubo", "declares"),
        ("# vartype=INTEGER\n" + text(ONCE), None, "INTEGER"),
        ("p qubo 0 5 3 7\n" + text(ONCE), None, "announces 10"),
        ("p qubo 0 4 3 5\n" + text(ONCE), None, "not a node"),
        (text(ONCE), "qbo", "Did you mean 'qubo'"),
        (text([*ONCE, (1, 0, 9)]), "energy", "not symmetric"),
        ("0 0 1\n0 1 2\n1 1 3\n", "qubo", "--kind edges"),
        ("0.5\n1.5\n", None, "holds a spectrum"),
    ],
)
def test_refusals(saved_as, content, convention, cause):
    with pytest.raises(InputError, match=cause):
        read_instance(saved_as(content), convention=convention)
