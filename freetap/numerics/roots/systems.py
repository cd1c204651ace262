"""A root of a few equations, refined in balls from a start near it.

The unknowns are logarithms, so errors are absolute, and a unit is a long step. Newton's method
measures the Jacobian at every step, and copes with a poor start. Broyden's method measures it once
and then corrects it, so that a step costs one evaluation of the equations.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from flint import arb, arb_mat, ctx

from freetap.errors import PrecisionError
from freetap.numerics.convert import bits_for, log2_size
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.scan import SCAN_BITS

_ROUGH_STEPS, _ROUGH_BITS = 8, 22

# One argument for each unknown, and as many values, which all vanish at a root.
Conditions = Callable[..., Sequence[arb]]


def rough(equations: Conditions, place: Sequence[float]) -> list[float]:
    """The values of the equations in doubles, computed at the precision of a scan."""
    with working_bits(SCAN_BITS):
        return [float(value) for value in equations(*(arb(float(x)) for x in place))]


class _SystemRoot(ABC):
    """The iteration x ← x − J⁻¹F(x). It resumes from the last root, and the Jacobian J there.

    It gives up where an unknown is `farthest` from its start.
    """

    def __init__(
        self, equations: Conditions, start: Sequence[arb | float], farthest: float = math.inf
    ) -> None:
        self._equations, self._farthest = equations, farthest
        self._start = self._x = arb_mat([[x] for x in start])
        self._jacobian: arb_mat | None = None

    @abstractmethod
    def _next_jacobian(
        self, x: arb_mat, residual: arb_mat, last: arb_mat | None, step: arb_mat | None
    ) -> arb_mat:
        """J at x, given the `last` J and the step back to its place, where there are such."""

    def _converges(self, most_steps: int, log2_tolerance: float) -> bool:
        """Whether a step falls below the tolerance. If so, the root is kept."""
        x, jacobian, step = self._x, self._jacobian, None
        for _ in range(most_steps):
            residual = self._residual(x)
            jacobian = self._next_jacobian(x, residual, jacobian, step)
            step = _limited(jacobian.solve(residual, nonstop=True).mid(), x)
            x = (x - step).mid()
            if not all(abs(distance) < self._farthest for distance in (x - self._start).entries()):
                return False
            if max(map(log2_size, step.entries())) < log2_tolerance:
                self._x, self._jacobian = x, jacobian
                return True
        return False

    def _in_doubles(self, most_steps: int, log2_tolerance: float) -> list[float] | None:
        with working_bits(SCAN_BITS):
            if self._converges(most_steps, log2_tolerance):
                return [float(x) for x in self._x.entries()]
        return None

    def _residual(self, x: arb_mat) -> arb_mat:
        return arb_mat([[value.mid()] for value in self._equations(*x.entries())])

    def _differences(self, x: arb_mat, residual: arb_mat, shift: arb) -> arb_mat:
        """The Jacobian by forward differences."""
        columns = []
        for k in range(x.nrows()):
            moved = arb_mat(x)
            moved[k, 0] = (x[k, 0] + shift).mid()
            columns.append(((self._residual(moved) - residual) / shift).entries())
        return arb_mat(columns).transpose().mid()


def _limited(step: arb_mat, x: arb_mat) -> arb_mat:
    """The step, shortened so that no unknown x moves by more than 1 + |x|/8."""
    excess = arb(1)
    for dx, coordinate in zip(step.entries(), x.entries(), strict=True):
        excess = excess.max(abs(dx) / (1 + abs(coordinate) / 8))
    return (step / excess.mid()).mid()


class NewtonRoot(_SystemRoot):
    """A root by Newton's method."""

    def spare_bits(self) -> float:
        """The bits to add to the working precision: more for a root far from the origin."""
        return 16 + 16 * math.ceil(max(0.0, *map(log2_size, self._x.entries())) / 16)

    def rough_value(self) -> list[float] | None:
        """The unknowns in doubles, or None if a few steps at the precision of a scan fail."""
        return self._in_doubles(_ROUGH_STEPS, -_ROUGH_BITS)

    def value(self) -> list[arb]:
        """The unknowns, right to about the working precision in absolute terms."""
        bits = ctx.prec
        # Where convergence is slow the equations are flat, and need more bits.
        for more in (0, bits, 4 * bits):
            with extra_bits(self.spare_bits() + more):
                if self._converges(bits.bit_length() + 2 + more // 4, -bits / 2 - 4):
                    return list(self._x.entries())
        raise PrecisionError(
            "A fixed point did not settle: the model is very near a point where two of them meet.",
            "Change the parameters a little.",
        )

    def _next_jacobian(
        self, x: arb_mat, residual: arb_mat, last: arb_mat | None, step: arb_mat | None
    ) -> arb_mat:
        return self._differences(x, residual, arb((1, -ctx.prec // 2)))


class BroydenRoot(_SystemRoot):
    """A root by Broyden's method. Past `ceiling`, the digits of inexact input, F is noise."""

    def __init__(
        self,
        equations: Conditions,
        start: Sequence[float],
        ceiling: int | None,
        farthest: float = 0.5,
    ) -> None:
        super().__init__(equations, [float(x) for x in start], farthest)
        self._ceiling = ceiling

    def rough_value(self) -> list[float] | None:
        """The unknowns in doubles, or None if they do not settle at the precision of a scan."""
        return self._in_doubles(30, -30)

    def value(self) -> list[arb]:
        """The unknowns, right to about the working precision in absolute terms."""
        bits = ctx.prec if self._ceiling is None else min(ctx.prec, bits_for(self._ceiling + 4))
        with working_bits(max(ctx.prec, SCAN_BITS) + 24):
            # A step is right to the accuracy of J, so the last may be 12 bits above the tolerance.
            if self._converges(20 + bits // 8, 12 - bits):
                return list(self._x.entries())
        raise PrecisionError(
            "A transition did not settle: the model is very near a point where two of them meet.",
            "Change the parameters a little, or ask for fewer digits.",
        )

    def _next_jacobian(
        self, x: arb_mat, residual: arb_mat, last: arb_mat | None, step: arb_mat | None
    ) -> arb_mat:
        if last is None:
            with working_bits(SCAN_BITS):
                return self._differences(x, self._residual(x), arb(1e-6))
        if step is None:
            return last
        row = step.transpose()
        return (last - residual * row / (row * step)[0, 0]).mid()
