"""z as a function of x = G(z) on the real axis, followed from outside the spectrum to an edge.

z moves one way until it reaches the edge. There one of three things happens:
- z turns back, at an edge like a square root. If all the matrices have free Meixner laws, going
  on in x continues R analytically;
- x grows without bound, at an atom or where the density does not vanish;
- the solution ceases to be real, since it has met an edge of one of the matrices.
"""

import math
from bisect import bisect_left
from contextlib import AbstractContextManager

import numpy as np
from flint import acb, arb, ctx

from freetap.errors import PrecisionError
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.bracketed import bracketed_root
from freetap.numerics.stacks import Stack, as_balls, has_balls, log2_sizes
from freetap.spectra.subordination.descent import descended
from freetap.spectra.subordination.equations import (
    DOUBLE_BITS,
    GUARD_BITS,
    SelfEnergies,
    Subordination,
)

_LONGEST_STEP = 0.3  # as a share of x, so that no turn is stepped over
_FAR = 2**8  # x·σ past which the state follows powers of x
_FINEST_IN_DOUBLES = 2.0**-14
_MOST_STEPS = 3_000

_real_parts = np.vectorize(lambda value: acb(value.real), otypes=[object])


def _lost() -> PrecisionError:
    return PrecisionError(
        "The solution for R was lost on its way to the edge of the spectrum.",
        "Ask for fewer digits, or bring the terms of the formula to similar sizes.",
    )


def _x(point: SelfEnergies) -> arb:
    return arb(point.g[0].real).mid()


def _z_rate(point: SelfEnergies) -> arb:
    return arb(point.rate[0, -1].real).mid()


def _octaves(x: arb) -> int:
    return math.ceil(abs(log2_size(x))) if not x.is_zero() else 0


def _precision_at(x: arb, bits: int) -> AbstractContextManager[None]:
    """Enough bits for a solution at x. The equations grow ill-conditioned as powers of x or 1/x."""
    return working_bits(32 * math.ceil((bits + 6 * _octaves(x)) / 32) + GUARD_BITS)


