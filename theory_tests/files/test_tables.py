"""Matrices, edge lists and tabulated densities as text."""

import numpy as np
import pytest
from scipy import sparse

from freetap.errors import InputError
from freetap.files.contents import DensityTable, MatrixEntries
from freetap.files.read import read_file

J = [[0, 1.5, -0.25, 0], [1.5, 0, 0.75, -1], [-0.25, 0.75, 0, 2], [0, -1, 2, 0]]
EDGES = [(0, 1, 1.5), (0, 2, -0.25), (1, 2, 0.75), (1, 3, -1), (2, 3, 2)]
PATH = [[0, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 1], [0, 0, 1, 0]]
X, RHO = [-1, -0.5, 0.25, 1], [0, 0.4, 1, 0]


def rows(table, separator=" ", labels=None):
    labelled = (
        [[label, *row] for label, row in zip(labels, table, strict=True)] if labels else table
    )
    return "".join(separator.join(map(str, row)) + "\n" for row in labelled)


def edges(base, separator=" "):
    return rows([(i + base, j + base, w) for i, j, w in EDGES], separator)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "table.txt").write_bytes(text.encode())
        return read_file(tmp_path / "table.txt", **options)

    return read


def dense(found):
    assert isinstance(found, MatrixEntries)
    assert found.values.dtype == np.float64
    return (found.values.toarray() if sparse.issparse(found.values) else found.values).tolist()


MATRICES = [
    rows(J),
    rows(J, ","),
    rows(J, "\t"),
    rows(J, "\u00a0"),
    rows(J, ";").replace(".", ","),
    rows(J).replace(".", ","),
    rows(J).replace("\n", ";\n"),
    "Couplings of sample 7\n" + rows(J),
    "4\n" + rows(J),
    "4,,,\n" + rows(J, ","),
    "4 4\n" + rows(J),
    "a,b,c,d\n" + rows(J, ","),
    "i,j,k,l\n" + rows(J, ","),
    "0,1,2,3\n" + rows(J, ","),
    rows(J, ",", "abcd"),
    rows(J, ",", "1234"),
    ",a,b,c,d\n" + rows(J, ",", "abcd"),
    ",0,1,2,3\n" + rows(J, ",", "0123"),
    ",10,20,30,40\n" + rows(J, ",", [10, 20, 30, 40]),
    "node,1,2,3,4\n" + rows(J, ",", "1234"),
    "\ta\tb\tc\td\n" + rows(J, "\t", "abcd"),
    "  0 1 2 3\n" + rows(J, " ", "0123"),
    '"V1" "V2" "V3" "V4"\n' + rows(J, " ", ['"1"', '"2"', '"3"', '"4"']),
    "  [,1] [,2] [,3] [,4]\n" + rows(J, " ", ["[1,]", "[2,]", "[3,]", "[4,]"]),
    ",d,c,b,a\n" + rows([row[::-1] for row in J], ",", "abcd"),
    "d,c,b,a,\n" + rows([[*row[::-1], name] for row, name in zip(J, "abcd", strict=True)], ","),
    "4 5\ni j w\n" + edges(1).replace(".", ","),
    str(J),
    str(np.array(J)),
    repr(np.array(J)),
    str(np.array(J) + 0j),
    str(J).replace("[", "{").replace("]", "}"),
    "J = [" + rows(J).replace("\n", "; ") + "];",
    "J = [\n" + rows(J, ", ") + "]",
    "".join(f"{row}\n" for row in J),
    "4×4 Matrix{Float64}:\n" + rows(J),
    "# name: J\n# type: matrix\n# rows: 4\n# columns: 4\n" + rows(J),
    edges(0),
    edges(1),
    "4 5\n" + edges(0),
    "4 5 \n" + edges(1),
    "4\n" + edges(1),
    "# nnz: 5\n# rows: 4\n# columns: 4\n" + edges(1),
    "4 4 5\n" + edges(1),
    "4,5,\n" + edges(1, ","),
    "source,target,weight\n" + edges(1, ","),
    "w,j,i\n" + rows([(w, j, i) for i, j, w in EDGES], ","),
    ",u,v,weight\n" + rows(EDGES, ",", "01234"),
    "from;to;J\n" + rows([("abcd"[i], "abcd"[j], w) for i, j, w in EDGES], ";"),
    edges(0) + rows([(j, i, w) for i, j, w in EDGES]),
    "4 5\n" + edges(0) + rows([(j, i, w) for i, j, w in EDGES]),
    "".join(f"{i} {j} {{'weight': {w}}}\n" for i, j, w in EDGES),
    str(EDGES),
    "c a graph\np edge 4 5\n" + rows([("e", i + 1, j + 1, w) for i, j, w in EDGES]),
]


