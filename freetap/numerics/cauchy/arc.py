"""∫ ρ(t)dt/(z − y(t)) to any precision, for ρ and a monotone y that are analytic inside (a, b)."""

import itertools
import math
from collections.abc import Callable
from typing import Any

from flint import acb, arb, ctx

from freetap.errors import PrecisionError
from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import Compiled, accurately
from freetap.numerics.points import Points
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.quadrature import DivergentError, abscissae, tanh_sinh
from freetap.numerics.roots.bracketed import bracketed_root

_SPLIT = 0.4873105  # not ½, so that no round number falls on a node
_NEGLIGIBLE = arb((1, -(10**6)))

Terms = Callable[[arb, arb, arb], list[Any]]


class ArcIntegrals:
    """The measure ρ(t)dt on (a, b), moved to y(t).

    `ends()` gives a and b at the working precision. The functions take real or complex balls.
    """

    def __init__(
        self,
        density: Compiled,
        ends: Callable[[], tuple[arb, arb]],
        position: Compiled = lambda t: t,
        slope: Compiled = lambda _: arb(1),
    ) -> None:
        self._density, self._ends, self._position, self._slope = density, ends, position, slope

    def _place(self, upper: bool, distance: arb) -> arb:
        a, b = self._ends()
        lower_length = (b - a) * _SPLIT
        return b - (b - a - lower_length) * distance if upper else a + lower_length * distance

    @remembered
    def _node(self, upper: bool, distance: arb, _working: int) -> tuple[arb, ...]:
        """t, y(t), ρ(t) and dt, at this share of the way from an end to the middle."""
        a, b = self._ends()
        with extra_bits(32 * math.ceil(-log2_size(distance) / 32)):
            t = self._place(upper, distance)
            y = accurately(lambda: self._position(self._place(upper, distance)), floor=_NEGLIGIBLE)
            density = accurately(
                lambda: self._density(self._place(upper, distance)), floor=_NEGLIGIBLE
            )
        return t.mid(), y.mid(), density.mid(), (b - a) * (1 - arb(_SPLIT) if upper else _SPLIT)

    def integrate(self, terms: Terms, errors: list[arb]) -> list[Any]:
        """The integrals of `terms(t, y, ρ)` over t, each to within its error."""

        halves = (self._half(upper, terms, errors)[1] for upper in (False, True))
        return [a + b for a, b in zip(*halves, strict=True)]

    def rule(self, terms: Terms, errors: list[arb], upper: bool, depth: int) -> Points:
        """The values of y at the nodes that `integrate` needs, and their weights.

        The terms may have a pole beyond one end, 2^−depth of the range of y away.
        """
        if depth:
            y = [self._node(upper, arb((1, -k)), ctx.prec)[1] for k in (8, 12, 16)]
            power = (log2_size(y[0] - y[1]) - log2_size(y[1] - y[2])) / 4
            depth = math.ceil(depth / power) if 0 < power < math.inf else 0
        halves = {
            end: self._half(end, terms, errors, depth * (end == upper)) for end in (False, True)
        }
        return self._points({end: places for end, (places, _) in halves.items()})

    def even_rule(self, bits: int) -> Points:
        """A rule good to about `bits` for what is analytic well around the interval.

        It changes with every bit, so that two precisions show its error.
        """
        places: dict[bool, list[tuple[arb, arb]]] = {False: [], True: []}
        step, largest = 4.5 / bits, arb(0)
        for upper, direction in itertools.product(places, (-1, 1)):
            for t, distance, weight in abscissae(step, direction, True):
                share = abs(weight * self._node(upper, distance, ctx.prec)[2]).mid()
                largest = largest.max(share)
                if t > 2 and share <= largest * arb((1, -bits)):
                    break
                places[upper].append((distance, weight * step))
        return self._points(places)

    def _points(self, places: dict[bool, list[tuple[arb, arb]]]) -> Points:
        rows = [(self._node(u, d, ctx.prec), w) for u, pairs in places.items() for d, w in pairs]
        kept = [(y, w * rho * length) for (_, y, rho, length), w in rows if rho > 0]
        return Points([y for y, _ in kept], [weight for _, weight in kept])

    def _half(
        self, upper: bool, terms: Terms, errors: list[arb], depth: int = 0
    ) -> tuple[list[tuple[arb, arb]], list[arb]]:
        """Distances from one end with their weights, and the integrals up to the middle."""
        rate = arb((1, depth)).log1p()

        def stretched(u: arb) -> tuple[arb, arb]:
            """A distance and its derivative in u, in which −2^−depth is infinitely far."""
            if not depth:
                return u, arb(1)
            distance = ((rate * u).expm1() * arb((1, -depth))).mid()
            return distance, rate * (distance + arb((1, -depth)))

        def weighted(u: arb) -> list[arb]:
            distance, slope = stretched(u)
            t, y, density, length = self._node(upper, distance, ctx.prec)
            return [term * length * slope for term in terms(t, y, density)]

        try:
            nodes, integrals = tanh_sinh(weighted, errors)
        except DivergentError:
            raise PrecisionError(
                "An integral over the spectrum diverges at an end of its support.",
                "Move the point off that end.",
            ) from None
        return [(d, w * slope) for u, w in nodes for d, slope in [stretched(u)]], integrals

    def _root(self, z: acb) -> acb | None:
        """The t with y(t) = z, if it lies over the interval and nearer to it than to an end."""
        (a, b), tiny = self._ends(), arb((1, -ctx.prec // 2))
        low, high = self._place(False, tiny).mid(), self._place(True, tiny).mid()
        if not (self._position(low) - z.real) * (self._position(high) - z.real) < 0:
            return None
        t = acb(bracketed_root(lambda s: self._position(s) - z.real, low, high))
        reach = (t.real - a).min(b - t.real)
        for _ in range(0 if z.imag.is_zero() else 30):
            step = (self._position(t) - z) / self._slope(t)
            t = (t - step).mid()
            if not abs(t.imag) < reach:
                return None
            if abs(step) < reach * tiny:
                break
        return t

    def _residue(self, t: acb) -> acb:
        place = t.real if t.imag.is_zero() else t
        return acb(self._density(place) / self._slope(place))

    def cauchy(self, z: acb, bits: int, size: arb) -> tuple[acb, acb, arb]:
        """G(z) and G′(z) for Im z ≥ 0, and the mass, which shows if a peak was missed.

        `size` is the width of the range of y. A pole near the interval is subtracted from the
        integrand, and its integral is added in closed form.
        """
        working = 32 * math.ceil(bits / 32) + 64
        unit = arb((1, -bits))
        with working_bits(3 * working):
            a, b = self._ends()
            pole, added, added_slope = self._root(z), acb(0), acb(0)
            if pole is not None:
                step = abs((pole - a) * (pole - b) / (b - a)).mid() * arb((1, -working // 2))
                c, speed = self._residue(pole), 1 / self._slope(pole)
                rise = (self._residue(pole + step) - self._residue(pole - step)) / (2 * step)
                log = (pole - a).log() - (pole - b).log()
                if z.imag.is_zero():
                    log = acb(log.real, -arb.pi() * speed.real.sgn())
                added = c * log
                added_slope = speed * (rise * log + c / (pole - a) - c / (pole - b))
                if not added_slope.is_finite():
                    pole, added, added_slope = None, acb(0), acb(0)

        def terms(t: arb, y: arb, density: arb) -> list[Any]:
            inverse = 1 / (z - y)
            value, slope = density * inverse, -density * inverse * inverse
            if pole is not None:
                near = 1 / (pole - t)
                value -= c * near
                slope -= speed * (rise - c * near) * near
            return [value, slope, density]

        with working_bits(working):
            # Near an end G′ may be as large as 1/distance, and its round-off is so in any case.
            ends = (
                self._position(self._place(upper, arb((1, -working)))) for upper in (False, True)
            )
            nearest = min((abs(z - end).mid() for end in ends), key=float).min(size)
            value, slope, mass = self.integrate(terms, [unit / size, unit / (size * nearest), unit])
        return value + added, slope + added_slope, mass
