"""A `Spectrum` of bounded support as the law of a spin."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import sympy as sp
from flint import arb, ctx

from freetap._types import Floats
from freetap.errors import LimitError
from freetap.numerics.cache import remembered
from freetap.numerics.convert import bits_for, to_rational
from freetap.numerics.gaussian.arithmetic import Arithmetic, Array, Doubles, Real
from freetap.numerics.gaussian.normal import nats, rounded, size_bits
from freetap.numerics.gaussian.rules import Pole, Tail, reach, strip_of, trapezoid_step
from freetap.numerics.precision import extra_bits, working_bits
from freetap.priors.bounded.rule import (
    MAX_NODES,
    ORDERS,
    AtomRule,
    Extent,
    deficit,
    gauss_rule,
    needed_order,
    recurrence,
)
from freetap.priors.general.averages import Component, PriorAverages
from freetap.priors.general.estimator import Segment
from freetap.priors.posterior import Posterior
from freetap.priors.prior import Prior
from freetap.spectra.spectrum import Spectrum, drawable_law, law_of
from freetap.spectra.transforms.quantiles import quantiles

# A mean and a variance that have no closed form are known to this many digits.
_MOST_DIGITS = 120
_QUANTILES = 2**20
_EVEN_NOTE = "The law is symmetric about 0 to the digits that it holds, and is taken as symmetric."


class RulePosterior(Posterior[Real]):
    """The estimator of a Gauss rule. It has no separate turns and no straight pieces."""

    slack = 0.0

    def __init__(
        self,
        rule: AtomRule,
        precision: Real,
        arithmetic: Arithmetic[Real],
        is_even: bool,
        largest: float,
    ) -> None:
        number = arithmetic.number
        weights, nodes = rule.weights, rule.nodes
        if isinstance(arithmetic, Doubles):
            weights, nodes = np.exp(np.maximum(rule.logs, -700)), rule.places
        parts: list[tuple[Real, Real, Real]] = []
        for weight, node in zip(weights, nodes, strict=True):
            parts.append((number(weight), number(node), number(0.0)))
        Posterior.__init__(self, parts, precision, arithmetic, is_even)
        self._rule, self._largest = rule, largest

    @cached_property
    def tails(self) -> list[Tail[Real]]:
        return []

    @cached_property
    def pieces(self) -> list[Segment[Real]]:
        return []

    @cached_property
    def poles(self) -> list[Pole[Real]]:
        """Points that are nearer to the real axis than the true poles, all along it.

        Z cannot vanish until some node has come near the leading one in weight, and turned from it
        in phase.
        """
        x, number = self._rule.places, self.arithmetic.number
        at_zero = self._rule.logs - float(self.precision) * x * x / 2
        poles: list[Pole[Real]] = []
        psi = -self._largest
        while not poles or psi <= self._largest:
            logs = at_zero + psi * x
            lags = np.maximum(logs.max() - logs - 2, 0)
            free = 1 / float((np.abs(x - x[logs.argmax()]) / np.hypot(2, lags)).max())
            poles.append(Pole(number(psi), number(free), number(free)))
            psi += free / 2
        return poles


class BoundedLaw(Prior):
    """A law of bounded support. All is lazy, since a saved Python function cannot be called."""

    def __init__(self, spectrum: Spectrum) -> None:
        self.spectrum, self.name, self.parameters = spectrum, spectrum.name, spectrum.parameters

    @cached_property
    def ceiling(self) -> int | None:  # type: ignore[override]
        return law_of(self.spectrum).ceiling

    @cached_property
    def mean(self) -> sp.Expr:
        return sp.S.Zero if self.is_even else self._moments[0]

    @cached_property
    def variance(self) -> sp.Expr:
        return self._moments[1]

    @cached_property
    def is_even(self) -> bool:  # type: ignore[override]
        """Whether the interval is centred, and the first 32 odd moments vanish."""
        tolerance = 10.0 ** (2 - self.ceiling) if self.ceiling else 1e-40
        if self.parameters or abs(self._interval.centre) > 1e-12 * self._interval.radius:
            return False
        with working_bits(160, trial=False):
            centred = Extent(0.0, self._interval.radius)
            alphas, _ = recurrence(law_of(self.spectrum), centred, 32)
        return all(abs(alpha) < tolerance for alpha in alphas)

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        if self.ceiling and self.is_even:
            return (*self.spectrum.notes, _EVEN_NOTE)
        return self.spectrum.notes

    def estimator(
        self, precision: Real, arithmetic: Arithmetic[Real], largest: float
    ) -> RulePosterior[Real]:
        interval, depth = self._interval, arithmetic.depth
        extremes = {
            float(np.asarray(precision, float).min()),
            float(np.asarray(precision, float).max()),
        }
        least = max(needed_order(interval, value, largest, depth) for value in extremes)
        for order in (order for order in ORDERS if order >= least):
            rule = self._rule(order, arithmetic.bits)
            if rule.is_exact or all(
                needed_order(interval, v, largest, depth + deficit(rule, interval, v, largest))
                <= order
                for v in extremes
            ):
                return RulePosterior(rule, precision, arithmetic, self.is_even, largest)
        raise LimitError(
            f"At Λ = {max(extremes, key=abs):.3g} and fields up to {largest:.3g}, the prior "
            f"{self.name} needs a rule of more than {MAX_NODES} nodes.",
            "Use more noise, a smaller beta or fewer digits; or write the prior as a sum of "
            "delta(A) and normal(MEAN,SD), which has no such limit.",
        )

    def components(self) -> list[Component]:
        rule = self._rule(min(math.ceil(nats(ctx.prec) / 3), MAX_NODES), ctx.prec)
        pairs = zip(rule.weights, rule.nodes, strict=True)
        return [Component(rounded(weight), rounded(node), arb(0)) for weight, node in pairs]

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        return rng.choice(quantiles(drawable_law(self.spectrum), _QUANTILES), size)

    @cached_property
    def averages(self) -> PriorAverages:
        return BoundedAverages(self)

    def subs(self, rule: Mapping[sp.Symbol, sp.Expr]) -> Prior:
        own = {symbol: value for symbol, value in rule.items() if symbol in self.parameters}
        return BoundedLaw(self.spectrum.subs(own)) if own else self

    @cached_property
    def own_bits(self) -> float:
        return math.log2(1 + abs(self._interval.centre) + self._interval.radius)

    def _rule(self, order: int, bits: int) -> AtomRule:
        if bits > bits_for(_MOST_DIGITS):
            raise LimitError(
                f"A prior that is given as a law allows {_MOST_DIGITS} working digits at most.",
                "Ask for fewer digits, or write it as a sum of delta(A) and normal(MEAN,SD).",
            )
        return self._rule_at(order, 64 * math.ceil(bits / 64 + 0.5))

    @remembered
    def _rule_at(self, order: int, bits: int) -> AtomRule:
        with working_bits(bits):
            return gauss_rule(law_of(self.spectrum), self._interval, order, self.is_even)

    @cached_property
    def _interval(self) -> Extent:
        self.require_numbers()
        low, high = self.spectrum.support
        return Extent((low + high) / 2, (high - low) / 2)

    @cached_property
    def _moments(self) -> list[sp.Expr]:
        """The mean and the variance, which are the first two free cumulants."""
        if self.ceiling and not self.parameters:
            with working_bits(128, trial=False):
                return [to_rational(float(c)) for c in law_of(self.spectrum).cumulants(2, 64)]
        digits = None if self.parameters else _MOST_DIGITS
        values = self.spectrum.free_cumulants(2, digits=digits)
        return [to_rational(value) if value.is_Float else value for value in values]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BoundedLaw) and self.spectrum == other.spectrum

    def __hash__(self) -> int:
        return hash(self.spectrum)

    def __reduce__(self) -> tuple[type["BoundedLaw"], tuple[Spectrum]]:
        # The rules are balls, which do not pickle.
        return BoundedLaw, (self.spectrum,)


class BoundedAverages(PriorAverages):
    """The signal's channel by one rule in ψ, in place of one for each of many values of x."""

    prior: BoundedLaw

    def mmse(self, precision: Real, arithmetic: Arithmetic[Real]) -> Real:
        with self.guarded(precision, arithmetic):
            estimator, psi, weights = self._channel(arithmetic.number(precision), arithmetic)
            total = (weights * estimator.moments(psi)[1]).sum()
        return arithmetic.number(+total)

    def information(self, precision: arb) -> arb:
        if precision.mid().is_zero():
            return arb(0)
        with (
            extra_bits(size_bits(precision) + size_bits(1 / precision) + 2 * self.prior.own_bits),
            self.in_balls(arb(0), precision, precision) as (estimator, _, precision),
        ):
            estimator, psi, weights = self._channel(precision, estimator.arithmetic)
            rule = self.prior._rule(ORDERS[0], ctx.prec)
            energy = precision * (rule.weights @ rule.nodes**2) / 2
            total = energy - weights @ estimator.log_partition(psi)
        return rounded(arb(total))

    def _channel(
        self, precision: Real, arithmetic: Arithmetic[Real]
    ) -> tuple[RulePosterior[Real], Array, Array]:
        """A trapezoid rule for ψ = Λx + √Λ z, whose density is Z(ψ) times that of √Λ z."""
        interval, deviation = self.prior._interval, arithmetic.number(arithmetic.sqrt(precision))
        depth = arithmetic.depth + 2 * math.log(arithmetic.depth)
        middle = float(deviation) * interval.centre
        radius = float(deviation) * interval.radius + reach(depth)
        largest = float(deviation) * (abs(middle) + radius)
        estimator = self.prior.estimator(precision, arithmetic, largest)
        step = trapezoid_step(strip_of(estimator.poles if deviation > 0 else [], deviation), depth)
        z = arithmetic.array(step * np.arange((middle - radius) // step, (middle + radius) / step))
        logs = estimator.log_partition(z * deviation) - z * z / 2
        return estimator, z * deviation, np.exp(logs) * (step / arithmetic.root_two_pi)
