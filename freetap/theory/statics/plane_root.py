"""A common zero of two functions, refined in balls. The coordinates are logarithms."""

import math
from collections.abc import Callable

from flint import arb, arb_mat, ctx

from freetap.errors import PrecisionError
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import extra_bits

Pair = tuple[arb, arb]

_GUARD_BITS = 16


class PlaneRoot:
    """A common zero that can be had at any precision, by Newton's method from a start near it."""

    def __init__(self, function: Callable[[arb, arb], Pair], start: Pair) -> None:
        self._function, self._place = function, start

    def spare_bits(self) -> float:
        """The bits to add, for a zero far from the origin."""
        return _GUARD_BITS + 16 * math.ceil(max(0.0, *map(log2_size, self._place)) / 16)

    def value(self) -> Pair:
        """The zero, right to about the working precision in absolute terms."""
        bits = ctx.prec
        # Where a step has to be repeated often, the functions are flat, and need more bits.
        for more in (0, bits, 4 * bits):
            with extra_bits(self.spare_bits() + more):
                place = self._place
                for _ in range(bits.bit_length() + 2 + more // 4):
                    step = self._step(*place)
                    if step is None:
                        break
                    place = (place[0] - step[0]).mid(), (place[1] - step[1]).mid()
                    if max(map(log2_size, step)) < -bits / 2 - 4:
                        self._place = place
                        return place
        raise PrecisionError(
            "A fixed point did not settle: the model is very near a point where two of them meet.",
            "Change the parameters a little.",
        )

    def _step(self, x: arb, y: arb) -> Pair | None:
        small = arb((1, -ctx.prec // 2))
        value = self._function(x, y)
        beside, above = self._function((x + small).mid(), y), self._function(x, (y + small).mid())
        slopes = [[(moved[i] - value[i]) / small for moved in (beside, above)] for i in (0, 1)]
        step = arb_mat(slopes).mid().solve(arb_mat([[v.mid()] for v in value]), nonstop=True)
        dx, dy = step[0, 0].mid(), step[1, 0].mid()
        if not (dx.is_finite() and dy.is_finite()):
            return None
        excess = (abs(dx) / (1 + abs(x) / 8)).max(abs(dy) / (1 + abs(y) / 8)).max(arb(1)).mid()
        return (dx / excess).mid(), (dy / excess).mid()
