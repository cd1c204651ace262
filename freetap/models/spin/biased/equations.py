"""The fixed-point equations with a bias: those without one in the field h + H, and H = βθM.

A place holds ln χ, ln q and a coordinate u of the shift H.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from flint import arb

from freetap._types import Floats
from freetap.errors import LimitError
from freetap.models.spin.model import Model
from freetap.numerics.evaluate import as_float
from freetap.numerics.gaussian.normal import size_bits
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.theory.model.physics import least_precision, site_of
from freetap.theory.model.values import bias_strength, double_deviation, double_onsager
from freetap.theory.statics.averages import mean_estimate, source_averages
from freetap.theory.statics.equations import CavityField, RSPoint, statics_of

# Below this χ, in units of its natural size, the couplings no longer feel it.
_LEAST_CHI = 1e-6
# Doubles hold M to the round-off of √q, which is too coarse for a shift or a field below these.
_LEAST_SHIFT, _LEAST_UNIT = 5e-3, 1e-5
# Where H cancels a uniform field, q passes through 0. So in doubles ln q is ln(q + this share).
_Q_OFFSET = 1e-3
_FARTHEST = 1e5


def unbiased(model: Model) -> Model:
    """The model without its bias."""
    return Model(model.law, model.beta, model.field, model.prior)


@dataclass(frozen=True)
class ShiftScale:
    """H = unit·sinh u. If `is_symmetric`, H = unit·eᵘ, which leaves out H = 0 and mirror images."""

    unit: float
    is_symmetric: bool

    def shift(self, u: arb) -> arb:
        """H."""
        return ((u.exp() if self.is_symmetric else u.sinh()) * self.unit).mid()

    def coordinate(self, shift: arb) -> arb:
        """u."""
        return (shift / self.unit).log() if self.is_symmetric else (shift / self.unit).asinh()


class BiasedEquations:
    """The equations of one model, in doubles for a search and in balls for its solutions."""

    def __init__(self, model: Model, scale: ShiftScale | None = None) -> None:
        self.model, self._site = model, site_of(model)
        with working_bits(SCAN_BITS):
            self.strength = float(bias_strength(model))
            parts = [(c.weight, c.mean, c.variance) for c in self._site.components()]
            # No square of a spin is much larger than this, unless a field drives it.
            self.size = max(float(c.mean**2 + c.variance) for c in model.prior.components())
        self._weights, self._means, self._spreads = np.array(parts, dtype=float).T
        self.is_bounded = least_precision(model.prior) == -math.inf
        self._floor = _LEAST_CHI / (1 / as_float(model.prior.variance) + double_deviation(model))
        self._couplings = lru_cache(16)(lambda chi: double_onsager(model, chi))
        self._mapped = lru_cache(16)(self._map)
        self.scale = scale or self._own_scale()
        self._offset = 0.0 if self.scale.is_symmetric else _Q_OFFSET * self.size

    def _own_scale(self) -> ShiftScale:
        """A unit that resolves the shift which the field alone would cause."""
        natural = 1 / math.sqrt(self.size)
        if self._site.is_symmetric:
            return ShiftScale(-natural if self._site.first_mean < 0 else natural, True)
        if not self.model.prior.is_even:  # M is then small only by chance
            return ShiftScale(natural / 10, False)
        bare = self._weights @ self.model.prior.averages.scan(self._means, self._spreads, 0.0).q
        return ShiftScale(min(natural / 10, abs(self.strength) * math.sqrt(bare) or 1), False)

    def _cavity(self, s: arb, y: arb) -> tuple[CavityField, arb]:
        """What the couplings give a site, and the variance of its field."""
        couplings = statics_of(self.model).cavity_field(s.exp().mid())
        return couplings, couplings.variance(y.exp())

    def _double_cavity(self, s: float, q: float) -> tuple[float, float]:
        """R and R′."""
        return self._couplings(math.exp(s))[:2]

    def _log_chi(self, s: arb) -> arb:
        return s

    def _double_log_chi(self, s: float) -> float:
        return s

    def overlap(self, y: float) -> float:
        """q, from its coordinate in doubles."""
        return max(math.exp(y) - self._offset, 0.0)

    def holds(self, place: Floats) -> bool:
        """Whether a zero of the mismatch at this place is a solution."""
        return True

    def point(self, s: arb, y: arb, shift: arb) -> RSPoint:
        """Where the map takes ln χ, ln q and H."""
        (couplings, variance), site = self._cavity(s, y), self._site.shifted(shift)
        field = couplings.gain, variance, couplings.precision
        point = couplings.point(source_averages(site, *field), variance)
        if self.scale.is_symmetric and shift.is_zero():
            return replace(point, magnetization=arb(0))
        # M is a small difference if the shift is small beside the fields.
        least = abs(shift) if self.scale.is_symmetric else abs(shift) + self.scale.unit
        with extra_bits(size_bits((1 + variance.sqrt() + self._site.source_size) / least)):
            return replace(point, magnetization=mean_estimate(site, *field), shift=shift)

    def point_at(self, s: arb, y: arb, u: arb) -> RSPoint:
        """`point` at a place."""
        return self.point(s, y, self.scale.shift(u))

    def mismatch(self, s: arb, y: arb, u: arb) -> list[arb]:
        """The place after the map, less that before it."""
        point = self.point_at(s, y, u)
        after = self.scale.coordinate(bias_strength(self.model) * point.magnetization)
        return [point.chi.log() - self._log_chi(s), point.q.log() - y, after - u]

    def _map(self, s: float, y: float, u: float) -> tuple[float, float, float, float]:
        """χ, q, M and the AT number after the map, in doubles. NaN where it does not exist."""
        nowhere = (math.nan,) * 4
        if not max(s, y, u) < 600:
            return nowhere
        prior, q = self.model.prior, self.overlap(y)
        onsager, slope = self._double_cavity(s, q)
        if not -onsager > least_precision(prior):
            return nowhere
        try:
            with working_bits(SCAN_BITS):
                if not self.scale.is_symmetric and self.scale.unit**2 * self.size < _LEAST_UNIT**2:
                    p = self.point_at(arb(s), arb(math.log(q or 1e-300)), arb(u))
                    return float(p.chi), float(p.q), float(p.magnetization), float(p.at)
                means = self._means + float(self.scale.shift(arb(u)))
            field = means, self._spreads + slope * q, -onsager
            site = prior.averages.scan(*field)
            # E(η − √q)² = 2q − 2M√q, and a prior averages such squares in doubles.
            roots = np.sqrt(site.q) + 1e-300
            magnetization = roots - prior.averages.misfit(*field, roots, 0.0) / (2 * roots)
        except LimitError:
            return nowhere
        chi, q, mean, alpha = (
            np.array([site.chi, site.q, magnetization, site.alpha]) @ self._weights
        )
        return chi, q, mean, slope * alpha

    def double_mismatch(self, place: Floats) -> Floats:
        """`mismatch` in doubles, with χ lifted to a floor so that it cannot underflow."""
        chi, q, magnetization, _ = self._mapped(*place[:3])
        before = self._double_log_chi(place[0]), *place[1:3]
        with working_bits(SCAN_BITS), np.errstate(all="ignore"):
            u = float(self.scale.coordinate(arb(float(self.strength * magnetization))))
            return np.array([*np.log([math.hypot(chi, self._floor), q + self._offset]), u]) - before

    def after_map(self, chi: float, q: float, magnetization: float) -> Floats:
        """χ, q and M after the map, in doubles."""
        place = self.place_of(chi, q, self.strength * magnetization)
        return np.array(self._mapped(*place)[:3])

    def double_at(self, place: Floats) -> float:
        """The AT number at a place."""
        return self._mapped(*place[:3])[3]

    def start_for_balls(self, place: Floats) -> list[arb]:
        """A solution of `double_mismatch`, with a χ or a q too small for it put right."""
        s, y, u = map(arb, place[:3].tolist())
        with working_bits(SCAN_BITS):
            if (q := y.exp() - self._offset) > _LEAST_UNIT * self._offset:
                y = q.log().mid()
            else:  # the map of q is linear, and its slope is the AT number
                bare = self.point_at(s, arb(-1e18), u)
                y = (bare.q / abs(1 - bare.at)).log().mid()
            if math.exp(place[0]) < 100 * self._floor:
                s = self.point_at(s, y, u).chi.log().mid()
        return [s, y, u]

    def place_of(self, chi: float, q: float, shift: float) -> Floats:
        """The place of these values."""
        with working_bits(SCAN_BITS):
            u = float(self.scale.coordinate(arb(shift)))
        return np.array([math.log(math.hypot(chi, self._floor)), math.log(q + self._offset), u])

    def least_shift(self, s: float, y: float) -> float:
        """The |H| below which a symmetric model is linear in H, and doubles lose M."""
        variance = self._double_cavity(s, math.exp(y))[1] * math.exp(y) + self._site.source_size**2
        return _LEAST_SHIFT * math.sqrt(1 / self.size + variance)

    def is_near_paramagnet(self, place: Floats) -> bool:
        """Whether H all but cancels the field, and q is all but 0."""
        return self.overlap(place[1]) < self._offset

    def is_unshifted(self, place: Floats) -> bool:
        """Whether a place lies below the least shift."""
        s, y, u = place[:3]
        return self.scale.is_symmetric and abs(self.scale.unit) * math.exp(u) < self.least_shift(
            s, y
        )

    def is_resolved(self, place: Floats) -> bool:
        """Whether a place lies between the least shift, and spins that have run away."""
        farthest = 2 * math.log(_FARTHEST * (1 + self._site.source_size))
        return not self.is_unshifted(place) and (self.is_bounded or place[1] < farthest)

    def largest_shift(self) -> float:
        """An |H| past which the map has no more turns."""
        largest = 2 * abs(self.strength) * math.sqrt(self.size)
        if self.is_bounded:
            return largest
        return max(largest, 30 / math.sqrt(self.size) + 2 * self._site.source_size)


def attracts(jacobian: Floats) -> bool:
    """Whether the mismatch pulls χ and q back at a fixed H, and H back as they follow it."""
    inner = jacobian[:2, :2]
    return bool(np.trace(inner) < 0 < np.linalg.det(inner) and np.linalg.det(jacobian[:3, :3]) < 0)
