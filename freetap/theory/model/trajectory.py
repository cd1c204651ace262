"""What predictions and simulations have in common: order parameters over time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from freetap._types import Floats
from freetap.errors import InputError, suggestion
from freetap.theory.model.physics import AnyModel

Vector = TypeVar("Vector", covariant=True)
Matrix = TypeVar("Matrix", covariant=True)
BandRow = tuple[int, tuple[Any, ...]]  # the first column, and the entries from there on

_NARROW = 8  # doubles in tuples take less room than an array if they are 1/8 of it or less


class BandedMatrix(Sequence[Any]):
    """A square matrix that keeps only its band, and reads as a tuple of full rows.

    >>> matrix = BandedMatrix([(0, (1, 2)), (0, (2, 3, 4)), (1, (4, 5))])
    >>> matrix[2], matrix == ((1, 2, None), (2, 3, 4), (None, 4, 5))
    ((None, 4, 5), True)
    """

    def __init__(self, rows: Iterable[BandRow], missing: float | None = None) -> None:
        self.rows, self._missing = tuple(rows), (missing,)
        self._latest: tuple[int | None, tuple[Any, ...]] = None, ()

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int | slice) -> tuple[Any, ...]:
        if isinstance(index, slice):
            return tuple(self[t] for t in range(len(self))[index])
        t, row = self._latest  # a loop over matrix[t][s] builds each row once
        if t != index:
            first, entries = self.rows[index]
            after = len(self) - first - len(entries)
            row = self._missing * first + entries + self._missing * after
            self._latest = index, row
        return row

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return (self[t] for t in range(len(self)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, tuple | BandedMatrix):
            return NotImplemented
        return len(self) == len(other) and all(a == b for a, b in zip(self, other, strict=True))

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        return repr(tuple(self))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        array = np.full((len(self), len(self)), self._missing[0], dtype=dtype)
        for row, (first, entries) in zip(array, self.rows, strict=True):
            row[first : first + len(entries)] = entries
        return array


def matrix_of(rows: Sequence[BandRow]) -> Sequence[tuple[Any, ...]]:
    """The square matrix with these rows: plain tuples, unless entries are missing."""
    if all(len(entries) == len(rows) for _, entries in rows):
        return tuple(entries for _, entries in rows)
    return BandedMatrix(rows)


def is_narrow(band: int | None, times: int) -> bool:
    """Whether a `BandedMatrix` of doubles is much smaller than their array."""
    return band is not None and _NARROW * (2 * band + 1) <= times


def symmetric_rows(lower: Sequence[tuple[Any, ...]]) -> list[BandRow]:
    """The rows of a symmetric matrix, from their parts that end at the diagonal."""
    n, reach = len(lower), len(lower[-1])
    above = (tuple(lower[s][t - s - 1] for s in range(t + 1, min(n, t + reach))) for t in range(n))
    return [(t + 1 - len(row), row + next(above)) for t, row in enumerate(lower)]


def by_lag(matrix: Any, lags: int) -> Floats:
    """The entries (t, t − lag) as doubles, by t and the lag up to `lags`, with NaN for none."""
    values = np.full((len(matrix), lags + 1), math.nan)
    rows = matrix.rows if isinstance(matrix, BandedMatrix) else ((0, row) for row in matrix)
    for t, (first, entries) in enumerate(rows):
        part = entries[max(0, t - lags - first) : max(0, t + 1 - first)][::-1]
        values[t, : len(part)] = part
    return values


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Trajectory(Generic[Vector, Matrix]):
    """An iteration's order parameters over T = `steps` steps (section 4.6).

    `q[t]`, `correlation[t][s]`, `susceptibility[t]` and, for a linear model, `mse[t]` run over
    t = 0…T. The field is ψ(t) = gain(t)·s + noise, where s is the external field or the signal.
    `field_gain[t]` and the noise's `field_covariance[t][s]` run over t = 0…T−1. `step_size[t−1]` is
    Δ(t) = q(t) + q(t−1) − 2C(t, t−1) for t = 1…T. With a `band`, entries with |t − s| > band are
    missing. A `partial` result was interrupted, and holds what had been finished.
    """

    model: AnyModel
    algorithm: str
    steps: int
    band: int | None = None
    partial: bool = False
    notes: tuple[str, ...] = ()
    q: Vector
    correlation: Matrix
    field_gain: Vector
    field_covariance: Matrix
    step_size: Vector
    susceptibility: Vector | None = None
    mse: Vector | None = None
    magnetization: Vector | None = None

    def to_numpy(self, quantity: str) -> Floats:
        """A quantity as an array of doubles.

        Parameters
        ----------
        quantity : str
            The name of an attribute, such as "q" or "correlation".

        Returns
        -------
        ndarray
            Its values, with NaN where entries are missing.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.predict(ft.Model(ft.sk(), beta=1, field=1), 2).to_numpy("q").round(3)
        array([0.   , 0.58 , 0.533])
        """
        known = {
            name: value
            for name, value in vars(self).items()
            if isinstance(value, tuple | np.ndarray | BandedMatrix)
            and name != "notes"
            and name[0] != "_"
        }
        if quantity not in known:
            raise InputError(f"Unknown quantity {quantity!r}.", suggestion(quantity, known))
        return np.array(known[quantity], dtype=float)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.model}, {self.algorithm}, steps={self.steps})"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SampledTrajectory(Trajectory[Floats, Floats]):
    """A trajectory from random samples: NumPy arrays, each with standard errors of its shape."""

    q_error: Floats
    correlation_error: Floats
    field_gain_error: Floats
    field_covariance_error: Floats
    step_size_error: Floats
    susceptibility_error: Floats | None = None
    mse_error: Floats | None = None
    magnetization_error: Floats | None = None

    if not TYPE_CHECKING:  # which would let any misspelt attribute pass

        def __getattribute__(self, name: str) -> object:
            """The attribute. A matrix kept as its band becomes an array when first read."""
            value = super().__getattribute__(name)
            if isinstance(value, BandedMatrix):
                value = vars(self)[name] = np.array(value, dtype=float)
            return value


AnyTrajectory = Trajectory[object, object]
