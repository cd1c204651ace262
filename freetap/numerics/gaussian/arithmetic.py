"""Doubles and balls behind one interface, so that each method of averaging is written once.

NumPy applies its operators, `exp`, `log` and `tanh` to arrays of balls as it does to doubles.
"""

import cmath
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, Generic, TypeVar, cast

import numpy as np
from flint import acb, arb, ctx, fmpz_poly
from numpy.typing import NDArray

from freetap.errors import whole_number
from freetap.numerics.gaussian.normal import nats
from freetap.numerics.precision import working_bits
from freetap.numerics.quadrature import gauss_legendre

Real = TypeVar("Real", float, arb)
# An array of doubles, or one of dtype `object` that holds balls.
Array = NDArray[Any]


class Arithmetic(ABC, Generic[Real]):
    """A kind of number, and the accuracy e^−depth for which grids are chosen."""

    depth: float
    bits: int
    # exp(floor) underflows.
    floor: float

    @abstractmethod
    def number(self, value: float | arb) -> Real:
        """The value in this arithmetic, with no radius."""

    @abstractmethod
    def array(self, values: Iterable[float | arb]) -> Array:
        """The values as a row."""

    @abstractmethod
    def sqrt(self, value: Real) -> Real:
        """The root of a positive number."""

    @abstractmethod
    def log(self, value: Real) -> Real:
        """The logarithm of a positive number."""

    @abstractmethod
    def complex_sqrt(self, real: Real, imaginary: Real) -> tuple[Real, Real]:
        """The two parts of the principal root."""

    @abstractmethod
    def normal_cdf(self, values: Array) -> Array:
        """Φ, with relative accuracy."""

    @abstractmethod
    def legendre(self, order: int) -> tuple[Array, Array]:
        """The nodes and weights of the Gauss–Legendre rule on [−1, 1]."""

    @abstractmethod
    def hermite(self, order: int) -> tuple[Array, Array]:
        """The nodes and weights of the Gauss rule for the standard normal law."""

    @abstractmethod
    def spacing(self, value: Real) -> Real:
        """A few units in the last place of a number."""

    @property
    @abstractmethod
    def root_two_pi(self) -> Real:
        """√(2π)."""

    def kept_if(self, condition: bool, value: Real) -> Real:
        """The value if the condition holds, and otherwise 0."""
        return value if condition else self.number(0.0)

    def least(self, value: Real) -> Real:
        """The number itself, unless it stands for a row."""
        return value

    def density(self, z: Array) -> Array:
        """The standard normal density."""
        return np.exp(z * z * self.number(-0.5)) / self.root_two_pi


class Doubles(Arithmetic[float]):
    """Double precision. Each `refinement` has its own, finer grids."""

    floor = -760.0
    root_two_pi = math.sqrt(2 * math.pi)

    def __init__(self, refinement: int = 0) -> None:
        self.depth = 36.0 + 5 * whole_number("refinement", refinement, 0, 10)
        # Balls take over at this precision where doubles cannot resolve a field.
        self.bits = math.ceil(self.depth / math.log(2)) + 4

    def number(self, value: float | arb) -> float:
        return float(value)

    def array(self, values: Iterable[float | arb]) -> Array:
        return np.asarray(values, dtype=float)

    def sqrt(self, value: float) -> float:
        return math.sqrt(value)

    def log(self, value: float) -> float:
        return math.log(value)

    def complex_sqrt(self, real: float, imaginary: float) -> tuple[float, float]:
        root = cmath.sqrt(complex(real, imaginary))
        return root.real, root.imag

    def normal_cdf(self, values: Array) -> Array:
        from scipy.special import ndtr

        return np.asarray(ndtr(values))

    def legendre(self, order: int) -> tuple[Array, Array]:
        return _legendre(order, 80, float)

    def hermite(self, order: int) -> tuple[Array, Array]:
        return _hermite(order, 80, float)

    def spacing(self, value: float) -> float:
        return 2 * math.ulp(value)


class Entrywise(Doubles):
    """Doubles in which a "number" may be a whole row, for formulas whose parameters vary with ψ."""

    def number(self, value: float | arb) -> float:
        return cast(float, value)

    def array(self, values: Iterable[float | arb]) -> Array:
        return np.array(np.broadcast_arrays(*cast(Iterable[float], values)))

    def log(self, value: float) -> float:
        return cast(float, np.log(value))

    def kept_if(self, condition: bool, value: float) -> float:
        return cast(float, np.where(condition, value, 0.0))

    def least(self, value: float) -> float:
        return float(np.min(value))


class Balls(Arithmetic[arb]):
    """Balls at the working precision, which must exceed `bits` by some guard bits."""

    floor = -math.inf

    def __init__(self, bits: int) -> None:
        self.bits, self.depth = bits, nats(bits)

    def number(self, value: float | arb) -> arb:
        return arb(value).mid()

    def array(self, values: Iterable[float | arb]) -> Array:
        return np.array([arb(value).mid() for value in values], dtype=object)

    def sqrt(self, value: arb) -> arb:
        return value.mid().sqrt()

    def log(self, value: arb) -> arb:
        return value.mid().log()

    def complex_sqrt(self, real: arb, imaginary: arb) -> tuple[arb, arb]:
        root = acb(real.mid(), imaginary.mid()).sqrt()
        return root.real, root.imag

    def normal_cdf(self, values: Array) -> Array:
        scale = -arb(0.5).sqrt()
        return np.array([(value * scale).mid().erfc() / 2 for value in values], dtype=object)

    def legendre(self, order: int) -> tuple[Array, Array]:
        return _legendre(order, 64 * math.ceil(ctx.prec / 64), object)

    def hermite(self, order: int) -> tuple[Array, Array]:
        return _hermite(order, 64 * math.ceil(ctx.prec / 64), object)

    def spacing(self, value: arb) -> arb:
        return abs(value) * arb((1, 2 - ctx.prec))

    @property
    def root_two_pi(self) -> arb:
        return (2 * arb.pi()).sqrt()


@lru_cache(maxsize=64)
def _legendre(order: int, bits: int, kind: type) -> tuple[Array, Array]:
    with working_bits(bits):
        rule = [(node.mid(), weight.mid()) for node, weight in gauss_legendre(order, bits)]
    nodes, weights = np.array(rule[::-1], dtype=object).T.astype(kind)
    return nodes, weights


@lru_cache(maxsize=64)
def _hermite(order: int, bits: int, kind: type) -> tuple[Array, Array]:
    polynomials = [fmpz_poly(), fmpz_poly([1])]
    for n in range(order):
        polynomials.append(fmpz_poly([0, 1]) * polynomials[-1] - n * polynomials[-2])
    # The coefficients cancel at a root.
    with working_bits(bits + 2 * order):
        # FLINT's stubs leave out the multiplicities.
        found = cast(list[tuple[acb, int]], polynomials[-1].complex_roots())
        roots = [root.real.mid() for root, _ in found]
        scale = arb.fac_ui(order - 1) / order
        rule = [(z, (scale / polynomials[-2](z) ** 2).mid()) for z in roots]
    nodes, weights = np.array(rule, dtype=object).T.astype(kind)
    return nodes, weights
