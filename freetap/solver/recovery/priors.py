"""The prior and the noise of a run: as given, or learned by expectation maximisation.

The learning follows Fletcher and Schniter (2017).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp

from freetap._types import Floats
from freetap.numerics.evaluate import as_float
from freetap.priors.mixture import MixturePrior
from freetap.priors.prior import Prior
from freetap.solver.recovery.measurements import LEAST_NOISE, Fit, Measurements, unresolved

# A mean of this many standard deviations would cost digits, so it is taken out of x.
_FAR = 3.0
# Learning starts as if this share of the power of y were noise.
FIRST_NOISE = 1e-2
_NARROWEST = 1e-6
# Early fields are so noisy that the variance may seem to be 0. It falls no faster than this.
_SHRINKAGE = 0.8


@dataclass(frozen=True)
class GivenLaw:
    """The given `prior`, for the unknowns x − origin. `unit` divides the penalty of a lasso."""

    prior: Prior
    origin: float = 0.0
    unit: float = 1.0

    @classmethod
    def of(cls, prior: Prior) -> "GivenLaw":
        """The prior, about its own mean if that is far from 0."""
        mean = as_float(prior.mean)
        return cls(prior, mean if mean**2 > _FAR**2 * as_float(prior.variance) else 0.0)

    @property
    def name(self) -> str:
        """The text for `ft.prior`, as it was given."""
        return self.prior.name

    def estimate(self, psi: Floats, precision: float) -> tuple[Floats, Floats]:
        """η and η′."""
        (prior, origin), unit = self._moved, self.unit
        m, variances = prior.estimate(unit * (psi + precision * origin), unit**2 * precision)
        return unit * m - origin, unit**2 * variances

    @cached_property
    def _moved(self) -> tuple[Prior, float]:
        """The prior and the origin that is left, once a mixture is moved in exact arithmetic."""
        if not (self.origin and isinstance(self.prior, MixturePrior)):
            return self.prior, self.origin
        origin = sp.Rational(self.origin)
        return MixturePrior(replace(p, mean=p.mean - origin) for p in self.prior.parts), 0.0


def solvable(
    law: GivenLaw | None, noise: float, data: Measurements
) -> tuple[GivenLaw | None, float]:
    """The prior and the noise to iterate with, which pose the same problem within doubles."""
    if law is None or law.prior.is_law:
        return law, max(noise, data.round_off) if noise else data.least_noise
    # The lasso depends on penalty × noise alone, so the penalty can make up for a raised noise.
    # Below the least product, which scales with the data, its minimiser is that of basis pursuit.
    penalty, assumed = math.sqrt(2 / as_float(law.prior.variance)), max(noise, data.least_noise)
    least = LEAST_NOISE * data.power / math.sqrt(data.signal_power())
    return GivenLaw(law.prior, unit=penalty * assumed / max(penalty * noise, least)), assumed


@dataclass(frozen=True)
class SparseLaw:
    """normal(mean, √variance) with the probability `share`, and otherwise 0."""

    share: float
    mean: float
    variance: float

    @classmethod
    def first_guess(cls, data: Measurements) -> "SparseLaw":
        """A law with about as many entries as y could find, and the power that y shows."""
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
        """The law after a step of EM, in which all that is hidden is which entries are not 0.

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


def improved_noise(data: Measurements, fit: Fit, ridge: float) -> tuple[float, float]:
    """The misfit per degree of freedom left, and their number.

    That noise has EM's fixed point, and gets there sooner.
    """
    spectrum, count = data.row_spectrum()
    freedom = count * unresolved(spectrum, ridge)
    return float(np.maximum(fit.misfit / freedom, data.least_noise)), freedom
