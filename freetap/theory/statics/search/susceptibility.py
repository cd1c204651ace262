"""The solutions at which χ is the only unknown, since it fixes the variance of the field.

In a matched linear model the mse equals χ, and v = Λ. In a spin model without a field, q = v = 0.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from flint import arb, ctx

from freetap.numerics.convert import log2_size
from freetap.numerics.gaussian.arithmetic import Doubles
from freetap.numerics.gaussian.normal import size_bits
from freetap.numerics.precision import extra_bits
from freetap.numerics.roots.scan import SCAN_BITS, Root, beyond, node, roots_among
from freetap.theory.model.physics import AnyModel, ceiling_of, physics_of, site_of
from freetap.theory.statics.averages import source_averages
from freetap.theory.statics.edge import edge_susceptibility, excess_over, is_on_edge
from freetap.theory.statics.equations import Branch, RSPoint, statics_of
from freetap.theory.statics.search.window import Window

_STEP = 0.5
# Λ·mmse nears its limit as 1/√Λ, so this far in ln Λ it is within 1e-16 of it.
_SHARPEST = 72.0
_FAR_BELOW = 30.0
_LEAST_DOUBLE = 1e-250


class SusceptibilitySearch:
    """χ = E η′ at Λ(χ). `branches` are its solutions, by rising χ.

    `collapses` says that the equation drives a small χ to 0, which it can only without noise.
    """

    def __init__(self, model: AnyModel) -> None:
        self._model, self._site = model, site_of(model)
        self._window = Window(model, past_edge=True)
        noiseless = physics_of(model).is_noiseless
        # Atoms are told apart exponentially fast, so only a continuous part has a long tail.
        below = _SHARPEST if noiseless and model.prior.states is None else 0
        nodes = [node(self._mismatch, s) for s in self._window.chi_grid(_STEP, below)]
        self.collapses, self.branches = bool(nodes[0][1] < 0), []
        # Λ is all but constant from the first node down, so at most one root is left there.
        if nodes[0][1] < -_FAR_BELOW and not noiseless:
            self.branches.append(self._branch(self._far_below, falls=True))
        elif self.collapses and not noiseless:
            nodes = beyond(self._mismatch, nodes[0], lambda s, value: s + value - 1) + nodes
        for root in roots_among(self._mismatch, nodes, ceiling_of(model) is None):
            # Past the edge R can jump from one rule to another.
            if root.is_smooth():
                self.branches.append(self._branch(partial(self._at_root, root), root.falls))

    def _mismatch(self, s: arb) -> arb:
        """ln χ after the map, less that before it."""
        chi = self._window.chi(s)
        if self._site.has_signal and ctx.prec == SCAN_BITS:
            # A scan needs only signs, so it may go through NumPy.
            mmse = self._site.prior.averages.mmse(
                float(statics_of(self._model).cavity_field(chi).precision), Doubles()
            )
            return (max(mmse, _LEAST_DOUBLE) / chi).log()
        return (self._point(chi).chi / chi).log()

    def _point(self, chi: arb) -> RSPoint:
        """Where the map takes a χ."""
        couplings = statics_of(self._model).cavity_field(chi)
        variance = couplings.precision if self._site.has_signal else arb(0)
        site = source_averages(self._site, couplings.gain, variance, couplings.precision)
        if not self._site.has_signal:
            site = replace(site, q=arb(0), error=arb(0))
        return couplings.point(site, variance)

    def _at_root(self, root: Root) -> RSPoint:
        s = root.value()
        with extra_bits(root.lost_bits):
            return self._point(self._window.chi(s))

    def _far_below(self) -> RSPoint:
        """A χ so small that it hardly moves Λ: the map itself converges at once."""
        bits = ctx.prec
        # χ falls exponentially with Λ, so it needs Λ to as many places after the point.
        with extra_bits(size_bits(statics_of(self._model).cavity_field(arb(0)).precision) + 16):
            before = self._point(arb(0))
            for _ in range(bits):
                point = self._point(before.chi)
                if log2_size(point.chi / before.chi - 1) < -bits:
                    break
                before = point
        return point

    def _branch(self, point: Callable[[], RSPoint], falls: bool) -> Branch:
        if self._site.has_signal:
            # The AT number is the slope of the map χ → mmse(Λ(χ)).
            return Branch(point, attracts=falls, stable=falls)
        # q = 0 has the AT number χ²R′, which is below 1 up to the edge.
        _, excess = node(lambda _: excess_over(edge_susceptibility(self._model), point().chi), 0)
        if is_on_edge(excess, exact=ceiling_of(self._model) is None):
            return Branch(point, attracts=falls)
        return Branch(point, attracts=falls and bool(excess < 0), stable=bool(excess < 0))
