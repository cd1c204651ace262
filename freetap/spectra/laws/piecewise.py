"""From a typed density to analytic pieces and atoms: find its deltas, kinks and singular points."""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise

import sympy as sp

from freetap.algebra.signs import Signs, UndecidedError
from freetap.algebra.symbolic import coefficients_in, tidy
from freetap.algebra.zeros import zeros
from freetap.errors import InputError, LimitError
from freetap.formulas.vocabulary import X
from freetap.numerics.convert import to_rational
from freetap.numerics.density_quadrature import negative_density
from freetap.numerics.evaluate import as_float, sign_of
from freetap.spectra.exact.terms import inside
from freetap.spectra.laws.piece import Piece

MAX_PIECES = 200
_MOST_EXACT_PIECES = 12  # with functions in them, each of which takes up to a second
Interval = tuple[sp.Expr, sp.Expr]

_SWITCHES = (sp.Abs, sp.sign, sp.Heaviside, sp.Min, sp.Max, sp.Piecewise)
_SINGULAR_WHERE = {
    **dict.fromkeys((sp.log,), lambda u: u),
    **dict.fromkeys((sp.asin, sp.acos, sp.atanh, sp.acosh), lambda u: (1 - u) * (1 + u)),
    **dict.fromkeys((sp.tan, sp.sec), sp.cos),
    **dict.fromkeys((sp.cot, sp.csc), sp.sin),
    **dict.fromkeys((sp.coth, sp.csch), lambda u: u),
}


def _halves(low: sp.Expr, high: sp.Expr) -> list[Interval]:
    whole_line = low.is_infinite and high.is_infinite
    return [(low, sp.S.Zero), (sp.S.Zero, high)] if whole_line else [(low, high)]


def _cut(exprs: Sequence[sp.Expr], low: sp.Expr, high: sp.Expr, signs: Signs) -> list[Interval]:
    """The interval, cut at every zero and pole of the expressions."""
    intervals = [(low, high)]
    for expr in exprs:
        intervals = [
            p for a, b in intervals for p in pairwise([a, *zeros(expr, X, a, b, signs), b])
        ]
        if len(intervals) > MAX_PIECES:
            raise LimitError(f"The density has over {MAX_PIECES} pieces.", "Give it as a table.")
    return intervals


def without_deltas(
    density: sp.Expr, support: Sequence[Interval], signs: Signs
) -> tuple[sp.Expr, list[tuple[sp.Expr, sp.Expr]]]:
    """The continuous part, and the atoms. An atom on an end of the support counts in full."""
    deltas = {delta: sp.Dummy() for delta in sp.ordered(density.atoms(sp.DiracDelta))}
    plain, atoms = density.xreplace(deltas), []
    for delta, dummy in deltas.items():
        weight, argument = plain.diff(dummy), delta.args[0]
        if weight.has(*deltas.values()) or len(delta.args) > 1 or not argument.has(X):
            raise InputError(f"{delta} is not used as a point mass.", "Write w*DiracDelta(x - a).")
        points = [p for a, b in _halves(-sp.oo, sp.oo) for p in zeros(argument, X, a, b, signs)]
        points += [sp.S.Zero] if argument.xreplace({X: 0}) == 0 else []
        kept = [
            p
            for p in points
            if any(min(signs.order(a, p), signs.order(p, b)) >= 0 for a, b in support)
        ]
        slopes = [argument.diff(X).xreplace({X: p}) for p in kept]
        if not kept or not all(signs.peek(slope) for slope in slopes):
            raise InputError(
                f"{delta} has no simple zero on the support.",
                "Widen the support, or drop the term.",
            )
        for point, slope in zip(kept, slopes, strict=True):
            atoms.append((point, tidy(weight.xreplace({X: point}) / (slope * signs.sign(slope)))))
    return plain.xreplace(dict.fromkeys(deltas.values(), sp.S.Zero)), atoms


def _conditions(node: sp.Expr) -> list[sp.Expr]:
    """The expressions whose signs choose the branch of an Abs, a Max or the like."""
    if isinstance(node, sp.Piecewise):
        relations = set().union(*(pair.cond.atoms(sp.Rel) for pair in node.args))
        return [relation.lhs - relation.rhs for relation in sp.ordered(relations)]
    if isinstance(node, sp.Min | sp.Max):
        return [a - b for a, b in combinations(node.args, 2)]
    return [node.args[0]]


def _resolved(node: sp.Expr, low: sp.Expr, high: sp.Expr, signs: Signs) -> sp.Expr:
    def sign(expr: sp.Expr) -> int:
        return signs.throughout(expr, X, [inside(low, high), low, high])

    if isinstance(node, sp.Piecewise):
        for value, condition in node.args:
            truths = {r: r.func(sign(r.lhs - r.rhs), 0) for r in condition.atoms(sp.Rel)}
            if condition.xreplace(truths):
                return value
        return sp.S.Zero
    if isinstance(node, sp.Min | sp.Max):
        best, side = node.args[0], 1 if isinstance(node, sp.Max) else -1
        for other in node.args[1:]:
            best = other if sign(other - best) == side else best
        return best
    argument = node.args[0]
    if isinstance(node, sp.Heaviside):
        return sp.Rational(sign(argument) + 1, 2)
    return sign(argument) * (argument if isinstance(node, sp.Abs) else sp.S.One)


