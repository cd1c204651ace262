"""The pieces of a result as mathematics: a transform, a recursion, equations, coefficients."""

import numbers
from collections.abc import Sequence
from contextlib import suppress

import mpmath
import numpy as np
import sympy as sp

from freetap.algebra.symbolic import tidy
from freetap.errors import FreetapError, InputError
from freetap.numerics.rounded import Rounded
from freetap.report.documents.document import Math, expression, numeral, precise
from freetap.report.documents.formulas import as_latex, as_text
from freetap.spectra.transforms.transform import Transform
from freetap.theory.ensemble.recursion import MemoryRecursion

_DIGITS_OF_A_DOUBLE = 15
_SHORT = 40  # characters


def formulas_of(piece: object) -> list[Math]:
    """A piece as a list of formulas, which is one formula for most kinds."""
    if isinstance(piece, Transform):
        return [_transform(piece)]
    if isinstance(piece, MemoryRecursion):
        lines = [_value(piece.recurrence), _value(piece.update)]
        if piece.general_term is not None:
            lines.insert(1, expression(piece.general_term, Math("aₙ", "a_n")))
        return lines
    return [_value(piece)]


def is_list(piece: object) -> bool:
    """Whether this is a list of pieces."""
    if isinstance(piece, np.ndarray):
        return piece.ndim > 0
    return isinstance(piece, Sequence) and not isinstance(piece, str | bytes)


def _transform(transform: Transform) -> Math:
    """The best description of a transform."""
    name = Math(f"{as_text(transform.symbol)}(x)", f"{as_latex(transform.symbol)}(x)")
    if transform.expression is not None:
        return expression(transform.expression, name)
    if transform.equation is not None:
        left = expression(transform.equation.lhs)
        return Math(
            f"{name.text} solves {left.text} = 0",
            rf"{name.latex} \text{{ solves }} {left.latex} = 0",
        )
    return Math(f"{name.text}, known as a series", rf"{name.latex} \text{{, known as a series}}")


def _factored_if_shorter(value: sp.Expr) -> Math:
    """A long rational function in factors, as `derive` gives its own."""
    forms = [expression(value)]
    if len(forms[0].text) > _SHORT and not value.has(sp.Float) and value.is_rational_function():
        with suppress(FreetapError):  # too large to factor
            forms.append(expression(tidy(value)))
    return min(forms, key=lambda form: len(form.text))


def _value(value: object) -> Math:
    """An equation, an expression or a number."""
    if isinstance(value, sp.Eq):
        return expression(value.rhs, expression(value.lhs))
    if isinstance(value, sp.Expr):
        return _factored_if_shorter(value)
    if isinstance(value, mpmath.mpf):
        shown = precise(value, value.digits if isinstance(value, Rounded) else _DIGITS_OF_A_DOUBLE)
        assert isinstance(shown, Math)
        return shown
    if isinstance(value, numbers.Rational):
        return expression(sp.Rational(int(value.numerator), int(value.denominator)))
    if isinstance(value, float | np.floating):
        return numeral(str(value))
    raise InputError(
        f"{'None' if value is None else f'A {type(value).__name__}'} cannot be written as LaTeX.",
        "Pass a result, a transform, a recursion, an equation, a number, or a list of them.",
    )
