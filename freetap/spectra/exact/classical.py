"""Polynomials times the classical weights: powers, logarithms, exponentials and Gaussians."""

from collections.abc import Callable, Mapping

import sympy as sp

from freetap.algebra.signs import Signs, UndecidedError
from freetap.algebra.symbolic import coefficients_in, exactly, fraction_in, tidy
from freetap.formulas.vocabulary import X
from freetap.numerics.evaluate import sign_of
from freetap.numerics.generic import Number, total
from freetap.numerics.series import shifted_moments

_U = sp.Dummy("u")


class Term:
    """One term of a density."""

    def moments(self, n: int) -> list[sp.Expr]:
        """∫ xᵏ·term for k = 0…n."""
        raise NotImplementedError

    def cauchy_form(self) -> sp.Expr | None:
        """∫ term/(z − x), where it is elementary."""
        return None


class _Substituted(Term):
    """factor(x)·w(u) with x = origin + step·u, given ∫ uᵏ w(u) |step| du for whole k."""

    def __init__(
        self, factor: sp.Expr, origin: sp.Expr, step: sp.Expr, integral: Callable[[int], sp.Expr]
    ) -> None:
        top, bottom = fraction_in(factor.xreplace({X: origin + step * _U}), _U)
        if any(bottom[:-1]):
            raise UndecidedError
        self._terms = [(k + 1 - len(bottom), c / bottom[-1]) for k, c in enumerate(top) if c != 0]
        self._origin, self._step, self._integral = origin, step, integral

    def moments(self, n: int) -> list[sp.Expr]:
        powers = sorted({power + k for power, _ in self._terms for k in range(n + 1)})
        count = len(self._terms)

        def combine(values: list[Number]) -> list[Number]:
            origin, step, *rest = values
            weights, integrals = rest[:count], dict(zip(powers, rest[count:], strict=True))
            pairs = [(w, power) for w, (power, _) in zip(weights, self._terms, strict=True)]
            about = [
                total([w * integrals[p + k] for w, p in pairs] or [step * 0]) * step**k
                for k in range(n + 1)
            ]
            return about if origin == 0 else shifted_moments(about, origin)

        known = [self._origin, self._step, *(c for _, c in self._terms)]
        return exactly(combine, known + [self._integral(power) for power in powers])


def logarithm(value: sp.Expr) -> sp.Expr:
    """log, written so that equal constants look alike."""
    if value.is_Rational and 0 < max(value.p, value.q) < 10**12:
        return sp.Add(*(k * sp.log(p) for p, k in sp.factorrat(value).items()))
    if value.is_number and sign_of(value - 1) == -1:
        return -sp.log(tidy(1 / value))
    return sp.log(value)


def _rising(start: sp.Expr, k: int) -> sp.Expr:
    """Γ(start + k)/Γ(start), unexpanded."""
    return sp.Mul(*(start + j for j in range(k))) / sp.Mul(*(start + j for j in range(k, 0)))


def power_term(
    factor: sp.Expr, base: sp.Expr, exponent: sp.Expr | int, logs: int, low: sp.Expr, high: sp.Expr
) -> Term:
    """factor·uᵉ·logᵐu, with u linear in x."""
    constant, slope = coefficients_in(base, X)
    ends = [tidy(base.xreplace({X: end})) for end in (low, high)]

    def antiderivative(u: sp.Expr, k: int) -> sp.Expr:
        s = exponent + k + 1
        if u == 0:
            return sp.S.Zero
        if s == 0:
            return logarithm(u) ** (logs + 1) / (logs + 1)
        parts = (
            (-1) ** j * sp.ff(logs, j) * logarithm(u) ** (logs - j) / sp.S(s) ** (j + 1)
            for j in range(logs + 1)
        )
        return u**exponent * u ** (k + 1) * sp.Add(*parts)

    def integral(k: int) -> sp.Expr:
        return (antiderivative(ends[1], k) - antiderivative(ends[0], k)) / slope

    return _Substituted(factor, -constant / slope, 1 / slope, integral)


