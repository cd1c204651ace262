"""The spectrum of a minor: the share t of the rows and columns of a rotated matrix."""

from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from freetap._types import Complexes, Floats
from freetap.algebra.signs import Signs
from freetap.algebra.symbolic import exactly
from freetap.errors import PrecisionError
from freetap.formulas.parameters import real_or_symbolic, require
from freetap.formulas.vocabulary import X
from freetap.numerics.cache import remembered
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.generic import Number
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.bracketed import bracketed_root, first_bracket
from freetap.spectra.law import Law, RPoint, Shape
from freetap.spectra.laws.known_by_r import KnownByR
from freetap.spectra.transforms.closed_form import r_closed_form
from freetap.spectra.transforms.outline import Outline, density_from_cauchy

_LOWEST = 1e-12  # the least height in doubles, as a share of the width
_MOST_STEPS = 200


def _compressed(values: list[Number]) -> list[Number]:
    share, mean, *rest = values
    return [mean, *(c * share**k for k, c in enumerate(rest, 1))]


def _z_and_rate(omega: Any, g: Any, slope: Any, share: Any) -> tuple[Any, Any]:
    """z and dz/dω, from G_A and its slope at ω: in balls, or in arrays of doubles."""
    return omega - (1 - share) / g, 1 + (1 - share) * slope / (g * g)


