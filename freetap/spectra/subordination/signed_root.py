"""The law of ±√A, with both signs equally likely."""

import numpy as np
import sympy as sp
from flint import acb, arb

from freetap._types import Complexes
from freetap.spectra.law import Measure, Shape
from freetap.spectra.transforms.cauchy import anywhere, double_anywhere


class SignedRoot(Measure):
    """It can stand for √A in √A·B·√A. Its moments, and its G = z·G_A(z²), follow from A's."""

    def __init__(self, law: Measure) -> None:
        self._law = law
        self.inherit(law)

    def exact_moments(self, n: int) -> list[sp.Expr] | None:
        even = self._law.exact_moments(n // 2)
        return even and [sp.S.Zero if k % 2 else even[k // 2] for k in range(n + 1)]

    def moments(self, n: int, bits: int) -> list[arb]:
        even = self._law.moments(n // 2, bits)
        return [arb(0) if k % 2 else even[k // 2] for k in range(n + 1)]

    def edge(self, side: int) -> arb:
        return side * self._law.edge(1).sqrt()

    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        value, slope = self._law.cauchy((z * z).mid(), bits)
        return z * value, value + 2 * z * z * slope

    def complex_cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        value, slope = anywhere(self._law, (z * z).mid(), bits)
        if z.imag.is_zero() and z.real < 0:
            value, slope = value.conjugate(), slope.conjugate()
        return z * value, value + 2 * z * z * slope

    def double_cauchy(self, z: Complexes) -> tuple[Complexes, Complexes]:
        square = np.where(z.imag == 0, z * z + 1e-300j * np.sign(z.real), z * z)
        value, slope = double_anywhere(self._law, square)
        return z * value, value + 2 * square * slope

    def shape(self) -> Shape:
        raise NotImplementedError("only its transforms enter the equations")
