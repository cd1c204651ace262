"""One site at N = ∞: a spin, in the field ψ = gain·s + Gaussian noise.

The source s is the external field h of a spin model, or the signal x of a linear model. A bias adds
one shift to the field of every site.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy as sp
from flint import arb

from freetap._types import Floats
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.precision import scope
from freetap.priors.general.averages import Component
from freetap.priors.prior import Prior
from freetap.theory.model.field import Field, components, is_even, is_zero, site_fields

HIDDEN_GAIN_NOTE = (
    "The field and the bias shift all sites alike, so no sample tells them apart, and the gain is "
    "given as NaN."
)


@dataclass(frozen=True)
class Site:
    """The spin, and the law of the source.

    A bias makes the mean M of m an order parameter, and the site `has_magnetization`. Every spin
    begins at `start`, or else at the prior's mean. At a fixed point the source gains the `shift`
    βθM.
    """

    prior: Prior
    source: Field | Prior
    has_magnetization: bool = False
    start: sp.Expr | None = None
    shift: arb | None = None

    def shifted(self, shift: arb) -> "Site":
        """The site whose field is h + shift."""
        return self if shift.is_zero() else replace(self, shift=shift)

    @property
    def first_mean(self) -> sp.Expr:
        """m(0)."""
        return self.prior.mean if self.start is None else self.start

    @property
    def first_variance(self) -> sp.Expr:
        """χ(0). A spin of a fixed square has that square less m(0)²."""
        if self.start is None or self.prior.square is None:
            return self.prior.variance
        return self.prior.square - self.start**2

    @property
    def is_symmetric(self) -> bool:
        """Whether m → −m leaves the model as it is: an odd estimator, and h as likely as −h."""
        return isinstance(self.source, Field) and self.prior.is_even and is_even(self.source)

    @property
    def stays_at_zero(self) -> bool:
        """Whether m(t) = 0 for ever."""
        return self.is_trivial and self.first_mean == 0

    @property
    def hides_gain(self) -> bool:
        """Whether a sample cannot show the gain: h is 0, or as uniform as the shift of a bias."""
        return self.is_uniform if self.has_magnetization else self.has_no_field

    @property
    def is_uniform(self) -> bool:
        """Whether the source is an external field that is the same at every site."""
        source = self.source
        return isinstance(source, Field) and len(set(source.values)) == 1 and source.deviation == 0

    @property
    def has_signal(self) -> bool:
        """Whether the source is a signal, from which the error of m is measured."""
        return isinstance(self.source, Prior)

    @property
    def is_trivial(self) -> bool:
        """Whether m = 0 solves the TAP equations: no field, and an odd estimator."""
        return self.has_no_field and self.prior.is_even and self.shift is None

    @property
    def priors(self) -> tuple[Prior, ...]:
        """The law that the estimator assumes, and that of the signal if there is one."""
        return (self.prior, self.source) if isinstance(self.source, Prior) else (self.prior,)

    @property
    def has_no_field(self) -> bool:
        """Whether the source is an external field that is 0 at every site."""
        return isinstance(self.source, Field) and is_zero(self.source)

    @property
    def source_mean(self) -> sp.Expr:
        """⟨s⟩."""
        if isinstance(self.source, Prior):
            return self.source.mean
        return sp.Add(*self.source.values) / len(self.source.values)

    @property
    def source_size(self) -> float:
        """√⟨s²⟩."""
        if isinstance(self.source, Prior):
            return math.sqrt(as_float(self.source.mean**2 + self.source.variance))
        values = self.source.values
        spread = math.hypot(*map(as_float, values)) / math.sqrt(len(values))
        return math.hypot(spread, as_float(self.source.deviation))

    def draw_source(self, size: int, rng: np.random.Generator) -> Floats:
        """The source at each of `size` sites."""
        if isinstance(self.source, Prior):
            return self.source.sample(size, rng)
        return site_fields(self.source, size, rng)

    def regressor(self, source: Floats) -> Floats:
        """The part of a drawn source along which the gain is measured: with a bias, its spread."""
        if not self.has_magnetization:
            return source
        return np.zeros_like(source) if self.hides_gain else source - source.mean()

    def components(self) -> list[Component]:
        """The source as a mixture of Gaussians, for averages that are even in (s, η) together.

        With an odd estimator, s and −s then count as one, unless M is wanted too.
        """
        if self.shift is None:
            return _components(self, scope())
        parts = _components(replace(self, shift=None), scope())
        return [replace(part, mean=(part.mean + self.shift).mid()) for part in parts]


@lru_cache(maxsize=64)
def _components(site: Site, _scope: tuple[int, bool]) -> list[Component]:
    if isinstance(site.source, Prior):
        parts = site.source.components()
    else:
        variance = constant(site.source.deviation) ** 2
        parts = [Component(constant(p), constant(h), variance) for h, p in components(site.source)]
    merged: dict[object, Component] = {}
    folds = site.prior.is_even and not site.has_magnetization
    for part in parts:
        mean = (abs(part.mean.mid()) if folds else part.mean).mid()
        key = mean.man_exp(), part.variance.mid().man_exp()
        weight = part.weight + merged[key].weight if key in merged else part.weight
        merged[key] = Component(weight.mid(), mean, part.variance.mid())
    return list(merged.values())


def field_of(part: Component, gain: arb, variance: arb) -> tuple[arb, arb]:
    """The mean and the variance of ψ, where the source comes from one component."""
    return (gain * part.mean).mid(), (gain * gain * part.variance + variance).mid()


def overlap(part: Component, gain: arb, mean_estimate: arb, chi: arb) -> arb:
    """E[s η(ψ)] within one component, from E η and E η′ there, by Stein's lemma."""
    return part.mean * mean_estimate + part.variance * gain * chi
