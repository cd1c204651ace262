"""The memory matrix and the noise covariance, in the kind of numbers that they are given."""

import numbers
import operator
from collections import defaultdict
from collections.abc import Sequence
from typing import TypeAlias

import mpmath
import numpy as np
import sympy as sp
from flint import arb, arb_mat, fmpq, fmpq_mat

from freetap._types import Floats
from freetap.algebra.symbolic import exactly
from freetap.errors import InputError, LimitError, warn
from freetap.formulas.parser import to_expression
from freetap.models.spin.matrix_series.inputs import (
    MatrixEntry,
    Rows,
    generic,
    read,
    require_few_terms,
)
from freetap.models.spin.model import Model
from freetap.numerics.convert import to_arb, to_rational
from freetap.numerics.evaluate import constant
from freetap.numerics.generic import Number, total
from freetap.numerics.precision import Established, check_digits, establish, working_bits
from freetap.numerics.rounded import decimal_text
from freetap.spectra.law import Law, require_order
from freetap.spectra.spectrum import law_of, numeric_law
from freetap.spectra.transforms.cumulant_series import in_balls, worth_keeping_exact
from freetap.theory.ensemble.matrix_sums import memory_sum, noise_sum

MAX_SYMBOLIC_TIMES = 30
_DOUBLE_DIGITS = 15
_WARN_ABOVE = 1e-9

MatrixResult: TypeAlias = sp.Matrix | mpmath.matrix | Floats


def memory_matrix(
    model: Model | None, response: object, *, digits: int | None = None
) -> MatrixResult:
    """Ĝ = R(G) = Σ cₙ Gⁿ⁻¹, the Onsager coefficients of any iteration (section 3).

    Parameters
    ----------
    model
        The model, or None for generic cumulants c_n.
    response
        G[t, s] = ⟨∂m(t)/∂φ(s)⟩, strictly lower triangular; or a size, for generic symbols G_t_s.
    digits
        The digits of mpmath results, and of SymPy results that are not exact.

    Returns
    -------
    matrix
        Of the kind given: SymPy, exact where that can be had; mpmath; or NumPy, summed with
        enough precision for any cancellation.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.memory_matrix(None, 3)[2, :]
    Matrix([[G_1_0*G_2_1*c_3 + G_2_0*c_2, G_2_1*c_2, 0]])
    """
    if isinstance(response, numbers.Integral):
        response = generic(response)[0]
    return _evaluate(model, [response], digits)


def noise_covariance(
    model: Model | None, response: object, correlation: object = None, *, digits: int | None = None
) -> MatrixResult:
    """C_φ = Σₙ cₙ Σₖ Gᵏ C (Gᵀ)ⁿ⁻²⁻ᵏ, the state evolution of any iteration (section 3).

    Parameters
    ----------
    model
        The model, or None for generic cumulants c_n.
    response
        G[t, s] = ⟨∂m(t)/∂φ(s)⟩, strictly lower triangular; or a size, for generic symbols G_t_s.
    correlation
        C[t, s] = ⟨m(t) m(s)⟩, symmetric. With a size as the response, leave it out.
    digits
        The digits of mpmath results, and of SymPy results that are not exact.

    Returns
    -------
    matrix
        Of the most exact kind given, as for `memory_matrix`.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.noise_covariance(None, 2)[1, 1]
    C_0_0*G_1_0**2*c_4 + 2*C_1_0*G_1_0*c_3 + C_1_1*c_2
    """
    if isinstance(response, numbers.Integral):
        response, symbols = generic(response)
        correlation = symbols if correlation is None else correlation
    return _evaluate(model, [response, correlation], digits)


