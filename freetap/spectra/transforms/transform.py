"""A transform as users see it: a closed form, else its defining equation, else a series."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Literal

import mpmath
import numpy as np
import sympy as sp
from flint import arb

from freetap._types import Floats
from freetap.algebra.symbolic import tidy
from freetap.errors import InputError, warn, whole_number
from freetap.formulas.parser import to_expression
from freetap.formulas.vocabulary import X
from freetap.numerics.evaluate import constant, sign_of
from freetap.numerics.precision import establish
from freetap.spectra.law import RULE_NOTES, Rule
from freetap.spectra.transforms.cumulant_series import MAX_ORDER

Evaluator = Callable[[arb], tuple[arb, Rule | None]]


@dataclass(frozen=True, repr=False)
class Transform:
    """A function of x that is derived from a spectrum, such as R or its inverse.

    Call it to evaluate it. That works whether or not it has a closed form.

    Attributes
    ----------
    symbol : sympy.Symbol
        Its name.
    expression : sympy.Expr or None
        Its closed form, if one is known.
    equation : sympy.Eq or None
        The exact equation between x and `symbol` that defines it, if one is known. The branch
        meant is the one that `series` gives.

    Examples
    --------
    >>> import freetap as ft
    >>> r = ft.uniform().r_transform()
    >>> r.kind, r.expression
    ('closed form', coth(x) - 1/x)
    """

    symbol: sp.Symbol
    expression: sp.Expr | None
    equation: sp.Eq | None
    _coefficients: Callable[[int, int | None], list[sp.Expr]] = field(compare=False)
    _evaluate: Evaluator | None = field(compare=False)  # None while parameters are free
    _ceiling: int | None = field(compare=False)

    @property
    def kind(self) -> Literal["closed form", "equation", "series"]:
        """The best of the three descriptions that is known."""
        if self.expression is not None:
            return "closed form"
        return "series" if self.equation is None else "equation"

    def series(self, n: int = 6, *, digits: int | None = None) -> sp.Expr:
        """The power series at 0.

        Parameters
        ----------
        n
            The order of the first term that is left out.
        digits
            The digits of values that are not exact; 15 by default.

        Returns
        -------
        sympy.Expr
            A polynomial in x, plus O(xⁿ). Its `removeO()` is the polynomial.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.uniform().r_transform().series(4)
        x/3 - x**3/45 + O(x**4)
        """
        n = whole_number("n", n, 2, MAX_ORDER)
        terms = [c * X**k for k, c in enumerate(self._coefficients(n, digits)[:n])]
        # Unevaluated, because SymPy would take a limit to compare every term with the order.
        return sp.Add(*sp.Add.make_args(sp.Add(*terms)), sp.Order(X**n), evaluate=False)

    def __call__(self, x: object, *, digits: int | None = None) -> "mpmath.mpf | sp.Expr | Floats":
        """The value at x.

        Parameters
        ----------
        x
            A real number, an array of them, or a formula.
        digits
            The digits of the value at a number; 15 by default.

        Returns
        -------
        mpmath.mpf, ndarray or sympy.Expr
            An mpmath number for a number, and doubles for an array. If x or the transform has
            symbols, the closed form at x.

        Examples
        --------
        >>> import freetap as ft
        >>> r = ft.uniform().r_transform()
        >>> print(r(1, digits=20))
        0.31303528549933130364
        >>> r([1, 2]).round(4)
        array([0.313 , 0.5373])
        """
        if isinstance(x, np.ndarray | list | tuple):
            values = [self(item, digits=digits) for item in np.ravel(x)]
            return np.array(values, dtype=float if self._evaluate else object).reshape(np.shape(x))
        point = to_expression(x, "x")
        evaluate = self._evaluate
        if point.free_symbols or evaluate is None:
            if point == 0:
                return self._coefficients(2, digits)[0]
            if self.expression is None:
                raise InputError(
                    f"{self.symbol} has no closed form, so it cannot be evaluated with symbols.",
                    "Give every symbol a value, or use `series` or `equation`.",
                )
            return tidy(self.expression.xreplace({X: point}))
        if sign_of(point) is None or point.is_infinite:
            raise InputError(f"x = {point} is not a finite real number.", "Give a real x.")
        rules = set()

        def compute() -> dict[str, list[arb]]:
            value, rule = evaluate(constant(point).mid())
            rules.add(rule)
            return {"value": [value]}

        value = establish(compute, digits, ceiling=self._ceiling).values["value"][0]
        if "edge" in rules:
            warn(RULE_NOTES["edge"])
        return value

    def __repr__(self) -> str:
        if self.expression is not None:
            return f"{self.symbol}(x) = {self.expression}"
        if self.equation is not None:
            return f"{self.symbol}(x) solves {self.equation.lhs} = {self.equation.rhs}"
        return f"{self.symbol}(x), known as a series"


def unused_symbol(name: str, taken: Collection[sp.Symbol]) -> sp.Symbol:
    """A symbol of this name, with underscores added if a user's parameter already has it."""
    while sp.Symbol(name) in taken:
        name += "_"
    return sp.Symbol(name)
