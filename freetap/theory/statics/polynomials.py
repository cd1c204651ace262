"""Polynomials with ball coefficients, listed from the constant term on."""

from dataclasses import dataclass

import numpy as np
from flint import acb, acb_poly, arb, ctx

from freetap.numerics.convert import log2_size
from freetap.spectra.law import Floats


@dataclass(frozen=True)
class Fraction:
    """a(w) = R⁻¹(w)/w = top(w)/bottom(w) in units of σ, so that both start with 1."""

    top: list[arb]
    bottom: list[arb]

    @property
    def diagonal(self) -> bool:
        """Whether A(x, y) is a function of xy."""
        return len(self.top) == 1 and len(self.bottom) <= 3


def stretched(coefficients: list[arb], unit: arb) -> list[arb]:
    """The coefficients of p(unit·y)."""
    return [(c * unit**k).mid() for k, c in enumerate(coefficients)]


def in_doubles(coefficients: list[arb], unit: arb) -> Floats:
    """The coefficients of p(unit·y), as doubles."""
    return np.array([float(c) for c in stretched(coefficients, unit)])


def roots_of(coefficients: list[arb] | list[acb]) -> list[acb]:
    """The finite roots, nearest to 0 first. The constant term must not vanish.

    FLINT's isolation gives up on the nearly double roots that approximants have, so the roots are
    placed in doubles, on the scale of the smallest, and polished together by Aberth's method.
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
    moving = list(range(len(roots)))
    for _ in range(ctx.prec):
        for i in moving.copy():
            gaps = guesses[i] - guesses
            repulsion = complex((1 / gaps[gaps != 0]).sum())
            newton = (polynomial(roots[i]).mid() / derivative(roots[i]).mid()).mid()
            step = (newton / (1 - newton * repulsion)).mid()
            if step.is_finite():
                roots[i] = (roots[i] - step).mid()
                guesses[i] = complex(roots[i])
            if not abs(step) > abs(roots[i]) * arb((1, -ctx.prec // 2)):
                moving.remove(i)
        if not moving:
            break
    return sorted((root * unit for root in roots), key=lambda root: abs(root).mid())
