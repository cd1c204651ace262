"""The exact radius of the memory series: where R⁻¹ is rational or algebraic, or an edge sets it."""

import sympy as sp
from flint import acb, acb_poly, arb, ctx

from freetap.formulas.vocabulary import R, X
from freetap.numerics.cache import remembered
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.polynomials import roots_of
from freetap.spectra.law import Law
from freetap.spectra.transforms.closed_form import r_equation
from freetap.spectra.transforms.cumulant_series import in_balls
from freetap.spectra.transforms.rational import RationalInverse, exact_fraction
from freetap.theory.stability.singularities import Singularity, singularities_of
from freetap.theory.statics.edge import edge_image


def rational_radius(inverse: RationalInverse) -> arb:
    """The distance to the nearest pole."""
    poles = inverse.precise_poles()
    return abs(poles[0]).mid() if poles else arb.pos_inf()


def exact_radius(law: Law) -> arb | None:
    """The radius in units of σ at the working precision, or None if it is only estimated."""
    if (inverse := exact_fraction(law)) is not None:
        return rational_radius(inverse)
    if not _is_refinable(law):
        return None
    radii = [_refined(law, candidate) for candidate in singularities_of(law).candidates]
    return min(arb.nan() if radius is None else radius for radius in radii)


@remembered
def _is_refinable(law: Law) -> bool:
    """Whether every singularity that may be the nearest can be had at any precision."""
    candidates = singularities_of(law).candidates
    if law.ceiling or any(candidate.place is None for candidate in candidates):
        return False
    with working_bits(64):
        return all(_refined(law, candidate) is not None for candidate in candidates)


@remembered
def _curve(law: Law) -> tuple[list[list[sp.Expr]], list[sp.Expr]] | None:
    """P(x, R) = 0 as polynomials in R for each power of x, and the simple part of the last."""
    equation = r_equation(law)
    if equation is None or not equation.is_polynomial(X, R):
        return None
    rows = [sp.Poly(c, R) for c in sp.Poly(equation, X).all_coeffs()[::-1]]
    return [row.all_coeffs()[::-1] for row in rows], rows[-1].sqf_part().all_coeffs()[::-1]


def _refined(law: Law, estimate: Singularity) -> arb | None:
    """|w| of the edge, or of the curve's singular point within the estimate's error bar.

    The series chooses among the curve's singular points, most of which lie on other sheets.
    """
    if estimate.edge:
        return abs(edge_image(law, estimate.edge))
    curve, tolerance = _curve(law), arb((1, -ctx.prec))
    if curve is None or estimate.place is None:
        return None
    with extra_bits(ctx.prec + 64):
        mean, variance = in_balls(law, 2, list, [1, 2])
        sigma = variance.sqrt()
        line = acb_poly([mean, sigma])
        *rows, last = (acb_poly([constant(c) for c in row])(line) for row in (*curve[0], curve[1]))
        start = acb(estimate.place)
        for w in (_pole(last, start, tolerance), _branch_point(rows, start, tolerance)):
            if w is not None and abs(w - start) < estimate.error + 1e-9:
                return abs(w).mid()
    return None


def _pole(leading: acb_poly, w: acb, tolerance: arb) -> acb | None:
    """A root of the leading coefficient, where x goes to infinity."""
    slope = leading.derivative()
    for _ in range(30):
        step = leading(w) / slope(w)
        w = (w - step).mid()
        if abs(step).mid() < tolerance:
            return w
    return None


def _branch_point(rows: list[acb_poly], w: acb, tolerance: arb) -> acb | None:
    """A solution of P = ∂P/∂x = 0."""
    slopes = [row.derivative() for row in rows]

    def in_x(polynomials: list[acb_poly]) -> acb_poly:
        return acb_poly([p(w).mid() for p in polynomials])

    p, by_w = in_x(rows), in_x(slopes)
    # x = 0 belongs to R = c₁, where f is regular.
    turning = p.derivative().coeffs()
    while turning and turning[0].is_zero():
        del turning[0]
    starts = roots_of(turning) if turning else []
    if not starts:
        return None

    def distance(x: acb) -> arb:
        return abs(p(x) / by_w(x)).mid()

    x = min(starts, key=distance)
    for _ in range(30):
        p, by_w = in_x(rows), in_x(slopes)
        by_x = p.derivative()
        p_x, p_w, p_xx, p_xw = by_x(x), by_w(x), by_x.derivative()(x), by_w.derivative()(x)
        determinant = (p_x * p_xw - p_w * p_xx).mid()
        step = (p_x * p_x - p_xx * p(x)) / determinant
        x, w = (x - (p_xw * p(x) - p_w * p_x) / determinant).mid(), (w - step).mid()
        if abs(step).mid() < tolerance:
            return w
    return None