def analytic_parts(
    density: sp.Expr, low: sp.Expr, high: sp.Expr, signs: Signs
) -> Iterator[tuple[sp.Expr, Interval]]:
    """Analytic formulas with their intervals, found by cutting at one branch choice at a time."""
    for node in sp.ordered(density.atoms(*_SWITCHES), [lambda n: not isinstance(n, sp.Piecewise)]):
        if not any(test.has(*_SWITCHES) for test in _conditions(node)):
            for a, b in _cut(_conditions(node), low, high, signs):
                value = _resolved(node, a, b, signs)
                yield from analytic_parts(density.xreplace({node: value}), a, b, signs)
            return
    powers = [p for p in density.atoms(sp.Pow) if not (p.exp.is_Integer and p.exp > 0)]
    singular = {p.base for p in powers} | {
        _SINGULAR_WHERE[f.func](f.args[0]) for f in density.atoms(*_SINGULAR_WHERE)
    }
    yield from ((density, part) for part in _cut(list(sp.ordered(singular)), low, high, signs))


def _require_positive(density: sp.Expr, low: sp.Expr, high: sp.Expr) -> None:
    """Refuse a density that is negative between two zeros, which quadrature could step over."""
    try:
        intervals = _cut([density], low, high, Signs())
    except (LimitError, UndecidedError):
        return
    for point in (inside(a, b) for a, b in intervals):
        if sign_of(density.xreplace({X: point})) == -1:
            raise negative_density(as_float(point))


def _factored(density: sp.Expr) -> sp.Expr:
    """The density with polynomials under roots and in denominators factored, for tight balls."""

    def is_quadratic(e: sp.Expr) -> bool:
        return bool(e.is_Add and e.is_polynomial(X) and len(coefficients_in(e, X)) == 3)

    def as_square(e: sp.Expr) -> sp.Expr:
        c, b, a = coefficients_in(e, X)
        return a * (X + tidy(b / (2 * a))) ** 2 + tidy(c - b * b / (4 * a))

    def tight(polynomial: sp.Expr) -> sp.Expr:
        parts = (factor.as_base_exp() for factor in sp.Mul.make_args(tidy(polynomial)))
        return sp.Mul(*((as_square(p) if is_quadratic(p) else p) ** k for p, k in parts))

    return density.replace(
        lambda e: (
            e.is_Pow
            and e.base.is_Add
            and e.base.has(X)
            and e.base.is_polynomial(X)
            and not (e.exp.is_Integer and e.exp > 0)
        ),
        lambda e: tight(e.base) ** e.exp,
    )


def true_end(density: sp.Expr, end: sp.Expr, width: float) -> sp.Expr:
    """The branch point that an end was rounded from, as 2**0.5 is; else the end itself."""
    if not end.is_Rational or not 0 < abs(as_float(end)) < min(1e6 * width, 1e300):
        return end
    if to_rational(as_float(end)) != end:
        return end
    reach = abs(end) / 10**13
    for root in sp.ordered(density.atoms(sp.Pow)):
        branched = root.exp.is_Rational and not root.exp.is_Integer and root.exp > -1
        if branched and root.base.is_rational_function(X):
            for point in zeros(root.base, X, end - reach, end + reach, Signs()):
                return point
    return end


def _continues(
    last: tuple[sp.Expr, ...], formula: sp.Expr, low: sp.Expr, high: sp.Expr, signs: Signs
) -> bool:
    """Whether two pieces are one. R is continued past the edge only on a whole cut of G."""
    if (last[0], last[2]) != (formula, low) or last[1].is_infinite or high.is_infinite:
        return False
    return (
        not _has_functions(formula)
        and len(list(analytic_parts(formula, last[1], high, signs))) == 1
    )


def _has_functions(formula: sp.Expr) -> bool:
    return any(node.has(X) for node in formula.atoms(sp.Function))


def pieces(density: sp.Expr, support: Sequence[Interval], signs: Signs) -> list[Piece]:
    """The density as pieces that are analytic inside, leaving out where it is zero."""
    found: list[tuple[sp.Expr, sp.Expr, sp.Expr]] = []
    for interval in (half for low, high in support for half in _halves(low, high)):
        for formula, (low, high) in analytic_parts(density, *interval, signs):
            if formula.is_rational_function(X) and tidy(formula) == 0:
                continue
            if not signs.sample:
                _require_positive(formula, low, high)
            if found and _continues(found[-1], formula, low, high, signs):
                low = found.pop()[1]
            found.append((formula, low, high))
            if len(found) > MAX_PIECES:
                raise LimitError(
                    f"The density has over {MAX_PIECES} pieces.", "Give it as a table."
                )
    transcendental = sum(_has_functions(formula) for formula, _, _ in found)
    exact = bool(signs.sample) or transcendental <= _MOST_EXACT_PIECES
    return [Piece(_factored(e), low, high, signs, exact=exact) for e, low, high in found]
