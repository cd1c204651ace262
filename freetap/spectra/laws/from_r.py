"""Laws given by their R-transform: by a formula, or by its first few coefficients."""

import math
from collections.abc import Sequence

import sympy as sp
from flint import acb, arb, ctx

from freetap.algebra.signs import Signs
from freetap.algebra.taylor import ball_taylor, exact_taylor
from freetap.errors import InputError, PrecisionError
from freetap.formulas.vocabulary import R, X
from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import accurately, compiled, constants
from freetap.numerics.precision import extra_bits, working_bits
from freetap.spectra.law import RPoint
from freetap.spectra.laws.known_by_r import KnownByR
from freetap.spectra.transforms.cumulant_series import worth_keeping_exact
from freetap.spectra.transforms.inversion import series_point
from freetap.spectra.transforms.recovery import jacobi_coefficients

_ORDER_CHECKED = 24
_MOST_STEPS = 5_000


class RFormula(KnownByR):
    """The law whose R-transform is a formula in x."""

    quick_cauchy = False

    def __init__(self, r: sp.Expr, signs: Signs | None = None) -> None:
        self._r, self._signs = r, signs
        self._first = exact_taylor(r, X, 4, signs)
        try:
            if not r.free_symbols - {X}:
                jacobi_coefficients(self, _ORDER_CHECKED)
        except InputError as error:
            self.notes = (f"{error.cause} The series are formal.",)

    def require_distribution(self) -> None:
        self.shape()

    @remembered
    def exact_cumulants(self, n: int) -> list[sp.Expr] | None:
        if not worth_keeping_exact(self._first, n):
            return None
        return exact_taylor(self._r, X, n, self._signs)

    def cumulants(self, n: int, bits: int) -> list[arb]:
        return ball_taylor(self._r, X, n)

    def closed_r(self) -> sp.Expr:
        return self._r

    def relation(self) -> sp.Expr:
        return R - self._r

    @remembered
    def _real_range(self, side: int) -> arb:
        """How far from 0 the formula is certain to be real and finite."""
        slope = compiled(self._r.diff(X), X)
        with working_bits(160):
            x = arb((1, -12 - math.ceil(self.scale)))
            share = 0.5
            for _ in range(_MOST_STEPS):
                if log2_size(x) + self.scale > 60:
                    return arb.pos_inf()
                end = (x * (1 + arb(share))).mid()
                if slope(side * x.union(end)).is_finite():
                    x, share = end, min(2 * share, 0.5)
                elif (share := share / 4) < 1e-30:
                    break
            return x

    def formula(self, x: arb) -> RPoint | None:
        if log2_size(x) + self.scale < -ctx.prec / 10 - 4:
            return series_point(self, x)
        if not abs(x) < self._real_range(1 if x > 0 else -1):
            return None
        centred = self._r - self._first[0]
        value, slope = (accurately(compiled(e, X), x) for e in (centred, centred.diff(X)))
        return RPoint(value, slope)

    def complex_cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        """R(G) + 1/G = z is solved high above the spectrum, and followed down to z."""
        r, slope = compiled(self._r, X), compiled(self._r.diff(X), X)
        with extra_bits(64):
            width = (self.edge(1) - self.edge(-1)).mid()
            height, ratio = 2 * width, 0.5
            g = 1 / (z + acb(0, height) - self._mean())
            while height > width * arb((1, -bits - 16)) and ratio < 0.999:
                target, trial = z + acb(0, height * ratio), g
                for _ in range(8 + bits.bit_length()):
                    turn = trial * trial * slope(trial) - 1
                    step = (r(trial) + 1 / trial - target) * trial / turn
                    trial = (trial * (1 - step)).mid()
                    if not abs(step) > arb((1, -bits - 16)):
                        break
                settled = abs(step) <= arb((1, -bits - 16))
                if settled and trial.imag < abs(g) * 2.0**-bits and abs(trial - g) < abs(g) / 2:
                    g, height, ratio = trial, (height * ratio).mid(), max(ratio**1.5, 1e-30)
                else:
                    ratio **= 0.25
            if ratio < 0.999:
                return g, g * g / (g * g * slope(g) - 1)
        raise PrecisionError(
            f"G cannot be followed from the formula for R to z = {complex(z):.6g}.",
            "Give the density of the spectrum instead.",
        )


class FiniteCumulants(KnownByR):
    """All that is known is c₁…cₙ."""

    def __init__(self, cumulants: Sequence[sp.Expr]) -> None:
        self._cumulants, self.known_order = list(cumulants), len(cumulants)
        self.notes = (
            f"The spectrum is known up to order {len(cumulants)} only, which determines "
            f"a₁…a{_subscript(len(cumulants) - 1)} and no dynamics.",
        )
        if all(c.is_number for c in cumulants):
            jacobi_coefficients(self, min(len(cumulants) // 2 + 1, _ORDER_CHECKED))

    def require_distribution(self) -> None:
        raise InputError(
            f"Only {self.known_order} moments of the spectrum are given. They determine neither "
            "its density nor R(x) at any x ≠ 0.",
            "Give the density, or a formula for R with ft.from_r_transform.",
        )

    def exact_cumulants(self, n: int) -> list[sp.Expr]:
        return self._cumulants[:n]

    def cumulants(self, n: int, bits: int) -> list[arb]:
        return constants(self._cumulants[:n])

    def formula(self, x: arb) -> None:
        self.require_distribution()


def _subscript(n: int) -> str:
    return str(n).translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))
