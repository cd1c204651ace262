"""NumPy's .npy and .npz and MATLAB's .mat. Nothing is ever unpickled."""

import io
import math
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from freetap.errors import FreetapError, InputError, suggestion
from freetap.files import limits
from freetap.files.contents import Contents, Options
from freetap.files.market import sparse_contents
from freetap.files.readings.interpret import interpret
from freetap.files.sheet import Sheet, has_role, quoted
from freetap.files.validate import is_sparse, numeric_array, validate_matrix

Shapes = dict[str, tuple[int, ...]]
_COMPRESSED = 15  # The tag miCOMPRESSED of the MAT-file format.


def read_binary(data: bytes, options: Options, notes: list[str]) -> Contents | None:
    """The contents of a binary file, or None if `data` is in none of these formats."""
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
    if is_sparse(found):
        limits.within("The dimension of the matrix", max(found.shape), limits.MAX_DIMENSION)
        if math.prod(found.shape) != max(found.shape):
            return sparse_contents(validate_matrix(found), options)
        found = found.toarray()
    return interpret(_sheet(found), options, notes)


def _is_mat4(data: bytes) -> bool:
    """Version 4 has no signature, only five small integers and a name."""
    return bool(re.match(rb"(?s)[\0-\x34]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0[A-Za-z]", data))


def _sheet(array: np.ndarray) -> Sheet:
    names = array.dtype.names or ()
    if names:
        array = np.column_stack([numeric_array(array[name]).ravel() for name in names])
    array = numeric_array(array)
    if array.ndim != 2 or (min(array.shape) == 1 and not names):
        array = np.atleast_1d(array.squeeze())
    if array.ndim > 2 or not array.size:
        raise InputError(f"The array has shape {array.shape}.", "Save one list or one matrix.")
    return replace(Sheet.of(array), names=names)


def _header(stream: Any) -> tuple[tuple[int, ...], np.dtype]:
    formats = np.lib.format
    old = formats.read_magic(stream) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(
        stream
    )
    limits.within("The array's size in bytes", math.prod(shape) * dtype.itemsize, limits.MAX_BYTES)
    limits.within("The number of entries", math.prod(shape), limits.MAX_NUMBERS)
    return shape, dtype


def _npy(data: bytes, options: Options, notes: list[str]) -> Any:
    if options.variable is not None:
        raise InputError("A .npy file has no named variables.", "Leave out --variable.")
    if _header(io.BytesIO(data))[1].hasobject:
        raise InputError(
            "The array holds pickled Python objects, which are never loaded: they can run code.",
            "Save numpy.asarray(values, dtype=float), or use scipy.sparse.save_npz.",
        )
    return np.load(io.BytesIO(data), allow_pickle=False)


def _npz(data: bytes, options: Options, notes: list[str]) -> Any:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        headers = {name[:-4]: _header(archive.open(name)) for name in archive.namelist()}
    if {"format", "shape", "data"} <= set(headers):
        from scipy import sparse

        matrix = sparse.load_npz(io.BytesIO(data))
        return _checked(matrix)
    shapes = {name: shape for name, (shape, dtype) in headers.items() if dtype.kind in "biufcV"}
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        return _chosen(shapes, arrays.__getitem__, options, notes)


def _checked(array: Any) -> Any:
    # SciPy trusts stored indices, and one out of range would crash the process.
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)
    return array


def _mat(data: bytes, options: Options, notes: list[str]) -> Any:
    from scipy.io import loadmat, whosmat

    if data[124:128] in (b"\0\2IM", b"\2\0MI"):
        raise InputError(
            "This is a version 7.3 .mat file, which is HDF5.", "In MATLAB, save it with '-v7'."
        )
    _check_inflated_size(data)
    listed = {name: (shape, kind) for name, shape, kind in whosmat(io.BytesIO(data))}
    numeric = r"double|single|logical|sparse|u?int\d+"
    shapes = {name: shape for name, (shape, kind) in listed.items() if re.fullmatch(numeric, kind)}

    # The SuiteSparse collection keeps each matrix in a struct, as Problem.A.
    fields = {}
    for name in [name for name, entry in listed.items() if entry == ((1, 1), "struct")]:
        record = loadmat(io.BytesIO(data), variable_names=[name], spmatrix=False)[name][0, 0]
        for key in getattr(getattr(record, "dtype", None), "names", None) or ():
            if record[key].dtype.kind in "biufc":
                fields[f"{name}.{key}"] = record[key]
    shapes |= {name: array.shape for name, array in fields.items()}

    def load(name: str) -> Any:
        if name in fields:
            return _checked(fields[name])
        limits.within("The dimension of the array", max(shapes[name]), limits.MAX_DIMENSION)
        if listed[name][1] not in ("sparse", "logical"):
            limits.within("The number of entries", math.prod(shapes[name]), limits.MAX_NUMBERS)
        return _checked(loadmat(io.BytesIO(data), variable_names=[name], spmatrix=False)[name])

    return _chosen(shapes, load, options, notes)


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


def _chosen(shapes: Shapes, load: Callable[[str], Any], options: Options, notes: list[str]) -> Any:
    """The variable asked for, or else the only one that can be meant."""
    if not shapes:
        raise InputError(
            "The file holds no array of numbers. Pickled objects and cell arrays are not read.",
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
    if paired and wanted and len(density) == 1:
        x = next(name for name in lists if name not in density)
        notes.append(f"variables {quoted(x)} and {quoted(density[0])}")
        columns: Any = [load(x).ravel(), load(density[0]).ravel()]
        return np.rec.fromarrays(
            columns, dtype=[("x", columns[0].dtype), ("density", columns[1].dtype)]
        )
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
    notes.append(f"variable {quoted(arrays[0])}" + f" of {len(shapes)}" * (len(shapes) > 1))
    return load(arrays[0])
