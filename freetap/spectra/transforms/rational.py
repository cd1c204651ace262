"""R⁻¹ as a ratio of two polynomials: exactly for some laws, and as an approximant for the rest."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import acb, arb, ctx

from freetap._types import Complexes
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.polynomials import roots_of, stretched
from freetap.spectra.law import Law
from freetap.spectra.transforms.closed_form import rational_inverse
from freetap.spectra.transforms.cumulant_series import in_balls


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


def exact_fraction(law: Law) -> RationalInverse | None:
    """R⁻¹(w)/w in units of σ, if it is rational."""
    parts = rational_inverse(law)
    if parts is None:
        return None
    sigma = in_balls(law, 2, list, [1, 2])[1].sqrt()
    top, bottom = ([constant(c) / constant(part[0]) for c in part] for part in parts)
    return RationalInverse(stretched(top, sigma), stretched(bottom, sigma))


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
