"""The free entropy of k steps, and the conditions that make it stationary.

With overlaps q₀ < … < qₖ and y₁ < … < yₖ,

    xₖ = β(1 − qₖ),    xⱼ₋₁ = xⱼ + yⱼ(qⱼ − qⱼ₋₁),    w₀ = q₀R′(x₀),    wⱼ = (R(xⱼ₋₁) − R(xⱼ))/yⱼ,
    φ = TG(xₖ) + Σ (G(xⱼ₋₁) − G(xⱼ))/yⱼ + q₀R(x₀)/2 − Σ wⱼ(xⱼ + yⱼqⱼ)/2 + E f₀,    y₀ = 0.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import Any, Literal

import numpy as np
from flint import arb, ctx

from freetap.models.spin.glass.averages import ExternalField, LevelAverages, level_averages
from freetap.models.spin.glass.couplings import CouplingTransforms, Number, double_couplings
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.gaussian.arithmetic import Arithmetic, Balls, Doubles
from freetap.numerics.gaussian.normal import size_bits
from freetap.numerics.precision import extra_bits
from freetap.spectra.law import Law
from freetap.theory.model.field import Field, components, is_zero

# What sets w₀: it is q₀R′(x₀), or 0 as it can be without a field, or it holds x₀ on an edge of the
# spectrum at which R′ jumps.
Outer = Literal["free", "zero", "pinned"]

DOUBLES = Doubles()
GUARD_BITS = 24


@dataclass(frozen=True)
class Bath:
    """The couplings, the field h/β and the temperature, in doubles or in balls."""

    couplings: CouplingTransforms
    field: ExternalField
    temperature: Number
    arithmetic: Arithmetic[Any]

    def averages(self, w: Sequence[Number], y: Sequence[Number]) -> LevelAverages:
        """Those of a spin, for w₀…wₖ and y₁…yₖ."""
        if isinstance(self.arithmetic, Doubles):
            return level_averages(self.field, self.temperature, w, y, self.arithmetic)
        # In the cold, each error function is divided by an exponential of about v = w/T².
        with extra_bits(size_bits(w[-1] / self.temperature**2) if self.temperature > 0 else 0):
            return level_averages(self.field, self.temperature, w, y, self.arithmetic)


class IsingSystem:
    """A spectrum and a field, at any temperature."""

    def __init__(self, law: Law, field: Field) -> None:
        self.law, self.field, self.couplings = law, field, double_couplings(law)
        self.outers: list[Outer] = ["zero", "free"] if is_zero(field) else ["free"]
        if not self.couplings.has_regular_edge:
            self.outers.append("pinned")
        self._parts = components(field)
        self._doubles = [(as_float(h), float(p)) for h, p in self._parts], as_float(field.deviation)

    def bath(self, temperature: Number, unit: Number | None = None) -> Bath:
        """The bath in the arithmetic of `temperature`. The field is h·unit, by default h·T.

        Balls are right to `GUARD_BITS` less than the working precision.
        """
        unit = temperature if unit is None else unit
        if isinstance(temperature, float):
            return Bath(self.couplings, _field(*self._doubles, unit), temperature, DOUBLES)
        parts = [(constant(h), constant(p)) for h, p in self._parts]
        field = _field(parts, constant(self.field.deviation), unit)
        return Bath(
            CouplingTransforms(self.law), field, temperature.mid(), _balls(ctx.prec - GUARD_BITS)
        )


_balls = lru_cache(maxsize=16)(Balls)


def _field(parts: list[tuple[Number, Number]], deviation: Number, unit: Number) -> ExternalField:
    return ExternalField(
        [p for _, p in parts], [h * unit for h, _ in parts], deviation * unit * deviation * unit
    )


class Overlaps:
    """The order parameter, from q₀, the gaps qⱼ − qⱼ₋₁, xₖ and y₁…yₖ. `w` is what it implies."""

    def __init__(
        self,
        couplings: CouplingTransforms,
        q0: Number,
        gaps: Sequence[Number],
        x: Number,
        y: Sequence[Number],
        pinned: bool = False,
    ) -> None:
        self._couplings, self._pinned = couplings, pinned
        self.q, self.gaps, self.y = list(accumulate([q0, *gaps])), gaps, y
        rises = [tilt * gap for tilt, gap in zip(y, gaps, strict=True)]
        self.x = list(accumulate([x, *rises[::-1]]))[::-1]
        outer = (couplings.r_past_edge if pinned else couplings.r)(self.x[0])
        self.r, self.slopes = zip(outer, *map(couplings.r, self.x[1:]), strict=True)
        self.w = [q0 * self.slopes[0], *self.differences(self.r)]

    @cached_property
    def g(self) -> list[Number]:
        """G(xⱼ)."""
        couplings = self._couplings
        outer = (couplings.g_past_edge if self._pinned else couplings.g)(self.x[0])
        return [outer, *map(couplings.g, self.x[1:])]

    def differences(self, values: Sequence[Number]) -> list[Number]:
        """(valuesⱼ₋₁ − valuesⱼ)/yⱼ."""
        return [(values[j] - values[j + 1]) / y for j, y in enumerate(self.y)]

    def conjugates(self) -> list[Number]:
        """xⱼ + yⱼqⱼ, which φ multiplies by −wⱼ/2."""
        return [x + y * q for x, y, q in zip(self.x, [0, *self.y], self.q, strict=True)]


@dataclass(frozen=True)
class GlassState:
    """Overlaps, and a spin in fields of the variances `w`. At a solution each gives the other."""

    bath: Bath
    overlaps: Overlaps
    w: Sequence[Number]
    site: LevelAverages
    outer: Outer = "free"

    @property
    def phi(self) -> Number:
        """φ, which is minus the free energy."""
        own = self.overlaps
        total = self.bath.temperature * own.g[-1] + sum(own.differences(own.g)) + self.site.f
        work = sum(w * c for w, c in zip(self.w, own.conjugates(), strict=True))
        return total + (own.q[0] * own.r[0] - work) / 2

    @property
    def complexities(self) -> list[Number]:
        """Σⱼ = −yⱼ² ∂φ/∂yⱼ, for j = 1…k."""
        own, divergences = self.overlaps, self.site.divergences
        thawed = self.bath.temperature * own.x[-1]  # 1 − qₖ, which may be tiny
        return [
            (own.g[j] - own.g[j + 1] - divergences[j])
            - y
            * (y * self.w[j + 1] * (thawed + sum(own.gaps[j + 1 :])) + own.gaps[j] * own.r[j])
            / 2
            for j, y in enumerate(own.y)
        ]

    @property
    def replicons(self) -> list[Number]:
        """R′(xⱼ)⟨fⱼ″²⟩ for j = 0…k. Above 1, qⱼ splits. The last is Gardner's number."""
        own = self.overlaps
        slopes = [
            self.w[0] / own.q[0] if self.outer == "pinned" else own.slopes[0],
            *own.slopes[1:],
        ]
        found = [s * c for s, c in zip(slopes, self.site.curvatures, strict=True)]
        if self.bath.temperature == 0:
            found[-1] = self.bath.arithmetic.number(math.inf)
        return found

    @property
    def energy(self) -> Number:
        """−∂Φ/∂β at a fixed h, the energy of the couplings."""
        own = self.overlaps
        products = [x * r for x, r in zip(own.x, own.r, strict=True)]
        total = self.bath.temperature * products[-1] + sum(own.differences(products))
        return -(total + own.q[0] * own.r[0] + own.x[0] * self.w[0]) / 2

    @property
    def entropy(self) -> Number:
        """The entropy within a state, which is all of it in equilibrium."""
        own = self.overlaps
        return self.site.spin_entropy + own.g[-1] - own.x[-1] * own.r[-1] / 2

    @property
    def is_physical(self) -> bool:
        """Whether x₀ is on the near side of the edge, or on it with R′ within its jump."""
        own, couplings = self.overlaps, self.bath.couplings
        if self.outer != "pinned":
            return bool(own.x[0] < couplings.edge)
        # R′ may climb steeply in place of a jump, so it is taken as near the edge as can be told.
        is_rough = isinstance(self.bath.arithmetic, Doubles) or couplings.law.ceiling
        gap = 1e-12 if is_rough else arb((1, -self.bath.arithmetic.bits))
        inside = couplings.r(couplings.edge - couplings.edge * gap)[1]
        return bool(inside < self.w[0] / own.q[0] < own.slopes[0])

    def mismatches(self) -> list[Number]:
        """ln(implied w/w), without w₀ where that is 0. Unlike the differences, they do not vanish
        at q₀ = q₁, so no search slides to the symmetric solution.
        """
        own = self.overlaps
        ratios = [implied / w for implied, w in zip(own.w[1:], self.w[1:], strict=True)]
        if self.outer == "free":
            ratios.insert(0, own.w[0] / self.w[0])
        elif self.outer == "pinned":
            ratios.insert(0, own.x[0] / self.bath.couplings.edge)
        return [np.log(ratio) for ratio in ratios]

    def imbalances(self) -> list[Number]:
        """Each Σⱼ over its natural size, for the same reason."""
        own = self.overlaps
        rows = zip(self.complexities, own.y, own.gaps, self.w[1:], strict=True)
        return [sigma * (1 + 1 / (y * y * gap * w)) for sigma, y, gap, w in rows]

    def conditions(self) -> list[Number]:
        """All that vanishes in equilibrium."""
        return [*self.mismatches(), *self.imbalances()]

    def coordinates(self) -> list[Number]:
        """ln w and ln y, as `state_at` takes them."""
        w = self.w[1:] if self.outer == "zero" else self.w
        return [np.log(value) for value in (*w, *self.overlaps.y)]


def state_at(bath: Bath, outer: Outer, coordinates: Iterable[Number]) -> GlassState:
    """The state that ln w₀…ln wₖ and ln y₁…ln yₖ give. A w₀ of 0 is left out."""
    values = [bath.arithmetic.number(np.exp(value)) for value in coordinates]
    if outer == "zero":
        values.insert(0, bath.arithmetic.number(0))
    w, y = values[: len(values) // 2 + 1], values[len(values) // 2 + 1 :]
    site = bath.averages(w, y)
    overlaps = Overlaps(bath.couplings, site.q0, site.gaps, site.x, y, outer == "pinned")
    return GlassState(bath, overlaps, w, site, outer)