@pytest.mark.parametrize("text", MATRICES)
def test_each_form_gives_the_clean_matrix(read, text):
    assert dense(read(text)) == J


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("4 3\n1 2\n2 3\n3 4\n", {}, PATH),
        ("4,3\n1,2\n2,3\n3,4\n", {"delimiter": ","}, PATH),
        ("0 1 {}\n2 1 {}\n2 3 {}\n1 1 {'weight': 0}\n", {}, PATH),
        ("0 1\n1 2\n2 3\n", {"kind": "edges"}, PATH),
        ("1 2 1\n2 3 1\n3 4 1\n", {"kind": "edges"}, PATH),
        ("4 3\n1 2 1\n2 3 1\n3 4 1\n", {}, PATH),
        ("3 3\n1 2 1\n1 3 1\n2 3 1\n", {}, [[0, 1, 1], [1, 0, 1], [1, 1, 0]]),
        ("3 3\n0 1 1\n1 0 1\n1 1 0\n", {}, [[0, 1, 1], [1, 0, 1], [1, 1, 0]]),
        ("3 1\n1 2 0.5\n", {}, [[0, 0.5, 0], [0.5, 0, 0], [0, 0, 0]]),
        ("1 2 0.5\n", {"kind": "edges", "index_base": 0}, [[0, 0, 0], [0, 0, 0.5], [0, 0.5, 0]]),
        ("2 2\n0.5 1\n1 0\n", {}, [[0.5, 1], [1, 0]]),
        ("0 1\n1 0\n", {}, [[0, 1], [1, 0]]),
        ("0,1,2,3,4\n" + rows(J, ",", "1234"), {"header": True}, J),
        (rows([row[: i + 1] for i, row in enumerate(J)]), {"kind": "matrix"}, J),
        (rows([row[i:] for i, row in enumerate(J)]), {"kind": "matrix"}, J),
        ("4\n" + rows([[entry] for row in J for entry in row]), {"kind": "matrix"}, J),
        ("i j time size\n" + rows([(i, j, 7, w) for i, j, w in EDGES]), {"column": "size"}, J),
    ],
)
def test_small_and_ambiguous_matrices(read, text, options, expected):
    assert dense(read(text, **options)) == expected


def test_edge_lists_stay_sparse_and_report_idle_nodes(read):
    found = read("100000 5\n" + edges(1))
    assert isinstance(found.values, sparse.csr_array)
    assert found.values.shape == (100_000, 100_000)
    assert "numbered from 1" in found.how
    assert "99,996" in found.how


