"""The user's own ensemble: a function of (size, rng) that returns J̃ as a matrix or an operator."""

import inspect
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from freetap._types import Floats
from freetap.errors import InputError
from freetap.numerics.evaluate import as_float
from freetap.numerics.lanczos import require_symmetric
from freetap.numerics.operators import as_operator, is_operator
from freetap.simulation.couplings.dense import DENSE_MATRICES
from freetap.simulation.couplings.krylov import MAX_DIAGONALISED, MAX_STEPS
from freetap.simulation.couplings.matrices import ByProducts, Composite, ScaledAndShifted
from freetap.theory.model.physics import AnyModel, physics_of

MatrixSampler = Callable[[int, np.random.Generator], object]

_USAGE = "Give a function of (size, rng) that returns a real symmetric matrix or a LinearOperator."
_ALWAYS_FITS = 4096  # rows of a dense matrix
_TRIAL_SIZE = 256
_TRACE_PROBES = 16


class _Array(ByProducts):
    """A dense matrix, which at any size is diagonalised sooner than Lanczos converges on it."""

    has_eigenbasis = True

    def __init__(self, entries: Floats) -> None:
        super().__init__(len(entries))
        self._entries = entries

    def multiply(self, vector: Floats) -> Floats:
        return vector @ self._entries


class CustomEnsemble:
    """Draws J from the user's J̃, which is scaled and centred as the model's spectrum is."""

    caveat: str | None = None

    def __init__(self, sampler: MatrixSampler, model: AnyModel, size: int) -> None:
        self._sampler, self._physics, self._size = sampler, physics_of(model), size
        removed = ", less their mean eigenvalue" if self._physics.is_centred else ""
        self.notes = (f"The matrices are those of your function{removed}.",)

    @cached_property
    def doubles(self) -> int:
        """The numbers that one sample holds. A small trial tells whether a large one is dense."""
        size = self._size
        if size <= _ALWAYS_FITS or self._is_dense():
            return DENSE_MATRICES * size**2
        return MAX_STEPS * size

    def _is_dense(self) -> bool:
        try:
            trial = self._sampler(_TRIAL_SIZE, np.random.default_rng(0))
        except Exception:  # it may serve only the size asked for, where any fault is then raised
            return False
        return isinstance(trial, np.ndarray | list)

    def draw(self, rng: np.random.Generator) -> ByProducts:
        """One J."""
        matrix, mean = _checked(self._sampler(self._size, rng.spawn(1)[0]), self._size)
        if not self._physics.is_centred:
            mean = 0.0
        elif mean is None:
            signs = (rng.choice([-1.0, 1.0], self._size) for _ in range(_TRACE_PROBES))
            mean = float(np.mean([z @ matrix.multiply(z) for z in signs])) / self._size
        scale = as_float(self._physics.scale)
        return ScaledAndShifted(matrix, scale, -scale * mean)


def require_sampler(sampler: Callable[..., object]) -> None:
    """Refuse a function that cannot be called with a size and a generator."""
    try:
        signature = inspect.signature(sampler)
    except ValueError:  # compiled code may not tell
        return
    try:
        if is_operator(sampler):
            raise TypeError
        signature.bind(None, None)
    except TypeError:
        raise InputError("couplings cannot be called with (size, rng).", _USAGE) from None


def _checked(given: Any, size: int) -> tuple[ByProducts, float | None]:
    """The matrix, and its mean eigenvalue if its diagonal can be read."""
    from scipy import sparse

    matrix: ByProducts
    if is_operator(given):
        operator = as_operator(given)
        _require_shape(operator.shape, size)
        matrix = Composite(size, lambda rows: np.apply_along_axis(operator.matvec, -1, rows))
        small = size <= MAX_DIAGONALISED
        mean = float(np.trace(matrix.multiply(np.eye(size)))) / size if small else None
    else:
        is_sparse = sparse.issparse(given)
        entries = sparse.csr_array(given) if is_sparse else _as_array(given)
        if entries.dtype.kind not in "biuf":
            what = "complex numbers" if entries.dtype.kind == "c" else f"a {type(given).__name__}"
            raise InputError(f"The function of the couplings returned {what}.", _USAGE)
        _require_shape(entries.shape, size)
        entries = entries.astype(float, copy=False)
        if not np.isfinite(entries.data if is_sparse else entries).all():
            raise InputError("The function of the couplings returned NaN or infinity.", _USAGE)
        matrix = (
            Composite(size, lambda rows: (entries @ rows.T).T) if is_sparse else _Array(entries)
        )
        mean = float(entries.diagonal().mean())
    require_symmetric(matrix.operator())
    return matrix, mean


def _as_array(given: object) -> Floats:
    try:
        return np.asarray(given)
    except ValueError:  # rows of unequal lengths
        return np.array(None)


def _require_shape(shape: tuple[int, ...], size: int) -> None:
    if shape != (size, size):
        raise InputError(
            f"The function of the couplings returned the shape {shape}, at a size of {size:,}.",
            "Return a size × size matrix. In a linear model that is AᵀA, and not A.",
        )
