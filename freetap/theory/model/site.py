"""One site at N = ∞: a spin, in the field ψ = gain·s + Gaussian noise.

The source s is the external field h of a spin model, or the signal x of a linear model.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp
from flint import arb

from freetap._types import Floats
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.precision import scope
from freetap.priors.prior import Component, Prior
from freetap.theory.model.field import Field, components, is_zero, site_fields


@dataclass(frozen=True)
class Site:
    """The spin, and the law of the source."""

    prior: Prior
    source: Field | Prior

    @property
    def has_signal(self) -> bool:
        """Whether the source is a signal, from which the error of m is measured."""
        return isinstance(self.source, Prior)

    @property
    def is_trivial(self) -> bool:
        """Whether m = 0 solves the TAP equations: no field, and an odd estimator."""
        return self.has_no_field and self.prior.is_even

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

    def components(self) -> list[Component]:
        """The source as a mixture of Gaussians, for averages that are even in (s, η) together.

        With an odd estimator, s and −s then count as one.
        """
        return _components(self, scope())


@lru_cache(maxsize=64)
def _components(site: Site, _scope: tuple[int, bool]) -> list[Component]:
    if isinstance(site.source, Prior):
        parts = site.source.components()
    else:
        variance = constant(site.source.deviation) ** 2
        parts = [Component(constant(p), constant(h), variance) for h, p in components(site.source)]
    merged: dict[object, Component] = {}
    for part in parts:
        mean = (abs(part.mean.mid()) if site.prior.is_even else part.mean).mid()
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
