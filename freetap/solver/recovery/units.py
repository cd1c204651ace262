"""A given prior and noise, restated so that neither the origin nor the unit of x matters."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from freetap._types import Floats
from freetap.numerics.evaluate import as_float
from freetap.priors.mixture import MixturePrior
from freetap.priors.prior import Prior
from freetap.solver.recovery.measurements import LEAST_NOISE, Measurements

# A mean of this many standard deviations would cost digits, so it is taken out of x.
_FAR = 3.0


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
