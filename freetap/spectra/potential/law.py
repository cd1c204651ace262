"""The law of a potential: numbers from its equilibrium measure, and formulas from its equation."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from freetap._types import Complexes, Floats
from freetap.algebra.signs import Signs
from freetap.algebra.symbolic import tidy
from freetap.errors import InputError, LimitError
from freetap.formulas.vocabulary import R, X, Z
from freetap.numerics.cache import remembered
from freetap.numerics.evaluate import Ball, accurately, compiled
from freetap.numerics.precision import extra_bits, working_bits
from freetap.spectra.equation.series import G, moment_series
from freetap.spectra.law import Measure, Shape
from freetap.spectra.laws.mixture import Mixture
from freetap.spectra.potential.equilibrium import Equilibrium, edges_of_bands, equilibrium_of
from freetap.spectra.potential.exact import ExactSolution, exact_solution, rational_slope


class EquilibriumMeasure(Measure):
    """The bands of an equilibrium. With free parameters, they are those at the sample."""

    def __init__(self, numeric: Equilibrium, exact: ExactSolution | None, signs: Signs) -> None:
        self._numeric, self._exact = numeric, exact
        self._series = moment_series(exact.equation, signs)[0] if exact else None

    @remembered
    def exact_moments(self, n: int) -> list[sp.Expr] | None:
        try:
            return self._series.exact(n) if self._series else None
        except LimitError:
            if self._exact and self._exact.equation.free_symbols - {Z, G}:
                raise
            return None

    def moments(self, n: int, bits: int) -> list[arb]:
        if self._series:
            return self._series.balls(n)
        with working_bits(bits + 8):
            bands = self._numeric.bands()
        rows = [band.moments(n, bits + 8) for band in bands]
        return [sum(column, arb(0)) for column in zip(*rows, strict=True)]

    def cauchy_form(self) -> sp.Expr | None:
        return self._exact.cauchy_form if self._exact else None

    def intervals(self) -> list[tuple[arb, arb]]:
        bands = self._numeric.bands()
        noise = (bands[-1].high - bands[0].low) * arb((1, -ctx.prec - 4))
        # An edge at exactly 0 would else show as the same noise at two precisions.
        ends = [arb(0) if abs(end) < noise else end for end in edges_of_bands(bands)]
        return list(zip(ends[::2], ends[1::2], strict=True))

    def edge(self, side: int) -> arb:
        return self.intervals()[-1][1] if side > 0 else self.intervals()[0][0]

    def _cauchy(self, z: Ball) -> tuple[Any, Any]:
        values, slopes = zip(*(band.cauchy(z) for band in self._numeric.bands()), strict=True)
        return sum(values), sum(slopes)

    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        return self._cauchy(z)

    def complex_cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        return self._cauchy(z)

    def double_cauchy(self, z: Complexes) -> tuple[Complexes, Complexes]:
        with working_bits(64):
            value, slope = np.sum([band.double_cauchy(z) for band in self._numeric.bands()], axis=0)
        return value, slope

    def log_potential(self, z: arb, bits: int) -> arb:
        return sum((band.log_potential(z) for band in self._numeric.bands()), arb(0))

    def shape(self) -> Shape:
        with working_bits(64):
            return Shape(pieces=[band.distribution() for band in self._numeric.bands()])

    def pdf(self, x: Floats) -> Floats:
        finite = np.where(np.isfinite(x), x, 1e300)
        return np.maximum(-self.double_cauchy(finite + 0j)[0].imag / np.pi, 0.0) + 0.0


class PotentialLaw(Mixture):
    """The law of the potential `v`, which must give this number of cuts unless that is 0."""

    def __init__(self, signs: Signs, v: sp.Expr, cuts: sp.Expr) -> None:
        numeric = equilibrium_of(signs.at_sample(v))
        if cuts not in (0, numeric.cuts):
            raise InputError(
                f"The density of this potential has {_cuts(numeric.cuts)}, and not {cuts}.",
                "Leave out `cuts`, or change the potential.",
            )
        self._v, self._slope = v, rational_slope(v)
        self._exact: ExactSolution | None = None
        if self._slope is not None:
            self._exact = exact_solution(self._slope, numeric, signs, any_phase=cuts == 0)
        if signs.sample and not (self._exact and self._exact.states_its_range):
            values = ", ".join(f"{symbol} = {value}" for symbol, value in signs.sample.items())
            signs.assumptions.append(
                f"the density has {_cuts(numeric.cuts)}, as it has at {values} "
                "(`cuts` chooses another number)"
            )
        super().__init__([(sp.S.One, EquilibriumMeasure(numeric, self._exact, signs))])

    def potential(self) -> sp.Expr:
        return self._v

    def mass(self, bits: int) -> arb:
        return arb(1)

    def relation(self) -> sp.Expr | None:
        if self._exact is None:
            return None
        return tidy(self._exact.equation.xreplace({Z: R + 1 / X, G: X}))

    def second_sheet(self, side: int) -> Callable[[arb], tuple[arb, arb]] | None:
        if self._slope is None:
            return None
        slope, curvature = compiled(self._slope, X), compiled(self._slope.diff(X), X)

        def other_root(z: arb) -> tuple[arb, arb]:
            """V′ − G, since the two values of G on either side of a cut add up to V′."""
            value, derivative = self.cauchy(z, ctx.prec)
            with extra_bits(16):
                return accurately(slope, z) - value, accurately(curvature, z) - derivative

        return other_root


def _cuts(n: int) -> str:
    return "one cut" if n == 1 else f"{n} cuts"
