"""Square roots brought to one form, so that the arithmetic of a `Ring` sees how they are related.

A ring takes each root as a new unknown. If two are equal but written differently, nothing cancels,
and clearing a denominator can multiply it by zero. All roots are taken to be real.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import combinations

import sympy as sp
from flint import arb, fmpq_mat

from freetap.algebra.ring import Quotient, Ring
from freetap.errors import LimitError
from freetap.numerics.convert import to_fmpq, to_rational
from freetap.numerics.evaluate import constant, sign_of
from freetap.numerics.precision import working_bits

_MOST_ROOTS = 8
_LONGEST_RADICAND = 200  # in operations
_LONGEST_TO_DENEST = 40
_RATIONAL_BITS = 512

RootRule = dict[sp.Expr, sp.Expr]  # from a radicand to its square root


def ring_of(exprs: Sequence[sp.Expr]) -> tuple[Ring, list[Quotient]]:
    """A ring in which related square roots are merged, and the expressions as its elements."""
    ring = Ring(exprs)
    for merge in (_plain_roots, _dependent_roots):
        if rule := merge(tuple(ring.radicands().values())):
            powers = {p for expr in exprs for p in expr.atoms(sp.Pow) if p.base in rule}
            change = {p: rule[p.base] ** p.exp.p for p in powers if (2 * p.exp).is_odd}
            exprs = [expr.xreplace(change) for expr in exprs]
            ring = Ring(exprs)
    return ring, [ring.lift(expr) for expr in exprs]


def _plain_roots(radicands: tuple[sp.Expr, ...]) -> RootRule:
    roots = {base: _plain_root(base) for base in radicands if not base.is_Atom}
    return {base: root for base, root in roots.items() if root != sp.sqrt(base)}


@lru_cache(maxsize=1024)
def _plain_root(radicand: sp.Expr) -> sp.Expr:
    """The square root, written in the same way for any spelling of the radicand."""
    if radicand.count_ops() > _LONGEST_RADICAND or radicand.has(sp.I):
        return sp.sqrt(radicand)
    ring, (value,) = ring_of([radicand])
    expanded = ring.expression(value.numerator) / ring.expression(value.denominator)
    if expanded.is_number:
        if sign_of(expanded) != 1 or ring.free_generators:
            return sp.sqrt(radicand)
        content, rest = expanded.as_content_primitive()
        is_short = rest.count_ops() <= _LONGEST_TO_DENEST
        return sp.sqrt(content) * (sp.sqrtdenest(sp.sqrt(rest)) if is_short else sp.sqrt(rest))
    # A new ring lacks the roots that have cancelled, and so does not factor over them.
    value = Ring([expanded]).lift(expanded)
    content = abs(value.factors()[0][0])
    return sp.sqrt(content) * sp.sqrt((value * int(content.q) / int(content.p)).expression())


@lru_cache(maxsize=1024)
def _dependent_roots(radicands: tuple[sp.Expr, ...]) -> RootRule:
    """Those roots that are products of the others, in terms of them."""
    usable = [r for r in radicands if not r.has(sp.I) and r.count_ops() <= _LONGEST_RADICAND]
    usable.sort(key=sp.count_ops)
    numbers = [r for r in usable if r.is_number and not r.is_Atom]
    formulas = [r for r in usable if not r.is_number]
    rule = _related_formulas(formulas) if 1 < len(formulas) <= _MOST_ROOTS else {}
    for a, b in combinations(numbers[:_MOST_ROOTS], 2):
        if a not in rule and b not in rule and not b.has(a) and sign_of(a) == sign_of(b) == 1:
            product = _plain_root(a * b)
            if all(p.base.is_Atom for p in product.atoms(sp.Pow)):
                rule[b] = product / sp.sqrt(a)
    return rule


def _related_formulas(radicands: list[sp.Expr]) -> RootRule:
    """The roots of the radicands that are a positive number times powers of earlier ones."""
    ring = Ring(radicands)
    factored = [ring.lift(radicand).factors() for radicand in radicands]
    powers = [dict(factors[1:]) for factors in factored]
    table = [[column.get(factor, 0) for column in powers] for factor in set().union(*powers)]
    reduced, rank = fmpq_mat(table).rref()
    rows = [list(map(to_rational, row)) for row in reduced.tolist()[:rank]]
    pivots = [next(j for j, entry in enumerate(row) if entry) for row in rows]
    rule = {}
    for j in set(range(len(radicands))) - set(pivots):
        exponents = {i: row[j] for i, row in zip(pivots, rows, strict=True)}
        number = factored[j][0][0] / sp.Mul(*(factored[i][0][0] ** k for i, k in exponents.items()))
        if all(k.is_Integer for k in exponents.values()) and number > 0:
            roots = (sp.sqrt(radicands[i]) ** k for i, k in exponents.items())
            rule[radicands[j]] = sp.sqrt(number) * sp.Mul(*roots)
    return rule


def join_roots(ring: Ring, values: Sequence[Quotient]) -> None:
    """Have the ring write √a·√b as one root, where the values hold a and b only together."""
    left = {i: r for i, r in ring.radicands().items() if not (r.is_Atom or r.is_number)}
    if len(left) < 2:
        return
    monomials = {m for v in values for part in (v.numerator, v.denominator) for m in part.monoms()}
    for i, j in combinations(list(left), 2):
        if i in left and j in left and all(m[i] == m[j] for m in monomials):
            left[i] *= left.pop(j)
            ring.generators[i], ring.generators[j] = _plain_root(left[i]), sp.S.One


def written(value: Quotient) -> sp.Expr:
    """The value as an expression. With nested roots, it may be a rational in disguise."""
    ring, expr = value.ring, value.expression()
    if ring.free_generators or expr.is_Rational or not ring.has_nested_roots():
        return expr
    with working_bits(_RATIONAL_BITS):
        ball = constant(expr)
        if not ball.is_finite():
            return expr
        middle = to_rational(ball.mid().fmpq())
        guess = to_fmpq(Fraction(middle.p, middle.q).limit_denominator(2 ** (_RATIONAL_BITS // 3)))
        if not abs(ball - arb(guess)) < (abs(ball) + 1) * arb((1, 16 - _RATIONAL_BITS)):
            return expr
    try:
        norm = ring.without_roots(value.numerator - value.denominator * guess)
    except LimitError:
        return expr
    return to_rational(guess) if norm.is_zero() else expr
