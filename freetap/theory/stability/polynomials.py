"""Polynomials with ball coefficients, listed from the constant term on."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from flint import acb, acb_poly, arb, ctx
from numpy.typing import NDArray

from freetap.numerics.convert import log2_size
from freetap.numerics.precision import extra_bits, working_bits

Complexes = NDArray[np.complex128]
Ball = TypeVar("Ball", arb, acb)


@dataclass(frozen=True)
class RationalInverse:
    """a(w) = R⁻¹(w)/w = top(w)/bottom(w) in units of σ, so that both start with 1."""

    top: list[arb]
    bottom: list[arb]

    @property
    def diagonal(self) -> bool:
        """Whether A(x, y) is a function of xy."""
        return len(self.top) == 1 and len(self.bottom) <= 3

    @cached_property
    def poles(self) -> list[complex]:
        """The roots of `bottom`, nearest first."""
        return _double_roots(self.bottom)

    def precise_poles(self) -> list[acb]:
        """The same at the working precision, even where a pole is double."""
        with extra_bits(ctx.prec):
            return roots_of(self.bottom)

    @cached_property
    def _zeros(self) -> list[complex]:
        return _double_roots(self.top)

    def reciprocal(self, w: Complexes) -> Complexes:
        """1/a(w) in doubles, from the factors: the sums of powers cancel near a cut."""
        return _product(self.poles, w) / _product(self._zeros, w)


def _double_roots(coefficients: list[arb]) -> list[complex]:
    with working_bits(192):
        return [complex(root) for root in roots_of(coefficients, 48)]


def _product(roots: list[complex], w: Complexes) -> Complexes:
    """Π(1 − w/root), in real factors, so that a tiny imaginary part of w keeps its digits."""
    inverses = 1 / np.array(roots, dtype=complex)
    real = np.abs(inverses.imag) <= 1e-9 * np.abs(inverses)
    pairs, w = inverses[~real & (inverses.imag > 0)], w[..., None]
    quadratics = 1 + w * (w * np.abs(pairs) ** 2 - 2 * pairs.real)
    return np.prod(1 - w * inverses[real].real, axis=-1) * np.prod(quadratics, axis=-1)


def stretched(coefficients: list[Ball], unit: arb) -> list[Ball]:
    """The coefficients of p(unit·y)."""
    return [(c * unit**k).mid() for k, c in enumerate(coefficients)]


def roots_of(coefficients: list[Ball], bits: int | None = None) -> list[acb]:
    """The finite roots, nearest to 0 first. The constant term must not vanish.

    FLINT's isolation gives up on the nearly double roots that approximants have, so the roots are
    placed in doubles, on the scale of the smallest, and polished together by Aberth's method,
    until a step is below 2^−bits. By default that leaves the working precision.
    """
    first, *rest = (log2_size(abs(c.mid())) for c in coefficients)
    sizes = [(size - first) / k for k, size in enumerate(rest, 1)]
    if max(sizes, default=-np.inf) == -np.inf:
        return []
    unit = arb((1, -round(max(sizes))))
    scaled = [c / coefficients[0] for c in stretched(coefficients, unit)]
    inverses = np.roots([complex(c) for c in scaled])
    # The nudge lets two real guesses become a complex pair.
    guesses = np.array([(1 + 1e-9j) / y for y in inverses if abs(y) > 1e-30])
    polynomial = acb_poly([c.mid() for c in scaled])
    derivative, roots = polynomial.derivative(), [acb(y) for y in guesses.tolist()]
    moving, tolerance = list(range(len(roots))), arb((1, -(bits or ctx.prec // 2 + 8)))
    for _ in range(ctx.prec):
        for i in moving.copy():
            gaps = guesses[i] - guesses
            repulsion = complex((1 / gaps[gaps != 0]).sum())
            newton = (polynomial(roots[i]).mid() / derivative(roots[i]).mid()).mid()
            step = (newton / (1 - newton * repulsion)).mid()
            if step.is_finite():
                roots[i] = (roots[i] - step).mid()
                guesses[i] = complex(roots[i])
            if not abs(step) > abs(roots[i]) * tolerance:
                moving.remove(i)
        if not moving:
            break
    return sorted((root * unit for root in roots), key=lambda root: abs(root).mid())