class RealBranch:
    """The solutions from `start`, a real z off the spectrum, as x rises (side 1) or falls (−1).

    Everything is in the units of the equations, in which the law has the standard deviation σ.
    """

    def __init__(self, equations: Subordination, start: float, side: int, sigma: float) -> None:
        self._equations, self._side, self._sigma = equations, side, sigma
        self._path = [self._solution_at(start)]
        self._share = arb(_LONGEST_STEP)  # of the next step
        self._turned: int | None = None  # the first point past the turn
        self._latest: SelfEnergies | None = None
        self._edge, self._edge_bits = (arb(0), arb(0)), 0

    def _solution_at(self, z: float) -> SelfEnergies:
        found = descended(self._equations, np.array([complex(z)]))[0]
        with working_bits(64):
            solved = self._solve(found.state, _x(found), 0) or self._solve(
                found.state, _x(found), 64
            )
        if solved is None:
            raise _lost()
        return solved

    def _solve(self, guess: Stack, x: arb, bits: int) -> SelfEnergies | None:
        """The real solution at x, to `bits` or else in doubles; None if there is none near."""
        with _precision_at(x, bits):
            state = _real_parts(as_balls(guess)) if bits else guess.real + 0j
            fixed = np.array([acb(x) if bits else complex(x)])
            accuracy = bits + 2 * _octaves(x) if bits else DOUBLE_BITS
            found = self._equations.newton(state, fixed, accuracy, at_g=True)
            if found.error[0] == math.inf:
                return None
            real = _real_parts(found.state) if bits else found.state.real + 0j
            size = max(log2_sizes(real).max(), 0)
            found.g = fixed
            return found if log2_sizes(found.state - real).max() < size + 4 - accuracy else None

    def _guess(self, x: arb, balls: bool) -> Stack:
        """The state at the next x: along the tangent, or far out as a power of x in each entry."""
        last = self._path[-1]
        if not balls:
            return last.state + last.rate * float(x - _x(last))
        last, steps = last.in_balls(), np.full(last.state.shape, x - _x(last))
        if self._is_far() and len(self._path) > 1:
            before = self._path[-2].in_balls()
            for k, ratio in enumerate(last.rate[0] / before.rate[0]):
                power = 1 + ratio.real.log() / (_x(last) / _x(before)).log()
                step = _x(last) * (power * (x / _x(last)).log()).expm1() / power
                steps[0, k] = step.mid() if step.is_finite() and power < 8 else steps[0, k]
        return last.state + last.rate * steps

    def _is_far(self) -> bool:
        return bool(self._side * _x(self._path[-1]) * self._sigma > _FAR)

    def _step(self, bits: int) -> None:
        """Try one step along the branch, and lengthen or shorten the next."""
        last = self._path[-1]
        balls = has_balls(last.state) or self._share < _FINEST_IN_DOUBLES or self._is_far()
        with _precision_at(_x(last), bits):
            x = (_x(last) + self._side * self._share * abs(_x(last)).max(0.1 / self._sigma)).mid()
            x = x if balls else arb(float(x))
            guess = self._guess(x, balls)
            found = self._solve(
                guess, x, max(DOUBLE_BITS, 24 - 2 * int(log2_size(self._share))) if balls else 0
            )
            moved = log2_sizes(guess - (as_balls(last.state) if balls else last.state)).max()
            if (
                found is None
                or log2_sizes(found.state - guess).max() > moved - 1.5
                or self._equations.meets_a_support(found.state)
            ):
                self._share = (self._share.sqrt() if self._share > 4 else self._share / 4).mid()
                return
            self._path.append(found)
            self._share = (self._share * self._share.max(1.5).min(16)).mid()
            self._share = self._share if self._is_far() else self._share.min(_LONGEST_STEP)
            # An exact zero may show as noise, where z has all but reached an atom.
            if self._turned is None and _z_rate(found) > 0 and not self._has_converged(bits + 16):
                self._turned = len(self._path) - 1

    def _has_converged(self, bits: int) -> bool:
        """Whether x has grown until z no longer moves."""
        ends = [abs(_x(point) * _z_rate(point)) for point in self._path[-2:]]
        return self._turned is None and all(end < self._sigma * arb((1, -bits)) for end in ends)

    def _has_ended(self, bits: int) -> bool:
        if self._turned is not None and not self._equations.continues:
            return True
        finest = arb((1, -bits)) if self._turned is None else _FINEST_IN_DOUBLES
        return bool(self._share < finest) or self._has_converged(bits)

    def _walk(self, bits: int, x: arb | None = None) -> None:
        """Extend the path past x, or else past the turn, unless the branch ends before."""
        for _ in range(_MOST_STEPS + 8 * bits):
            arrived = self._turned if x is None else self._side * (_x(self._path[-1]) - x) >= 0
            if arrived or self._has_ended(bits):
                return
            self._step(bits)
        raise _lost()

    def _on_path(self, x: arb, bits: int) -> SelfEnergies:
        """The solution at an x that the path has passed."""
        index = bisect_left(self._path, self._side * x, key=lambda point: self._side * _x(point))
        starts = self._path[max(index - 1, 0) : index + 1]
        if self._latest is not None and abs(_x(self._latest) - x) < abs(x) / 1000:
            starts.append(self._latest)
        elif self._side * (x - _x(self._path[0])) < 0:  # further out than the start
            z = float(self._path[0].state[0, -1].real) + float(1 / x - 1 / _x(self._path[0]))
            starts = [self._equations.far_away(np.array([complex(z)]))]
            starts[0].rate /= starts[0].g_rate
        for start in sorted(starts, key=lambda point: abs(_x(point) - x).mid()):
            if (found := self._approach(start, x, bits, 12)) is not None:
                self._latest = found
                return found
        raise _lost()

    def _approach(
        self, start: SelfEnergies, x: arb, bits: int, halvings: int
    ) -> SelfEnergies | None:
        """The solution at x from one nearby, by way of points between them if need be."""
        if not has_balls(start.state):  # doubles take the first steps more cheaply
            guess = start.state + start.rate * float(x - _x(start))
            start = self._solve(guess, arb(float(x)), 0) or start
        start = start.in_balls()
        with _precision_at(x, bits):
            found = self._solve(start.state + start.rate * (x - _x(start)), x, bits)
        if found is not None or not halvings:
            return found
        middle = self._approach(start, ((x + _x(start)) / 2).mid(), 2 * DOUBLE_BITS, halvings - 1)
        return middle and self._approach(middle, x, bits, halvings - 1)

    def at(self, x: arb, bits: int) -> tuple[arb, arb, bool] | None:
        """z, dz/dx and whether z has turned; None if the branch ends before x."""
        self._walk(bits, x)
        if self._side * (_x(self._path[-1]) - x) < 0:
            return None
        found, turned = self._on_path(x, bits), self._turned
        past = turned is not None and self._side * (x - _x(self._path[turned - 1])) > 0
        if past and turned is not None and self._side * (x - _x(self._path[turned])) < 0:
            past = bool(_z_rate(found) > 0)
        if past and not self._equations.continues:
            return None
        return found.state[0, -1].real, _z_rate(found), past

    def turns(self) -> bool:
        """Whether the edge is like a square root."""
        self._walk(48)
        return self._turned is not None

    def diverges(self) -> bool:
        """Whether G is infinite at the edge."""
        return not self.turns() and self._has_converged(44)

    def edge(self) -> tuple[arb, arb]:
        """z at the edge, and x there, at the working precision."""
        bits = 64 * math.ceil(ctx.prec / 64)
        if bits > self._edge_bits:
            self._edge, self._edge_bits = self._refined_edge(bits), bits
        return self._edge

    def _refined_edge(self, bits: int) -> tuple[arb, arb]:
        self._walk(bits + 4)
        with working_bits(bits + 16):
            x = _x(self._path[-1])
            if self._turned is not None:
                ends = [_x(point) for point in self._path[self._turned - 1 : self._turned + 1]]
                if self._edge_bits:
                    ends = [self._edge[1] * (1 + arb((s, 16 - self._edge_bits))) for s in (-1, 1)]
                a, b = ends
                x = bracketed_root(lambda t: _z_rate(self._on_path(t, bits + 16)), a, b, bits)
            z = self._on_path(x, bits + 16).state[0, -1].real
            return (z if abs(z) > self._sigma * arb((1, 2 - bits)) else arb(0)), x
