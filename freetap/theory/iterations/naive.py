"""The TAP equations, iterated as they stand."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from freetap._types import Floats
from freetap.errors import InputError
from freetap.formulas.parameters import real_number
from freetap.formulas.parser import to_expression, to_text
from freetap.numerics.evaluate import as_float
from freetap.theory.iterations.base import Algorithm, System
from freetap.theory.model import Model


@dataclass(repr=False)
class Naive(Algorithm):
    """The iteration that `naive` describes."""

    name: str
    damping: float

    def run(self, model: Model, system: System, steps: int) -> Iterator[tuple[Floats, Floats]]:
        m = self.start(model, system)
        for _ in range(steps):
            psi = system.field + system.couple(m) - system.onsager(1 - system.average(m * m)) * m
            m = self.damping * m + (1 - self.damping) * np.tanh(psi)
            yield m, psi

    def vectors_kept(self, model: Model, steps: int) -> int:
        return 4

    def __repr__(self) -> str:
        return self.name


def naive(damping: Any = 0) -> Algorithm:
    """m(t+1) = d·m(t) + (1 − d) tanh(h + J m(t) − R(1 − q(t)) m(t)), with `damping` d in [0, 1).

    Its fixed points solve the TAP equations (section 2.2), but nothing cancels the memory of the
    field J m(t), so it can fail to converge where the single-step algorithm does (section 3).

    >>> naive(0.5)
    naive(1/2)
    """
    exact = real_number(to_expression(damping, "The damping"), "The damping")
    value = as_float(exact)
    if not 0 <= value < 1:
        raise InputError(
            f"The damping {to_text(exact)} is outside [0, 1).",
            "Give the share of m(t) that is kept: 0 for none, 1/2 for half.",
        )
    return Naive(f"naive({to_text(exact)})" if value else "naive", value)
