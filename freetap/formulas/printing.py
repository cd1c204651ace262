"""Write long polynomials quickly. SymPy's printers take half a millisecond for each term."""

from collections.abc import Callable

import sympy as sp
from sympy.core.exprtools import decompose_power

from freetap.numerics.convert import to_fmpq

_LONG = 100  # terms


def set_aside_long_sums(
    expr: sp.Expr, write: Callable[[sp.Expr], str], times: str
) -> tuple[sp.Expr, dict[sp.Symbol, str]]:
    """`expr` with a symbol in place of each long polynomial factor, and the text of each of those.

    `write` prints one power, such as a³, and `times` stands between the powers of a term.
    """
    if not isinstance(expr, sp.Add | sp.Mul):
        return expr, {}
    texts: dict[sp.Symbol, str] = {}
    factors = []
    for factor in sp.Mul.make_args(expr):
        base, exponent = factor.as_base_exp()
        if base.is_Add and len(base.args) > _LONG and (text := _polynomial(base, write, times)):
            stand_in = sp.Dummy()
            texts[stand_in] = text
            factor = stand_in**exponent
        factors.append(factor)
    return (sp.Mul(*factors) if texts else expr), texts


def _polynomial(total: sp.Add, write: Callable[[sp.Expr], str], times: str) -> str | None:
    """A sum of whole numbers times powers, highest powers first; None if it is no such sum."""
    terms = [term.as_coeff_mul() for term in total.args]
    powers = {power: decompose_power(power) for _, factors in terms for power in factors}
    if not all(number.is_Integer for number, _ in terms):
        return None
    if any(power.is_Add or exponent < 0 for power, (_, exponent) in powers.items()):
        return None
    bases = list(sp.ordered({base for base, _ in powers.values()}, sp.default_sort_key))
    texts = {power: write(power) for power in powers}
    rows = []
    for number, factors in terms:
        exponents = dict(powers[power] for power in factors)
        parts = [texts[p] for p in sorted(factors, key=lambda p: bases.index(powers[p][0]))]
        if abs(number.p) != 1 or not parts:
            parts.insert(0, str(abs(to_fmpq(number))))
        sign = "-" if number.p < 0 else "+"
        rows.append(([exponents.get(base, 0) for base in bases], f"{sign} {times.join(parts)}"))
    text = " ".join(term for _, term in sorted(rows, reverse=True))
    return text.removeprefix("+ ") if text.startswith("+") else "-" + text.removeprefix("- ")
