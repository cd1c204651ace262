"""NumPy's .npy and .npz and MATLAB's .mat. Nothing is ever unpickled."""

import io
import math
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import IO

import numpy as np

from freetap.errors import FreetapError, InputError, suggestion
from freetap.files import limits
from freetap.files.contents import Options
from freetap.files.sheet import Sheet, has_role, quoted
from freetap.files.validate import DenseOrSparse, Sparse, is_sparse, numeric_array

StoredShapes = dict[str, tuple[int, ...]]
_COMPRESSED = 15  # The tag miCOMPRESSED of the MAT-file format.


def read_binary(data: bytes, options: Options, notes: list[str]) -> "Sheet | Sparse | None":
    """The array in a binary file, or None if `data` is in none of these formats."""
    if data.startswith(b"\x93NUMPY"):
        name, reader = "NumPy .npy", _npy
    elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        name, reader = "NumPy .npz", _npz
    elif data[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI") or _is_mat4(data):
        name, reader = "MATLAB .mat", _mat
    else:
        return None
    notes.append(f"{name} file")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = reader(data, options, notes)
    except FreetapError:
        raise
    except Exception as error:  # These readers raise a dozen unrelated types on damaged input.
        raise InputError(
            f"The {name} file is damaged ({quoted(str(error))}).", "Copy or save it again."
        ) from None
    unused = ["decimal", "delimiter", "encoding", "header"]
    if is_sparse(found):
        limits.within("The dimension of the matrix", max(found.shape), limits.MAX_DIMENSION)
        unused.append("index_base")
    for option in unused:
        if vars(options)[option] is not None:
            notes.append(f"--{option.replace('_', '-')} has no effect")
    return found if is_sparse(found) else _sheet(found)


def _is_mat4(data: bytes) -> bool:
    """Whether `data` starts as version 4 does: five small integers, in either byte order."""
    if not re.match(rb"(?s).{20}[A-Za-z]", data):
        return False
    for order, machine in (("<", 0), (">", 1000)):
        code, _, _, is_complex, name_length = struct.unpack_from(order + "5I", data)
        if 0 <= code - machine <= 52 and is_complex < 2 and 2 <= name_length <= 64:
            return True
    return False


def _sheet(array: np.ndarray) -> Sheet:
    names = array.dtype.names or ()
    if names:
        array = np.column_stack([numeric_array(array[name]).ravel() for name in names])
    array = numeric_array(array)
    if array.ndim != 2:
        array = np.atleast_1d(array.squeeze())
    if array.ndim > 2 or not array.size:
        raise InputError(f"The array has shape {array.shape}.", "Save one list or one matrix.")
    return replace(Sheet.of(array), names=names)


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    formats = np.lib.format
    old = formats.read_magic(stream) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(
        stream
    )
    limits.within("The array's size in bytes", math.prod(shape) * dtype.itemsize, limits.MAX_BYTES)
    limits.within("The number of entries", math.prod(shape), limits.MAX_NUMBERS)
    return shape, dtype


def _npy(data: bytes, options: Options, notes: list[str]) -> DenseOrSparse:
    if options.variable is not None:
        raise InputError("A .npy file has no named variables.", "Leave out --variable.")
    if _header(io.BytesIO(data))[1].hasobject:
        raise InputError(
            "The array holds pickled Python objects, which are never loaded: they can run code.",
            "Save numpy.asarray(values, dtype=float), or use scipy.sparse.save_npz.",
        )
    return np.load(io.BytesIO(data), allow_pickle=False)


def _npz(data: bytes, options: Options, notes: list[str]) -> DenseOrSparse:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        headers = {name[:-4]: _header(archive.open(name)) for name in archive.namelist()}
    if {"format", "shape", "data"} <= set(headers):
        from scipy import sparse

        matrix = sparse.load_npz(io.BytesIO(data))
        return _checked(matrix)
    shapes = {name: shape for name, (shape, dtype) in headers.items() if dtype.kind in "biufcV"}
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        return _chosen(shapes, arrays.__getitem__, options, notes)


def _checked(array: DenseOrSparse) -> DenseOrSparse:
    # SciPy trusts stored indices, and one out of range would crash the process.
    if is_sparse(array) and array.format in ("csr", "csc", "bsr"):
        array.check_format(full_check=True)
    return array


def _mat(data: bytes, options: Options, notes: list[str]) -> DenseOrSparse:
    from scipy.io import loadmat
    from scipy.io.matlab import MatlabOpaque

    if data[124:128] in (b"\0\2IM", b"\2\0MI"):
        raise InputError(
            "This is a version 7.3 .mat file, which is HDF5.", "In MATLAB, save it with '-v7'."
        )
    _check_inflated_size(data)
    arrays: dict[str, DenseOrSparse] = {}
    variables = loadmat(io.BytesIO(data), spmatrix=False)
    for name, value in variables.items():
        if not name.startswith("__") and not isinstance(value, MatlabOpaque):
            arrays.update(_arrays_in(name, value, 0))
    if options.variable is None and MatlabOpaque in map(type, variables.values()):
        raise InputError(
            "The file holds a MATLAB object, such as a table or a graph, which cannot be read.",
            f"Save its numbers as a plain array, or choose with --variable: "
            f"{', '.join(map(quoted, list(arrays)[:20])) or 'there is no other'}.",
        )
    found = _chosen(
        {name: a.shape for name, a in arrays.items()}, arrays.__getitem__, options, notes
    )
    limits.within("The number of entries", found.size, limits.MAX_NUMBERS)
    return _checked(found)


def _arrays_in(name: str, value: DenseOrSparse, depth: int) -> Iterator[tuple[str, DenseOrSparse]]:
    """The arrays of numbers in a variable, named as in MATLAB: Problem.A, runs(2).J or C{1}."""
    from scipy.io.matlab import MatlabFunction, MatlabOpaque

    limits.within("The depth of structs and cells", depth, limits.MAX_NESTING)
    if value is None or isinstance(value, MatlabFunction | MatlabOpaque):
        return
    if value.dtype.kind in "biufc":
        yield name, value
    elif value.dtype.kind in "OV":
        for k, item in enumerate(value.ravel(order="F"), 1):
            if value.dtype.names is None:
                yield from _arrays_in(f"{name}{{{k}}}", item, depth + 1)
            for key in value.dtype.names or ():
                record = name if value.size == 1 else f"{name}({k})"
                yield from _arrays_in(f"{record}.{key}", item[key], depth + 1)


def _check_inflated_size(data: bytes) -> None:
    """Measure the compressed variables of a .mat file before SciPy unpacks them whole."""
    order = {b"IM": "<", b"MI": ">"}.get(data[126:128])
    position, total = 128, 0
    while order and position + 8 <= len(data):
        tag, length = struct.unpack_from(order + "II", data, position)
        start, position = position + 8, position + 8 + length
        if position > len(data):
            raise EOFError("it ends inside a variable")
        inflater = zlib.decompressobj()
        for k in range(start, position if tag == _COMPRESSED else start, 2**14):
            total += len(inflater.decompress(data[k : min(k + 2**14, position)]))
            limits.within("The unpacked size in bytes", total, limits.MAX_BYTES)


def _chosen(
    shapes: StoredShapes, load: Callable[[str], DenseOrSparse], options: Options, notes: list[str]
) -> DenseOrSparse:
    """The variable asked for, or else the only one that can be meant."""
    if not shapes:
        raise InputError(
            "The file holds no array of numbers. Pickled objects are not read.",
            "Save the numbers as a plain array.",
        )
    if options.variable is not None and options.variable not in shapes:
        known = [quoted(name)[1:-1] for name in shapes]
        raise InputError(
            f"There is no array of numbers called {options.variable!r}.",
            suggestion(str(options.variable), known),
        )
    arrays = [name for name, shape in shapes.items() if math.prod(shape) > 1] or list(shapes)
    lists = [name for name in arrays if math.prod(shapes[name]) == max(shapes[name], default=1)]
    density = [name for name in lists if has_role(name, "density") or name == options.variable]
    paired = len(lists) == 2 and shapes[lists[0]] == shapes[lists[1]]
    if options.kind == "density" and not density and "x" in lists:
        density = [name for name in lists if name != "x"]
    wanted = options.kind == "density" or not (options.kind or options.variable)
    if paired and wanted and len(density) == 1 and (options.kind or arrays == lists):
        x = next(name for name in lists if name not in density)
        notes.append(f"variables {quoted(x)} and {quoted(density[0])}")
        columns = [load(x).ravel(), load(density[0]).ravel()]
        return np.rec.fromarrays(columns, formats=None, names="x,density")
    if options.variable is not None:
        arrays = [options.variable]
    elif options.kind == "eigenvalues":
        arrays = lists or arrays
    elif options.kind is not None:
        arrays = [name for name in arrays if name not in lists] or arrays
    else:
        arrays = [name for name in arrays if not re.search(r"(?i)vec(tor)?s", name)] or arrays
    if len(arrays) > 1:
        shown = [f"{quoted(name)} ({' × '.join(map(str, shapes[name]))})" for name in arrays[:20]]
        raise InputError(
            f"The file holds several arrays: {', '.join(shown)}.",
            "Choose one with --variable NAME.",
        )
    among = f" of {len(shapes)}" if len(shapes) > 1 else ""
    notes.append(f"variable {quoted(arrays[0])}{among}")
    return load(arrays[0])
