"""Bolthausen's iteration for the SK model (section 4.3)."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from freetap._types import Floats
from freetap.errors import InputError
from freetap.numerics.precision import working_bits
from freetap.priors.ising.prior import ISING
from freetap.theory.iterations.base import (
    Algorithm,
    System,
    TapIteration,
    Update,
    estimated,
    local_field,
)
from freetap.theory.model.physics import AnyModel, physics_of, site_of
from freetap.theory.model.values import DOUBLE_BITS, cumulant_series
from freetap.theory.statics.solutions import RSSolutions, leading

_ORDERS_CHECKED = 12


class Bolthausen(TapIteration):
    """m(t+1) = tanh(h + J m(t) − β²(1 − q) m(t−1)), from m(−1) = 0 and m(0) = √q.

    q is the fixed point's, so the field's variance is β²q and q(t) = q at all times. With a
    bias, or from another start, that holds only in the limit.
    """

    name = "bolthausen"
    lag = 1

    def for_model(self, model: AnyModel) -> Algorithm:
        if physics_of(model).has_signal or model.prior != ISING:
            raise InputError(
                "Bolthausen's iteration is for the SK model, whose spins are ±1.",
                "Use the single-step algorithm, which extends it to every model.",
            )
        return self

    def start(self, model: AnyModel, system: System) -> Floats:
        if site_of(model).start is not None:
            return super().start(model, system)
        return np.full_like(system.field, math.sqrt(_constants(model)[0]))

    def run(self, model: AnyModel, system: System, steps: int) -> Iterator[Update]:
        q, variance = _constants(model)
        r = variance * (1 - q)
        before, m = np.zeros_like(system.field), self.start(model, system)
        for t in range(steps):
            update = estimated(model, system, local_field(system, m, r, before), -r, t)
            before, m = m, update.m
            yield update


@lru_cache(maxsize=16)
def _constants(model: AnyModel) -> tuple[float, float]:
    """The fixed point's q and the variance of the spectrum of J, which must be a semicircle."""
    with working_bits(64):
        _, variance, *higher = cumulant_series(model, _ORDERS_CHECKED)
        scaled = [abs(float(c / variance.sqrt() ** n)) for n, c in enumerate(higher, 3)]
    if max(scaled) > 1e-9:
        raise InputError(
            "Bolthausen's iteration is for the SK model, and this spectrum is not a semicircle.",
            "Use the law sk, or the single-step algorithm, which extends it to every spectrum.",
        )
    with working_bits(DOUBLE_BITS):
        q = leading(model, RSSolutions(model).branches).point().q
    return float(q), float(variance)
