"""The equations with a bias for a solution that sits on the edge of the spectrum.

There χ is known, and R′ may take any value above that just inside. So the first coordinate of a
place is ln v, where v = qR′ is the variance of the cavity field.
"""

import math
from dataclasses import replace

from flint import arb

from freetap._types import Floats
from freetap.models.spin.biased.equations import BiasedEquations
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.theory.model.physics import coupling_law
from freetap.theory.statics.edge import edge_susceptibility
from freetap.theory.statics.equations import CavityField, RSPoint
from freetap.theory.statics.search.general import field_at_edge

_NEAR = 0.02


class PinnedEquations(BiasedEquations):
    """The counterpart on the edge of the equations `inside` it."""

    def __init__(self, inside: BiasedEquations) -> None:
        super().__init__(inside.model, inside.scale)
        self._inside, self._floor = inside, 0.0
        with working_bits(SCAN_BITS):
            chi, couplings = field_at_edge(self.model)
        self._chi, self._onsager, self._slope = map(
            float, (chi, couplings.onsager, couplings.slope)
        )

    def _cavity(self, s: arb, y: arb) -> tuple[CavityField, arb]:
        couplings = field_at_edge(self.model)[1]
        return replace(couplings, slope=(s - y).exp().mid(), rule=None), s.exp().mid()

    def _double_cavity(self, s: float, q: float) -> tuple[float, float]:
        return self._onsager, math.exp(s) / max(q, 1e-300)

    def _log_chi(self, s: arb) -> arb:
        return edge_susceptibility(self.model).log()

    def _double_log_chi(self, s: float) -> float:
        return math.log(self._chi)

    def point(self, s: arb, y: arb, shift: arb) -> RSPoint:
        return replace(super().point(s, y, shift), pinned=True)

    def _excess(self, place: Floats) -> float:
        """The share by which R′ at a place is above that just inside the edge."""
        return self._double_cavity(place[0], self.overlap(place[1]))[1] / self._slope - 1

    def is_resolved(self, place: Floats) -> bool:
        return self.holds(place) and super().is_resolved(place)

    def holds(self, place: Floats) -> bool:
        return self._excess(place) > 0

    def continuing(self, place: Floats) -> Floats | None:
        """The place here that continues one of the equations inside, if that reaches the jump."""
        q = self.overlap(place[1])
        slope = self._inside._double_cavity(min(place[0], math.log(self._chi) - 1e-9), q)[1]
        if not q or abs(place[0] - math.log(self._chi)) + abs(slope / self._slope - 1) > _NEAR:
            return None
        own = place[:3].copy()
        own[0] = math.log(q * self._slope)
        return own


def pinned_equations(inside: BiasedEquations) -> PinnedEquations | None:
    """The equations on the edge, if the model has an edge at which R′ jumps."""
    with working_bits(SCAN_BITS):
        has_edge = edge_susceptibility(inside.model).is_finite()
        if has_edge and coupling_law(inside.model).regular_edge(1) is None:
            return PinnedEquations(inside)
    return None
