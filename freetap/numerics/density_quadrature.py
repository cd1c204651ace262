"""A quadrature rule for a density that is analytic inside its interval.

Sampling alone can miss a narrow peak. So a panel is accepted only once ball arithmetic has bounded
the density on a complex box around it, which bounds the error of Gauss–Legendre there. A panel at
a singular or infinite end is left to tanh–sinh.
"""

import heapq
import math
from collections.abc import Callable
from functools import reduce

import sympy as sp
from flint import acb, arb, ctx

from freetap.errors import InputError, PrecisionError
from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import accurately, compiled
from freetap.numerics.points import Points
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.quadrature import DivergentError, gauss_legendre, tanh_sinh

MAX_PANELS = 20_000
_END_LEVEL = 16
_INFINITE_END_LEVEL = 64
_DEEPEST = 400
_U = sp.Dummy("u")
_RISING = (sp.exp, sp.sinh, sp.tanh, sp.log, sp.atan, sp.erf)

Range = tuple[arb, arb]


def unit_position(low: sp.Expr, high: sp.Expr, u: sp.Expr) -> sp.Expr:
    """Map u in (0, 1) onto an interval, of which one end may be infinite."""
    if high.is_infinite:
        return low - 1 + 1 / (1 - u)
    return high + 1 - 1 / u if low.is_infinite else low + (high - low) * u


def negative_density(x: float) -> InputError:
    """The refusal of a density that is negative at x."""
    return InputError(
        f"The density is negative at x = {x:.6g}.", "Correct it, or narrow its support."
    )


def _log2_bound(ball: arb | acb) -> float:
    return log2_size(ball.abs_upper()) if ball.is_finite() else math.inf


