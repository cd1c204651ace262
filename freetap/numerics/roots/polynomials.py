"""Complex roots of polynomials. Coefficients are listed from the constant term on."""

from typing import TypeVar, cast

import numpy as np
from flint import acb, acb_poly, arb, ctx, fmpq_poly

from freetap.numerics.convert import log2_size

Ball = TypeVar("Ball", arb, acb)


def complex_roots(polynomial: fmpq_poly) -> list[tuple[acb, int]]:
    """The roots and their multiplicities, which FLINT's stubs leave out."""
    return cast("list[tuple[acb, int]]", polynomial.complex_roots())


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
