"""χ(t+1) and C(t+1, ·) from the law of ψ(t), averaged over the external field."""

from collections import Counter
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from freetap.numerics.evaluate import constant, sign_of
from freetap.priors.ising.double import DoubleTanhProcess, double_site_averages
from freetap.priors.ising.process import TanhProcess
from freetap.priors.ising.site import site_averages
from freetap.theory.field import Field, components, is_zero
from freetap.theory.iterations.gaussian import FieldLaw, Row, Setting, Unresolved

# Below these, products of two doubles come near to underflow.
_LEAST_DOUBLE_Q = 1e-100
_LEAST_DOUBLE_CHI = 1e-250


def magnitudes(field: Field) -> dict[sp.Expr, sp.Rational]:
    """The law of the field's |mean|. The averages are even, so h and −h count as one."""
    law: Counter[sp.Expr] = Counter()
    for value, weight in components(field):
        law[-value if sign_of(value) == -1 else value] += weight
    return law


class Averages:
    """One Gaussian process for each mean of the field."""

    def __init__(self, field: Field, setting: Setting) -> None:
        law = magnitudes(field)
        self._setting, self._zero = setting, is_zero(field)
        self._means = setting.row(map(constant, law))
        self._weights = setting.row(map(constant, law.values()))
        self._spread = constant(field.deviation)
        self._processes: list[Any] = [
            TanhProcess()
            if setting.refinement is None
            else DoubleTanhProcess(refinement=setting.refinement)
            for _ in law
        ]
        self._time = -1
        self._spreads = self._covariance = self._mean = setting.row([])

    def add(self, law: FieldLaw) -> None:
        """Move on to the next field ψ(t)."""
        n, setting = len(law.covariance), self._setting
        self._time += 1
        self._spreads = np.append(self._spreads, setting.row([law.gain * self._spread]))[-n:]
        self._covariance = law.covariance + self._spreads * self._spreads[-1]
        self._mean = self._means * setting.number(law.gain)
        if setting.refinement:
            self._mean = np.nextafter(self._mean, 0)  # or both settings would round it alike
        if not all(arb(v).mid().is_finite() for v in (*self._mean, self._covariance.sum())):
            raise Unresolved
        for process, mean in zip(self._processes, self._mean, strict=True):
            process.add(mean, self._covariance[-1])
            if self._time >= n:
                process.forget(self._time - n)

    def site(self) -> tuple[arb, Any]:
        """χ(t+1) and q(t+1), each to its own relative precision."""
        if self._zero:
            return arb(1), self._setting.number(0)
        variance, refinement = self._covariance[-1], self._setting.refinement
        if refinement is None:
            sites = [site_averages(mean, variance) for mean in self._mean]
            chi, q = self._weights @ np.array([(site.chi, site.q) for site in sites])
        else:
            site = double_site_averages(self._mean, variance, refinement=refinement)
            chi, q = self._weights @ site.chi, self._weights @ site.q
            if q < _LEAST_DOUBLE_Q or chi < _LEAST_DOUBLE_CHI:
                raise Unresolved
        return arb(chi).mid(), self._setting.number(q)

    def pairs(self) -> Row:
        """C(t+1, s+1) for each s < t in the row of the covariance."""
        covariances, t = self._covariance[:-1], self._time
        if self._zero or not len(covariances):
            return self._setting.row([0] * len(covariances))
        others = range(t - len(covariances), t)
        rows = np.array([process.pairs(t, others, covariances) for process in self._processes])
        row = self._weights @ rows
        # Two settings can agree on a zero that is only underflow.
        if (row == 0).any():
            raise Unresolved
        return row if self._setting.double else self._setting.row(row)