TABLE = list(zip(X, RHO, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        rows(TABLE),
        rows(TABLE[::-1]),
        rows([X, RHO]),
        "4\n" + rows(TABLE),
        "4 2\n" + rows(TABLE),
        "x,y\n" + rows(TABLE, ","),
        "x;Dichte\n" + rows(TABLE, ";").replace(".", ","),
        "# lambda rho(lambda)\n" + rows(TABLE),
        "eigenvalue,density\n" + rows(TABLE[2:] + TABLE[:2], ","),
        "pdf,x\n" + rows([row[::-1] for row in TABLE], ","),
        ",x,y\n" + rows(TABLE, ",", "0123"),
        rows(TABLE, ",", "1234"),
        "x,density,error\n" + rows([(*row, 0.1) for row in TABLE], ","),
        "{{-1, 0}, {-1/2, 2/5}, {1/4, 1}, {1, 0}}",
        str(TABLE),
        f"x = {X}\ndensity = {RHO}\n",
    ],
)
def test_each_form_gives_the_clean_density(read, text):
    for options in ({}, {"kind": "density"}):
        found = read(text, **options)
        assert isinstance(found, DensityTable)
        assert (found.x.tolist(), found.density.tolist()) == (X, RHO)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (rows(J).replace("0.75", "0.5", 1), {}, "line 2, column 3 holds 0.5.*line 3, column 2"),
        ("1 2 3\n4 5 6\n7 8 9\n", {}, "not symmetric"),
        (rows(J).replace("0.75", "nan"), {}, "line 2, column 3 is 'nan'"),
        (
            ",a,b,c,d\n" + rows(J, ",", "abcd").replace("1.5", "", 1),
            {},
            "line 2, column 3 is empty",
        ),
        ("0 1j\n-1j 0\n", {}, "line 1, column 2 is complex"),
        (rows(J[:3]), {}, "not a square"),
        (",a,b,c,d\n" + rows(J[:3], ",", "abc"), {}, "not a square"),
        (",0,1,2,3\n" + rows(J[:3], ",", "012"), {}, "not a square"),
        (rows(J)[:-3], {}, "Line 4 has 3 entries"),
        ("5\n" + rows(J), {}, "count line says 5"),
        (rows([row[: i + 1] for i, row in enumerate(J)]), {}, "--kind matrix"),
        (rows(J), {"kind": "eigenvalues"}, "--column"),
        ("4 6\n" + edges(1), {}, "announces 6 edges"),
        ("4 9\n1 2\n2 3\n3 4\n", {}, "announces 9 edges"),
        ("3 5\n" + edges(1), {}, "line 5, column 2 is not a node"),
        (edges(0), {"index_base": 1}, "line 1, column 1 is not a node"),
        ("5\n" + edges(1), {}, "nodes or of the edges"),
        ("4\n" + rows([[entry] for row in J for entry in row]), {}, "--kind matrix"),
        ("u,v,w\n" + edges(0, ",").replace("1.5", ""), {}, "line 2, column 3 is empty"),
        (edges(0).replace("1.5", ""), {}, "node|announces"),
        ("x,density\n,0\n1,0.5\n2,0.5\n3,0\n", {}, "line 2, column 1 is empty"),
        (edges(2), {}, "--index-base"),
        (edges(1) + "1 2 3\n", {}, "line 1, column 1 and at line 6"),
        (edges(1) + "2 1 1.5\n", {}, "not symmetric"),
        (edges(1).replace("0.75", "nan"), {}, "line 3, column 3"),
        (edges(1) + "1 nan 2\n", {}, "line 6, column 2"),
        ("0 1 {'J': 2}\n1 2 {'J': 3}\n0 2 {'J': 1}\n", {}, "."),
        ("1 2 0.5\n2 3 0.5\n3 4 0.5\n", {}, "--kind"),
        ("0 1\n1 2\n2 0\n", {}, "--kind edges"),
        ("-1 3\n0.5 2\n3 1\n", {}, "multiplicities"),
        ("lambda,y\n" + rows(TABLE, ","), {}, "--kind density"),
        ("x,density\n0,1\n1,-0.5\n2,1\n", {}, "line 3, column 2 is negative"),
        ("x,density\n0,1\n1,0.5\n1,1\n", {}, "occurs twice"),
        ("x,density\n0,1\n1,inf\n2,1\n", {}, "line 3, column 2"),
        ("density\n0.5\n1\n0.5\n", {}, "column for x"),
        ("left,right,density\n0,0.5,1\n0.5,1,1\n", {}, "x may be"),
    ],
)
def test_bad_tables_are_refused_with_the_place(read, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **options)
