"""The definitions of the named laws."""

from collections.abc import Callable

import sympy as sp

from freetap.algebra.signs import Signs
from freetap.formulas.parameters import require
from freetap.formulas.vocabulary import X
from freetap.spectra.law import Law
from freetap.spectra.laws.density import density_law
from freetap.spectra.laws.geometric import geometric_law
from freetap.spectra.laws.meixner import FreeMeixner


def _positive(name: str, value: sp.Expr) -> sp.Expr:
    require(value, f"{name} = {value} gives no positive variance.", f"Give {name} > 0.")
    return value


def _wishart(sign: int, alpha: sp.Expr) -> Law:
    return FreeMeixner(sign, _positive("alpha", alpha), sign * alpha, 0)


def _kesten_mckay(degree: sp.Expr) -> Law:
    require(degree - 1, f"degree = {degree} is below 1.", "Give degree ≥ 1.", strict=False)
    return FreeMeixner(0, degree, 0, -1 / degree)


def _two_atom(p: sp.Expr) -> Law:
    require(p * (1 - p), f"p = {p} gives no positive variance.", "Give 0 < p < 1.")
    return FreeMeixner(2 * p - 1, 4 * p * (1 - p), 2 - 4 * p, -1)


def _free_meixner(a: sp.Expr, b: sp.Expr) -> Law:
    require(b + 1, f"b = {b} gives no distribution.", "Give b ≥ −1.", strict=False)
    return FreeMeixner(0, 1, a, b)


def _wachter(a: sp.Expr, b: sp.Expr) -> Law:
    total = _positive("a", a) + _positive("b", b)
    require(total - 1, f"With a + b = {total}, A + B is singular.", "Give a + b > 1.")
    return FreeMeixner(a / total, a * b / total**3, (b - a) / total**2, -1 / total)


def _rate(rate: sp.Expr) -> sp.Expr:
    require(rate, f"rate = {rate} leaves no rows.", "Give rate = rows/columns > 0.")
    return rate


def _row_orthogonal(rate: sp.Expr) -> Law:
    require(
        1 - _rate(rate),
        f"At rate = {rate} all singular values are equal and none is 0, so AᵀA is the identity "
        "and its spectrum has zero variance.",
        "Give rate < 1, or use gaussian_matrix, or geometric with a condition above 1.",
    )
    return FreeMeixner(1, 1 / rate - 1, 1 / rate - 2, -1)


def _geometric(signs: Signs, rate: sp.Expr, condition: sp.Expr) -> Law:
    if condition == 1:
        return _row_orthogonal(rate)
    return geometric_law(signs, _rate(rate), condition)


def _uniform(signs: Signs, low: sp.Expr, high: sp.Expr) -> Law:
    require(high - low, f"[{low}, {high}] is empty, or has zero variance.", "Give low < high.")
    return density_law(signs, 1 / (high - low), ((low, high),))


def _one_cut(signs: Signs, polynomial: sp.Expr) -> Law:
    two = sp.Integer(2)
    return density_law(signs, polynomial * sp.sqrt(4 - X**2) / (2 * sp.pi), ((-two, two),))


CATALOGUE: dict[str, Callable[..., Law]] = {
    "sk": lambda _: FreeMeixner(0, 1, 0, 0),
    "hopfield": lambda _, alpha: _wishart(-1, alpha),
    "rom": lambda _: FreeMeixner(0, 1, 0, -1),
    "semicircle": lambda _, variance: FreeMeixner(0, _positive("variance", variance), 0, 0),
    "marchenko_pastur": lambda _, alpha: _wishart(1, alpha),
    "arcsine": lambda _: FreeMeixner(0, 2, 0, -sp.S.Half),
    "kesten_mckay": lambda _, degree: _kesten_mckay(degree),
    "uniform": _uniform,
    "two_atom": lambda _, p: _two_atom(p),
    "free_meixner": lambda _, a, b: _free_meixner(a, b),
    "wachter": lambda _, a, b: _wachter(a, b),
    "quartic": lambda signs, g: _one_cut(signs, 1 - g + g * X**2),
    "sestic": lambda signs, g: _one_cut(signs, 1 - 4 * g + 2 * g * X**2 + g * X**4),
    "gaussian_matrix": lambda _, rate: _wishart(1, 1 / _rate(rate)),
    "row_orthogonal": lambda _, rate: _row_orthogonal(rate),
    "geometric": _geometric,
}
