"""Read an equation as it is typed, or as freetap prints it."""

import re

import sympy as sp

from freetap.algebra.ring import Ring
from freetap.algebra.symbolic import fraction_in, polynomial_of
from freetap.errors import InputError, LimitError
from freetap.formulas.parser import parse_list, to_expression, to_text
from freetap.formulas.vocabulary import X
from freetap.spectra.equation.law import MAX_DEGREE
from freetap.spectra.equation.series import G
from freetap.spectra.recipe import Recipe

_PREAMBLE = re.compile(r"^\s*\w+\(\w+\)\s+solves\s")
_APPLIED = re.compile(r"\b(R_*|G)\((?:x|z)\)")
_USAGE = "Write a polynomial in z and G, such as G^2 - z*G + 1, or one in x and R, such as R - x."
# The variable and the unknown, by the kind of a recipe.
_NAMES = {"g_equation": ("z", "G"), "r_equation": ("x", "R")}


def read_equation(equation: object) -> sp.Expr:
    """The left side less the right. A lone formula equals 0."""
    if isinstance(equation, sp.Eq):
        return to_expression(equation.lhs - equation.rhs, "The equation")
    if isinstance(equation, sp.Poly):
        equation = equation.as_expr()
    if not isinstance(equation, str):
        return to_expression(equation, "The equation")
    text = _APPLIED.sub(r"\1", _PREAMBLE.sub("", equation)).strip()
    if text.startswith("Eq(") and text.endswith(")"):
        sides = parse_list(text[3:-1])
    else:
        sides = [to_expression(side, "The equation") for side in re.split("==?", text)]
    if len(sides) > 2:
        raise InputError("The equation has more than two sides.", _USAGE)
    return sides[0] - sum(sides[1:])


def equation_recipe(equation: sp.Expr, branch: int) -> Recipe:
    """The coefficients of the powers of G or R, as polynomials in x."""
    names = {symbol.name for symbol in equation.free_symbols}
    # The transform is printed as R_ if a parameter is called R.
    r = max((name for name in names if name.rstrip("_") == "R"), key=len, default=None)
    if r and ("x" in names or "G" not in names):
        kind, variable, unknown = "r_equation", X, sp.Symbol(r)
    elif {"G", "z"} <= names:
        kind, variable, unknown = "g_equation", sp.Symbol("z"), sp.Symbol("G")
    else:
        raise InputError("The equation is neither in z and G, nor in x and R.", _USAGE)
    if variable != X and "x" in names:
        raise InputError("An equation in z and G cannot have a parameter called x.", "Rename it.")
    if any(
        abs(power.exp) > 4 * MAX_DEGREE
        for power in equation.atoms(sp.Pow)
        if power.exp.is_Rational and power.has(variable, unknown)
    ):
        raise LimitError(f"The equation has a degree over {MAX_DEGREE}.", "Lower its degree.")
    if any(function.has(variable, unknown) for function in equation.atoms(sp.Function)):
        return _explicit_recipe(equation, variable, unknown)
    ring = Ring([equation])
    cleared = ring.expression(ring.without_roots(ring.lift(equation).numerator, variable, unknown))
    if not cleared.is_polynomial(variable, unknown):
        raise InputError(f"The equation is not a polynomial in {variable} and {unknown}.", _USAGE)
    coefficients = tuple(c.xreplace({variable: X}) for c in fraction_in(cleared, unknown)[0])
    return Recipe(kind, {"coefficients": coefficients, "branch": sp.Integer(branch)})


def _explicit_recipe(equation: sp.Expr, variable: sp.Symbol, unknown: sp.Symbol) -> Recipe:
    """The recipe of an equation with functions in it, which must give R or G outright."""
    if variable == X and (r := _solved_for(equation, unknown)) is not None:
        return Recipe("r_transform", {"r": r})
    change = {X: G, unknown: X - 1 / G} if variable == X else {variable: X, unknown: G}
    if (cauchy := _solved_for(equation.xreplace(change), G)) is None:
        raise InputError(
            f"The equation is not a polynomial in {variable} and {unknown}, and gives neither R(x) "
            "nor G(z) outright.",
            _USAGE,
        )
    return Recipe("cauchy_transform", {"cauchy": cauchy})


def _solved_for(equation: sp.Expr, unknown: sp.Symbol) -> sp.Expr | None:
    """The solution of an equation that is linear in the unknown; None for any other."""
    if not equation.is_rational_function(unknown):
        return None
    c = fraction_in(equation, unknown)[0]
    return -c[0] / c[1] if len(c) == 2 else None


def equation_name(recipe: Recipe) -> str:
    """The call that gives this law."""
    if recipe.kind == "cauchy_transform":
        cauchy = recipe.arguments["cauchy"].xreplace({X: sp.Symbol("z")})
        return f"from_equation({to_text(sp.Symbol('G') - cauchy)})"
    coefficients, branch = recipe.arguments["coefficients"], recipe.arguments["branch"]
    variable, unknown = _NAMES[recipe.kind]
    while sp.Symbol(unknown) in recipe.parameters():
        unknown += "_"
    renamed = [c.xreplace({X: sp.Symbol(variable)}) for c in coefficients]
    text = to_text(polynomial_of(renamed, sp.Symbol(unknown)))
    return f"from_equation({text}{f', {branch}' if branch else ''})"
