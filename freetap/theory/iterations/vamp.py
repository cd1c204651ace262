"""Vector approximate message passing, of Rangan, Schniter and Fletcher (2017).

With S = AᵀA/σ² = −J, and from ψ = 0 and Λ = 0, a step is

    g = 1/χ − Λ,   p = m/χ − ψ,   τ = ⟨1/(S + g)⟩,
    ψ ← (S + g)⁻¹(h + p)/τ − p,   Λ ← 1/τ − g,   m ← η(ψ; Λ).
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from flint import arb

from freetap._types import Floats
from freetap.errors import InputError
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import extra_bits
from freetap.theory.iterations.base import Algorithm, System, Update, estimated
from freetap.theory.iterations.gaussian import (
    FieldLaw,
    GaussianAlgorithm,
    OrderParameters,
    Resolution,
    Row,
    Theory,
)
from freetap.theory.iterations.resolvent import ResolventFilter, chord_bits
from freetap.theory.model.physics import AnyModel, physics_of
from freetap.theory.model.values import cauchy, mean_coupling, noise_ratio, onsager

# Once the signal is found, χ may vanish and p = m/χ overflow. With χΛ held at this, the noise in ψ
# changes by that share, and round-off stays far below it.
LEAST_SHARE = 1e-6


class Message(NamedTuple):
    """A Gaussian factor exp(field·x − precision·x²/2): (ψ, Λ) or (p, g)."""

    field: Floats
    precision: float


# From the step t and the message (p, g), to the message (ψ, Λ).
LinearStep = Callable[[int, Message], Message]


def extrinsic(mean: Floats, variance: float, received: Message) -> Message:
    """The message of one side: what it knows, by its mean and variance, beyond what it received."""
    return Message(mean / variance - received.field, 1 / variance - received.precision)


def usable_susceptibility(chi: float, precision: float) -> float:
    """χ, kept far enough from 0 to divide by."""
    return max(chi, LEAST_SHARE / precision) if precision > 0 else chi


def _breakdown(t: int, g: float) -> InputError:
    return InputError(
        f"VAMP breaks down at step {t + 1}: the estimator is less certain than its field, so "
        f"g = 1/χ − Λ = {g:.4g}, and AᵀA/σ² + g is not positive definite.",
        f"Ask for at most {t} steps, assume more noise or a wider prior, or use single-step(auto).",
    )


def _resolvent(g: float, j: Floats) -> Floats:
    return 1 / (g - j)


def _by_resolvent(system: System, t: int, source: Message) -> Message:
    p, g = source
    if system.trace(partial(np.less_equal, g)) > 0:
        raise _breakdown(t, g)
    resolvent = partial(_resolvent, g)
    return extrinsic(system.apply(resolvent, system.field + p), system.trace(resolvent), source)


class Vamp(GaussianAlgorithm):
    """The iteration for linear models that needs no memory, but a resolvent of AᵀA."""

    name = "vamp"

    def for_model(self, model: AnyModel) -> Algorithm:
        if physics_of(model).resolvent_algorithm != self.name:
            raise InputError(
                "VAMP is for linear models, and this is a spin model.",
                "Use memory-free, which is its counterpart here, or give the noise.",
            )
        return self

    def run(self, model: AnyModel, system: System, steps: int) -> Iterator[Update]:
        m, chi = self.start(model, system), as_float(model.prior.variance)
        cavity, linear_step = Message(np.zeros_like(m), 0.0), self.linear_step(system)
        for t in range(steps):
            source = extrinsic(m, usable_susceptibility(chi, cavity.precision), cavity)
            cavity = linear_step(t, source)
            update = estimated(model, system, cavity.field, cavity.precision, t)
            m, chi = update.m, update.chi
            yield update

    def linear_step(self, system: System) -> LinearStep:
        """The half of a step that uses the matrix, for one run."""
        return partial(_by_resolvent, system)

    def vectors_kept(self, model: AnyModel, steps: int) -> int:
        return 8

    def theory(self, model: AnyModel, steps: int, resolution: Resolution) -> Theory:
        return _VampTheory(model, resolution, self.is_bayes_optimal(model))

    def is_bayes_optimal(self, model: AnyModel) -> bool:
        return physics_of(model).is_matched


class _VampTheory(Theory):
    """C_ψ(t, s) = (⟨DₜDₛ⟩ − 1)[E(t, s)/χₜχₛ − C_ψ(t−1, s−1)] + κ⟨S DₜDₛ⟩, with D = 1/τ(S + g).

    D − 1 is τ times the filter of `resolvent` at χ = τ, and Λ = −R(τ). In those terms nothing
    cancels as χ → 0. With the true prior and noise, all this comes to C_ψ(t, s) = Λ(min(t, s)).
    """

    def __init__(self, model: AnyModel, resolution: Resolution, matched: bool) -> None:
        self._model, self._resolution, self._matched = model, resolution, matched
        self._kappa, self._mean = noise_ratio(model), mean_coupling(model)
        self._chi: list[arb] = []
        self._filters: list[ResolventFilter] = []
        self._precision = arb(0)
        self._last = resolution.row([])

    def field(self, now: OrderParameters) -> FieldLaw:
        chi, errors = now.chi, now.errors
        g = (1 / chi - self._precision).mid()
        # At low noise, R is its mean c₁ less a term of nearly the same size.
        cancelled = 32 * (1 + max(0, round(log2_size(self._mean * chi))) // 16)
        with extra_bits(cancelled if self._matched else cancelled + chord_bits()):
            tau = cauchy(self._model, g)
            if tau is None:
                raise _breakdown(len(self._chi), float(g))
            point = onsager(self._model, tau)
            self._precision = (-mean_coupling(self._model) - point.value).mid()
            self._chi.append(chi)
            self._filters.append(ResolventFilter(tau, point.value, point.slope))
            if self._matched:
                row = np.append(self._last, self._resolution.row([self._precision]))[-len(errors) :]
            else:
                row = self._covariance(errors)
        self._last = row
        return FieldLaw(self._precision, row, self._precision)

    def _covariance(self, errors: Row) -> Row:
        n, newest, chi = len(errors), self._filters[-1], self._chi[-1]
        before = np.append(self._resolution.row([0]), self._last)[-n:]  # C_ψ(t−1, s−1)
        entries = []
        for error, earlier, other, other_chi in zip(
            errors, before, self._filters[-n:], self._chi[-n:], strict=True
        ):
            chord = newest.chord(other)
            excess = newest.chi * other.chi * newest.overlap(other)  # ⟨DₜDₛ⟩ − 1
            measured = (1 + excess) * (self._precision - other.chi * chord)  # ⟨S DₜDₛ⟩
            source = arb(error) / (chi * other_chi) - arb(earlier)
            entries.append(excess * source + self._kappa * measured)
        return self._resolution.row(entries)
