"""R and R′ in a form that other programs can evaluate in doubles.

All is for the spectrum as given, centred, and in x = βχ. Past the edge it follows `Law.r`.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb

from freetap._types import Floats
from freetap.algebra.symbolic import tidy
from freetap.errors import InputError, PrecisionError
from freetap.formulas.vocabulary import X
from freetap.numerics.evaluate import as_float, compiled
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.bracketed import last_good
from freetap.spectra.law import Law
from freetap.spectra.spectrum import Spectrum, law_of
from freetap.spectra.transforms.closed_form import exact_mean, r_closed_form, rational_inverse
from freetap.spectra.transforms.cumulant_series import in_balls
from freetap.theory.statics.edge import edge_argument

# The functions that every language has.
ELEMENTARY = (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.coth)
_FAR = 2.0**20  # in units of 1/σ: the range of x, if the model sets none
_NEAR = 32  # a range is not cut once it is this short
_SERIES_TERMS = 20
_NODES = 32
_MOST_PIECES = 60
_TOLERANCE = {True: 1e-14, False: 1e-12}  # for exact and for inexact input
# R may be singular where the edge rule takes over, so a fit ends this share of x before.
_GAP = 1e-7


class ChebyshevPiece(NamedTuple):
    """A Chebyshev series on an interval, and its largest relative error at the points tried."""

    low: float
    high: float
    coefficients: Floats
    error: float


@dataclass(frozen=True)
class ChebyshevFit:
    """A function for x up to `reach`, as pieces in s = x/(x + `scale`). R itself is s times it."""

    scale: float
    reach: float
    pieces: tuple[ChebyshevPiece, ...]


@dataclass(frozen=True)
class RForm:
    """R as a formula or a fit, and as `top` − 1/x where `past_end` holds.

    A formula that cancels near 0 gives way to `series` below `small`.
    """

    curve: sp.Expr | ChebyshevFit
    past_end: sp.Basic
    top: sp.Expr
    series: sp.Expr | None = None
    small: float = 0.0


def _quadratic(law: Law) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """c₂, a and b, if R = x(c₂ + aR + bR²), as it is for all the classical ensembles."""
    fraction = rational_inverse(law)
    if fraction is None or len(fraction[0]) > 1 or len(fraction[1]) > 3:
        return None
    c2, a, b = (tidy(q / fraction[0][0]) for q in [*fraction[1], sp.S.Zero, sp.S.Zero][:3])
    return c2, a, b


def _quadratic_form(c2: sp.Expr, a: sp.Expr, b: sp.Expr) -> RForm:
    """The root that does not cancel near 0. It ends at a pole or a branch point, unless b < 0."""
    linear, product = 1 - a * X, tidy(b * c2)
    if b == 0:
        formula = c2 * X / linear
    else:
        formula = 2 * c2 * X / (linear + sp.sqrt(linear**2 - 4 * product * X**2))
    slope = a + 2 * sp.sqrt(abs(product))
    never = slope.is_number and as_float(slope) <= 0
    past_end = sp.false if never else sp.And(b >= 0, slope * X >= 1)
    return RForm(formula, past_end, a + 2 * sp.sqrt(tidy(c2 * (1 + b))))


def require_values(spectrum: Spectrum, what: str) -> None:
    """Refuse a spectrum with free parameters, since `what` must be computed from it."""
    if spectrum.parameters:
        names = ", ".join(map(str, spectrum.parameters))
        raise InputError(
            f"The solver needs {what} of this spectrum as numbers, so {names} cannot stay free.",
            "Write numbers in their place, or use `subs` on the model.",
        )


def law_deviation(law: Law) -> arb:
    """σ, the standard deviation of the spectrum."""
    return in_balls(law, 2, list, [1, 2])[1].sqrt().mid()


def centred_edge(law: Law, side: int) -> sp.Float:
    """The top (side 1) or the bottom (−1) of the spectrum, less its mean."""
    return sp.Float(float(law.edge(side) - in_balls(law, 1, list, [1])[0]))


def edge_of(spectrum: Spectrum) -> sp.Expr:
    """G(top), which may be infinite."""
    law = law_of(spectrum)
    if spectrum.parameters and (quadratic := _quadratic(law)):
        c2, a, b = quadratic
        if b == -1:
            return sp.oo
        # Where z = R + 1/x turns. If that lies past a pole of R⁻¹, G(top) is infinite.
        return 1 / sp.Max(a + (1 + 2 * b) * sp.sqrt(tidy(c2 / (1 + b))), 1e-300, evaluate=False)
    require_values(spectrum, "the edge")
    edge = edge_argument(law)
    return sp.Float(float(edge)) if edge.is_finite() else sp.oo


def r_form(spectrum: Spectrum, reach: float | None) -> RForm:
    """R in closed form if that is right to doubles, and else fitted for x up to `reach`."""
    law = law_of(spectrum)
    if quadratic := _quadratic(law):
        return _quadratic_form(*quadratic)
    require_values(spectrum, "the R-transform")
    scale = float(f"{1 / float(law_deviation(law)):.2g}")
    closed = r_closed_form(law)
    if closed is not None and not all(isinstance(f, ELEMENTARY) for f in closed.atoms(sp.Function)):
        closed = None
    reach = _within_reach(law, reach or _FAR * scale, scale)
    farthest = reach if closed is None else max(reach, _FAR * scale)
    end = _end_of(law, farthest)
    past_end, top = sp.false, centred_edge(law, 1)
    if end is not None:
        past_end = sp.Ge(X, end)
        reach, farthest = min(reach, end * (1 - _GAP)), end
    if closed is not None:
        formula = closed - exact_mean(law)
        if (near_zero := _near_zero(spectrum, formula, farthest, scale)) is not None:
            return RForm(formula, past_end, top, *near_zero)
    fit = _fitted(law, lambda x: law.r(x).value * (x + scale) / x, scale, 0.0, reach)
    return RForm(fit, past_end, top)


def slope_curve(spectrum: Spectrum, form: RForm) -> sp.Expr | ChebyshevFit:
    """R′ from G(top) on, for as far as R is continued."""
    if not isinstance(form.curve, ChebyshevFit):
        return form.curve.diff(X)
    law, edge = law_of(spectrum), as_float(edge_of(spectrum))
    if edge >= form.curve.reach:
        return 1 / X**2
    return _fitted(law, lambda x: law.r(x).slope, form.curve.scale, edge, form.curve.reach)


def _within_reach(law: Law, x: float, scale: float) -> float:
    """x, or less if R cannot be computed that far. The solver states the range that it has."""
    while x > _NEAR * scale:
        with suppress(PrecisionError):
            law.r(arb(x))
            break
        x /= 32
    return x


def _end_of(law: Law, farthest: float) -> float | None:
    """The x from which the edge rule holds, or None if it does not by `farthest`."""
    if law.r(arb(farthest)).rule != "edge":
        return None
    inside = edge_argument(law) / 2
    end = last_good(lambda x: law.r(x).rule != "edge", inside.mid(), arb(farthest), 76)
    return float(f"{float(end):.15g}")


def _near_zero(
    spectrum: Spectrum, formula: sp.Expr, farthest: float, scale: float
) -> tuple[sp.Expr | None, float] | None:
    """The series that mends the formula, and below which x; None if doubles cannot be had so."""
    law, function = law_of(spectrum), compiled(formula, X)

    def is_wrong(x: float) -> bool:
        with working_bits(53):  # the radius then bounds the round-off
            value = function(arb(x))
        return not abs(value / law.r(arb(x)).value - 1) < 2e-13

    first = round(math.log2(scale))
    points = [2.0**k for k in range(first - 40, first + 20) if 2.0**k < farthest]
    small = 2 * max(filter(is_wrong, points), default=0.0)
    if not small:
        return None, 0.0
    series, wanted = sp.S.Zero, law.r(arb(small)).value
    for k, c in enumerate(spectrum.free_cumulants(_SERIES_TERMS, digits=17)[1:], 1):
        series += c * X**k
        if abs(compiled(series, X)(arb(small)) / wanted - 1) < 1e-15:
            return series, small
    return None


def _fitted(
    law: Law, function: Callable[[arb], arb], scale: float, first: float, reach: float
) -> ChebyshevFit:
    """The function from `first` to `reach`, in pieces that are split until each is right."""
    tolerance, pieces = _TOLERANCE[law.ceiling is None], []
    end = reach / (reach + scale)
    waiting = [(first / (first + scale), end)]
    while waiting:
        low, high = waiting.pop()
        piece = _piece(lambda s: function((scale * s / (1 - s)).mid()), low, high, tolerance)
        if piece.error <= tolerance:
            pieces.append(piece)
            continue
        if len(pieces) + len(waiting) > _MOST_PIECES:
            raise PrecisionError(
                f"R cannot be fitted to {tolerance:g} in {_MOST_PIECES} pieces.",
                "Give the spectrum by an exact formula, or lower beta.",
            )
        # What is hard to fit lies mostly at the end.
        cut = low + (high - low) * (0.8 if high == end else 0.5)
        waiting += [(cut, high), (low, cut)]
    return ChebyshevFit(scale, reach, tuple(pieces))


def _piece(
    function: Callable[[arb], arb], low: float, high: float, tolerance: float
) -> ChebyshevPiece:
    """The interpolant at Chebyshev's nodes, held against the function at points between them."""

    def at(y: arb) -> arb:
        return function(low + (arb(high) - low) * (y + 1) / 2)

    angles = [arb.pi() * (k + 0.5) / _NODES for k in range(_NODES)]
    values = [at(angle.cos()) for angle in angles]
    sums = (
        sum(value * (n * angle).cos() for value, angle in zip(values, angles, strict=True))
        for n in range(_NODES)
    )
    series = np.array([float(total) for total in sums]) * (2 / _NODES)
    series[0] /= 2
    needed = np.flatnonzero(abs(series) > tolerance / 100 * float(min(map(abs, values))))
    series = series[: needed[-1] + 1]
    errors = (
        abs(np.polynomial.chebyshev.chebval(y, series) / float(at(arb(y))) - 1)
        for y in (-0.9999, -0.6, 0.0, 0.6, 1.0)
    )
    return ChebyshevPiece(low, high, series, float(max(errors)))
