"""A rectangular matrix and a vector, in the order and shape in which they were saved."""

import io

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from freetap.errors import InputError
from freetap.files.contents import Options
from freetap.files.problems import read_rectangular, read_vector

A = np.array([[0.5, 0, -1.25, 2], [0, 1.5, 0, 0.25], [3, 0, 0, -0.75]])
Y = np.array([2.5, -1, 0.25, 1.5])
ROWS = ["0.5,0,-1.25,2\n", "0,1.5,0,0.25\n", "3,0,0,-0.75\n"]
ENTRIES = "".join(f"{i + 1} {j + 1} {A[i, j]}\n" for i, j in np.argwhere(A))
WRITERS = {
    "text": np.savetxt,
    "npy": np.save,
    "npz": lambda stream, a: np.savez(stream, A=a, noise=0.1),
    "mat": lambda stream, a: scipy.io.savemat(stream, {"A": a}),
    "mtx": scipy.io.mmwrite,
    "sparse npz": lambda stream, a: sparse.save_npz(stream, sparse.csc_array(a)),
    "sparse mat": lambda stream, a: scipy.io.savemat(stream, {"A": sparse.csc_array(a)}),
    "sparse mtx": lambda stream, a: scipy.io.mmwrite(stream, sparse.coo_array(a)),
}


def written(writer, array):
    WRITERS[writer](stream := io.BytesIO(), array)
    return stream.getvalue()


def labelled(labels):
    return "".join(f"{label},{row}" for label, row in zip(labels, ROWS, strict=True))


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("matrix", [A, A.T * 1.5, A[:, 1:], A[:1], A[:1].T], ids=np.shape)
def test_matrices_round_trip(saved_as, writer, matrix):
    found = read_rectangular(saved_as(written(writer, matrix))).values
    assert isinstance(found, sparse.csr_array if "sparse" in writer else np.ndarray)
    assert sparse.coo_array(found).toarray().tolist() == matrix.tolist()


@pytest.mark.parametrize("writer", WRITERS)
def test_vectors_round_trip(saved_as, writer):
    for array in (Y[:, None], Y[None]):
        assert read_vector(saved_as(written(writer, array))).values.tolist() == Y.tolist()
    with pytest.raises(InputError):
        read_vector(saved_as(written(writer, A)))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("3,4\n" + "".join(ROWS), {}),
        ("a,b,c,d\n" + "".join(ROWS), {}),
        (",0,1,2,3\n" + labelled("012"), {}),
        (",0,1,2,3\n" + labelled("720"), {}),
        (labelled("xyz"), {}),
        ("0,1,2,3\n" + "".join(ROWS), {"header": True}),
        (str(A), {}),
        ("3 4 7\n" + ENTRIES, {}),
        ("row col value\n" + ENTRIES, {}),
        (ENTRIES, {"kind": "edges"}),
    ],
)
def test_text_forms(saved_as, text, options):
    found = read_rectangular(saved_as(text), Options(**options)).values
    assert sparse.coo_array(found).toarray().tolist() == A.tolist()


def test_one_file_holds_the_matrix_and_the_vector(saved_as):
    np.savez(stream := io.BytesIO(), A=A.T, y=Y)
    path = saved_as(stream.getvalue())
    assert read_rectangular(path).values.tolist() == A.T.tolist()
    assert read_vector(path).values.tolist() == Y.tolist()


def test_a_vector_beside_its_index(saved_as):
    assert read_vector(saved_as(",y\n0,2.5\n1,-1\n")).values.tolist() == [2.5, -1]


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_rectangular, ENTRIES, "--kind edges"),
        (read_rectangular, "0,1,2,3\n" + "".join(ROWS), "--header"),
        (read_rectangular, labelled("012"), "number the rows"),
        (read_rectangular, "rank,a,b,c,d\n" + labelled("021"), "out of order"),
        (read_rectangular, "4,4\n" + "".join(ROWS), "announces 4 × 4"),
        (read_rectangular, "1.5,2\n0.5,nan\n", "line 2, column 2"),
        (read_vector, "i,y\n2,0.5\n1,1.5\n3,2.5\n", "out of order"),
        (read_vector, "1.5 2.5 3.5\n4.5 5.5 6.5\n", "--column all"),
    ],
)
def test_refusals(saved_as, read, text, message):
    with pytest.raises(InputError, match=message):
        read(saved_as(text))