def _evaluate(model: Model | None, given: list[object], digits: int | None) -> MatrixResult:
    if model is not None and not isinstance(model, Model):
        raise InputError(
            f"A spin model is needed here, not a {type(model).__name__}.",
            "Make one with ft.Model(law, beta=...), or give None for generic cumulants.",
        )
    wanted = check_digits(digits)
    matrices, kind = read(*given)
    size, entries = len(matrices[0]), _flat(matrices)
    order = max(2, len(matrices) * size)
    if kind == "sympy":
        return sp.Matrix(size, size, _symbolic(model, entries, size, order, digits))
    if model is None or model.beta.free_symbols:
        raise InputError(
            "NumPy and mpmath matrices need a model whose beta is a number.",
            "Give beta a value, or pass SymPy matrices.",
        )
    if kind == "mpmath":
        values = _numeric(model, entries, size, order, digits).values["sum"]
        return mpmath.matrix(_rows(values, size))
    if wanted > _DOUBLE_DIGITS:
        raise InputError(
            f"A NumPy array cannot hold {wanted} digits.", "Pass mpmath or SymPy matrices."
        )
    return _doubles(model, np.array(entries, dtype=float), size, order)


def _flat(matrices: list[Rows]) -> list[MatrixEntry]:
    """The entries of the response, then those of the correlation as its lower triangle has them."""
    response, *rest = matrices
    places = [(t, s) for t in range(len(response)) for s in range(len(response))]
    return [response[t][s] for t, s in places] + [
        rows[max(t, s)][min(t, s)] for rows in rest for t, s in places
    ]


def _rows(values: Sequence[Number], size: int) -> list[list[Number]]:
    return [list(values[i : i + size]) for i in range(0, len(values), size)]


def _series(c: Sequence[Number], entries: Sequence[Number], size: int) -> list[Number]:
    """The entries of Ĝ or, if `entries` holds a correlation too, of C_φ."""
    flint = {arb: arb_mat, fmpq: fmpq_mat}.get(type(c[1]))
    matrix, times = (flint, operator.mul) if flint else (np.array, operator.matmul)
    zero, rows = c[1] * 0, _rows(entries, size)
    identity = matrix([[zero + int(t == s) for s in range(size)] for t in range(size)])
    if len(rows) == size:
        result = memory_sum(c, matrix(rows), identity, times)
    else:
        result = noise_sum(c, matrix(rows[:size]), matrix(rows[size:]), identity, times)
    values = result.tolist()
    if len(rows) == size:
        return [value for row in values for value in row]
    return [values[max(t, s)][min(t, s)] for t in range(size) for s in range(size)]


def _ball(value: MatrixEntry) -> arb:
    return constant(value) if isinstance(value, sp.Expr) else to_arb(value)


def _cumulants(law: Law, beta: sp.Expr, order: int) -> list[arb]:
    """c₁…cₙ of J. Only moments are needed, so the support may be unbounded."""
    values, scale = in_balls(law, order, list, range(1, order + 1)), constant(beta)
    return [arb(0)] + [c * scale**n for n, c in enumerate(values[1:], 2)]


def _numeric(
    model: Model, entries: Sequence[MatrixEntry], size: int, order: int, digits: int | None
) -> Established:
    law = numeric_law(model.law)

    def compute() -> dict[str, list[arb]]:
        c = _cumulants(law, model.beta, order)
        return {"sum": _series(c, list(map(_ball, entries)), size)}

    return establish(compute, digits, ceiling=law.ceiling)


def _doubles(model: Model, entries: Floats, size: int, order: int) -> Floats:
    """The sum for these very doubles, and a warning if their last bits matter to it."""
    law = numeric_law(model.law)
    with working_bits(64):
        unit = _cumulants(law, model.beta, 2)[1] * (np.abs(entries[-size * size :]).max() or 1.0)

    def summed(values: Floats) -> Floats:
        def compute() -> dict[str, list[arb]]:
            c = _cumulants(law, model.beta, order)
            return {"sum": [v / unit.mid() for v in _series(c, list(map(arb, values)), size)]}

        # An inexact law cannot give the digits of entries that cancel, so decimals are counted.
        found = (
            establish(compute, None, cancelling=["sum"], ceiling=law.ceiling)
            if law.ceiling
            else establish(compute, _DOUBLE_DIGITS + 3)
        )
        doubts.append(10.0**-found.digits)
        with working_bits(128):
            return np.array([float(to_arb(v) * unit.mid()) for v in found.values["sum"]])

    doubts: list[float] = []
    result = summed(entries)
    if not np.isfinite(result).all():
        raise LimitError("The result is too large for a double.", "Pass mpmath matrices.")
    if result.any():
        signs = np.random.default_rng(0).choice([-1.0, 1.0], len(entries))
        moved = summed(entries * (1 + signs * np.finfo(float).eps))
        doubts.append(np.abs(moved - result).max() / np.abs(result).max())
    if max(doubts) > _WARN_ABOVE:
        warn(
            f"The result is uncertain by {max(doubts):.0e} of its largest entry, because the "
            "series magnifies the rounding of its input. Pass mpmath or SymPy matrices with more "
            "digits, and give the spectrum as a formula."
        )
    return result.reshape(size, size)