class Minor(KnownByR):
    """R(x) becomes R(t·x). So G(z) is G_A(ω)/t, where z = ω − (1 − t)/G_A(ω) and Im ω > 0."""

    def __init__(self, law: Law, share: sp.Expr) -> None:
        self._law, self._share = law, share
        self.inherit(law)

    def exact_cumulants(self, n: int) -> list[sp.Expr] | None:
        exact = self._law.exact_cumulants(n)
        return None if exact is None else exactly(_compressed, [self._share, *exact])

    def cumulants(self, n: int, bits: int) -> list[arb]:
        return _compressed([constant(self._share), *self._law.cumulants(n, bits)])

    def formula(self, x: arb) -> RPoint:
        share = constant(self._share)
        point = self._law.r((share * x).mid())
        return RPoint(point.value, share * point.slope, "edge" if point.rule == "edge" else None)

    def closed_r_integral(self, x: arb) -> arb | None:
        share = constant(self._share)
        integral = self._law.closed_r_integral((share * x).mid())
        return None if integral is None else integral / share

    def relation(self) -> sp.Expr | None:
        relation = self._law.relation()
        return None if relation is None else relation.xreplace({X: self._share * X})

    def closed_r(self) -> sp.Expr | None:
        r = r_closed_form(self._law)
        return None if r is None else r.xreplace({X: self._share * X})

    @remembered
    def _width(self) -> float:
        with working_bits(64):
            return float(self._law.edge(1) - self._law.edge(-1))

    def _omega(self, z: Complexes) -> Complexes:
        """ω in doubles, followed from high above the spectrum down to z or nearly so."""
        share, width = as_float(self._share), self._width()
        with working_bits(64):
            mean, floor = float(self._mean()), np.maximum(z.imag, _LOWEST * width)
        heights = np.maximum(floor, 2 * width)
        omega, active = mean + (z.real + 1j * heights - mean) / share, np.arange(len(z))
        for _ in range(_MOST_STEPS):
            here, target = omega[active], z.real[active] + 1j * heights[active]
            reached, rate = _z_and_rate(here, *self._law.double_cauchy(here), share)
            # A point that is near its target gets a lower one.
            is_near = np.abs((target - reached) / rate) < here.imag / 4
            is_done = is_near & (heights[active] == floor[active])
            is_done &= np.abs(target - reached) < 1e-8 * heights[active] + 1e-14 * np.abs(here)
            heights[active] = np.maximum(heights[active] / np.where(is_near, 8, 1), floor[active])
            miss = z.real[active] + 1j * heights[active] - reached
            # The plain iteration ω + miss stays above the axis, where Newton's step may not.
            newton = here + miss / rate
            omega[active] = np.where(newton.imag > 0, newton, here + miss)
            if not len(active := active[~is_done]):
                break
        return omega

    def double_cauchy(self, z: Complexes) -> tuple[Complexes, Complexes]:
        share, omega = as_float(self._share), self._omega(z.ravel())
        g, slope = self._law.double_cauchy(omega)
        reached, rate = _z_and_rate(omega, g, slope, share)
        value, slope = (g + slope * (z.ravel() - reached) / rate) / share, slope / (rate * share)
        unsettled = ~(np.abs(value * share - g) < 1e-6 * (np.abs(g) + 1 / self._width()))
        value[unsettled], slope[unsettled] = super().double_cauchy(z.ravel()[unsettled])
        return value.reshape(z.shape), slope.reshape(z.shape)

    def complex_cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        omega = acb(self._omega(np.array([complex(z)]))[0])
        bits = min(bits, 36) if self.ceiling else bits
        with working_bits(2 * bits + 32):
            share, tolerance = constant(self._share), self._width() * arb((1, -bits - 4))
            for _ in range(_MOST_STEPS + bits):
                g, slope = self._law.complex_cauchy(omega, bits + 32)
                reached, rate = _z_and_rate(omega, g, slope, share)
                step = ((z - reached) / rate).mid()
                if abs(step) < tolerance:
                    return ((g + slope * step) / share).mid(), (slope / (rate * share)).mid()
                omega = acb((omega + step).real, abs((omega + step).imag)).mid()
        raise PrecisionError(
            f"G did not settle at z = {complex(z):.6g}.", "Move the point off the edge or the atom."
        )

    def intervals(self) -> list[tuple[arb, arb]]:
        bands = self._outline().bands()
        return [(self._edge_from(below, 1), self._edge_from(above, -1)) for below, above in bands]

    def _edge_from(self, beside: float, way: int) -> arb:
        """The edge next above (way 1) or below a point off the support. There z(ω) turns."""
        if way * (beside - self.edge(-way)) < 0:
            return self.edge(-way)
        share, noise = constant(self._share), arb((1, -ctx.prec // 2))

        def at(omega: arb) -> tuple[arb, arb]:
            """z and dz/dω, which counts as negative on the support of the law."""
            g, slope = self._law.complex_cauchy(acb(omega.mid()), ctx.prec)
            z, rate = _z_and_rate(omega, g.real, slope.real, share)
            return z, (rate if abs(g.imag) < abs(g) * noise else arb(-1))

        start = arb(self._omega(np.array([complex(beside)]))[0].real)
        walk = (start + way * self._width() * 1.5**k for k in range(-60, 10))
        bracket = first_bracket(lambda omega: not at(omega)[1] > 0, start, walk)
        assert bracket is not None, "the walk crosses the whole spectrum"
        root = bracketed_root(lambda omega: at(omega)[1], *bracket)
        return at(root)[0].mid()

    @remembered
    def _outline(self) -> Outline:
        return Outline(self)

    def shape(self) -> Shape:
        return self._outline().shape

    def pdf(self, x: Floats) -> Floats:
        return density_from_cauchy(self, x)

    def point_masses(self) -> list[tuple[float, float]]:
        """An atom survives where its eigenspace is too large to miss the rows that are kept."""
        share = as_float(self._share)
        kept = [(x, 1 - (1 - weight) / share) for x, weight in self._law.point_masses()]
        return [(x, weight) for x, weight in kept if weight > 1e-12]


def minor_law(_: Signs, law: Law, share: sp.Expr) -> Law:
    """The law of a minor, which is the law itself if it keeps all rows."""
    cause = f"A minor cannot keep the share {real_or_symbolic(share, 'The share')} of the rows."
    remedy = "Give a share with 0 < share ≤ 1."
    require(share, cause, remedy)
    require(1 - share, cause, remedy, strict=False)
    return law if share == 1 else Minor(law, share)
