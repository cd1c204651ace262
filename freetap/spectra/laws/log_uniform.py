"""The limit of eigenvalues in geometric progression."""

import math

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from freetap._types import Complexes, Floats
from freetap.formulas.vocabulary import X, Z
from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import accurately, as_float, constants
from freetap.numerics.precision import extra_bits, working_bits
from freetap.spectra.law import Measure, Shape
from freetap.spectra.transforms.cauchy import FormValue, double_panels

_POINTS_IN_A_SHAPE = 20_001
_BITS_AT_ONCE = 384


class LogUniform(Measure):
    """The density 1/(Lλ) on [a, b], where 0 < a < b and L = log(b/a)."""

    def __init__(self, low: sp.Expr, high: sp.Expr, log_ratio: sp.Expr) -> None:
        self._values = low, high, log_ratio
        self.density, self.low, self.high = 1 / (log_ratio * X), low, high

    def _balls(self) -> list[arb]:
        """a, b and L, to the working precision or more."""
        return self._constants(_BITS_AT_ONCE * math.ceil(ctx.prec / _BITS_AT_ONCE))

    @remembered
    def _constants(self, bits: int) -> list[arb]:
        with working_bits(bits):
            return constants(self._values)

    def exact_moments(self, n: int) -> list[sp.Expr]:
        a, b, log_ratio = self._values
        return [sp.S.One, *((b**k - a**k) / (k * log_ratio) for k in range(1, n + 1))]

    def moments(self, n: int, bits: int) -> list[arb]:
        a, _, log_ratio = self._balls()
        higher = [a**k * (k * log_ratio).expm1() / (k * log_ratio) for k in range(1, n + 1)]
        return [arb(1), *higher]

    def cauchy_form(self) -> sp.Expr:
        a, b, log_ratio = self._values
        return (1 + sp.log((Z - a) / (Z - b)) / log_ratio) / Z

    def edge(self, side: int) -> arb:
        a, b, _ = self._balls()
        return +(b if side > 0 else a)

    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        a, b, log_ratio = self._balls()
        # G = log(1 + u)/(Lz) has no pole at z = 0, but G′ cancels there.
        if log2_size(z) < log2_size(a) - ctx.prec:
            return (1 / b - 1 / a) / log_ratio, (1 / (b * b) - 1 / (a * a)) / (2 * log_ratio)
        with extra_bits(32 + log2_size(a) - min(log2_size(z), log2_size(a))):
            value = accurately(self._value, z)
            return value, (accurately(self._rational_part, z) - value) / z

    def _value(self, z: arb) -> arb:
        a, b, log_ratio = self._balls()
        return (z * (b - a) / (a * (z - b))).log1p() / (log_ratio * z)

    def _rational_part(self, z: arb) -> arb:
        """zG′ + G."""
        a, b, log_ratio = self._balls()
        return (a - b) / (log_ratio * (z - a) * (z - b))

    def complex_cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        return FormValue(self.cauchy_form()).above(z, self.edge(-1))

    def double_cauchy(self, z: Complexes) -> tuple[Complexes, Complexes]:
        return double_panels(self)(z)

    def diverges_at_edge(self, side: int) -> bool:
        return True

    def log_potential(self, z: arb, bits: int) -> arb:
        return accurately(self._potential, z, floor=arb((1, -ctx.prec)))

    def _potential(self, z: arb) -> arb:
        """∫ log|z − λ| dμ(λ), by the dilogarithm expanded on the side on which z lies."""
        a, b, log_ratio = self._balls()
        if z > a:
            return z.log() + ((a / z).polylog(2) - (b / z).polylog(2)) / log_ratio
        return (a * b).log() / 2 + ((z / b).polylog(2) - (z / a).polylog(2)) / log_ratio

    def shape(self) -> Shape:
        a, _, log_ratio = map(as_float, self._values)
        below = np.linspace(0, 1, _POINTS_IN_A_SHAPE)
        return Shape(pieces=[(a * np.exp(log_ratio * below), below)])

    def pdf(self, x: Floats) -> Floats:
        a, b, log_ratio = map(as_float, self._values)
        return np.where((a < x) & (x < b), 1 / (log_ratio * np.maximum(x, a)), 0.0)