def _exact(value: MatrixEntry) -> sp.Expr:
    if not isinstance(value, sp.Expr):
        return to_rational(value)
    return value.xreplace({number: to_expression(number) for number in value.atoms(sp.Float)})


def _float(value: mpmath.mpf, digits: int) -> sp.Expr:
    return sp.Float(decimal_text(value, digits), digits) if value else sp.S.Zero


def _symbolic(
    model: Model | None, given: list[MatrixEntry], size: int, order: int, digits: int | None
) -> list[sp.Expr]:
    entries = list(map(_exact, given))
    names = [sp.Symbol(f"c_{n}") for n in range(1, order + 1)]
    if model is None:
        return _exactly(names, sp.S.One, entries, size)
    law = law_of(model.law)
    require_order(law, order)
    known = law.exact_cumulants(order)
    if known is not None and not worth_keeping_exact(known, order):
        known = None
    rounded = any(not isinstance(v, int) and sp.S(v).has(sp.Float) for v in given)
    numbers_only = not model.law.parameters and all(v.is_number for v in (model.beta, *entries))
    if numbers_only and (known is None or rounded):
        found = _numeric(model, entries, size, order, digits)
        return [_float(value, found.digits) for value in found.values["sum"]]
    if known is not None:
        return _exactly(known, model.beta, entries, size)
    dummies = [sp.Dummy() for _ in names]
    forms = _exactly(dummies, model.beta, entries, size)
    return _with_numeric_cumulants(numeric_law(model.law), dummies, forms, digits)


def _exactly(
    c: Sequence[sp.Expr], beta: sp.Expr, entries: list[sp.Expr], size: int
) -> list[sp.Expr]:
    values = [sp.S.Zero, *(value * beta**n for n, value in enumerate(c[1:], 2)), *entries]
    if size > MAX_SYMBOLIC_TIMES and not all(value.is_Rational for value in values):
        raise LimitError(
            f"With symbols or irrational numbers, matrices have at most {MAX_SYMBOLIC_TIMES} rows.",
            "Give fewer times, or pass mpmath matrices.",
        )
    if any(c[2:]):
        require_few_terms(_rows(entries[: size * size], size), len(entries) // size**2)
    return exactly(lambda field: _series(field[: len(c)], field[len(c) :], size), values)


def _with_numeric_cumulants(
    law: Law, symbols: list[sp.Dummy], forms: list[sp.Expr], digits: int | None
) -> list[sp.Expr]:
    """Put numbers into linear forms in the cumulants, to established digits."""
    groups: dict[tuple[int, sp.Expr], list[tuple[int, sp.Expr]]] = defaultdict(list)
    for place, form in enumerate(forms):
        for term in sp.Add.make_args(sp.expand(form)) if form != 0 else ():
            rest, cumulant = term.as_independent(*symbols, as_Add=False)
            factors = sp.Mul.make_args(rest)
            number = sp.Mul(*(factor for factor in factors if factor.is_number))
            groups[place, rest / number].append((symbols.index(cumulant), number))

    def compute() -> dict[str, list[arb]]:
        c = _cumulants(law, sp.S.One, len(symbols))
        return {"sum": [total([c[n] * constant(x) for n, x in terms]) for terms in groups.values()]}

    found = establish(compute, digits, ceiling=law.ceiling)
    parts: list[list[sp.Expr]] = [[] for _ in forms]
    for (place, monomial), value in zip(groups, found.values["sum"], strict=True):
        parts[place].append(_float(value, found.digits) * monomial)
    return [sp.Add(*terms) for terms in parts]
