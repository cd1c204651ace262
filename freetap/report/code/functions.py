"""The functions of a solver that depend on the model: R, R′ and the estimator η."""

from collections.abc import Sequence

import sympy as sp

from freetap.errors import InputError
from freetap.formulas.vocabulary import X
from freetap.priors.ising.prior import ISING
from freetap.priors.lasso import Lasso
from freetap.priors.mixture import MixturePrior, Part
from freetap.priors.prior import Prior
from freetap.report.code.language import Code, Language, Variable
from freetap.theory.program.r_function import ChebyshevFit, RForm

_X, _S, _CHI = map(Variable, ("x", "s", "chi"))
_ISING_PARTS = [Part(sp.S.Half, sp.S.NegativeOne), Part(sp.S.Half, sp.S.One)]
_CHEBYSHEV = sp.Function("chebyshev")
_EDGE_RULE = "Where R ends, it gives way to top − 1/x, which is what a large matrix has there."


def _value(curve: sp.Expr | ChebyshevFit, table: str) -> sp.Expr:
    if isinstance(curve, ChebyshevFit):
        return _CHEBYSHEV(Variable(table), _S)
    return curve.xreplace({X: _X})


def _is_linear(expr: sp.Expr) -> bool:
    return bool(expr.is_Add and expr.has(_X) and not expr.diff(_X).has(_X))


def _of_chi(
    language: Language,
    form: RForm,
    beta: sp.Expr,
    factor: sp.Expr,
    cases: Sequence[tuple[sp.Basic, sp.Expr]],
) -> Code:
    """The lines that set `value` to `factor` times a function of x = βχ, given by cases."""
    lines = language.assign("x", beta * _CHI)
    last = cases[-1][1]
    if isinstance(form.curve, ChebyshevFit) and last.has(_S):
        lines += language.assign("s", _X / (_X + form.curve.scale))
    # The quadratic's root has one linear term twice.
    squared = [p.base for p in last.atoms(sp.Pow) if p.exp == 2 and _is_linear(p.base)]
    if len(squared) == 1:
        lines += language.assign("linear", squared[0])
        cases = [*cases[:-1], (sp.true, last.subs(squared[0], Variable("linear")))]
    branches = []
    for when, value in cases:
        if when is sp.true or (when is not sp.false and value != last):
            scaled = value if factor == 1 else sp.Mul(factor, value, evaluate=not value.is_Add)
            branches.append((when.xreplace({X: _X}), language.assign("value", scaled)))
    return lines + language.cases(branches)


def r_blocks(language: Language, form: RForm, beta: sp.Expr, arguments: list[str]) -> list[Code]:
    """R(χ), and the table of its fit if it has one."""
    doc = "The R-transform of J less its mean."
    cases = [(form.past_end, form.top - 1 / _X)]
    value, tables = _value(form.curve, "R_FIT"), []
    if form.series is not None:
        cases.append((form.small > X, form.series.xreplace({X: _X})))
        doc += "\nNear 0 its closed form cancels, and the series takes over."
    if isinstance(fit := form.curve, ChebyshevFit):
        value *= _S
        error = max(piece.error for piece in fit.pieces)
        doc += (
            f"\nIt is fitted for 0 ≤ x ≤ {fit.reach:.8g}. The largest relative error found between "
            f"the nodes is {error:.0e}."
        )
        tables.append(language.fit("R_FIT", "R/s: each interval of s, and its series.", fit))
    if form.past_end is not sp.false:
        doc += f"\n{_EDGE_RULE}"
    body = _of_chi(language, form, beta, beta, [*cases, (sp.true, value)])
    return [language.function("R", ["chi", *arguments], "value", doc, body), *tables]


def slope_blocks(
    language: Language,
    form: RForm,
    slope: sp.Expr | ChebyshevFit,
    beta: sp.Expr,
    arguments: list[str],
) -> list[Code]:
    """R′(χ), and the table of its fit if it has one."""
    cases = [(form.past_end, 1 / _X**2), (sp.true, _value(slope, "SLOPE_FIT"))]
    tables = []
    if isinstance(slope, ChebyshevFit):
        tables.append(language.fit("SLOPE_FIT", "R′: each interval of s, and its series.", slope))
    body = _of_chi(language, form, beta, beta**2, cases)
    doc = "The slope of R, for χ past the edge."
    return [language.function("R_slope", ["chi", *arguments], "value", doc, body), *tables]


def require_formula(prior: Prior) -> None:
    """Refuse a prior whose estimator cannot be written down."""
    if prior != ISING and not isinstance(prior, Lasso | MixturePrior):
        raise InputError(
            f"The estimator of the prior {prior.name[:80]} has no formula to put in a solver.",
            "Write the prior as a sum of delta(A) and normal(MEAN,SD).",
        )


def estimator_block(language: Language, prior: Prior, arguments: list[str]) -> Code:
    """η and η′ of a prior that has a formula."""
    if isinstance(prior, Lasso):
        call = f"soft_threshold(psi, Lambda, {language.expression(prior.penalty)})"
        body = language.assign("estimate, slope", call)
    else:
        parts = prior.parts if isinstance(prior, MixturePrior) else _ISING_PARTS
        rows = {
            "weights": [part.weight for part in parts],
            "means": [part.mean for part in parts],
            "variances": [part.deviation**2 for part in parts],
        }
        body = []
        for name, row in rows.items():
            body += language.assign(name, f"[{', '.join(map(language.expression, row))}]")
        body += language.assign(
            "estimate, slope", "mixture(psi, Lambda, weights, means, variances)"
        )
    doc = "The estimator η of the prior, and its slope η′."
    return language.function("eta", ["psi", "Lambda", *arguments], "estimate, slope", doc, body)
