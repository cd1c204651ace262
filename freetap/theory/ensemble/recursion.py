"""Where R⁻¹ is rational, the memory sum is a short recursion."""

from dataclasses import dataclass

import sympy as sp

from freetap.algebra.symbolic import factors_of, tidy
from freetap.spectra.law import Law
from freetap.spectra.transforms.closed_form import rational_inverse
from freetap.spectra.transforms.transform import unused_symbol


@dataclass(frozen=True)
class MemoryRecursion:
    """What `Model.memory_recursion` gives, where R⁻¹(x) = x·P(x)/D(x) is rational.

    Attributes
    ----------
    numerator, denominator : tuple
        The coefficients of P and of D, from x⁰ on.
    recurrence : sympy.Eq
        It gives aₙ for n > len(numerator), with aₙ = 0 for n ≤ 0.
    general_term : sympy.Expr or None
        aₙ for n ≥ 1, where P is constant and D is at most quadratic.
    update : sympy.Eq
        It gives v(t) = ψ(t)/Q(t), which replaces the sum Σ aₜ₊₁₋τ u(τ) of section 4.1. Both v
        and u are 0 before t = 0.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.Model(ft.rom()).memory_recursion().recurrence
    Eq(a(n), a(n - 2)/beta**2)
    """

    numerator: tuple[sp.Expr, ...]
    denominator: tuple[sp.Expr, ...]
    recurrence: sp.Eq
    general_term: sp.Expr | None
    update: sp.Eq


def memory_recursion(law: Law, beta: sp.Expr) -> MemoryRecursion | None:
    """The recursion of the model with this law and β, or None."""
    if (fraction := rational_inverse(law)) is None:
        return None
    top = tuple(tidy(p / beta ** (k + 2)) for k, p in enumerate(fraction[0]))
    bottom = tuple(tidy(q / beta**k) for k, q in enumerate(fraction[1]))
    taken = set().union(*(c.free_symbols for c in top + bottom))
    n, t = (unused_symbol(name, taken) for name in "nt")
    a, u, v = (sp.Function(unused_symbol(name, taken).name) for name in "auv")

    def feedback(sequence: sp.Function, index: sp.Symbol) -> sp.Expr:
        return -sp.Add(*(q * sequence(index - k) for k, q in enumerate(bottom) if k))

    inputs = sp.Add(*(p * u(t - k) for k, p in enumerate(top)))
    return MemoryRecursion(
        top,
        bottom,
        sp.Eq(a(n), feedback(a, n), evaluate=False),
        _general_term(*fraction, beta, n),
        sp.Eq(v(t), inputs + feedback(v, t), evaluate=False),
    )


def _general_term(
    p: list[sp.Expr], q: list[sp.Expr], beta: sp.Expr, n: sp.Symbol
) -> sp.Expr | None:
    if len(p) > 1 or len(q) > 3:
        return None
    if len(q) == 1:
        term = sp.KroneckerDelta(n, 1)
    elif len(q) == 2:
        term = tidy(-q[1]) ** (n - 1)
    elif (discriminant := tidy(q[1] ** 2 - 4 * q[2])) == 0:
        term = n * tidy(-q[1] / 2) ** (n - 1)
    else:
        factors = factors_of(discriminant)  # either root will do, so squares need no sign
        root = sp.Mul(*(factor ** (power // 2) for factor, power in factors))
        root *= sp.sqrt(sp.Mul(*(factor ** (power % 2) for factor, power in factors)))
        first, second = (tidy((s * root - q[1]) / 2) for s in (1, -1))
        return tidy(p[0] / root) * (first**n - second**n) / beta ** (n + 1)
    return p[0] * term / beta ** (n + 1)
