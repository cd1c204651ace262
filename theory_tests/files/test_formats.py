"""Binary formats and Matrix Market as NumPy and SciPy write them; limits; arrays in memory."""

import gzip
import io
import pickle
import struct
from fractions import Fraction

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from freetap.errors import InputError, LimitError
from freetap.files import limits
from freetap.files.read import read_file
from freetap.files.validate import validate_matrix, validate_values

J = np.array([[1, 1.5, -0.25], [1.5, 0, 0], [-0.25, 0, 2]])
W = np.array([-1.75, 0.5, 2.0, 0.125])
BANNER = "%%MatrixMarket matrix "


def saved(save, *arrays, **named):
    stream = io.BytesIO()
    save(stream, *arrays, **named)
    return stream.getvalue()


def big_endian_mat4(array):
    array = np.atleast_2d(array)
    return struct.pack(">5i", 1000, *array.shape, 0, 2) + b"A\0" + array.astype(">f8").tobytes("F")


def octave(kind, body):
    return f"# Created by Octave\n# name: x\n# type: {kind}\n{body}\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file(tmp_path / "data", **options)

    return read


WRITERS = {
    "npy": lambda a: saved(np.save, a),
    "npy-single": lambda a: saved(np.save, np.asfortranarray(a, ">f4")),
    "npy-complex": lambda a: saved(np.save, a + 1e-17j),
    "npy-gzip": lambda a: gzip.compress(saved(np.save, a)),
    "npz": lambda a: saved(np.savez_compressed, data=a, beta=2.0, note="run"),
    "npz-sparse": lambda a: saved(sparse.save_npz, sparse.csc_array(np.atleast_2d(a))),
    "mat": lambda a: saved(scipy.io.savemat, {"A": a, "n": 3, "note": "run"}, do_compression=True),
    "mat-4": lambda a: saved(scipy.io.savemat, {"A": a}, format="4"),
    "mat-4-big-endian": big_endian_mat4,
    "mat-sparse": lambda a: saved(scipy.io.savemat, {"A": sparse.csc_array(np.atleast_2d(a))}),
    "mat-struct": lambda a: saved(scipy.io.savemat, {"Problem": {"name": "graph", "A": a}}),
    "mtx": lambda a: saved(scipy.io.mmwrite, np.atleast_2d(a)),
    "mtx-general": lambda a: saved(scipy.io.mmwrite, np.atleast_2d(a), symmetry="general"),
    "mtx-complex": lambda a: saved(scipy.io.mmwrite, np.atleast_2d(a) + 0j, symmetry="general"),
    "mtx-sparse": lambda a: saved(scipy.io.mmwrite, sparse.coo_array(np.atleast_2d(a))),
    "mtx-sparse-general": lambda a: saved(
        scipy.io.mmwrite, sparse.coo_array(np.atleast_2d(a)), symmetry="general"
    ),
    "savetxt": lambda a: saved(np.savetxt, a, header="made today"),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_round_trips(read, writer):
    assert read(WRITERS[writer](W)).values.tolist() == W.tolist()
    matrix = read(WRITERS[writer](J)).values
    assert matrix.dtype == np.float64
    assert sparse.coo_array(matrix).toarray().tolist() == J.tolist()


@pytest.mark.parametrize("dtype", ["<f4", ">f4", ">c8"])
def test_single_precision_has_its_round_off_in_either_byte_order(read, dtype):
    rounded = (J + 3e-7 * np.triu(J)).astype(dtype)
    assert read(saved(np.save, rounded)).values == pytest.approx(J, abs=1e-6)
    assert validate_matrix(rounded) == pytest.approx(J, abs=1e-6)


@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
def test_matrix_market_of_unsigned_integers(read, form):
    content = saved(scipy.io.mmwrite, form(np.array([[0, 3], [3, 1]], np.uint64)))
    assert b"unsigned-integer" in content
    assert sparse.coo_array(read(content).values).toarray().tolist() == [[0, 3], [3, 1]]


@pytest.mark.parametrize(
    ("kind", "body", "values"),
    [
        ("double_range", "# base, limit, increment\n-1 1.2 0.5", [-1, -0.5, 0, 0.5, 1]),
        ("range", "# base, limit, increment\n0 0.3 0.1", [0, 0.1, 0.2, 0.3]),
        ("double_range", "# base, limit, increment\n5 1 -2", [5, 3, 1]),
        ("range", "# base, length, increment\n2 4 0", [2, 2, 2, 2]),
        ("diagonal matrix", "# rows: 3\n# columns: 3\n0.5\n2\n3", [0.5, 2, 3]),
        ("int32 matrix", "# ndims: 2\n 2 2\n 0\n 5\n 5\n 1", [[0, 5], [5, 1]]),
    ],
)
def test_octave_numbers_mean_what_their_type_says(read, kind, body, values):
    assert read(octave(kind, body)).values == pytest.approx(np.array(values))


@pytest.mark.parametrize(
    ("kind", "body", "message"),
    [
        ("permutation matrix", "# size: 3\n# orient: c\n2\n1\n3", "not read"),
        ("matrix", "# ndims: 3\n 1 1 2\n 0\n 5", "not a list or a matrix"),
        ("double_range", "# base, limit, increment\n1 0 1", "empty"),
        ("double_range", "# base, limit, increment\n0 1e300 1e-300", "past the limit"),
    ],
)
def test_other_octave_types_are_refused(read, kind, body, message):
    with pytest.raises(InputError, match=message):
        read(octave(kind, body))


@pytest.mark.parametrize("writer", WRITERS)
def test_every_format_refuses_nan_and_asymmetry(read, writer):
    with pytest.raises(InputError, match=r"(?i)(entry|line|column) \d.*nan"):
        read(WRITERS[writer](np.array([1, np.nan, 2])))
    with pytest.raises(InputError, match=r"not symmetric.*(row|line) \d"):
        read(WRITERS[writer](np.triu(J)))


@pytest.mark.parametrize("writer", [name for name in WRITERS if name != "savetxt"])
def test_a_truncated_file_is_refused(read, writer):
    content = WRITERS[writer](J)
    with pytest.raises(InputError):
        read(content[: len(content) * 3 // 4 if writer != "mat" else 160])


def test_choosing_a_variable(read):
    for content in (saved(np.savez, J=J, h=W), saved(scipy.io.savemat, {"J": J, "h": W})):
        with pytest.raises(InputError, match=r"(?s)'J' \(3 × 3\).*--variable"):
            read(content)
        with pytest.raises(InputError, match="Did you mean 'J'"):
            read(content, variable="j")
        assert read(content, variable="J").values.tolist() == J.tolist()
        assert read(content, kind="matrix").values.tolist() == J.tolist()
        assert read(content, kind="eigenvalues").values.tolist() == W.tolist()
    assert read(saved(np.savez, eigenvalues=W, eigenvectors=J)).values.tolist() == W.tolist()


def test_binary_densities(read):
    x, rho = [-1, 0, 0.5, 1], [0, 1, 0.5, 0]
    for content in (
        saved(np.savez, rho=rho, grid=x),
        saved(scipy.io.savemat, {"x": x, "pdf": rho}),
        saved(np.save, np.c_[x, rho]),
        saved(np.save, np.array([x, rho])),
    ):
        found = read(content)
        assert (found.x.tolist(), found.density.tolist()) == (x, rho)


def test_matrix_market_by_hand(read):
    pattern = read(BANNER + "coordinate pattern symmetric\n% a path\n3 3 2\n2 1\n3 2\n")
    assert pattern.values.toarray().tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    fortran = read(BANNER + "coordinate real symmetric\n2 2 1\n2 1 1.5D-3\n")
    assert fortran.values.toarray().tolist() == [[0, 0.0015], [0.0015, 0]]
    empty = read(BANNER + "coordinate real general\n2 2 0\n")
    assert empty.values.toarray().tolist() == [[0, 0], [0, 0]]


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return (self.path.touch, ())


def test_nothing_is_unpickled(read, tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")] * 2)
    for content in (saved(np.save, trap), saved(np.savez, a=trap), pickle.dumps(trap)):
        with pytest.raises(InputError, match=r"(?i)pickle"):
            read(content)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (BANNER + "coordinate real skew-symmetric\n2 2 1\n2 1 1\n", "symmetric"),
        (BANNER + "coordinate complex hermitian\n2 2 1\n2 1 1 1\n", "line 3.*complex"),
        (BANNER + "coordinate real general\n2 3 1\n2 1 1\n", "not square"),
        (BANNER + "coordinate real symmetric\n2 2 1\n3 1 1\n", "line 3, column 1"),
        (BANNER + "coordinate real symmetric\n", "sizes"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "-v7"),
        (saved(np.save, np.ones((2, 2, 2))), "shape"),
        (saved(np.save, np.array(["1", "2"])), "not an array of numbers"),
        (bytes(range(256)), "binary"),
    ],
    ids=range(9),
)
def test_other_refusals(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_paths_and_options(read, tmp_path):
    with pytest.raises(InputError, match=r"absent\.txt.*cannot be opened"):
        read_file(tmp_path / "absent.txt")
    with pytest.raises(InputError, match="folder"):
        read_file(tmp_path)
    for option, value in [
        ("kind", "graph"),
        ("column", 0),
        ("column", 1.5),
        ("column", "name"),
        ("variable", "J"),
        ("decimal", ";"),
        ("delimiter", "ab"),
        ("encoding", "base64"),
        ("index_base", 2),
        ("header", "yes"),
    ]:
        with pytest.raises(InputError):
            read("0.5\n1.5\n", **{option: value})


def test_claimed_sizes_are_refused_before_anything_is_allocated(read):
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    for content in (
        saved(np.lib.format.write_array_header_1_0, claim),
        BANNER + "coordinate real symmetric\n99999999999 99999999999 1\n2 1 1\n",
        "99999999999 1\n1 2 0.5\n",
        "source target\n1 99999999999\n",
        "eigenvalue multiplicity\n1.5 1e15\n2.5 1\n",
        "[" * 50 + "1" + "]" * 50,
        "0.5\n1e-99999999999\n",
        "0.5\n0." + "3" * 5000,
        "title\n" * 1002 + "1.5\n",
    ):
        with pytest.raises(LimitError):
            read(content)


def test_size_limits(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    content = b"0.5\n" * 300
    mat = saved(scipy.io.savemat, {"a": np.zeros(999)}, do_compression=True)
    for packed in (mat, content, gzip.compress(content), saved(np.savez_compressed, np.zeros(999))):
        with pytest.raises(LimitError, match="1,000"):
            read(packed)


def test_values_in_memory():
    assert validate_values([Fraction(1, 2), 2, True]).tolist() == [0.5, 2, 1]
    assert validate_values(k / 2 for k in range(2)).tolist() == [0, 0.5]
    for values, cause in [
        ([1, np.inf], "entry 2 is infinite"),
        ([1, None], "entry 2 is NaN|not an array"),
        (np.ma.array([1, 2], mask=[1, 0]), "entry 1 is NaN"),
        ([1e-20, 1e-20j], "entry 2 is complex"),
        ([], "empty"),
        (J, "not a list"),
        (["1", "2"], "not an array of numbers"),
        ([[1], [2, 3]], "not an array of numbers"),
    ]:
        with pytest.raises(InputError, match=cause):
            validate_values(values)


@pytest.mark.parametrize("form", [np.array, sparse.coo_matrix, sparse.lil_array])
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_matrices_in_memory(form, scale):
    def changed(by):
        return form(scale * (J + by * np.eye(3, k=2)))

    matrix = validate_matrix(changed(1e-14))
    assert isinstance(matrix, np.ndarray if form is np.array else sparse.csr_array)
    assert abs(matrix - matrix.T).max() == 0
    assert abs(matrix - scale * J).max() < 1e-14 * scale
    for by, cause in [(1e-7, "not symmetric: row 1, column 3"), (1j, "row 1, column 3 is complex")]:
        with pytest.raises(InputError, match=cause):
            validate_matrix(changed(by))
    with pytest.raises(InputError, match="not square"):
        validate_matrix(form(J[:2]))
