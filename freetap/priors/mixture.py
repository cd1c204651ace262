"""A weighted sum of atoms and Gaussians."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp
from flint import arb, ctx

from freetap._types import Floats
from freetap.errors import InputError, LimitError
from freetap.formulas.parser import to_text
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.gaussian.arithmetic import Arithmetic, Doubles, Real
from freetap.priors.arguments import LAMBDA, PSI, checked_argument, sign, with_values
from freetap.priors.atoms import AtomsPosterior
from freetap.priors.general.averages import Component, PriorAverages
from freetap.priors.mixture_averages import MixtureAverages
from freetap.priors.posterior import Posterior
from freetap.priors.prior import Prior

MAX_PARTS = 257
_LEAST_WEIGHT = 1e-300


@dataclass(frozen=True)
class Part:
    """A Gaussian with its weight. An atom has deviation 0."""

    weight: sp.Expr
    mean: sp.Expr
    deviation: sp.Expr = sp.S.Zero

    def __str__(self) -> str:
        mean, deviation, weight = map(to_text, (self.mean, self.deviation, self.weight))
        law = f"delta({mean})" if self.deviation == 0 else f"normal({mean},{deviation})"
        if self.weight == 1:
            return law
        return f"({weight})*{law}" if self.weight.is_Add else f"{weight}*{law}"


@dataclass(frozen=True)
class Naming:
    """The function that made a named mixture, which has its name, and its argument."""

    make: Callable[[sp.Expr], Prior]
    argument: sp.Expr


class MixturePrior(Prior):
    """p(x) = Σ wₖ N(x; aₖ, sₖ). Equal parts are joined, and those of weight 0 left out."""

    def __init__(self, parts: Iterable[Part], naming: Naming | None = None) -> None:
        self.parts, self._naming = _checked(list(parts)), naming
        entries = [(part.weight, part.mean, part.deviation) for part in self.parts]
        symbols = {symbol for entry in entries for value in entry for symbol in value.free_symbols}
        self.parameters = tuple(sorted(symbols, key=str))
        self.is_even = set(entries) == {(w, -a, s) for w, a, s in entries}
        self.mean = sp.Add(*(w * a for w, a, _ in entries))
        self.variance = sp.Add(*(w * (a * a + s * s) for w, a, s in entries)) - self.mean**2
        if widths := [s * s for _, _, s in entries if s != 0]:
            self.least_precision = -1 / (widths[0] if len(widths) == 1 else sp.Max(*widths))
        else:
            self.states = tuple((a, w) for w, a, _ in entries)
            squares = {a * a for _, a, _ in entries}
            self.square = squares.pop() if len(squares) == 1 else None
        if naming is None:
            self.name = "+".join(map(str, self.parts))
        else:
            self.name = f"{naming.make.__name__}({to_text(naming.argument)})"

    def estimator(
        self, precision: Real, arithmetic: Arithmetic[Real], largest: float
    ) -> Posterior[Real]:
        rows = self._doubles if isinstance(arithmetic, Doubles) else _balls(self, ctx.prec)
        number = arithmetic.number
        parts = [(number(w), number(a), number(s)) for w, a, s in rows]
        if not 1 + max(s for _, _, s in parts) * (least := arithmetic.least(precision)) > 0:
            raise self.too_low(float(least))
        if self.states is not None:
            return AtomsPosterior(parts, precision, arithmetic, self.is_even)
        return Posterior(parts, precision, arithmetic, self.is_even)

    @cached_property
    def averages(self) -> PriorAverages:
        return MixtureAverages(self)

    def formula(self) -> sp.Expr:
        if len(self.parts) == 1:
            return _in_field(self.parts[0])[2]
        # Factors that all parts share are left out.
        same_width = len({part.deviation for part in self.parts}) == 1
        same_weight = len({part.weight for part in self.parts}) == 1
        numerator = denominator = sp.S.Zero
        for part in self.parts:
            gain, energy, mean = _in_field(part)
            weight = sp.S.One if same_weight else part.weight
            if not same_width:
                weight /= sp.sqrt(1 / gain)
                energy -= gain * (part.deviation * PSI) ** 2 / 2
            if same_width and len({other.mean**2 for other in self.parts}) == 1:
                energy = sp.S.Zero
            pull = gain * part.mean * PSI
            if self.is_even:
                line = gain * part.deviation**2 * PSI
                numerator += weight * sp.exp(-energy) * line * sp.cosh(pull)
                numerator += weight * sp.exp(-energy) * gain * part.mean * sp.sinh(pull)
                denominator += weight * sp.exp(-energy) * sp.cosh(pull)
            else:
                numerator += weight * sp.exp(pull - energy) * mean
                denominator += weight * sp.exp(pull - energy)
        scale = sp.ilcm(1, *(term.as_coeff_Mul()[0].q for term in sp.Add.make_args(denominator)))
        ratio = (scale * numerator) / (scale * denominator)
        return sp.trigsimp(ratio) if self.square is not None and self.is_even else ratio

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        weights, means, variances = np.array(self._doubles).T
        chosen = rng.choice(len(weights), size, p=weights / weights.sum())
        if self.states is not None:
            return np.asarray(means[chosen])
        return np.asarray(means[chosen] + np.sqrt(variances)[chosen] * rng.standard_normal(size))

    def components(self) -> list[Component]:
        return [Component(*row) for row in _balls(self, ctx.prec)]

    def subs(self, rule: Mapping[sp.Symbol, sp.Expr]) -> Prior:
        if not any(symbol in rule for symbol in self.parameters):
            return self
        if self._naming is not None:
            return self._naming.make(with_values(self._naming.argument, rule))
        return MixturePrior(
            Part(*(with_values(value, rule) for value in (part.weight, part.mean, part.deviation)))
            for part in self.parts
        )

    @cached_property
    def own_bits(self) -> float:
        return math.log2(max(1, *(abs(a) + math.sqrt(s) for _, a, s in self._doubles)))

    @cached_property
    def _doubles(self) -> list[tuple[float, float, float]]:
        self.require_numbers()
        return [
            (as_float(p.weight), as_float(p.mean), as_float(p.deviation**2)) for p in self.parts
        ]


@lru_cache(maxsize=64)
def _balls(mixture: MixturePrior, _bits: int) -> list[tuple[arb, arb, arb]]:
    """Each part's weight, mean and variance; kept outside the mixture, as balls do not pickle."""
    mixture.require_numbers()
    return [
        (constant(part.weight).mid(), constant(part.mean).mid(), constant(part.deviation**2).mid())
        for part in mixture.parts
    ]


