"""Where solutions can lie: the ranges of χ and of the error, and the grids that cover them."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from flint import arb

from freetap._types import Floats
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.bracketed import last_good
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.priors.prior import Prior
from freetap.theory.model.physics import (
    AnyModel,
    coupling_law,
    ensemble_of,
    least_precision,
    physics_of,
    site_of,
)
from freetap.theory.statics.edge import NEAREST_INEXACT, edge_susceptibility
from freetap.theory.statics.equations import statics_of

# Below this χ, in units of one over the width of J's spectrum, Λ and R′ hardly depend on χ.
_LINEAR = 0.01
# Without noise nothing is linear, and the grid is fine down to this share of the finest detail.
_SHARP = 1e-4
_MOST_NODES = 80
# How far a grid reaches past its fine part, in the logarithm.
REACH = 24.0


def grid(low: float, high: float, step: float, below: float = 0, above: float = 0) -> Floats:
    """Even steps from `low` to `high`, and growing ones that reach further `below` and `above`."""

    def tail(reach: float) -> Floats:
        if reach <= 0:
            return np.empty(0)
        count = math.ceil(math.log1p(reach / (3 * step)) / 0.33)
        return np.geomspace(3 * step, reach + 3 * step, count + 1)[1:] - 3 * step

    count = min(math.ceil((high - low) / step), round(_MOST_NODES / step))
    fine = np.linspace(low, high, count + 1)
    return np.concatenate([low - tail(below)[::-1], fine, high + tail(above)])


class Window:
    """The scales of one model, and a coordinate s for χ.

    χ = 1/(e⁻ˢ + 1/limit), so that s is ln χ far from the limit, and resolves the approach to it.
    χ is limited where Λ leaves a Gaussian part without a mean and, unless the search may go
    `past_edge`, at the edge of the spectrum.
    """

    def __init__(self, model: AnyModel, *, past_edge: bool) -> None:
        self._model, site = model, site_of(model)
        laws = [law for law in (site.prior, site.source) if isinstance(law, Prior) and law.is_law]
        self._is_matched = physics_of(model).is_matched
        # Whether χ has a known bound. Measurements only lower the mean variance of a signal.
        self.is_bounded = self._is_matched or least_precision(site.prior) == -math.inf
        with working_bits(SCAN_BITS):
            parts = [part for law in laws for part in law.components()]
            # No square of a spin or a signal is much larger than this, unless a field drives it.
            self.size = max(float(part.mean**2 + part.variance) for part in parts)
            self.variance = min(as_float(law.variance) for law in laws)
            if physics_of(model).is_noiseless:
                self.linear = _SHARP * min(self.variance, *map(_finest_detail, laws))
            else:
                law = coupling_law(model)
                width = (law.edge(1) - law.edge(-1)) * constant(ensemble_of(model).beta)
                self.linear = min(_LINEAR / float(width), self.variance / 8)
            self._low, self._top = self._fine_range()
            self._limit, self.ends_at_edge = self._find_limit(past_edge)
            self._double_limit = float(self._limit())

    def chi(self, s: arb) -> arb:
        """χ at the coordinate s."""
        limit = self._limit()
        return (1 / ((-s).exp() + 1 / limit) if limit.is_finite() else s.exp()).mid()

    def double_chi(self, s: float) -> float:
        """`chi` in doubles."""
        return 1 / (math.exp(-s) + 1 / self._double_limit)

    def coordinate(self, chi: float) -> float:
        """The s of this χ, or one close to the limit if χ is past it."""
        return math.log(chi / max(1 - chi / self._double_limit, 1e-3))

    def room(self, s: float) -> float:
        """d ln χ/ds, which is also the share of χ that is left before the limit."""
        return self.double_chi(s) * math.exp(-s)

    def chi_grid(self, step: float, below: float) -> Floats:
        """Values of s, which reach `below` the point from which the cavity field is linear."""
        low, high = math.log(self._low), math.log(self._top)
        if self._double_limit == math.inf:
            return grid(low, high, step, below, 0 if self.is_bounded else REACH)
        limit = math.log(self._double_limit)
        nearest = NEAREST_INEXACT if coupling_law(self._model).ceiling else REACH - 2
        high = min(high, limit) + 2
        return grid(min(low, limit - 2), high, step, below, limit + nearest - high)

    def _fine_range(self) -> tuple[float, float]:
        """The χ between which the grid has even steps."""
        if self._is_matched:
            return self.linear, 2 * self.variance
        top = 2 * self.size if self.is_bounded else 8 * self.size
        if self._model.prior.is_law:
            return self.linear, top
        # The χ of the lasso is no variance: it goes as the size of the signal over the penalty.
        stretch = math.sqrt(as_float(self._model.prior.variance) / self.size)
        if physics_of(self._model).is_noiseless:
            return stretch * self.linear, stretch * top
        return self.linear, max(stretch, 1) * top

    def _find_limit(self, past_edge: bool) -> tuple[Callable[[], arb], bool]:
        """The limit at any precision, and whether it is the edge."""
        most = arb(self._top if self.is_bounded else self._top * math.exp(REACH))
        if physics_of(self._model).is_noiseless:
            return arb.pos_inf, False
        edge = partial(edge_susceptibility, self._model)
        at_edge = not past_edge and bool(edge() < most)
        pole = self._pole(edge() if at_edge else most)
        if pole is not None:
            return lambda: pole, False
        return (edge if at_edge else arb.pos_inf), at_edge

    def _pole(self, most: arb) -> arb | None:
        """The χ, up to `most`, at which Λ falls to the least that the prior bears."""
        least = least_precision(self._model.prior)
        if least == -math.inf or statics_of(self._model).has_positive_precision():
            return None

        def has_mean(chi: arb) -> bool:
            return bool(statics_of(self._model).cavity_field(chi).precision > least)

        good, trial = arb(0), arb(self.linear).min(most).mid()
        while has_mean(trial):
            if trial == most:
                return None
            good, trial = trial, (2 * trial).min(most).mid()
        return last_good(has_mean, good, trial, 44)


def _finest_detail(law: Prior) -> float:
    """The least variance of a Gaussian part, or the least squared gap between two means."""
    parts = law.components()
    gaps = np.diff(np.unique([float(part.mean) for part in parts])) ** 2
    return min([*gaps, *(float(part.variance) for part in parts if part.variance > 0)])
