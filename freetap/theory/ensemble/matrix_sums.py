"""The two power series in the response matrix (section 3), in any arithmetic.

`c` holds c₁, c₂, … with c₁ = 0. `rows` is the identity, or some of its rows to get only those.
`times` is the matrix product. Both series end because the response is strictly lower triangular.
"""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, Self, TypeVar

from freetap.numerics.generic import Number


class _Matrix(Protocol):
    """A matrix of FLINT's or of NumPy's. They write the matrix product differently."""

    def __add__(self, other: Self, /) -> Self: ...
    def __mul__(self, number: Any, /) -> Self: ...
    def transpose(self) -> Self: ...


AnyMatrix = TypeVar("AnyMatrix", bound=_Matrix)


def _needed(c: Sequence[Number]) -> Sequence[Number]:
    """c₃, c₄, … up to the last that is not zero."""
    last = max((n for n, value in enumerate(c) if not value == 0), default=0)  # noqa: SIM201
    return c[2 : last + 1]


def memory_sum(
    c: Sequence[Number],
    response: AnyMatrix,
    rows: AnyMatrix,
    times: Callable[[AnyMatrix, AnyMatrix], AnyMatrix],
) -> AnyMatrix:
    """Ĝ = Σ cₙ Gⁿ⁻¹. T times need c₁…c_T."""
    power = times(rows, response)
    total = power * c[1]
    for cumulant in _needed(c):
        power = times(power, response)
        total = total + power * cumulant
    return total


def noise_sum(
    c: Sequence[Number],
    response: AnyMatrix,
    correlation: AnyMatrix,
    rows: AnyMatrix,
    times: Callable[[AnyMatrix, AnyMatrix], AnyMatrix],
) -> AnyMatrix:
    """C_φ = Σ cₙ Yₙ₋₂, where Yₙ = Σₖ Gᵏ C (Gᵀ)ⁿ⁻ᵏ = Yₙ₋₁ Gᵀ + Gⁿ C. T times need c₁…c₂T."""
    transposed, power, term = response.transpose(), rows, times(rows, correlation)
    total = term * c[1]
    for n, cumulant in enumerate(_needed(c), 1):
        term = times(term, transposed)
        if 2 * n < len(c):
            power = times(power, response)
            term = term + times(power, correlation)
        total = total + term * cumulant
    return total