class QuadraturePanels:
    """Rules for `density` on (low, high). A panel is the dyadic interval (level, index) of u."""

    def __init__(self, density: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> None:
        self.interval, self._formula = (low, high), (density, x)
        position = unit_position(low, high, _U)
        self.position = compiled(position, _U)
        formula, jacobian = compiled(density, x), compiled(position.diff(_U), _U)
        self._density: Callable = lambda u: formula(self.position(u)) * jacobian(u)
        self.end_levels = [
            _INFINITE_END_LEVEL if e.is_infinite else _END_LEVEL for e in (low, high)
        ]
        with working_bits(64):
            near, far = (accurately(self.position, arb(u)) for u in (0.25, 0.75))
            width = accurately(lambda: self.position(arb(0.75)) - self.position(arb(0.25)))
            self._offset = max(0, math.ceil(log2_size(abs(near) + abs(far)) - log2_size(width)))

    def rule(
        self,
        bits: int,
        degree: int = 0,
        centre: arb | None = None,
        depths: tuple[int, int] = (0, 0),
        density_of_nodes: int = 0,
    ) -> Points:
        """A rule good to `bits` for the mass and for the moments about `centre` up to `degree`.

        `depths` grades the panels towards each end, for a pole 2^−depth of the width beyond it.
        """
        subdivision = _Subdivision(self, bits, degree, centre or arb(0), depths, density_of_nodes)
        with working_bits(bits + 16 + self._offset):
            return subdivision.rule()

    @remembered
    def gauss_points(self, middle: arb, half: arb, n: int, _working: int) -> list[tuple[arb, arb]]:
        """Nodes and weights of one panel, which rules of different depths share."""
        bits = 32 * math.ceil((ctx.prec + log2_size(half) + 1) / 32)
        places = [((middle + half * t).mid(), half * w) for t, w in gauss_legendre(n, bits)]
        return [(self.position(u), weight * self.value(u)) for u, weight in places]

    def log2_mass(self, u: arb | acb, level: int) -> float:
        """log₂ of a bound on the mass of a panel, from the density on a ball about it."""
        bound = _log2_bound(self._density(u)) - level
        if bound > 0 and isinstance(u, arb) and not u.is_exact():
            a, b = self.position(u.lower()), self.position(u.upper())
            if (b - a).is_finite() and u.lower() > 0 and u.upper() < 1:
                return min(bound, _log2_bound(_upper_bound(*self._formula, a, b) * (b - a)))
        return bound

    def value(self, u: arb, floor: arb | None = None) -> arb:
        """The density with its Jacobian, refused where it is negative or not real."""
        value = accurately(self._density, u, floor=floor)
        if value < 0:
            raise negative_density(float(self.position(u)))
        if not value.is_finite():
            raise InputError(
                f"The density is not a finite real number at x = {float(self.position(u)):.6g}.",
                "Correct it, or narrow its support.",
            )
        return value.mid()


class _Subdivision:
    """One subdivision, largest panel first. Sizes are log₂, for degree 0 and the top degree."""

    def __init__(
        self,
        panels: QuadraturePanels,
        bits: int,
        degree: int,
        centre: arb,
        depths: tuple[int, int],
        dense: int,
    ) -> None:
        self.panels, self.bits, self.degree, self.centre = panels, bits, degree, centre
        self.depths, self.dense = depths, dense
        self.totals = [-math.inf, -math.inf]
        self.nodes: list[arb] = []
        self.weights: list[arb] = []

    def sizes(self, u: arb | acb, level: int) -> list[float]:
        """Bounds on the panel's share of the mass and of the top moment."""
        mass = self.panels.log2_mass(u, level)
        if not self.degree or mass == -math.inf:
            return [mass, mass]
        return [
            mass,
            mass + self.degree * max(-1e9, _log2_bound(self.panels.position(u) - self.centre)),
        ]

    def rule(self) -> Points:
        """The rule, after halving panels until each is integrated or negligible."""
        queue, ends = [(-math.inf, 0, 0, [math.inf] * 2)], []
        for _ in range(MAX_PANELS):
            if not queue:
                break
            _, level, index, sizes = heapq.heappop(queue)
            if all(s < t - 2 * self.bits for s, t in zip(sizes, self.totals, strict=True)):
                continue
            at_ends = [end for end, i in enumerate((0, 2**level - 1)) if index == i]
            with extra_bits(level):
                middle, half = arb((2 * index + 1, -level - 1)), arb((1, -level - 1))
                if all(level >= self.depths[end] for end in at_ends):
                    if self.try_gauss_panel(level, middle, half):
                        continue
                    if at_ends and level >= self.panels.end_levels[at_ends[0]]:
                        ends.append((level, at_ends[0]))
                        continue
                if level > _DEEPEST + max(self.depths):
                    queue.append((0, level, index, sizes))
                    break
                for child in (2 * index, 2 * index + 1):
                    ball = arb((2 * child + 1, -level - 2), (1, -level - 2))
                    sizes = self.sizes(ball, level + 1)
                    heapq.heappush(queue, (-sizes[0], level + 1, child, sizes))
        if queue:
            where = float(self.panels.position(arb((2 * index + 1, -level - 1))))
            raise PrecisionError(
                f"The density cannot be resolved near x = {where:.6g}: it is singular there, "
                "or varies too fast.",
                "If it has a singular point, split the support into two intervals there.",
            )
        for level, end in ends:
            self.add_end_panel(level, end)
        return Points(self.nodes, self.weights)

    def try_gauss_panel(self, level: int, middle: arb, half: arb) -> bool:
        """Whether the panel was added, as it is if a Gauss rule of modest length is sure to do."""
        self.panels.value(middle, floor=arb((1, -(10**6))))
        local = self.sizes(middle, level)
        # The box holds the Bernstein ellipse of parameter 4, where a node gains four bits.
        bounds = self.sizes(acb(arb(middle, half * 2.125), arb(0, half * 1.875)), level)
        excess = max(b - max(s, t) for b, s, t in zip(bounds, local, self.totals, strict=True))
        if not excess < 24 + self.bits / 4 + 2 * self.degree:
            return False
        if max(self.depths):  # a pole nearby magnifies this panel's share, and its error alike
            excess = min(excess + 2 * min(level, max(self.depths)), bounds[0] - local[0]) + 4
        share = 2 ** (-level / 2)
        n = max((self.bits + excess + 4) / 4, 1) + share * (self.degree / 4 + self.dense)
        for node, weight in self.panels.gauss_points(middle, half, 8 * math.ceil(n / 8), ctx.prec):
            self.add(node, weight)
        return True

    def add(self, node: arb, weight: arb) -> None:
        if not weight > 0:
            return
        self.nodes.append(node)
        self.weights.append(weight)
        mass = log2_size(weight)
        moment = mass + self.degree * max(-1e9, log2_size(node - self.centre))
        self.totals = [max(pair) for pair in zip(self.totals, (mass, moment), strict=True)]

    def add_end_panel(self, level: int, end: int) -> None:
        """Add the tanh–sinh nodes of the panel at the lower (0) or the upper (1) end."""
        width, found = arb((1, -level)), {}

        def term(distance: arb) -> list[arb]:
            with extra_bits(level - log2_size(distance)):
                u = (1 - distance * width if end else distance * width).mid()
                node = self.panels.position(u).mid()
            value = self.panels.value(u, floor=arb((1, -(10**6)))) * width
            found[distance] = node, value
            return [value, value * abs(node - self.centre) ** self.degree]

        slack = self.bits + 2 * min(level, self.depths[end])
        tolerances = [arb((1, math.floor(max(total, -1e9)) - slack)) for total in self.totals]
        try:
            points, _ = tanh_sinh(term, tolerances)
        except DivergentError:
            raise InputError(
                f"The density's mass near x = {self.panels.interval[end]} is infinite, "
                "or converges too slowly.",
                "A singularity must be weaker than 1/|x − a|, and a tail lighter than 1/|x|.",
            ) from None
        for distance, weight in points:
            node, value = found[distance]
            self.add(node, value * weight)


def _upper_bound(expr: sp.Expr, x: sp.Symbol, a: arb, b: arb) -> arb:
    """An upper bound on |expr| between a and b, which is +∞ if none is found.

    It works on the two ends of each range. A ball that spans many orders of magnitude always holds
    0, so it cannot bound 1/cosh(x) in a tail.
    """
    try:
        return _abs_range(_range(expr, x, _hull(a, b)))[1]
    except OverflowError:
        return arb.pos_inf()


def _range(expr: sp.Expr, x: sp.Symbol, span: Range) -> Range:
    """A range that holds the values of `expr` while x runs over `span`."""
    if expr == x:
        return span
    if expr.has(x):
        parts = (_range(argument, x, span) for argument in expr.args)
        if expr.is_Add:
            return reduce(lambda a, b: _hull(a[0] + b[0], a[1] + b[1]), parts)
        if expr.is_Mul:
            return reduce(lambda a, b: _hull(*(p * q for p in a for q in b)), parts)
        if expr.func in (sp.cosh, sp.sech, *_RISING):
            ends = next(parts) if expr.func in _RISING else _abs_range(next(parts))
            return _hull(*map(compiled(expr.func(x), x), ends))
        if expr.is_Pow and not expr.exp.has(x):
            ends = next(parts)
            # Away from 0 a power is monotone.
            points = ends if ends[0] * ends[1] > 0 else (*ends, arb(0))
            return _hull(*map(compiled(x**expr.exp, x), points))
    return _hull(compiled(expr, x)(span[0].union(span[1])))


def _hull(*values: arb) -> Range:
    """The least range that holds these balls. OverflowError if one is not finite."""
    if not all(value.is_finite() for value in values):
        raise OverflowError
    return min(value.lower() for value in values), max(value.upper() for value in values)


def _abs_range(span: Range) -> Range:
    """The range of the absolute value."""
    low, high = _hull(*map(abs, span))
    return (low if span[0] * span[1] > 0 else arb(0)), high
