"""A density that can only be sampled, in double precision: a Python function."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from flint import acb, arb
from numpy.typing import NDArray

from freetap._types import Complexes, Floats
from freetap.errors import InputError, PrecisionError
from freetap.numerics.cache import remembered
from freetap.numerics.cauchy.double_points import DoublePoints
from freetap.numerics.density_quadrature import MAX_PANELS, negative_density
from freetap.numerics.gaussian.arithmetic import Doubles
from freetap.numerics.points import Points
from freetap.numerics.precision import is_trial, working_bits
from freetap.spectra.law import Measure, Shape, heavy_tail
from freetap.spectra.transforms.cauchy import double_panels
from freetap.spectra.transforms.quantiles import shape_of_rule

_NODES = 16

DensityFunction = Callable[..., complex]  # of one number, or else of an array of them


@cache
def _unit_rule(n: int) -> tuple[Floats, Floats]:
    nodes, weights = Doubles().legendre(n)
    return (nodes + 1) / 2, weights / 2


@cache
def _closed_rule() -> tuple[Floats, Floats]:
    legendre = np.polynomial.Legendre.basis(_NODES)
    inner = legendre.deriv().roots()
    inner = inner - legendre.deriv()(inner) / legendre.deriv(2)(inner)  # restores a lost digit
    nodes = np.r_[-1, inner, 1]
    weights = legendre(nodes) ** -2
    return (nodes + 1) / 2, weights / weights.sum()


class Sampled(Measure):
    """Bisects towards kinks and jumps, and sums a singular end as a power law.

    The trial resolution cuts the interval differently and stops sooner, so that it shows the error.
    """

    ceiling = 13

    def __init__(self, function: DensityFunction, low: float, high: float) -> None:
        self._function, self.low, self.high = function, low, high
        self.compact = math.isfinite(high - low)
        tails = [self._highest_moment(end) for end in (low, high) if math.isinf(end)]
        self.known_order = min((order for order in tails if order is not None), default=None)

    def _called(self, x: Floats) -> NDArray[np.complex128]:
        with np.errstate(all="ignore"):
            try:
                return np.broadcast_to(self._function(x), x.size).astype(complex)
            except (TypeError, ValueError, AttributeError):  # it takes one number at a time
                return np.array([self._one(value) for value in x.tolist()], dtype=complex)

    def _values(self, x: Floats) -> Floats:
        values = self._called(x.ravel())
        # A node may fall right on a singular point, as that of sin(x)/x.
        if (hit := ~np.isfinite(values)).any() and self.compact:
            at = x.ravel()[hit]
            values[hit] = self._called(at + np.spacing(np.where(at, at, self.high - self.low)))
        bad = ~np.isfinite(values) | (np.imag(values) != 0)
        if not self.compact:  # far out in a tail, overflow counts as 0
            bad &= np.abs(x.ravel()) < 1e100
        if bad.any():
            raise InputError(
                f"The density is not a finite real number at x = {x.ravel()[bad][0]:.6g}.",
                "Correct it, narrow its support, or split the support at a singular point.",
            )
        heights = np.nan_to_num(np.real(values).astype(float), posinf=0)
        if heights.min() < -1e-15 * heights.max():
            raise negative_density(x.ravel()[heights.argmin()])
        return np.maximum(heights, 0).reshape(x.shape)

    def _one(self, x: float) -> complex:
        try:
            return complex(self._function(x))
        except OverflowError:
            return 0.0 if abs(x) > 100 else math.nan
        except (ArithmeticError, ValueError):
            return math.nan
        except TypeError as error:
            raise InputError(
                f"The density function fails at x = {x:.6g}: {error}.",
                "It must take one number, and return one number.",
            ) from error

    def _highest_moment(self, end: float) -> int | None:
        values = self._values(math.copysign(1, end) * 2.0 ** np.array([30, 35, 40]))
        if not values.all():
            return None
        nearer, further = np.diff(np.log2(values)) / 5
        if further < nearer - 0.1:  # falls faster than any power
            return None
        order = math.floor(-further - 1.05)
        if order < 2:
            raise heavy_tail(order)
        return order

    def _masses(self, starts: Floats, widths: Floats) -> Floats:
        nodes, weights = _unit_rule(_NODES)
        return self._values(starts[:, None] + widths[:, None] * nodes) @ weights * widths

    def _lobatto_masses(self, starts: Floats, widths: Floats) -> Floats:
        """Each panel's mass by Lobatto's rule, which sees a jump outside the Gauss nodes."""
        nodes, weights = _closed_rule()
        x = starts[:, None] + widths[:, None] * nodes
        inward = np.spacing(np.abs(starts) + widths)
        x[:, 0] += inward
        x[:, -1] -= inward
        return self._values(x) @ weights * widths

    def _graded(self, end: float, step: float, trial: bool) -> tuple[Floats, tuple[float, float]]:
        """Cuts that halve their way to a finite end, and the mass beyond them as one point."""
        resolved = math.floor(math.log2(abs(step) / math.ulp(max(abs(end), abs(step)))))
        halvings = max(resolved - (9 if trial else 7), 6)
        cuts = end + step * 2.0 ** -np.arange(halvings)
        masses = self._masses(np.minimum(cuts[1:], cuts[:-1]), np.abs(np.diff(cuts)))
        half = len(masses) // 2
        if masses[half] > 0.52 * masses[half - 1]:  # singular: rounding in x spoils the rest
            cuts, masses = cuts[: half + 2], masses[: half + 1]
        ratio = masses[-1] / masses[-2] if masses[-2] else 0.0
        if ratio > 0.999:
            raise InputError(
                f"The density's mass near x = {end:.6g} is infinite.",
                "A singularity must be weaker than 1/|x − a|.",
            )
        power = -math.log2(ratio) if ratio else 1.0
        tail = masses[-1] * ratio / (1 - ratio)
        return cuts, (end + (cuts[-1] - end) * power / (power + 1), tail)

    @remembered
    def _panels(self, trial: bool) -> tuple[Floats, Floats, list[tuple[float, float]]]:
        finite = [end for end in (self.low, self.high) if math.isfinite(end)] or [0.0]
        low = self.low if math.isfinite(self.low) else finite[0] - 16
        high = self.high if math.isfinite(self.high) else finite[0] + 16
        grid = np.linspace(low, high, 46 if trial else 65)
        cuts, tails = [grid[1:-1]], []
        for end, near, inner in ((self.low, low, grid[1]), (self.high, high, grid[-2])):
            if math.isinf(end):
                octaves = np.arange(0, 200 if trial else 300, 1 / (3 if trial else 4))
                cuts.append(near + math.copysign(4, end) * (2.0**octaves - 1))
            else:
                graded, tail = self._graded(end, inner - end, trial)
                cuts.append(graded)
                tails.append(tail)
        points = np.unique(np.concatenate(cuts))
        starts, widths, kept = points[:-1], np.diff(points), []
        total = self._masses(starts, widths).sum()
        while len(starts):
            whole = self._lobatto_masses(starts, widths)
            halves = sum(self._masses(starts + k * widths / 2, widths / 2) for k in (0, 1))
            rounding = np.spacing(np.abs(starts) + widths) / widths
            tolerance = whole * (4e-15 + rounding) + 1e-17 * total
            good = np.abs(whole - halves) <= (30 * tolerance if trial else tolerance)
            good |= rounding > 1 / 256
            kept.append((starts[good & (halves > 0)], widths[good & (halves > 0)]))
            starts, widths = starts[~good], widths[~good] / 2
            starts, widths = np.r_[starts, starts + widths], np.r_[widths, widths]
            if len(starts) > MAX_PANELS:
                raise PrecisionError(
                    "The density function is too noisy or varies too fast to be integrated.",
                    "Give it as a formula or as a table.",
                )
        starts, widths = (np.concatenate(column) for column in zip(*kept, strict=True))
        return starts, widths, tails

    @remembered
    def _rule(self, trial: bool, n: int) -> Points:
        (starts, widths, tails), (nodes, weights) = self._panels(trial), _unit_rule(n)
        x = starts[:, None] + widths[:, None] * nodes
        masses = self._values(x) * weights * widths[:, None] if x.size else x
        pairs = [*zip(x.ravel().tolist(), masses.ravel().tolist(), strict=True), *tails]
        pairs = [(place, mass) for place, mass in pairs if mass > 0]
        return DoublePoints([arb(float(p)) for p, _ in pairs], [arb(float(m)) for _, m in pairs])

    def moments(self, n: int, bits: int) -> list[arb]:
        return self._rule(is_trial(), _NODES + 8 + 4 * (n // 64)).moments(n)

    @remembered
    def _edges(self) -> tuple[float, float]:
        """The given ends, moved in to where the function stops being zero."""
        starts, widths, _ = self._panels(False)
        if not len(starts):
            return self.low, self.high
        near = 1e-6 * (self.high - self.low)
        low, high = starts.min(), (starts + widths).max()
        return (
            self.low if low - self.low < near else low,
            self.high if self.high - high < near else high,
        )

    def edge(self, side: int) -> arb:
        return arb(float(self._edges()[side > 0]))

    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        return self._rule(is_trial(), _NODES + 8).cauchy(z, bits)

    def complex_cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        value, slope = self.double_cauchy(np.array(complex(z)))
        error = 1 + 1e-13 * is_trial()
        return acb(complex(value) * error), acb(complex(slope) * error)

    def double_cauchy(self, z: Complexes) -> tuple[Complexes, Complexes]:
        return double_panels(self)(z)

    def log_potential(self, z: arb, bits: int) -> arb:
        return self._rule(is_trial(), _NODES + 8).log_potential(z)

    def shape(self) -> Shape:
        with working_bits(64):
            return shape_of_rule(self._rule(False, 2 * _NODES), *self._edges())

    def pdf(self, x: Floats) -> Floats:
        values, within = np.zeros_like(x), (self.low < x) & (x < self.high)
        if within.any():
            values[within] = self._values(x[within])
        return values
