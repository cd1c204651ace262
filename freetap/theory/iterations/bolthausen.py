"""Bolthausen's iteration for the SK model (section 4.3)."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from freetap._types import Floats
from freetap.errors import InputError
from freetap.numerics.precision import working_bits
from freetap.theory.iterations.base import Algorithm, System
from freetap.theory.model import Model
from freetap.theory.statics.fixed_point import fixed_point
from freetap.theory.values import cumulant_series

_ORDERS_CHECKED = 12


class Bolthausen(Algorithm):
    """m(t+1) = tanh(h + J m(t) − β²(1 − q) m(t−1)), from m(−1) = 0 and m(0) = √q.

    q is the fixed point's, so the field's variance is β²q and q(t) = q at all times.
    """

    name = "bolthausen"

    def start(self, model: Model, system: System) -> Floats:
        return np.full_like(system.field, math.sqrt(_constants(model)[0]))

    def run(self, model: Model, system: System, steps: int) -> Iterator[tuple[Floats, Floats]]:
        q, variance = _constants(model)
        before, m = np.zeros_like(system.field), self.start(model, system)
        for _ in range(steps):
            psi = system.field + system.couple(m) - variance * (1 - q) * before
            before, m = m, np.tanh(psi)
            yield m, psi

    def vectors_kept(self, model: Model, steps: int) -> int:
        return 5


@lru_cache(maxsize=16)
def _constants(model: Model) -> tuple[float, float]:
    """The fixed point's q and the variance of the spectrum of J, which must be a semicircle."""
    with working_bits(64):
        _, variance, *higher = cumulant_series(model, _ORDERS_CHECKED)
        scaled = [abs(float(c / variance.sqrt() ** n)) for n, c in enumerate(higher, 3)]
    if max(scaled) > 1e-9:
        raise InputError(
            "Bolthausen's iteration is for the SK model, and this spectrum is not a semicircle.",
            "Use the law sk, or the single-step algorithm, which extends it to every spectrum.",
        )
    return float(fixed_point(model).q), float(variance)
