"""SymPy expressions as FLINT rational functions of the symbols and constants in them."""

import math
import operator
from collections.abc import Iterable
from functools import reduce

import sympy as sp
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from freetap.errors import LimitError
from freetap.numerics.convert import to_fmpq, to_rational

MAX_TERMS = 20_000
_MOST_TERMS_IN_A_NUMBER = 300  # past this a decimal serves better than the exact form
_MAX_PRODUCT = 30_000_000
_MAX_DEGREE = 10_000
_MOST_TERMS_TO_FACTOR = 400


def _too_large() -> LimitError:
    return LimitError(
        f"A symbolic expression has grown past {MAX_TERMS:,} terms.",
        "Lower the order, or give some of the parameters values.",
    )


def _powers(expr: sp.Expr) -> list[tuple[sp.Expr, sp.Rational]]:
    """A non-arithmetic node as a product of rational powers, so that e² and e share a base."""
    base, exponent = expr.as_base_exp()
    if base is sp.E or not exponent.is_Rational:
        terms = (term.as_coeff_Mul() for term in sp.Add.make_args(sp.expand(exponent)))
        return [(base**rest, number) for number, rest in terms]
    if base.is_Rational and base > 0 and max(base.p, base.q) < 10**12:  # so that √6 is √2·√3
        return [(sp.Integer(p), exponent * k) for p, k in sp.factorrat(base).items()]
    return [(base, exponent)]


