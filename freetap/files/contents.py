"""What a file can hold, and the options that say how to read it."""

import codecs
import numbers
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from freetap.errors import InputError, suggestion
from freetap.files.validate import DenseOrSparse

KINDS = ("eigenvalues", "matrix", "edges", "density")
_SPELLED = {"comma": ",", "point": ".", "dot": ".", "semicolon": ";", "space": " ", "tab": "\t"}


@dataclass(frozen=True)
class RowLabels:
    """A column that names the rows of a table, and the `title` by which a message calls it."""

    title: str
    words: tuple[str, ...]
    is_text: bool = False

    @classmethod
    def of_numbers(cls, title: str, numbers: np.ndarray) -> "RowLabels":
        return cls(title, tuple(repr(number).removesuffix(".0") for number in numbers.tolist()))

    def are_distinct(self) -> bool:
        return len(set(self.words)) == len(self.words)

    def counts_rows(self) -> bool:
        """Whether the labels are 0, 1, 2, … or 1, 2, 3, …, which say nothing but the order."""
        return any(
            all(word == str(i) for i, word in enumerate(self.words, first)) for first in (0, 1)
        )


@dataclass(frozen=True, eq=False)
class EigenvalueList:
    """A list of numbers. `exact` is set only if the file says more than the doubles do.

    `name` is that of their column: "" if it has none, and None if they are not from a table.
    """

    values: np.ndarray
    how: str
    exact: tuple[Fraction, ...] | None = None
    name: str | None = None
    labels: tuple[RowLabels, ...] = ()


@dataclass(frozen=True, eq=False)
class MatrixEntries:
    """A dense float64 array or a `scipy.sparse.csr_array`, and the `names` of its columns."""

    values: DenseOrSparse
    how: str
    names: tuple[str, ...] = ()
    labels: tuple[RowLabels, ...] = ()


@dataclass(frozen=True, eq=False)
class DensityTable:
    """A density, not necessarily of mass 1, at strictly increasing points `x`."""

    x: np.ndarray
    density: np.ndarray
    how: str


Contents = EigenvalueList | MatrixEntries | DensityTable


@dataclass
class Options:
    """The caller's choices, checked, as in `read_spectrum`. None leaves a choice to the file."""

    kind: str | None = None
    column: int | str | None = None
    variable: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    index_base: int | None = None
    header: bool | None = None
    normalize: bool = False

    def without_effect(self, kind: str) -> list[str]:
        """The flags that were given, but mean nothing to this kind of file."""
        idle = {
            "--normalize": self.normalize and kind != "density",
            "--index-base": self.index_base is not None and kind != "edges",
            "--column": self.column is not None and kind == "matrix",
        }
        return [flag for flag in idle if idle[flag]]

    def __post_init__(self) -> None:
        if self.kind is not None and self.kind not in KINDS:
            raise InputError(
                f"{self.kind!r} is no kind of file.", suggestion(str(self.kind), KINDS)
            )
        if isinstance(self.column, bool) or not isinstance(
            self.column, numbers.Integral | str | None
        ):
            raise InputError(f"{self.column!r} is no column.", "Give --column a name or a number.")
        if self.index_base not in (None, 0, 1):
            raise InputError(
                f"Nodes cannot start at {self.index_base!r}.", "Give --index-base 0 or 1."
            )
        if self.header not in (None, True, False):
            raise InputError(f"header cannot be {self.header!r}.", "Give True, False or None.")
        self._check_marks()
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"{self.encoding!r} is not a text encoding.",
                    "Give --encoding a name such as utf-8, utf-16, cp1252 or shift_jis.",
                ) from None

    def _check_marks(self) -> None:
        if self.decimal is not None:
            self.decimal = _SPELLED.get(str(self.decimal), str(self.decimal))
            if self.decimal not in (".", ","):
                raise InputError(f"{self.decimal!r} is no decimal mark.", "Give --decimal . or ,")
        if self.delimiter is not None:
            mark = str(self.delimiter).replace("\\t", "\t")
            self.delimiter = mark = _SPELLED.get(mark, mark)
            if len(mark) != 1 or mark.isalnum() or mark in '.+-"\r\n':
                raise InputError(
                    f"{mark!r} cannot separate numbers.",
                    "Give --delimiter one character, or comma, semicolon, tab or space.",
                )
