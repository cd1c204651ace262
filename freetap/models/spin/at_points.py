"""The β at which a replica-symmetric solution has the AT number 1.

Since v = qR′, the condition αR′ = 1 reads αv = q, which at a given Λ fixes v whatever the spectrum.
What is left is one equation in x = βχ, namely x²R̃′(x) = χ²/α, and then β = x/χ. For spins of a
fixed square Λ has no effect, and both αv − q and x²R̃′(x) only rise, so a field has one AT point at
most. For other spins a last equation closes the loop: Λ = −βR̃(x).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

from flint import arb, ctx

from freetap.errors import FreetapError, LimitError, PrecisionError
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import extra_bits, scope, working_bits
from freetap.numerics.roots.scan import SCAN_BITS, Root, beyond, node, root_from, walk
from freetap.numerics.roots.systems import BroydenRoot, NewtonRoot
from freetap.spectra.law import Law
from freetap.theory.model.site import Site
from freetap.theory.statics.averages import SourceAverages, has_paramagnet, scanned_averages
from freetap.theory.statics.edge import NEAREST_INEXACT, edge_argument

WEAKEST_FIELD = 1e-100
_STEP = 0.5
_NEAR_EDGE = 8.0
_SATURATED = 1e-3
_SAME_ROOT = 1e-9
# How far a search goes from its start, in a logarithm.
_FARTHEST = 500.0
_WIDEST_FIELD = 60.0


@dataclass(frozen=True)
class ATPoint:
    """x = βχ, χ and v, at the working precision. x is infinite if it is past the range searched."""

    x: arb
    chi: arb
    variance: arb

    @property
    def beta(self) -> arb:
        """The inverse temperature."""
        return (self.x / self.chi).mid() if self.x.is_finite() else self.x


class ATSearch:
    """The search for one law, up to the β `highest`. Its values of x²R̃′(x) serve every field."""

    def __init__(self, law: Law, highest: float) -> None:
        self._law, self._highest, self._exact = law, highest, law.ceiling is None
        self._profile = cache(self._profile_at)
        with working_bits(SCAN_BITS):
            edge = edge_argument(law)
            self._bounded = edge.is_finite()
            self._start = 1 / (law.edge(1) - law.edge(-1)).mid()
            self._first = float((self._start / (edge if self._bounded else 1)).log())

    def crossing(self, site: Site) -> Callable[[], ATPoint] | None:
        """A function that gives the AT point at the working precision, or None if there is none."""
        trivial = has_paramagnet(site)
        if site.prior.square is not None:
            return self._at_precision(site, trivial, arb(0))
        if not (self._bounded if trivial else _at_variance(site, arb(0))):
            return None
        seen: list[tuple[arb, ATPoint]] = []

        def point_at(t: arb) -> ATPoint:
            point = self._at_precision(site, trivial, (-t.exp()).mid().max(least))
            if point is None:
                raise _lost()
            return point()

        def mismatch(t: arb) -> arb:
            """ln(−Λ) after the loop, less that before it."""
            point = point_at(t)
            seen.append((t, point))
            x = point.x if point.beta < self._highest else (self._highest * point.chi).mid()
            return (x * self._law.r(x).value / point.chi).log() - t

        least = arb(max(as_float(site.prior.least_precision), -1e300) * (1 - 1e-9))
        start = math.log(min(1 / as_float(site.prior.variance), -float(least)) / 16)
        root = root_from(mismatch, start, _FARTHEST, rises=False, exact=self._exact)
        if root is None:
            raise _lost()

        def is_root(t: float) -> bool:
            return bool(root.ends[0] <= t <= root.ends[1] and abs(mismatch(arb(t))) < _SAME_ROOT)

        def by_nested_roots() -> ATPoint:
            return point_at(root.value())

        with working_bits(SCAN_BITS):
            place = self._rough_place(site, *seen[-1])
            if place is not None and is_root(place[0]):
                return self._refined(site, place, by_nested_roots)
        if not root.is_smooth():
            raise _lost()
        return by_nested_roots

    def _equations(self, site: Site, t: arb, u: arb, y: arb, log_chi: arb) -> list[arb]:
        """The conditions on t = ln(−Λ), u = ln v, the coordinate y of x, and ln χ."""
        averages, x = scanned_averages(site, u.exp().mid(), (-t.exp()).mid()), self._x(y)
        r = self._law.r(x)
        return [
            (x * r.value).log() - log_chi - t,
            (averages.alpha / averages.q).log() + u,
            (x * x * r.slope * averages.alpha).log() - 2 * log_chi,
            averages.chi.log() - log_chi,
        ]

    def _rough_place(self, site: Site, t: arb, near: ATPoint) -> list[float] | None:
        """The zero of `_equations` that Newton's method reaches from a point at t, if any.

        That is far quicker than a root within a root. But it has none to find on the edge or
        without a field, and in a weak field the equations are too flat for it.
        """
        room = edge_argument(self._law) - near.x if self._bounded else arb(1)
        start = [value.log().mid() for value in (near.variance, near.x / room, near.chi)]
        if not all(value.is_finite() for value in start):
            return None
        try:
            return NewtonRoot(partial(self._equations, site), [t, *start]).rough_value()
        except FreetapError:  # a step has left the range of Λ or of R
            return None

    def _refined(
        self, site: Site, place: list[float], otherwise: Callable[[], ATPoint]
    ) -> Callable[[], ATPoint]:
        """A function that gives the zero of `_equations` near a place, if that settles."""
        system = BroydenRoot(partial(self._equations, site), place, self._law.ceiling)

        def point() -> ATPoint:
            try:
                _, u, y, log_chi = map(arb, place) if ctx.prec == SCAN_BITS else system.value()
            except PrecisionError:
                return otherwise()
            return ATPoint(self._x(y), log_chi.exp().mid(), u.exp())

        return point

    def saturation(self) -> float:
        """The first x, up to `highest`, at which x²R̃′(x) is all but 1. R is costly past it."""
        x = float(self._start)
        with working_bits(SCAN_BITS):
            while x < self._highest and 1 - x * x * self._law.r(arb(x)).slope > _SATURATED:
                x *= 1.5
        return min(x, self._highest)

    def _at_precision(
        self, site: Site, trivial: bool, precision: arb
    ) -> Callable[[], ATPoint] | None:
        """The point at which the AT number is 1, if the spins have this Λ."""
        if trivial:
            # q = 0 has the AT number x²R̃′(x), which is below 1 up to the edge.
            if not self._bounded:
                return None
            at_rest = partial(scanned_averages, site, arb(0), precision)
            return lambda: ATPoint(edge_argument(self._law), at_rest().chi, arb(0))
        root = _at_variance(site, precision)
        if root is None:
            return None
        in_scope = cache(lambda _: scanned_averages(site, root.value().exp(), precision))
        argument = self.argument(lambda: in_scope(scope()))
        return lambda: ATPoint(argument(), in_scope(scope()).chi, root.value().exp())

    def argument(self, averages: Callable[[], SourceAverages[arb]]) -> Callable[[], arb]:
        """The root of x²R̃′(x) = χ²/α."""

        def mismatch(y: arb) -> arb:
            site = averages()
            mantissa, exponent = y.man_exp()
            profile = self._profile((int(mantissa), int(exponent)), scope())
            return (profile * site.alpha / site.chi**2).log()

        def root_or_edge() -> arb:
            """The root near the edge, or the edge itself, where x²R̃′ jumps up to 1."""
            nearest = ctx.prec * math.log(2) if self._exact else NEAREST_INEXACT
            last, past = walk(mismatch, below, lambda y, _: 2 * y, nearest)
            if past is None:
                return edge_argument(self._law)
            return self._x(Root(mismatch, last, past, self._exact).value())

        with working_bits(SCAN_BITS):
            end = _NEAR_EDGE if self._bounded else float((self._highest * averages().chi).log())
        below = node(mismatch, _STEP * math.floor(self._first / _STEP))
        if below[1] > 0:
            below = beyond(mismatch, below, lambda y, value: math.floor(y - value / 2 - 1))[0]
        # The nodes stay on one grid, so that all fields share them.
        end = max(_STEP * math.ceil(end / _STEP), float(below[0]))
        below, above = walk(mismatch, below, lambda y, _: y + _STEP, end)
        if above is not None:
            root = Root(mismatch, below, above, self._exact)
            return lambda: self._x(root.value())
        return root_or_edge if self._bounded else arb.pos_inf

    def _x(self, y: arb) -> arb:
        """x from its coordinate y = ln x, or y = ln(x/(G(top) − x)) where G(top) is finite."""
        return (edge_argument(self._law) / (1 + (-y).exp()) if self._bounded else y.exp()).mid()

    def _profile_at(self, y: tuple[int, int], _scope: tuple[int, bool]) -> arb:
        near = max(0, float(arb(y)) / math.log(2)) if self._bounded and self._exact else 0
        with extra_bits(32 * math.floor(near / 32 + 0.5)):
            x = self._x(arb(y))
            return x * x * self._law.r(x).slope


def _at_variance(site: Site, precision: arb) -> Root | None:
    """The root of αv = q, in ln v. A Gaussian prior has none."""

    def mismatch(y: arb) -> arb:
        averages = scanned_averages(site, y.exp(), precision)
        return (averages.alpha / averages.q).log() + y

    unit = math.log(as_float(site.prior.variance))
    with working_bits(SCAN_BITS):
        weakness = log2_size(scanned_averages(site, arb(0), precision).q) * math.log(2) - unit
    if site.prior.is_even and weakness < 2 * math.log(WEAKEST_FIELD) - 1:
        raise LimitError(
            f"A field of the AT line is below the limit of {WEAKEST_FIELD}, and not zero.",
            "Give 0, or a stronger field.",
        )
    # In a weak field v is near (3h²/4)^⅓. Without the symmetry, a small q may mean a strong field.
    start = weakness / 3 if site.prior.is_even else 0.0
    return root_from(mismatch, start - unit, _WIDEST_FIELD + abs(start), rises=True)


def _lost() -> PrecisionError:
    return PrecisionError(
        "The AT point could not be followed: for this prior αv = q has several roots, or none.",
        "Compare the AT numbers of `fixed_point` at several values of beta.",
    )
