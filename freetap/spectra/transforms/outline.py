"""The density, atoms and distribution function of a law, from G just above the real axis."""

import numpy as np
from flint import acb, arb, ctx

from freetap._types import Complexes, Floats
from freetap.errors import PrecisionError
from freetap.numerics.precision import working_bits
from freetap.numerics.runs import runs_of
from freetap.spectra.law import Measure, Shape

# Lengths are shares of the width of the spectrum.
_HEIGHT = 1e-10
_NARROWEST = 2e-6
_AROUND_AN_ATOM = 2e-3
_FIRST_CELLS = 96
_MASS_ERROR = 2e-7  # of a cell, before it is split
_MOST_POINTS = 20_000
_MARGIN = 3  # cells on each side of a singular point that are integrated round it too
_SUBDIVISIONS = 16


def _width(law: Measure) -> float:
    with working_bits(64):
        return float(law.edge(1) - law.edge(-1))


def _on_axis(law: Measure, x: Floats, width: float) -> tuple[Complexes, Complexes]:
    """G(x + i0), which is real off the support, and G′."""
    height = _HEIGHT * width
    lifted, slope = law.double_cauchy(x.astype(complex) + 1j * height)
    value = lifted - 1j * height * slope
    # Off the support, Im G is in proportion to the height, and has now cancelled.
    inside = -value.imag > np.abs(lifted.imag) / 100 + 1e-12 * np.abs(value)
    return np.where(inside, value, value.real), np.where(inside, slope, slope.real)


def density_from_cauchy(law: Measure, x: Floats) -> Floats:
    """−Im G(x + i0)/π, which leaves out the atoms."""
    with working_bits(64):
        within = (float(law.edge(-1)) < x) & (x < float(law.edge(1)))
    values = np.zeros_like(x)
    values[within] = np.abs(_on_axis(law, x[within], _width(law))[0].imag) / np.pi
    return values


def atom_near(law: Measure, x: float) -> tuple[arb, arb] | None:
    """The position and weight of an atom within 10⁻⁵ widths of x, by Newton's method on 1/G."""
    width, bits = _width(law), ctx.prec
    place, weight, depth = arb(x), arb(0), 14
    while depth < 0.7 * bits:
        depth = depth * 7 // 5
        with working_bits(bits + depth):
            z = acb(place, width * arb((1, -depth)))
            value, slope = law.complex_cauchy(z, bits)
            before, weight = weight, (-value * value / slope).real.mid()
            place = (z + value / slope).real.mid()
        if not weight > before * 0.7:
            return None
    return (place if abs(place) > width * arb((1, 8 - bits)) else arb(0)), weight


class Outline:
    """G on a grid that is refined until cubics follow it, or it closes in on a singular point."""

    def __init__(self, law: Measure) -> None:
        self._law, self._width = law, _width(law)
        with working_bits(64):
            self._ends = float(law.edge(-1)), float(law.edge(1))
        self._x, self._g, self._slope, singular = self._grid()
        widened = np.convolve(singular, np.ones(2 * _MARGIN + 1), "same") > 0
        self._rough = runs_of(widened)
        self.atoms: list[tuple[float, float]] = []
        self.shape = self._shape()

    def _grid(self) -> tuple[Floats, Complexes, Complexes, Floats]:
        """The points, G and G′ there, and 1 for each cell that holds a singular point."""
        x = self._ends[0] + self._width * np.linspace(-0.0117, 1.0123, _FIRST_CELLS + 1)
        g, slope = _on_axis(self._law, x, self._width)
        rough = open_cells = np.ones(_FIRST_CELLS, bool)
        while (cells := np.flatnonzero(open_cells & (np.diff(x) > _NARROWEST * self._width))).size:
            h = x[cells + 1] - x[cells]
            new_g, new_slope = _on_axis(self._law, x[cells] + h / 2, self._width)
            cubic = (g[cells] + g[cells + 1]) / 2 + h * (slope[cells] - slope[cells + 1]) / 8
            rough = rough.copy()
            rough[cells] = np.abs(new_g - cubic) * h > _MASS_ERROR
            news = x[cells] + h / 2, new_g, new_slope, rough[cells]
            x, g, slope, rough = (
                np.insert(old, cells + 1, new)
                for old, new in zip((x, g, slope, rough), news, strict=True)
            )
            # Nearer to an atom, G would take a higher precision and tell nothing new.
            weights = -g * g / slope
            at_atom = np.abs(np.diff(weights)) < weights[1:].real / 100
            at_atom &= (np.diff(np.sign(g.real)) > 0) & (np.diff(x) < _AROUND_AN_ATOM * self._width)
            open_cells = (rough | np.diff(g.imag != 0)) & ~(rough & at_atom)
            if len(x) > _MOST_POINTS:
                raise _unresolved()
        return x, g, slope, rough * 1.0

    def _mass_between(self, low: float, high: float) -> tuple[float, float]:
        """The mass in an interval and its centre, by integrals of G over a half-circle."""
        nodes, weights = np.polynomial.legendre.leggauss(16)
        offsets = (high - low) / 2 * np.exp(0.5j * np.pi * (nodes + 1))
        terms = weights / 2 * offsets * self._law.double_cauchy((low + high) / 2 + offsets)[0]
        mass = terms.sum().real
        return mass, (low + high) / 2 + (terms @ offsets).real / max(mass, 1e-300)

    def _shape(self) -> Shape:
        from scipy.interpolate import CubicHermiteSpline

        cubics = CubicHermiteSpline(self._x, -self._g.imag / np.pi, -self._slope.imag / np.pi)
        fine = np.interp(
            np.arange((len(self._x) - 1) * _SUBDIVISIONS + 1) / _SUBDIVISIONS,
            range(len(self._x)),
            self._x,
        )
        masses = np.maximum(np.diff(cubics.antiderivative()(fine)), 0)
        for first, last in self._rough:
            mass, centre = self._mass_between(self._x[first], self._x[last])
            with working_bits(64):
                atom = atom_near(self._law, centre) if mass > 1e-6 else None
            if atom is not None:
                self.atoms.append((float(atom[0]), float(atom[1])))
                mass -= self.atoms[-1][1]
            cells = slice(first * _SUBDIVISIONS, last * _SUBDIVISIONS)
            masses[cells] *= max(mass, 0) / max(masses[cells].sum(), 1e-300)
        if abs(masses.sum() + sum(weight for _, weight in self.atoms) - 1) > 1e-3:
            raise _unresolved()
        atoms = [(np.array([x]), np.array([weight])) for x, weight in self.atoms]
        return Shape(atoms, [(np.clip(fine, *self._ends), np.r_[0, np.cumsum(masses)])])

    def bands(self) -> list[tuple[float, float]]:
        """For each piece of the continuous part, a point just below it and one just above."""
        filled = self._g.imag != 0
        for first, last in self._rough:  # beside an atom, its own share of Im G hides the density
            filled[first : last + 1] = filled[first] or filled[last]
        x, below = self.shape.pieces[0]
        pairs = [
            (self._x[max(a - 1, 0)], self._x[min(b, len(filled) - 1)]) for a, b in runs_of(filled)
        ]
        return [pair for pair in pairs if np.ptp(np.interp(pair, x, below)) > 1e-8]


def _unresolved() -> PrecisionError:
    return PrecisionError(
        "The density of this spectrum has finer detail than could be resolved.",
        "Its coefficients and predictions do not need it. To simulate, give a list of eigenvalues.",
    )