class Ring:
    """The rational functions in whatever symbols, constants and roots some expressions hold."""

    def __init__(self, exprs: Iterable[sp.Expr]) -> None:
        self._root: dict[sp.Expr, int] = {}
        self._lifted: dict[sp.Expr, Quotient] = {}
        self._scanned: set[sp.Expr] = set()
        self._monomials: dict[tuple[int, ...], sp.Expr] = {}
        for expr in exprs:
            self._scan(expr)
        # A root comes before whatever is under it, so that division reduces its powers.
        self._bases = sorted(self._root, key=lambda b: (-_depth(b), sp.default_sort_key(b)))
        self.generators = [base ** sp.Rational(1, self._root[base]) for base in self._bases]
        self.context = fmpq_mpoly_ctx.get(("g", max(1, len(self._bases))), "lex")
        numeric = not any(base.free_symbols for base in self._bases)
        self._most_terms = _MOST_TERMS_IN_A_NUMBER if numeric else MAX_TERMS
        self._relations: list[fmpq_mpoly] = []
        self._surds: list[int] = []
        for i, base in reversed(list(enumerate(self._bases))):
            if _is_arithmetic(base) and self.lift(base).denominator.is_one():
                self._relations.insert(0, self._defining(i))
                if _is_fixed(base) and self._root[base] == 2:
                    self._surds.insert(0, i)
        self._lifted.clear()  # they were reduced by only some of the relations
        self.free_generators = len(self._bases) - len(self._relations)

    def radicands(self) -> dict[int, sp.Expr]:
        """What stands under each square root that holds no variable, by the generator's index."""
        return {
            i: base
            for i, base in enumerate(self._bases)
            if self._root[base] == 2 and _is_fixed(base) and (base.is_Atom or _is_arithmetic(base))
        }

    def has_nested_roots(self) -> bool:
        """Whether a root holds more than a number or a symbol."""
        return any(self._root[base] > 1 and not base.is_Atom for base in self._bases)

    def times(self, a: fmpq_mpoly, b: fmpq_mpoly) -> fmpq_mpoly:
        """The product, within the limits on size."""
        if len(a) * len(b) > _MAX_PRODUCT or max(len(a), len(b)) > self._most_terms:
            raise _too_large()
        return a * b

    def _defining(self, i: int) -> fmpq_mpoly:
        """The polynomial that vanishes on generator `i`, a root."""
        base = self._bases[i]
        value = self.lift(base)
        return self.context.gen(i) ** self._root[base] * value.denominator - value.numerator

    def without_roots(self, polynomial: fmpq_mpoly, *symbols: sp.Symbol) -> fmpq_mpoly:
        """A multiple of `polynomial` that is free of the roots that hold `symbols`, or of all."""
        for i, base in enumerate(self._bases):
            is_meant = base.has(*symbols) or not symbols
            if is_meant and _is_arithmetic(base) and polynomial.degrees()[i] > 0:
                if len(polynomial) ** self._root[base] > _MAX_PRODUCT / 100:
                    raise _too_large()
                polynomial = self.reduce(polynomial.resultant(self._defining(i), i))
        return polynomial

    def _scan(self, expr: sp.Expr) -> None:
        if expr in self._scanned:
            return
        self._scanned.add(expr)
        if _is_arithmetic(expr):
            for argument in expr.args:
                self._scan(argument)
            return
        for base, exponent in _powers(expr):
            if _is_arithmetic(base):
                self._scan(base)
            if exponent.q > 1 or not _is_arithmetic(base):
                self._root[base] = math.lcm(self._root.get(base, 1), exponent.q)

    def lift(self, expr: sp.Expr) -> "Quotient":
        """One of the scanned expressions, or any made of their parts, as a field element."""
        if expr not in self._lifted:
            self._lifted[expr] = self._lift(expr)
        return self._lifted[expr]

    def _lift(self, expr: sp.Expr) -> "Quotient":
        if expr.is_Rational:
            return Quotient(self, self.context.constant(to_fmpq(expr)))
        if expr.is_Add or expr.is_Mul:
            return reduce(operator.add if expr.is_Add else operator.mul, map(self.lift, expr.args))
        if _is_arithmetic(expr):
            return self.lift(expr.base) ** int(expr.exp)
        return reduce(operator.mul, (self._power(*power) for power in _powers(expr)))

    def _power(self, base: sp.Expr, exponent: sp.Rational) -> "Quotient":
        if exponent.q == 1 and _is_arithmetic(base):
            return self.lift(base) ** int(exponent)
        if self._root.get(base, -1) < 0 or self._root[base] % exponent.q:
            raise KeyError(base)
        if max(abs(exponent), 1) * self._root[base] > _MAX_DEGREE:
            raise _too_large()
        generator = Quotient(self, self.context.gen(self._bases.index(base)))
        return generator ** int(exponent * self._root[base])

    def reduce(self, polynomial: fmpq_mpoly) -> fmpq_mpoly:
        """The polynomial with each power of a root lowered, as by (√2)² = 2."""
        for relation in self._relations:
            polynomial %= relation
        return polynomial

    def can_clear(self, polynomial: fmpq_mpoly) -> bool:
        """Whether it is one monomial times a constant made of square roots and parameters."""
        if not self._relations:
            return False
        kept = [i for i in range(len(self._bases)) if i not in self._surds]
        degrees = polynomial.degrees()
        if any(degrees[i] > 0 and self._bases[i].free_symbols for i in self._surds):
            kept = [i for i in kept if not (self._bases[i].is_Symbol and _is_fixed(self._bases[i]))]
        return len({tuple(powers[i] for i in kept) for powers in polynomial.monoms()}) == 1

    def conjugate(self, polynomial: fmpq_mpoly) -> fmpq_mpoly | None:
        """The polynomial with one square root of a constant negated, if it holds one."""
        gens = self.context.gens()
        for i in self._surds:
            if polynomial.degrees()[i] > 0:
                return polynomial.compose(*gens[:i], -gens[i], *gens[i + 1 :])
        return None

    def expression(self, polynomial: fmpq_mpoly) -> sp.Expr:
        """A polynomial in the generators, expanded."""
        return sp.Add(*(self._term(number, powers) for powers, number in polynomial.terms()))

    def _term(self, number: fmpq, powers: tuple[int, ...]) -> sp.Expr:
        if powers not in self._monomials:
            pairs = zip(self.generators, powers, strict=False)
            self._monomials[powers] = sp.Mul(*(g ** int(e) for g, e in pairs if e))
        monomial = self._monomials[powers]
        if number == 1 or monomial.is_Add or monomial.as_coeff_Mul()[0] != 1 or monomial == 1:
            return to_rational(number) * monomial
        # Already in SymPy's canonical order, and there may be many thousands of these.
        return sp.Mul(to_rational(number), *sp.Mul.make_args(monomial), evaluate=False)


def _depth(expr: sp.Basic) -> int:
    return 1 + max(map(_depth, expr.args), default=0 if expr.is_Symbol else 1)


