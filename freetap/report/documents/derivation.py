"""The document of a derivation, and the lines that name a model."""

from collections.abc import Sequence

import sympy as sp

from freetap.numerics.convert import decimal_text
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import establish
from freetap.report.documents.document import Cell, Document, Math, Table, expression, numeral
from freetap.theory.derive import Derivation
from freetap.theory.model import Model

_LONGEST_ENTRY = 70
_LONGEST_FORMULA = 600
_BLOCK_SHOWN = 4
_DIGITS_SHOWN = 15
_KINDS = {
    "closed form": "in closed form, checked against the cumulants",
    "equation": "by its defining equation, on the branch of the series",
    "series": "as a series",
}


def model_facts(model: Model, field: bool = True) -> list[tuple[Cell, Cell]]:
    """The spectrum, β and the field."""
    facts: list[tuple[Cell, Cell]] = [("spectrum", model.law.name)]
    if model.beta != sp.Symbol("beta"):
        facts.append((Math("β", r"\beta"), expression(model.beta)))
    text = str(model.field)
    return facts + [("field", text if len(text) < 200 else f"{text[:200]}…")] * field


def entry(value: sp.Expr) -> Cell:
    """A coefficient. An exact number that is too long to read is shown as a decimal."""
    cell = expression(value)
    number, symbols = value.as_independent(*value.free_symbols, as_Add=False)
    if len(cell.text) <= _LONGEST_ENTRY or value.has(sp.Float) or symbols.count_ops() > 3:
        return cell
    found = establish(lambda: {"value": [constant(number)]}, _DIGITS_SHOWN).values["value"][0]
    shown = numeral(decimal_text(found, _DIGITS_SHOWN))
    rest = Math("", "") if symbols == 1 else expression(symbols)
    return Math(
        f"≈ {shown.text} {rest.text and '* ' + rest.text}".strip(),
        rf"\approx {shown.latex} \, {rest.latex}",
    )


def coefficient_table(cumulants: Sequence[sp.Expr], memory: Sequence[sp.Expr]) -> Table:
    """c̃ₙ beside aₙ."""
    header = [Math("n", "n"), Math("free cumulant c_n", r"\tilde c_n"), Math("memory a_n", "a_n")]
    pairs = enumerate(zip(cumulants, memory, strict=True), 1)
    return Table("Coefficients", header, [[str(n), entry(c), entry(a)] for n, (c, a) in pairs])


def _formulas(result: Derivation) -> list[Math]:
    formulas = []
    if result.r_transform is not None:
        formulas.append(expression(result.r_transform, Math("R(x)", "R(x)")))
    else:
        if result.r_equation is not None:
            formulas.append(
                expression(result.r_equation, Math("R solves 0", r"R \text{ solves } 0"))
            )
        x = sp.Symbol("x")
        powers = sorted(sp.Add.make_args(result.r_series), key=lambda t: t.as_coeff_exponent(x)[1])
        terms = [expression(term) for term in powers[:3]]
        text, latex = (" + ".join(getattr(t, k) for t in terms) for k in ("text", "latex"))
        series = f"R(x) = {text} + …", rf"R(x) = {latex} + \dots"
        formulas.append(Math(*(line.replace("+ -", "- ").replace("-  ", "- ") for line in series)))
    recursion = result.memory_recursion
    named = [
        (result.inverse_r_transform, Math("R⁻¹(x)", "R^{-1}(x)")),
        (result.generating_function, Math("G(x)", "G(x)")),
        (result.covariance_function, Math("A(x, y)", "A(x, y)")),
        (recursion and recursion.general_term, Math("a_n", "a_n")),
    ]
    if recursion:
        equations = [recursion.recurrence] * (recursion.general_term is None) + [recursion.update]
        named += [(equation.rhs, expression(equation.lhs)) for equation in equations]
    return formulas + [expression(value, label) for value, label in named if value is not None]


def derivation(result: Derivation, whole: bool) -> Document:
    """With `whole`, nothing is left out for being long."""
    block, formulas, notes = result.covariance, _formulas(result), list(result.notes)
    places = [(i, j) for i in range(len(block)) for j in range(i, len(block)) if block[i][j] != 0]
    diagonal = all(i == j for i, j in places)
    shown = [(i, j) for i, j in places if whole or diagonal or j < _BLOCK_SHOWN]
    short = [f for f in formulas if whole or len(f.text) <= _LONGEST_FORMULA]
    if result.memory_recursion:
        notes.append("v(t) = ψ(t)/Q(t) replaces the memory sum.")
    rows = [[f"{i + 1}, {j + 1}", entry(block[i][j])] for i, j in shown]
    header = [Math("n, k", "n, k"), Math("A_nk = A_kn", "A_{nk} = A_{kn}")]
    tables = [
        coefficient_table(result.free_cumulants, result.memory),
        Table("Coefficients of A(x, y) that are not zero", header, rows),
    ]
    cells = (cell for table in tables for row in table.rows for cell in row)
    rounded = any(isinstance(cell, Math) and cell.text.startswith("≈") for cell in cells)
    cuts = [
        *[f"A is shown up to {_BLOCK_SHOWN} × {_BLOCK_SHOWN}."] * (len(shown) < len(places)),
        *["Very long formulas are left out."] * (len(short) < len(formulas)),
        *["Long exact values are rounded (≈)."] * rounded,
    ]
    if result.inverse_r_transform is None:
        notes.append("R⁻¹ and A have no known closed form; their series are in the tables.")
    notes += [" ".join([*cuts, "JSON and CSV hold everything in full."])] * bool(cuts)
    facts = [*model_facts(result.model, field=False), ("R is known", _KINDS[result.r_kind])]
    return Document("Derivation", facts, short, tables, notes=notes)
