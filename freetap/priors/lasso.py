"""The lasso: the x that maximises ψx − Λx²/2 − λ|x|, in place of a mean."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import sympy as sp
from flint import arb, ctx

from freetap._types import Floats
from freetap.errors import InputError
from freetap.formulas.parser import to_text
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.gaussian.arithmetic import Arithmetic, Array, Doubles, Real
from freetap.numerics.gaussian.normal import rounded, size_bits
from freetap.numerics.gaussian.quadratic import Quadratic
from freetap.numerics.gaussian.rules import Pole, Tail
from freetap.numerics.precision import extra_bits, working_bits
from freetap.priors.arguments import LAMBDA, PSI, checked_argument, sign, with_values
from freetap.priors.general.averages import Component, PriorAverages
from freetap.priors.general.estimator import Estimator, SiteAverages
from freetap.priors.prior import Prior


class SoftThreshold(Estimator[Real]):
    """η = soft(ψ, λ)/Λ. Its ln Z is the maximum itself, the Moreau envelope Λη²/2."""

    blur_cost = 15.0

    def __init__(self, threshold: Real, precision: Real, arithmetic: Arithmetic[Real]) -> None:
        self.arithmetic = arithmetic
        self.threshold: Real = threshold
        self.precision: Real = precision

    def moments(self, psi: Array) -> tuple[Array, Array]:
        low, high = self.arithmetic.array([-self.threshold, self.threshold])
        flat, steep = self.arithmetic.array([0.0, 1 / self.precision])
        excess = psi - np.minimum(np.maximum(psi, low), high)
        return excess / self.precision, np.where(abs(psi) > high, steep, flat)

    def log_partition(self, psi: Array) -> Array:
        return self.mean(psi) ** 2 * self.precision / 2

    @property
    def poles(self) -> list[Pole[Real]]:
        zero = self.arithmetic.number(0.0)
        return [Pole(-self.threshold, zero, zero), Pole(self.threshold, zero, zero)]

    @property
    def tails(self) -> list[Tail[Real]]:
        zero, infinity = self.arithmetic.number(0.0), self.arithmetic.number(math.inf)
        flat = Quadratic(zero, zero, zero, zero)
        return [Tail(-infinity, -self.threshold, flat), Tail(self.threshold, infinity, flat)]

    def blurred(self, centres: Array, deviation: Real) -> Array:
        """E η(centre + deviation·z), by E (t + z)₊ = tΦ(t) + φ(t) on either side."""
        above, below = (
            (centres - self.threshold) / deviation,
            (-centres - self.threshold) / deviation,
        )
        cdf, density = self.arithmetic.normal_cdf, self.arithmetic.density
        difference = above * cdf(above) + density(above) - below * cdf(below) - density(below)
        return difference * (deviation / self.precision)


class Lasso(Prior):
    """Soft thresholding, from the mean and the variance of the Laplace law exp(−λ|x|)."""

    is_even, is_law = True, False
    mean = least_precision = sp.S.Zero

    def __init__(self, penalty: sp.Expr) -> None:
        if sign(checked_argument(penalty, "LAMBDA")) in (0, -1):
            raise InputError(f"The penalty LAMBDA = {penalty} is not positive.", "Give it above 0.")
        self.penalty, self.variance = penalty, 2 / penalty**2
        self.name = f"lasso({to_text(penalty)})"
        self.parameters = tuple(sorted(penalty.free_symbols, key=str))

    def estimator(
        self, precision: Real, arithmetic: Arithmetic[Real], largest: float
    ) -> SoftThreshold[Real]:
        self.require_numbers()
        if not (least := arithmetic.least(precision)) > 0:
            raise InputError(
                f"{self.name} needs a precision Λ above 0, and Λ is {float(least):.6g}.",
                "Give a positive precision: the estimate is soft(ψ, λ)/Λ.",
            )
        penalty = self._double if isinstance(arithmetic, Doubles) else constant(self.penalty)
        return SoftThreshold(arithmetic.number(penalty), precision, arithmetic)

    def formula(self) -> sp.Expr:
        return sp.sign(PSI) * sp.Max(abs(PSI) - self.penalty, 0) / LAMBDA

    @cached_property
    def averages(self) -> PriorAverages:
        return LassoAverages(self)

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        raise self._not_a_law()

    def components(self) -> list[Component]:
        raise self._not_a_law()

    def subs(self, rule: Mapping[sp.Symbol, sp.Expr]) -> Prior:
        return Lasso(with_values(self.penalty, rule))

    @cached_property
    def own_bits(self) -> float:
        return abs(math.log2(self._double))

    @cached_property
    def _double(self) -> float:
        self.require_numbers()
        return as_float(self.penalty)

    def _not_a_law(self) -> InputError:
        return InputError(
            f"{self.name} is an estimator, and does not say what the signal is.",
            "Give the signal's law as the true prior.",
        )


class LassoAverages(PriorAverages):
    """The averages in closed form, from the moments of a Gaussian past the threshold."""

    prior: Lasso

    def site(self, mean: arb, variance: arb, precision: arb) -> SiteAverages[arb]:
        share, _, square = self._partial_moments(mean, variance, precision)
        chi = share / precision
        return SiteAverages(rounded(square / precision**2), rounded(chi), rounded(chi / precision))

    def mean(self, mean: arb, variance: arb, precision: arb) -> arb:
        # The two sides cancel, down to μχ.
        lost = log2_size(variance) / 2 - log2_size(mean) if variance > 0 else 0.0
        if lost > 2 * ctx.prec:
            return rounded(mean * self.site(mean, variance, precision).chi)
        with extra_bits(lost):
            first = self._partial_moments(mean, variance, precision)[1]
        return rounded(first / precision)

    def log_partition(self, mean: arb, variance: arb, precision: arb) -> arb:
        return rounded(self._partial_moments(mean, variance, precision)[2] / (2 * precision))

    def double_sites(
        self, fields: list[tuple[float, float]], precision: float, doubles: Doubles
    ) -> list[SiteAverages[float]]:
        with working_bits(doubles.bits):
            sites = [self.site(arb(mu), arb(v), arb(precision)) for mu, v in fields]
        return [SiteAverages(float(site.q), float(site.chi), float(site.alpha)) for site in sites]

    def _partial_moments(self, mean: arb, variance: arb, precision: arb) -> tuple[arb, arb, arb]:
        """P(|ψ| > λ), E soft(ψ, λ) and E soft(ψ, λ)²."""
        with self.in_balls(mean, variance, precision) as (_, mean, variance):
            if variance.is_zero():
                excess = max((abs(mean) - constant(self.prior.penalty)).mid(), arb(0))
                return excess.sgn(), mean.sgn() * excess, excess * excess
            # Far below the threshold, at t = −(λ − μ)/σ, the terms cancel to 1/t⁴ of their size.
            with extra_bits(6 * size_bits((abs(mean) + self.prior._double) / variance.sqrt())):
                deviation, penalty = variance.sqrt(), constant(self.prior.penalty)
                share = first = second = arb(0)
                for side in (1, -1):
                    t = ((side * mean - penalty) / deviation).mid()
                    cdf = (-t / arb(2).sqrt()).erfc() / 2
                    density = (-t * t / 2).exp() / (2 * arb.pi()).sqrt()
                    share += cdf
                    first += side * deviation * (t * cdf + density)
                    second += variance * ((1 + t * t) * cdf + t * density)
                return share.mid(), first.mid(), second.mid()