def _is_fixed(expr: sp.Expr) -> bool:
    """Whether it holds only numbers and parameters, and no variable or unknown."""
    return not any(s.is_Dummy or s.name == "x" for s in expr.free_symbols)


def _is_arithmetic(expr: sp.Expr) -> bool:
    return expr.is_Rational or expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer)


class Quotient:
    """A ratio of two polynomials of a `Ring`, in lowest terms."""

    def __init__(self, ring: Ring, top: fmpq_mpoly, bottom: fmpq_mpoly | None = None) -> None:
        top = ring.reduce(top)
        if bottom is None or bottom.is_one():
            self.ring, self.numerator, self.denominator = ring, top, ring.context.constant(1)
            return
        if (reduced := ring.reduce(bottom)).is_zero():
            raise ZeroDivisionError("a symbolic denominator vanishes")
        # Any other denominator stays unreduced, or its powers would not be seen to share it.
        if ring.can_clear(reduced):
            bottom = reduced
            while (conjugate := ring.conjugate(bottom)) is not None:
                if (cleared := ring.reduce(bottom * conjugate)).is_zero():
                    break
                top, bottom = ring.reduce(top * conjugate), cleared
        common = top.gcd(bottom) * bottom.leading_coefficient()
        self.ring, self.numerator, self.denominator = ring, top / common, bottom / common

    def _coerce(self, other: "Quotient | int") -> "Quotient":
        if isinstance(other, Quotient):
            return other
        return Quotient(self.ring, self.ring.context.constant(other))

    def __add__(self, other: "Quotient | int") -> "Quotient":
        other = self._coerce(other)
        if other.numerator.is_zero() or self.numerator.is_zero():
            return self if other.numerator.is_zero() else other
        common = self.denominator.gcd(other.denominator)
        mine, theirs = self.denominator / common, other.denominator / common
        top = self.ring.times(self.numerator, theirs) + self.ring.times(other.numerator, mine)
        return Quotient(self.ring, top, self.ring.times(self.denominator, theirs))

    def __mul__(self, other: "Quotient | int") -> "Quotient":
        other = self._coerce(other)
        if other.numerator.is_zero() or self.numerator.is_zero():
            return other if other.numerator.is_zero() else self
        top = self.ring.times(self.numerator, other.numerator)
        return Quotient(self.ring, top, self.ring.times(self.denominator, other.denominator))

    def __rsub__(self, other: "Quotient | int") -> "Quotient":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Quotient":
        return self * -1

    def __sub__(self, other: "Quotient | int") -> "Quotient":
        return self + -self._coerce(other)

    def __truediv__(self, other: "Quotient | int") -> "Quotient":
        return self * self._coerce(other) ** -1

    def __rtruediv__(self, other: "Quotient | int") -> "Quotient":
        return self**-1 * other

    def __pow__(self, exponent: int) -> "Quotient":
        if exponent < 0:
            return Quotient(self.ring, self.denominator, self.numerator) ** -exponent
        if exponent < 2:
            return self if exponent else self._coerce(1)
        half = self ** (exponent // 2)
        return half * half * self ** (exponent % 2)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Quotient | int) and (self - other).numerator.is_zero()

    def factors(self) -> list[tuple[sp.Expr, int]]:
        """The rational constant, then the factors that are cheap to find, with their powers."""
        constant, factors = sp.S.One, []
        for polynomial, sign in ((self.numerator, 1), (self.denominator, -1)):
            small = len(polynomial) <= _MOST_TERMS_TO_FACTOR and polynomial.total_degree() <= 200
            number, parts = polynomial.factor() if small else polynomial.factor_squarefree()
            constant *= to_rational(number) ** sign
            factors += [(self.ring.expression(part), sign * int(n)) for part, n in parts]
        return [(constant, 1), *factors]

    def expression(self) -> sp.Expr:
        """As a factored SymPy expression."""
        (number, _), *factors = self.factors()
        for i, (factor, power) in enumerate(factors):
            # p·(1 − p) reads better than −p·(p − 1).
            flips = factor.is_Add and (factor.as_coeff_Add()[0] < 0 or factor.is_number)
            if number < 0 and power % 2 and flips:
                number, factors[i] = -number, (-factor, power)
        return sp.Mul(number, *(factor**power for factor, power in factors))