def _in_field(part: Part) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """g = 1/(1 + sΛ), the energy gΛa²/2, and the mean."""
    gain = 1 / (1 + part.deviation**2 * LAMBDA)
    return gain, gain * LAMBDA * part.mean**2 / 2, gain * (part.mean + part.deviation**2 * PSI)


def too_many_parts() -> LimitError:
    """The refusal of a mixture past MAX_PARTS."""
    return LimitError(
        f"The prior has more than {MAX_PARTS} parts.",
        "Join values that are close, or give a density with ft.density.",
    )


def _checked(parts: list[Part]) -> tuple[Part, ...]:
    """The parts of a law that is more than one point: atoms first, each kind by its mean."""
    if len(parts) > MAX_PARTS:
        raise too_many_parts()
    weights: dict[tuple[sp.Expr, sp.Expr], sp.Expr] = {}
    for part in parts:
        checked_argument(part.mean, "The position of a part")
        if sign(checked_argument(part.weight, "A weight", _LEAST_WEIGHT)) == -1:
            raise InputError(f"The weight {part.weight} is negative.", "Give weights above 0.")
        if sign(checked_argument(part.deviation, "A standard deviation")) == -1:
            raise InputError(
                f"The standard deviation {part.deviation} is negative.",
                "Write normal(MEAN,SD) with SD above 0.",
            )
        if sign(part.weight) != 0:
            key = part.mean, part.deviation
            weights[key] = weights.get(key, sp.S.Zero) + part.weight
    total = sp.Add(*weights.values())
    if sign(sp.cancel(total - 1) if total.free_symbols else total - 1) != 0:
        raise InputError(
            f"The weights of the prior sum to {total}, not to 1.",
            "Write exact weights such as 1/3, and the last of symbolic ones as (1 - w).",
        )
    if len(weights) == 1 and next(iter(weights))[1] == 0:
        raise InputError(
            "The prior is a single point, so there is nothing to estimate.",
            "Give weight to at least two values, or to a normal(MEAN,SD).",
        )
    kept = [Part(weight, mean, deviation) for (mean, deviation), weight in weights.items()]
    return tuple(sorted(kept, key=lambda p: (p.deviation != 0, _rank(p.mean), _rank(p.deviation))))


def _rank(value: sp.Expr) -> tuple[float, str]:
    if value.is_Rational:
        return value.p / value.q, ""
    return math.inf if value.free_symbols else as_float(value), to_text(value)
