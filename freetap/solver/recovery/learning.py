"""Expectation maximisation of the prior and the noise (Fletcher and Schniter, 2017)."""

import math
from dataclasses import dataclass

import numpy as np

from freetap._types import Floats
from freetap.solver.recovery.measurements import Fit, Measurements, unresolved

# Learning starts as if this share of the power of y were noise.
FIRST_NOISE = 1e-2
_NARROWEST = 1e-6
# Early fields are so noisy that the variance may seem to be 0. It falls no faster than this.
_SHRINKAGE = 0.8


@dataclass(frozen=True)
class SparseLaw:
    """normal(mean, √variance) with the probability `share`, and otherwise 0."""

    share: float
    mean: float
    variance: float

    @classmethod
    def first_guess(cls, data: Measurements) -> "SparseLaw":
        """About as many entries as the measurements could find, with the power that y shows."""
        share = min(data.rows / data.columns, 1) / 2
        return cls(share, 0.0, data.signal_power() / share)

    @property
    def name(self) -> str:
        """The text for `ft.prior`, to six digits."""
        share = f"{self.share:.6g}"
        return f"(1-{share})*delta(0)+{share}*normal({self.mean:.6g},{self.variance**0.5:.6g})"

    def estimate(self, psi: Floats, precision: float) -> tuple[Floats, Floats]:
        """η and η′."""
        active, means, variance = self._posterior(psi, precision)
        return active * means, active * (variance + (1 - active) * means**2)

    def improved(self, psi: Floats, precision: float) -> "SparseLaw":
        """One step of EM, in which all that is hidden is which entries are not 0.

        Each of those shows as ψ/Λ, which is the entry plus noise of variance 1/Λ.
        """
        active, seen = self._posterior(psi, precision)[0], psi / precision
        count = float(active.sum())
        if count == 0:
            return self
        mean = float(active @ seen) / count
        spread = float(active @ (seen - mean) ** 2) / count - 1 / precision
        # A share of 0 or 1, or a width of 0, could never be left again.
        least = 0.5 / len(psi)
        share = min(max(count / len(psi), least), 1 - least)
        narrowest = max(_SHRINKAGE * self.variance, _NARROWEST**2 * (mean**2 + 1 / precision))
        return SparseLaw(share, mean, max(spread, narrowest))

    def _posterior(self, psi: Floats, precision: float) -> tuple[Floats, Floats, float]:
        """The probability that an entry is not 0, and its mean and variance if so."""
        from scipy.special import expit

        gain = 1 / (1 + self.variance * precision)
        energy = self.mean * (psi - precision * self.mean / 2) + self.variance * psi**2 / 2
        odds = math.log(self.share / (1 - self.share)) + math.log(gain) / 2 + gain * energy
        return expit(odds), gain * (self.mean + self.variance * psi), gain * self.variance


def improved_noise(data: Measurements, fit: Fit, ridge: float) -> float:
    """The misfit per degree of freedom left. It has EM's fixed point, and gets there sooner."""
    spectrum, count = data.row_spectrum()
    freedom = count * unresolved(spectrum, ridge)
    return float(np.maximum(fit.misfit / freedom, data.least_noise))
