"""A reading accounts for every column, every line of data and every option, or is refused."""

import io
import struct

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from freetap.errors import InputError
from freetap.files.read import read_file

DOS = "-2 0 0\n-1 0.25 0.125\n0 0.5 0.5\n1 0.25 0.875\n2 0 1\n"
ESPRESSO = "#  E (eV)   dos(E)     Int dos(E) EFermi =    0.100 eV\n" + DOS
ORBITALS = "-2 0 0 0\n-1 1 1 2\n0.5 2 3 5\n1 1 1 2\n2 0 0 0\n"
PATH = [[0, 1.5, 0], [1.5, 0, 2], [0, 2, 0]]
VALUES = [-1.5, 0.5, 4]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (ESPRESSO, {}),
        (ESPRESSO, {"column": "dos(E)"}),
        ("E Total DOS Integrated DOS Ef=0.1\n" + DOS, {}),
        ("E dos_up sum\n" + DOS, {}),
        (ESPRESSO, {"column": 2, "normalize": True}),
        (ESPRESSO, {"column": 2, "kind": "density"}),
        ("# energy dos(up) dos(down)\n" + DOS, {"column": "dos(up)"}),
        ("energy up down\n" + DOS, {"column": "up", "normalize": True}),
        ("Energy (eV) DOS (1/eV) IDOS\n" + DOS, {}),
        ("# E DOS Integrated_DOS\n" + DOS, {}),
        ("x density density_error\n" + DOS, {}),
        ("k energy\n-2 0\n-1 0.25\n0 0.5\n1 0.25\n2 0\n", {"kind": "density"}),
        ("lambda y\n-2 0\n-1 0.25\n0 0.5\n1 0.25\n2 0\n", {"normalize": True}),
        (",0,1,2,3,4\n0,-2,-1,0,1,2\n1,0,0.25,0.5,0.25,0\n", {}),
    ],
)
def test_densities_of_states(saved_as, text, options):
    found = read_file(saved_as(text), **options)
    assert found.x.tolist() == [-2, -1, 0, 1, 2]
    assert found.density.tolist() == [0, 0.25, 0.5, 0.25, 0]


@pytest.mark.parametrize(
    "text",
    [
        "source,target,weight,\na,b,1.5,\nb,c,2,\n",
        "source,target,weight\na,b,1.5,,\nb,c,2,,\n",
        ",source,target,weight,\n0,a,b,1.5,\n1,b,c,2,\n",
        ",0,1,2\n0,0,1,1.5\n1,1,2,2\n",
        '"","V1","V2","V3"\n"1",1,2,1.5\n"2",2,3,2\n',
        "a b 1.5\nb c 2\n",
        "a b {'weight': 1.5}\nb c {'weight': 2}\n",
        "(0, 0) (0, 1) 1.5\n(0, 1) (1, 1) 2\n",
        "(0, 0),(0, 1),1.5\n(0, 1),(1, 1),2\n",
        "(0, 0, 1) (0, 1, 1) {'weight': 1.5}\n(0, 1, 1) (1, -1, 1) {'weight': 2}\n",
    ],
)
def test_edge_lists(saved_as, text):
    assert read_file(saved_as(text)).values.toarray().tolist() == PATH


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (",0,1,2\n0,-1.5,0.5,4.0\n", {}),
        (",a,b,c\n7,-1.5,0.5,4.0\n", {}),
        ('"V1" "V2" "V3"\n"1" -1.5 0.5 4\n', {}),
        (",Unnamed: 0,0\n0,0,-1.5\n1,1,0.5\n2,2,4\n", {}),
        (",0\n0,-1.5\n1,0.5\n2,4\n", {"column": "all"}),
        ('name,value\n"two\nlines",-1.5\nb,0.5\nc,4\n', {}),
        ("[-1.5  0.5\n  4. ]", {}),
        ("n energy occupation\n1 -1.5 2\n2 0.5 2\n3 4 0\n", {}),
        ("eigenvalue,ipr,size\n-1.5,0.1,2\n0.5,0.3,3\n4,0.2,4\n", {}),
    ],
)
def test_lists(saved_as, text, options):
    assert read_file(saved_as(text), **options).values.tolist() == VALUES


