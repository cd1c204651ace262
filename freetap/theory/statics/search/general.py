"""The solutions in two unknowns, χ and the error, for any prior and either kind of model.

By Stein's lemma the error is at least vχ², so a solution with v > 0 has χ²R′ ≤ 1, and lies on the
near side of the edge of the spectrum or on it. The plane has the window's coordinate s for χ, and
the logarithm of the error.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
from flint import arb, ctx

from freetap._types import Floats
from freetap.errors import LimitError, PrecisionError
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.plane import Crossing, PlaneScan
from freetap.numerics.roots.scan import SCAN_BITS, Root, node, roots_among
from freetap.numerics.roots.systems import NewtonRoot
from freetap.priors.prior import Prior
from freetap.theory.model.physics import AnyModel, coupling_law, physics_of, site_of
from freetap.theory.model.values import noise_ratio
from freetap.theory.statics.averages import (
    SourceAverages,
    double_source_averages,
    has_paramagnet,
    scanned_averages,
    source_averages,
)
from freetap.theory.statics.edge import NEAREST_INEXACT, edge_susceptibility
from freetap.theory.statics.equations import Branch, CavityField, RSPoint, statics_of
from freetap.theory.statics.search.window import REACH, Window, grid

_STEP = 1.0
# Doubles resolve a mean square error down to this share of the square of the signal.
_LEAST_MSE = 1e-27
# A solution this near, in q and in the AT number, to q = 0 is sought from there.
_NEAR_PARAMAGNET = 1e-6
_AT_THE_LIMIT = 1e-4  # the share of χ that is left before its limit
_FLOW_STEPS = 400
_LOG_OF_NOTHING = -1e18


class GeneralSearch:
    """χ = E η′ and error = E η² or E(η − x)². `branches` are its solutions with v > 0.

    `unresolved` says that the scan saw signs of more. `index` counts those that attract or repel
    in both directions, less those that do so in one.
    """

    def __init__(self, model: AnyModel) -> None:
        self._model, self._site = model, site_of(model)
        self._is_trivial = has_paramagnet(self._site)
        self._window = Window(model, past_edge=False)
        self._double_field = cache(self._field_in_doubles)
        self._ss, self._ys = self._window.chi_grid(_STEP, REACH - 10), self._error_grid()
        self._floors = self._find_floors()
        scan = PlaneScan(self._row, self._ss, self._ys)
        found, self.unresolved = scan.crossings, scan.unresolved
        self.index = sum(crossing.index for crossing in found)
        self.branches = [*filter(None, map(self._confirmed, found)), *self._on_edge()]

    def _find_floors(self) -> Floats:
        """What the scan adds to the χ and the error that the map gives.

        That lifts a solution from below the grid, even from beyond the range of doubles, up to its
        border. Perfect recovery and q = 0 are found in other ways, and are left below it.
        """
        border = np.exp([self._ss[0], self._ys[0]])
        if physics_of(self._model).is_noiseless:
            return 1e-6 * border
        return np.array([2 * border[0], 1e-300 if self._is_trivial else 2 * border[1]])

    def _error_grid(self) -> Floats:
        window = self._window
        high = math.log(8 * window.size)
        if self._site.has_signal:
            low, least = math.log(window.linear), math.log(_LEAST_MSE * window.size)
            if low < least + 8:
                raise LimitError(
                    "The noise is too low for an estimator that does not match the data.",
                    "Give a noise above 1e-20 times the signal's power, or 0.",
                )
            return grid(low, high, _STEP, low - least, 0 if window.is_bounded else REACH)
        # A smaller q gives a field that is too weak to turn a spin.
        low = math.log(min(window.variance / 200, 100 * window.linear**2 / window.size))
        below = 16 if self._is_trivial else 2 * REACH
        return grid(low, high, _STEP, below, 0 if window.is_bounded else 2 * REACH)

    def _field_in_doubles(self, chi: float) -> tuple[float, float, float, float]:
        with working_bits(SCAN_BITS):
            r = statics_of(self._model).cavity_field(arb(chi))
        return float(r.gain), float(r.precision), float(r.slope), float(r.noise)

    def _mapped(self, chi: float, errors: Floats) -> Floats:
        """χ and the error after the map, in doubles."""
        gain, precision, slope, noise = self._double_field(chi)
        variances = np.maximum(slope * errors + noise, 0)
        site = double_source_averages(self._site, gain, variances, precision, rough=True)
        return np.array([site.chi, site.error]) + self._floors[:, None]

    def _row(self, s: float, ys: Floats) -> Floats:
        chi, errors = self._window.double_chi(s), np.exp(ys)
        after = self._mapped(chi, errors)
        return np.log([after[0] / chi, after[1] / errors])

    def _averages(self, couplings: CavityField, variance: arb) -> SourceAverages[arb]:
        if not self._site.has_signal:
            return scanned_averages(self._site, variance, couplings.precision)
        return source_averages(self._site, couplings.gain, variance, couplings.precision)

    def _point(self, s: arb, y: arb) -> RSPoint:
        """Where the map takes a place."""
        couplings = statics_of(self._model).cavity_field(self._window.chi(s))
        variance = couplings.variance(y.exp())
        return couplings.point(self._averages(couplings, variance), variance)

    def _mismatch(self, s: arb, y: arb) -> tuple[arb, arb]:
        point = self._point(s, y)
        return (point.chi / self._window.chi(s)).log(), point.error.log() - y

    def _at_root(self, root: NewtonRoot) -> RSPoint:
        s, y = root.value()
        with extra_bits(root.spare_bits()):
            return self._point(s, y)

    def _in_doubles_for_a_scan(self, root: NewtonRoot) -> RSPoint:
        """`_at_root`, but at the precision of a scan doubles are tried first."""
        if ctx.prec == SCAN_BITS and (place := root.rough_value()):
            return self._point(*map(arb, place))
        return self._at_root(root)

    def _confirmed(self, crossing: Crossing) -> Branch | None:
        """The solution at a crossing, or None if it is only round-off at the limit of χ."""
        branch = self._branch(crossing)
        if self._window.room(crossing.place[0]) < _AT_THE_LIMIT:
            try:
                with working_bits(SCAN_BITS):
                    branch.point()
            except PrecisionError:
                self.unresolved = True
                return None
        return branch

    def _branch(self, crossing: Crossing) -> Branch:
        s, y = map(arb, crossing.place.tolist())
        small_chi, small_error = np.exp(crossing.place) < 1e3 * self._floors
        # Near a floor the map is linear, and one step from nothing is the better start.
        with working_bits(SCAN_BITS):
            if small_error:
                y = self._point(s, arb(_LOG_OF_NOTHING)).error.log().mid()
            if small_chi:
                s = self._point(arb(_LOG_OF_NOTHING), y).chi.log().mid()
        slopes = crossing.jacobian
        # It attracts if both eigenvalues, in ln χ and the logarithm of the error, have Re < 0.
        trace = slopes[0, 0] / self._window.room(crossing.place[0]) + slopes[1, 1]
        attracts = crossing.index > 0 and bool(trace < 0)
        if self._window.room(crossing.place[0]) < _AT_THE_LIMIT:
            # From a crossing that is only round-off, Newton's method runs away.
            root = NewtonRoot(self._mismatch, (s, y), farthest=4 * _STEP)
            return self._branch_from(partial(self._at_root, root), attracts)
        root = NewtonRoot(self._mismatch, (s, y))
        is_plain = not (small_chi or small_error or self._is_trivial or self._site.has_signal)
        point = self._in_doubles_for_a_scan if is_plain else self._at_root
        return self._branch_from(partial(point, root), attracts)

    def _branch_from(self, point: Callable[[], RSPoint], attracts: bool) -> Branch:
        # Without a field, every solution with q > 0 has v E η′² > q.
        return Branch(point, attracts, stable=False if self._is_trivial else None)

    def beside(self, paramagnet: Branch) -> list[Branch]:
        """The solution that leaves a barely unstable q = 0, which is too near for the scan."""
        _, excess = node(lambda _: paramagnet.point().at - 1, 0)
        if not 0 < excess < _NEAR_PARAMAGNET:
            return []
        with working_bits(SCAN_BITS):
            chi = paramagnet.point().chi
            start = (chi / excess).log().mid(), (chi * excess).log().mid()
        point = partial(self._at_root, NewtonRoot(self._mismatch, start))
        return [self._branch_from(point, attracts=True)]

    def _on_edge(self) -> list[Branch]:
        """The solutions at which R′ has to be larger than it is anywhere on the grid."""
        if not self._window.ends_at_edge:
            return []
        with working_bits(SCAN_BITS):
            if coupling_law(self._model).regular_edge(1) is not None:
                return []
        s = self._ss[-1]
        chi_mismatch = self._row(s, self._ys)[0]
        if (chi_mismatch > 0).all() or (chi_mismatch < 0).all():
            return []
        _, _, slope, noise = self._double_field(self._window.double_chi(s))
        log_variances = np.unique(np.log(slope * np.exp(self._ys) + max(noise, 0)).round(6))
        nodes = [node(self._edge_mismatch, place) for place in log_variances]
        branches = []
        for root in roots_among(self._edge_mismatch, nodes):
            with working_bits(SCAN_BITS):
                point = self._pinned(root)
            if slope < point.slope < 1 / point.chi**2:
                inside = NewtonRoot(self._mismatch, (arb(s), point.error.log().mid()))
                branches.append(Branch(partial(self._near_edge, root, inside), root.falls))
                self.index += 1 if root.falls else -1
        return branches

    def _edge_mismatch(self, log_variance: arb) -> arb:
        chi, couplings = field_at_edge(self._model)
        return (self._averages(couplings, log_variance.exp().mid()).chi / chi).log()

    def _pinned(self, root: Root) -> RSPoint:
        """The point on the edge, with the R′ that gives the variance at which χ fits."""
        variance = root.value().exp().mid()
        chi, couplings = field_at_edge(self._model)
        point = couplings.point(self._averages(couplings, variance), variance)
        by_slope = point.error - noise_ratio(self._model) * chi
        rise = (variance - couplings.variance(point.error)) / by_slope
        return replace(point, slope=(couplings.slope + rise).mid(), rule=None, pinned=True)

    def _near_edge(self, on_edge: Root, inside: NewtonRoot) -> RSPoint:
        """The solution on the edge if R′ jumps there, and just inside if R′ only climbs steeply."""
        point = self._pinned(on_edge)
        return point if point.slope > field_at_edge(self._model)[1].slope else self._at_root(inside)

    def reached(self, rivals: list[Branch]) -> Branch:
        """The solution to which the map, damped by half, leads from m(0) = the prior's mean."""
        prior, window = self._site.prior, self._window
        error = as_float(prior.mean) ** 2 + _NEAR_PARAMAGNET * window.variance
        if isinstance(signal := self._site.source, Prior):
            error = as_float((prior.mean - signal.mean) ** 2 + signal.variance)
        state = np.array([as_float(prior.variance), error])
        with working_bits(SCAN_BITS):
            points = [branch.point() for branch in rivals]
        blur = _NEAR_PARAMAGNET * window.variance
        goals = np.log(np.array([(point.chi, point.error) for point in points], dtype=float) + blur)
        for _ in range(_FLOW_STEPS):
            distances = np.abs(goals - np.log(state + blur)).max(axis=1)
            if distances.min() < 0.01:
                break
            state[0] = window.double_chi(window.coordinate(state[0]))
            state = (state + self._mapped(state[0], state[1:])[:, 0]) / 2
        return rivals[int(distances.argmin())]


def field_at_edge(model: AnyModel) -> tuple[arb, CavityField]:
    """χ and the cavity field just inside the edge."""
    exact = coupling_law(model).ceiling is None
    gap = arb((1, -ctx.prec)) if exact else arb(-NEAREST_INEXACT).exp()
    with extra_bits(32):
        chi = (edge_susceptibility(model) * (1 - gap)).mid()
        return chi, statics_of(model).cavity_field(chi)


def by_error(branches: list[Branch]) -> list[Branch]:
    """The solutions by rising error."""
    if len(branches) < 2:
        return branches
    with working_bits(SCAN_BITS):
        return sorted(branches, key=lambda branch: branch.point().error)
