"""The effective single-site process, as a system that any iteration runs on (section 3)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from freetap._types import Floats
from freetap.errors import InputError
from freetap.theory.iterations.base import Update
from freetap.theory.sampling.kernel import Kernel, diverged
from freetap.theory.sampling.noise import Noise


class SampledSource(NamedTuple):
    """A value for each path: of the external field h, or of the signal x.

    `is_signal` says that h holds −Jx. The couplings gain strength·vvᵀ/N, with v the `direction`.
    A signal that h does not hold enters only through that term.
    """

    values: Floats
    is_signal: bool
    strength: float = 0.0
    direction: Floats | None = None
    is_field: bool = True


class Process:
    """J m(t) is replaced by Σ Ĝ(t, s) m(s) + φ(t), with Ĝ and C_φ from the paths so far.

    Vectors have replicas on their first axis, and only the first replica is ever averaged. This
    class has no others: it gets the response from a regression on the noise, which holds for any
    update. `open` marks the entries of the response that a singular C_φ leaves undetermined, and
    on which the paths therefore do not depend.

    In a linear model, h + J m(t) is replaced by Σ Ĝ(t, s)(m(s) − x) + c₁(m(t) − x) + φ(t). So h is
    that for m = 0, and takes the first of the `steps`, before any of the iteration's own.
    """

    def __init__(
        self,
        kernel: Kernel,
        source: SampledSource,
        steps: int,
        rng: np.random.Generator,
        replicas: int = 1,
        remembered: int = 1,
    ) -> None:
        values, self._strength = source.values, source.strength
        self._direction = values if source.direction is None else source.direction
        self.mean, self.onsager = kernel.r_values.mean, kernel.r_values.onsager
        self.noise = Noise(values, steps, rng)
        self.response, self.correlation, self.open = np.zeros((3, steps + 1, steps + 1))
        self.memory, self.covariance = np.zeros((2, steps, steps))
        self.paths = np.empty((steps + 1, len(values)))
        self.times = 0
        self._kernel, self._signal = kernel, values if source.is_signal else None
        self._history = np.empty((remembered, steps, len(values)))
        self._errors = np.zeros((steps, steps))
        self.field = np.broadcast_to(values * source.is_field, (replicas, len(values)))
        if source.is_signal:
            zero = self.field = np.zeros(self.field.shape)
            self.field = self.couple(zero)

    def average(self, values: Floats) -> float:
        """The mean over the paths."""
        return float(np.mean(values[0]))

    def overlap(self, m: Floats) -> float:
        """⟨v m⟩, with v the planted direction."""
        return float(self._direction @ m[0]) / m.shape[1]

    def apply(self, function: Callable[[Floats], Floats], vector: Floats) -> Floats:
        """Refused: the process stands in for products with J only."""
        raise InputError(
            "This iteration applies a function of J, so it has no single-site process to sample.",
            "Leave out `paths`: memory-free and VAMP have their own high-precision theory.",
        )

    def trace(self, function: Callable[[Floats], Floats]) -> float:
        """Refused, as `apply` is."""
        return self.average(self.apply(function, self.field))

    def follow(self, update: Update) -> None:
        """Take note of the step that the iteration has just made."""

    def observe(self, m: Floats) -> None:
        """Add the rows of the response and the correlation for the next time."""
        t = self.times
        if not -1e100 < m.min() <= m.max() < 1e100:
            raise diverged(t)
        self.paths[t] = m[0]
        row = self.paths[: t + 1] @ m[0] / m.shape[1]
        self.correlation[t, : t + 1] = self.correlation[: t + 1, t] = row
        if t:
            self._respond(t, m)
        self.times += 1

    def _respond(self, t: int, m: Floats) -> None:
        self.response[t, :t], self.open[t, :t] = self.noise.response_of(m[0])

    def couple(self, m: Floats) -> Floats:
        """What stands in for J m(t)."""
        t = self.times
        self.observe(m)
        error = m if self._signal is None else m - self._signal
        self._remember(t, error)
        memory, covariance = self._last_rows(t)
        self.memory[t, : t + 1] = memory
        self.covariance[t, : t + 1] = self.covariance[: t + 1, t] = covariance
        result = self._remembered(memory[:t])
        self.noise.avoid(m[0])
        result += self.noise.extend(covariance)
        if self._strength:  # one site moves ⟨v m⟩ by 1/N, so this term has no response
            result += self._strength * self.overlap(m) * self._direction
        if self._signal is not None:
            result += self.mean * error - self.field
        elif self.mean:
            result += self.mean * m
        return result

    def _remember(self, t: int, errors: Floats) -> None:
        self._history[:, t] = errors

    def _remembered(self, memory: Floats) -> Floats:
        """Σ Ĝ(t, s) m(s) for each replica."""
        return np.asarray(memory @ self._history[:, : len(memory)])

    def _last_rows(self, t: int) -> tuple[Floats, Floats]:
        """Ĝ(t, ·) and C_φ(t, ·).

        A linear model adds −κ Σ c[i+j+1] Gⁱ11ᵀ(Gᵀ)ʲ to C_φ. That comes to a shift of the errors by
        the row sums of G, and a term in b = −c₁ − Σₛ Ĝ(t, s).
        """
        known = np.s_[: t + 1, : t + 1]
        if self._signal is None:
            return self._kernel.last_rows(self.response[known], self.correlation[known])
        errors, kappa = self._history[0, : t + 1], self._kernel.kappa
        self._errors[t, : t + 1] = self._errors[: t + 1, t] = errors @ errors[t] / errors.shape[1]
        sums = self.response[known].sum(axis=1)
        shifted = self._errors[known] - kappa * np.add.outer(sums, sums) / 2
        memory, covariance = self._kernel.last_rows(self.response[known], shifted)
        b = -self.mean - np.append(self.memory[:t].sum(axis=1), memory.sum())
        return memory, covariance + kappa * (b + b[t]) / 2