@pytest.mark.parametrize("width", [40, 50, 60])
@pytest.mark.parametrize("size", [7, 11, 13])
def test_printouts_wrap_at_any_width(saved_as, size, width):
    values = np.random.default_rng(size).normal(size=size).round(8)
    text = np.array2string(values, max_line_width=width)
    assert read_file(saved_as(text)).values.tolist() == values.tolist()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        # Columns.
        ("# energy dos(up) dos(down)\n" + DOS, {"normalize": True}, "--column"),
        ("energy up down\n" + DOS, {}, "--kind density"),
        ("# energy (eV) dos\n" + DOS, {}, "--column"),
        ("energy g\n-2 -1e-4\n-1 0.25\n0.5 0.5\n1 0.2\n", {}, "--kind density"),
        ("energy a b\n-1 1 -2\n0 -1 2\n1 1 -2\n", {}, "--kind density"),
        (DOS, {"column": 2}, "--kind density"),
        ("Energy s p tot\n" + ORBITALS, {}, "among column 's', column 'p', column 'tot'"),
        ("Energy s p tot\n" + ORBITALS, {"normalize": True}, "'s' or column 'p' or column 'tot'"),
        ("Energy s p tot\n" + ORBITALS, {"kind": "eigenvalues"}, "one of several densities"),
        ("Energy s p tot\n" + ORBITALS, {"column": "tot"}, "--kind density"),
        ("Energy dos_s p tot\n" + ORBITALS, {}, "'dos_s' or column 'p' or column 'tot'"),
        ("# E (eV) dosup(E) dosdw(E) Int dos(E) EFermi = 0.1 eV\n" + ORBITALS, {}, "'dosdw"),
        (DOS, {"kind": "eigenvalues"}, "--column"),
        ("k,eigenvalue,\n1,-1.5,0.1\n2,0.2,0.3\n3,0.9,0.2\n", {}, "numbers in column 3"),
        ("hub a 1.5\nhub b 2\n", {}, "--kind edges"),
        ("u v w\n1 2 0.5\n2 3 0.5\n", {"column": "v"}, "that of a node"),
        # Lines.
        ("source,target,weight\na,b,\na,c,1\nb,c,1\n", {}, "Line 2"),
        ("source,target,weight\n\nx,y,\n\na,c,1\nb,c,1\n", {}, "Line 3"),
        ("source,target,weight\nx,y,heavy\na,c,1\nb,c,1\n", {}, "Line 2"),
        ("a b\na c 1\nb c 1\n", {}, "Line 1"),
        ("name,value\na,\nb,1.5\nc,2\n", {}, "Line 2"),
        ("up: 1.5 2.5 3.5 4.5\n\ndown\n1.5\n2.5\n", {}, "Line 1"),
        ("[0 1 2\n1 0 3\n2 3]", {}, "Line 3"),
        # Options.
        ("1.5\n2.5\n", {"normalize": True}, "--normalize has no effect"),
        ("0 1\n1 0\n", {"normalize": True}, "--normalize has no effect"),
        ("0 1\n1 0\n", {"index_base": 0}, "--index-base has no effect"),
        ("0 1\n1 0\n", {"kind": "matrix", "column": 1}, "--column has no effect"),
    ],
)
def test_what_is_left_unexplained_is_refused(saved_as, text, options, message):
    with pytest.raises(InputError, match=message):
        read_file(saved_as(text), **options)


def test_what_is_passed_over_is_said(saved_as):
    assert "column 3 not used" in read_file(saved_as(DOS), column=2, normalize=True).how
    confirmed = read_file(saved_as("1.5\n2.5\n"), kind="eigenvalues", normalize=True)
    assert "--normalize has no effect" in confirmed.how
    np.save(stream := io.BytesIO(), VALUES)
    assert "--decimal has no effect" in read_file(saved_as(stream.getvalue()), decimal=",").how


def test_an_option_settles_the_reading_that_it_belongs_to(saved_as):
    path = saved_as("0 1\n1 2\n2 3\n")
    with pytest.raises(InputError, match="--kind"):
        read_file(path)
    assert read_file(path, index_base=0).values.shape == (4, 4)


def mat(**variables):
    scipy.io.savemat(stream := io.BytesIO(), variables)
    return stream.getvalue()


def test_matlab_cells_and_structs(saved_as):
    cell = np.empty((1, 3), object)
    cell[0] = ["run", np.array(PATH), sparse.eye_array(3, format="csc")]
    runs = np.empty((1, 2), [("J", object)])
    runs[0, 0], runs[0, 1] = (np.eye(3),), (np.array(PATH),)
    path = saved_as(mat(C=cell, runs=runs, s={"inner": {"J": PATH}, "name": "a", "none": []}))
    with pytest.raises(InputError, match=r"(?s)'C\{2\}'.*'runs\(2\).J'.*--variable"):
        read_file(path)
    for name in ("C{2}", "runs(2).J", "s.inner.J"):
        assert read_file(path, variable=name).values.tolist() == PATH
    names = np.array(["a", "b", "c"], object)
    assert read_file(saved_as(mat(J=PATH, names=names))).values.tolist() == PATH


def test_a_matlab_object_may_hold_the_data(saved_as):
    def element(tag, data):
        return struct.pack("=II", tag, len(data)) + data + bytes(-len(data) % 8)

    # Class 17, three names and a matrix of references: SciPy cannot write such an object.
    names = b"".join(element(1, name) for name in (b"T", b"MCOS", b"table"))
    opaque = element(14, element(6, struct.pack("=II", 17, 0)) + names + mat(x=1)[128:])
    path = saved_as(mat(J=PATH) + opaque)
    with pytest.raises(InputError, match=r"(?s)MATLAB object.*--variable: 'J'"):
        read_file(path)
    assert read_file(path, variable="J").values.tolist() == PATH
