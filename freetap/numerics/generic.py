"""The type of numbers in code that serves FLINT's rationals, balls and symbolic quotients alike."""

from collections.abc import Sequence
from typing import Protocol, Self, TypeVar


class FieldElement(Protocol):
    """Anything with the four operations, among its own kind and with integers."""

    def __add__(self, other: Self | int, /) -> Self: ...
    def __sub__(self, other: Self | int, /) -> Self: ...
    def __mul__(self, other: Self | int, /) -> Self: ...
    def __truediv__(self, other: Self | int, /) -> Self: ...
    def __rtruediv__(self, other: int, /) -> Self: ...
    def __pow__(self, exponent: int, /) -> Self: ...
    def __neg__(self) -> Self: ...


Number = TypeVar("Number", bound=FieldElement)


class Calculation(Protocol):
    """A calculation on a list of numbers that can be done in any field."""

    def __call__(self, values: list[Number], /) -> Sequence[Number]: ...


def dot(first: Sequence[Number], second: Sequence[Number]) -> Number:
    """Σ first[k]·second[k], for lists of one length that are not empty."""
    return total([a * b for a, b in zip(first, second, strict=True)])


def total(terms: Sequence[Number]) -> Number:
    """The sum of a list that is not empty, in the field of its terms."""
    result = terms[0]
    for term in terms[1:]:
        result = result + term
    return result
