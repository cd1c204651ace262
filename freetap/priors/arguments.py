"""The numbers and symbols in a prior. Rationals take a short cut, as root searches make many."""

import math
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from freetap._types import Floats
from freetap.errors import InputError, LimitError
from freetap.formulas.parameters import real_or_symbolic, substituted
from freetap.numerics.evaluate import as_float, sign_of

PSI, LAMBDA = sp.symbols("psi Lambda")
_LARGEST = 1e40


def checked_argument(value: sp.Expr, what: str, smallest: float = 1 / _LARGEST) -> sp.Expr:
    """Refuse anything but a real number of moderate size or an expression in parameters."""
    if not value.is_Rational:
        real_or_symbolic(value, what)
    if value.has(PSI, LAMBDA):
        raise InputError(
            f"{what} cannot depend on psi or Lambda, which are the estimator's own variables.",
            "Call the parameter something else.",
        )
    if sign(value) and not smallest <= abs(as_float(value)) <= _LARGEST:
        raise LimitError(
            f"{what} is not between {smallest:g} and {_LARGEST:g} in size.", "Rescale the problem."
        )
    return value


def checked_fields(psi: ArrayLike, precision: ArrayLike) -> tuple[Floats, Floats]:
    """ψ and Λ as arrays of one shape, except that a single Λ stays single."""
    if (
        type(psi) is np.ndarray
        and psi.dtype == float
        and isinstance(precision, float)
        and math.isfinite(precision)
    ):
        return psi, np.asarray(precision)  # a step of a run, which has no time for more
    fields, precisions = _real_array(psi, "psi"), _real_array(precision, "The precision")
    if not np.isfinite(precisions).all():
        raise InputError("The precision Λ is not finite.", "Give a finite number.")
    if precisions.ndim == 0:
        return fields, precisions
    try:
        fields, precisions = np.broadcast_arrays(fields, precisions)
    except ValueError:
        raise InputError(
            f"psi has the shape {fields.shape}, and the precision {precisions.shape}.",
            "Give one precision, or one for each field.",
        ) from None
    return fields, precisions


def _real_array(values: ArrayLike, what: str) -> Floats:
    with suppress(TypeError, ValueError):
        if values is not None and not np.iscomplexobj(values):
            return np.asarray(values, dtype=float)
    raise InputError(f"{what} is not a real number or an array of them.", "Give real numbers.")


def sign(value: sp.Expr) -> int | None:
    """The sign of a number, or None for an expression in parameters."""
    if value.is_Rational:
        return 1 if value.p > 0 else -1 if value.p < 0 else 0
    return None if value.free_symbols else sign_of(value)


def with_values(value: sp.Expr, rule: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The value with those of its parameters put in."""
    return substituted(value, rule) if value.has(sp.Pow, sp.Function) else value.xreplace(rule)
