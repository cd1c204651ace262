"""The replica-symmetric solutions of a spin model at all β, as curves with one coordinate s.

A variance v of the cavity field gives q and χ. Then v = qR′(χ) reads x²R̃′(x) = vχ²/q, whose left
side only rises with x = βχ, so each v belongs to one β. The paramagnet, q = 0, is a second curve,
along x itself. Unless the spins have a fixed square, Λ = −βR̃(x) is solved at each point.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby, pairwise

import numpy as np
import scipy
from flint import arb

from freetap.errors import PrecisionError
from freetap.models.spin.at_points import ATSearch
from freetap.models.spin.model import Model
from freetap.models.spin.physics import largest_beta
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.scan import SCAN_BITS, root_from
from freetap.theory.model.physics import least_precision, require_numeric, site_of
from freetap.theory.statics.averages import SourceAverages, has_paramagnet, scanned_averages
from freetap.theory.statics.edge import edge_argument
from freetap.theory.statics.equations import RSPoint
from freetap.theory.transitions.survey import exactly

SolutionCurve = Callable[[arb], tuple[arb, RSPoint]]

_STEP = 0.5
_FINEST = 0.004
_LARGEST_RISE = 0.7
# A smaller fall of ln β is round-off.
_LEVEL = 1e-9
# Below this β, in units of the spectrum's width and the largest spin, the couplings hardly act.
_WEAK = 0.05
# Without a field, how far ln v goes below its natural size, and so how near x comes to the edge.
_DEPTH = 8.0
_FARTHEST = 500.0
_OFF_GRID = 0.4567


@dataclass(frozen=True)
class Stretch:
    """A part of a curve along which β rises, as it does where the solution attracts."""

    curve: SolutionCurve
    nodes: list[float]
    log_betas: list[float]

    def log_beta(self, s: float) -> float:
        """ln β at any s."""
        return _log_beta(self.curve, s)

    def coordinate(self, log_beta: float) -> float:
        """The s at this ln β, which must lie within the stretch."""
        k = int(np.clip(np.searchsorted(self.log_betas, log_beta), 1, len(self.nodes) - 1))
        known = dict(zip(self.nodes, self.log_betas, strict=True))

        def excess(s: float) -> float:
            return (known[s] if s in known else self.log_beta(s)) - log_beta

        return scipy.optimize.brentq(excess, self.nodes[k - 1], self.nodes[k], xtol=1e-11)


class Solutions:
    """The curves of a model, up to the β `highest`. The model's own β is not used."""

    def __init__(self, model: Model, highest: float) -> None:
        self._model, self._highest = Model(model.law, 1, model.field, model.prior), highest
        self._law, self._site = require_numeric(self._model), site_of(model)
        self._search = ATSearch(self._law, 2 * highest)
        self._start = _OFF_GRID
        # Stands in for every β past the range. Without a Gibbs law, Λ = −R(χ) may have no root.
        self._beyond = min(2 * highest, (highest + largest_beta(self._model)) / 2)
        with working_bits(SCAN_BITS):
            parts = model.prior.components()
            self._size = max(float(part.mean**2 + part.variance) for part in parts)
            self._width = float(self._law.edge(1) - self._law.edge(-1))
            self._edge = float(edge_argument(self._law))

    def model_at(self, beta: arb) -> Model:
        """The model at this β."""
        return Model(self._model.law, exactly(beta), self._model.field, self._model.prior)

    def stretches(self) -> list[Stretch]:
        """All stretches, from the weakest couplings on."""
        weak, unit = math.log(_WEAK / (self._width * self._size)), -math.log(self._size)
        if not has_paramagnet(self._site):
            return self._along(self._disordered, unit, weak, -math.inf, math.inf)
        last = math.log(self._edge) + 2 * _DEPTH
        paramagnet = self._along(self._paramagnet, -math.log(self._width), weak, -math.inf, last)
        return paramagnet + self._along(self._disordered, unit, -math.inf, unit - _DEPTH, math.inf)

    def _paramagnet(self, s: arb) -> tuple[arb, RSPoint]:
        """β and the solution q = 0 at s, which is ln x far from the edge of the spectrum."""
        x = s.exp() if self._edge == math.inf else 1 / ((-s).exp() + 1 / edge_argument(self._law))
        return self._solution(arb(0), lambda _: x.mid())

    def _disordered(self, s: arb) -> tuple[arb, RSPoint]:
        """β and the solution with q > 0 at s = ln v."""
        variance = s.exp().mid()

        def argument(site: SourceAverages[arb]) -> arb:
            # This is the equation of an AT point, with q/v in the place of α.
            stand_in = replace(site, alpha=(site.q / variance).mid())
            x = self._search.argument(lambda: stand_in)()
            beyond = (self._beyond * site.chi).mid()
            return x if x < beyond else beyond

        return self._solution(variance, argument)

    def _solution(
        self, variance: arb, argument: Callable[[SourceAverages[arb]], arb]
    ) -> tuple[arb, RSPoint]:
        """β and the solution that has this v. `argument` gives x from the site's averages."""
        least = least_precision(self._site.prior)

        def precision_at(t: arb) -> arb:
            return (-1 / ((-t).exp() - 1 / least)).mid()

        def after_loop(precision: arb) -> tuple[arb, RSPoint]:
            site = scanned_averages(self._site, variance, precision)
            x = argument(site)
            beta, r = (x / site.chi).mid(), self._law.r(x)
            onsager = (beta * r.value).mid()
            slope = (variance / site.q if variance > 0 else beta**2 * r.slope).mid()
            averages = site.q, site.chi, site.alpha, site.q
            return beta, RSPoint(*averages, onsager, slope, -onsager, arb(1), variance)

        def mismatch(t: arb) -> arb:
            precision = precision_at(t)
            return (after_loop(precision)[1].precision / precision).log()

        if self._site.prior.square is not None:
            return after_loop(arb(0))
        exact = self._law.ceiling is None
        root = root_from(mismatch, self._start, _FARTHEST, rises=False, exact=exact)
        if root is None:
            raise PrecisionError(
                "The solutions could not be followed: Λ = −R(χ) lost its root.",
                "Search a smaller range of beta.",
            )
        # The next search starts near this root, but not on it, where the sign is noise.
        self._start = math.floor(float(root.value())) + _OFF_GRID
        return after_loop(precision_at(root.value()))

    def _along(
        self, curve: SolutionCurve, start: float, weak: float, first: float, last: float
    ) -> list[Stretch]:
        """The stretches from s = `start` until ln β leaves its range, or s is `first` or `last`."""
        top = math.log(self._highest)
        height = cache(lambda s: _log_beta(curve, s))

        def step(s: float) -> float:
            return _STEP * max(1, abs(s - start) / 3 - 1)

        nodes = [start]
        while nodes[0] > first and height(nodes[0]) > weak:
            nodes.insert(0, max(nodes[0] - step(nodes[0]), first))
        # A curve that is above the range at a moderate v may still come back.
        while nodes[-1] < min(last, _FARTHEST) and (
            height(nodes[-1]) < top or nodes[-1] < start + _DEPTH
        ):
            nodes.append(nodes[-1] + step(nodes[-1]))
        while more := _unresolved(nodes, [min(height(s), top) for s in nodes]):
            nodes = sorted([*nodes, *more])

        def rises(ends: tuple[float, float]) -> bool:
            return height(ends[0]) < top and height(ends[1]) > height(ends[0]) - _LEVEL

        stretches = []
        for is_rising, group in groupby(pairwise(nodes), key=rises):
            own = sorted({s for ends in group for s in ends})
            if is_rising:
                stretches.append(Stretch(curve, own, [height(s) for s in own]))
        return stretches


def _log_beta(curve: SolutionCurve, s: float) -> float:
    with working_bits(SCAN_BITS):
        return float(curve(arb(s))[0].log())


def _unresolved(nodes: list[float], heights: list[float]) -> list[float]:
    """The middles of the steps in which ln β moves far, or so little that it may turn back."""
    widths, rises = np.diff(nodes), np.abs(np.diff(heights))
    slopes, split = rises / widths, rises > _LARGEST_RISE * np.maximum(1, widths)
    for k in range(1, len(slopes) - 1):
        gentler, steeper = sorted((slopes[k - 1], slopes[k + 1]))
        if rises[k] > _LEVEL and slopes[k] <= gentler and slopes[k] < steeper / 2:
            split[k - 1 : k + 2] = True
    return [nodes[k] + widths[k] / 2 for k in np.flatnonzero(split & (widths > _FINEST)).tolist()]