def beta_term(
    factor: sp.Expr, powers: Mapping[sp.Expr, sp.Expr], low: sp.Expr, high: sp.Expr, signs: Signs
) -> Term:
    """factor·(x − low)ᵅ(high − x)ᵝ, by Euler's beta integral."""
    alpha = beta = scale = sp.S.One
    for base, exponent in powers.items():
        left, right = (int(tidy(base.xreplace({X: end})) == 0) for end in (low, high))
        if left + right != sp.degree(base, X):
            raise UndecidedError
        rest = tidy(base / (X - low) ** left / (high - X) ** right).xreplace({X: (low + high) / 2})
        scale *= tidy(rest * (high - low) ** (left + right)) ** exponent
        alpha, beta = alpha + left * exponent, beta + right * exponent
    if signs.sign(alpha) <= 0 or signs.sign(beta) <= 0:
        raise UndecidedError
    mass = scale * (high - low) * sp.gamma(alpha) * sp.gamma(beta) / sp.gamma(alpha + beta)
    return _Substituted(
        factor, low, high - low, lambda k: mass * _rising(alpha, k) / _rising(alpha + beta, k)
    )


def gamma_term(
    factor: sp.Expr,
    powers: Mapping[sp.Expr, sp.Expr],
    exponent: sp.Expr,
    low: sp.Expr,
    high: sp.Expr,
    signs: Signs,
) -> Term:
    """factor·uᵅ·exp(−c·uᵖ) on a half-line, with u the distance from its end."""
    origin, step = (low, sp.S.One) if high.is_infinite else (high, -sp.S.One)
    alpha = sp.S.One
    for base, power in powers.items():
        if not base.is_polynomial(X) or (ratio := tidy(base / (step * (X - origin)))).has(X):
            raise UndecidedError
        factor, alpha = factor * ratio**power, alpha + power
    constant, rest = sp.expand(exponent.xreplace({X: origin + step * _U})).as_independent(
        _U, as_Add=True
    )
    rate, monomial = sp.collect(-rest, _U).as_independent(_U, as_Add=False)
    base, p = monomial.as_base_exp()
    if base != _U or not (p.is_Rational and p > 0):
        raise UndecidedError
    signs.sign(rate)  # the condition under which the tail falls

    def integral(k: int) -> sp.Expr:
        whole, remainder = divmod(k, p.p)
        start = (alpha + remainder) / p
        reduced = sp.gamma(start) * rate**-start / p * sp.exp(constant)
        return reduced * _rising(start, whole * p.q) / rate ** (whole * p.q)

    return _Substituted(factor, origin, step, integral)


def exponential_term(
    factor: sp.Expr, c: list[sp.Expr], low: sp.Expr, high: sp.Expr, signs: Signs
) -> Term:
    """factor·exp(c₀ + c₁x + c₂x²), by parts. Without c₂ the exponent may be complex."""

    def boundary(k: int) -> sp.Expr:
        """[xᵏ·exp(…)] between the ends."""
        jump = sp.S.Zero
        for sign, end in ((1, high), (-1, low)):
            if not end.is_infinite:
                rest, angle = sp.expand(sum(a * end**j for j, a in enumerate(c))).as_independent(
                    sp.I, as_Add=True
                )
                turn = sp.cos(angle / sp.I) + sp.I * sp.sin(angle / sp.I)
                jump += sign * end**k * sp.exp(rest) * turn
        return jump

    if (low.is_infinite or high.is_infinite) and not c[-1].has(sp.I):
        signs.sign(c[-1])  # the condition under which the tail falls
    if len(c) == 2:
        known = [boundary(0) / c[1]]
    elif any(a.has(sp.I) for a in c) or signs.peek(c[2]) > 0:
        raise UndecidedError
    else:
        root, middle = signs.sqrt(-c[2]), -c[1] / (2 * c[2])
        a, b = (sp.sign(e) if e.is_infinite else sp.erf(root * (e - middle)) for e in (low, high))
        known = [sp.sqrt(sp.pi) / (2 * root) * sp.exp(tidy(c[0] + c[1] * middle / 2)) * (b - a)]

    def integral(k: int) -> sp.Expr:
        for j in range(len(known), k + 1):
            if len(c) == 2:
                known.append(tidy((boundary(j) - j * known[j - 1]) / c[1]))
            else:
                lower = (j - 1) * known[j - 2] + c[1] * known[j - 1]
                known.append(tidy((boundary(j - 1) - lower) / (2 * c[2])))
        return known[k]

    return _Substituted(factor, sp.S.Zero, sp.S.One, integral)
