"""The document of a derivation."""

from collections.abc import Sequence

import sympy as sp

from freetap.formulas.parser import to_text
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import establish
from freetap.numerics.rounded import decimal_text
from freetap.report.documents.document import (
    Cell,
    Detail,
    Document,
    Math,
    Table,
    expression,
    numeral,
)
from freetap.report.documents.models import model_facts
from freetap.theory.derive import Derivation, algorithm_of, written_out
from freetap.theory.model.physics import physics_of
from freetap.theory.program.notation import Line, PastSum, Program

_LONGEST_ENTRY = 70
_LONGEST_FORMULA = {Detail.SCREEN: 200, Detail.NOTEBOOK: 500, Detail.ALL: float("inf")}
_MOST_TERMS = 40
_TOO_LONG = "(a long formula)"
_BLOCK_SHOWN = 4
_TERMS_SHOWN = 3
_DIGITS_SHOWN = 15
_CANCELLING = (
    "Its terms may cancel beyond double precision. The solver that is saved as .py or .m has "
    "weights that do not."
)
_KINDS = {
    "closed form": "in closed form, checked against the cumulants",
    "equation": "by its defining equation, on the branch of the series",
    "series": "as a series",
}


def entry(value: sp.Expr, detail: Detail) -> Cell:
    """A coefficient. A screen has no room for a long formula, and takes no time to write it."""
    if detail is not Detail.SCREEN:
        return _shortest(value)
    if _terms(value) > _MOST_TERMS:
        return _TOO_LONG
    cell = _shortest(value)
    return cell if len(cell.text) <= _LONGEST_FORMULA[detail] else _TOO_LONG


def _terms(value: sp.Expr) -> int:
    return sum(len(factor.as_base_exp()[0].args) for factor in sp.Mul.make_args(value))


def _shortest(value: sp.Expr) -> Math:
    """An exact number that is too long to read is shown as a decimal."""
    if len(value.free_symbols) > 1 and _terms(value) > _MOST_TERMS:
        return expression(value)
    number, symbols = value.as_independent(*value.free_symbols, as_Add=False)
    if value.has(sp.Float) or symbols.count_ops() > 3 or len(to_text(value)) <= _LONGEST_ENTRY:
        return expression(value)
    found = establish(lambda: {"value": [constant(number)]}, _DIGITS_SHOWN).values["value"][0]
    shown = numeral(decimal_text(found, _DIGITS_SHOWN))
    if symbols == 1:
        return Math(f"≈ {shown.text}", rf"\approx {shown.latex}")
    rest = expression(symbols)
    return Math(f"≈ {shown.text} × {rest.text}", rf"\approx {shown.latex} \, {rest.latex}")


def coefficient_table(
    cumulants: Sequence[sp.Expr], memory: Sequence[sp.Expr], detail: Detail
) -> Table:
    """c̃ₙ beside aₙ."""
    header = [Math("n", "n"), Math("free cumulant cₙ", r"\tilde c_n"), Math("memory aₙ", "a_n")]
    pairs = enumerate(zip(cumulants, memory, strict=True), 1)
    return Table(
        "Coefficients",
        header,
        [[str(n), entry(c, detail), entry(a, detail)] for n, (c, a) in pairs],
    )


def _start_of_series(series: sp.Expr) -> Math:
    x = sp.Symbol("x")
    powers = sorted(sp.Add.make_args(series), key=lambda term: term.as_coeff_exponent(x)[1])
    terms = [expression(term) for term in powers[:_TERMS_SHOWN]]
    text = " + ".join(term.text for term in terms).replace("+ -", "- ")
    latex = " + ".join(term.latex for term in terms).replace("+ - ", "- ")
    return Math(f"R(x) = {text} + …", rf"R(x) = {latex} + \dots")


def _formulas(result: Derivation, program: Program | None) -> list[Math]:
    formulas = [] if result.phi is None else [expression(result.phi, Math("φ(x)", r"\varphi(x)"))]
    if result.r_equation is not None and result.r_transform is None:
        formulas.append(expression(result.r_equation, Math("R solves 0", r"R \text{ solves } 0")))
    if result.r_transform is None:
        formulas.append(_start_of_series(result.r_series))
    named = [
        (result.r_transform, Math("R(x)", "R(x)")),
        (result.inverse_r_transform, Math("R⁻¹(x)", "R^{-1}(x)")),
        (result.generating_function, Math("G(x)", "G(x)")),
        (result.covariance_function, Math("A(x, y)", "A(x, y)")),
    ]
    formulas += [expression(value, label) for value, label in named if value is not None]
    if recursion := result.memory_recursion:
        if recursion.general_term is None:
            formulas.append(equation(recursion.recurrence))
        else:
            formulas.append(expression(recursion.general_term, Math("aₙ", "a_n")))
        if program is None:
            formulas.append(equation(recursion.update))
    return formulas + (algorithm_formulas(program) if program else [])


def algorithm_formulas(program: Program) -> list[Math]:
    """The start, and then the equations of one step."""
    return [_line(line) for line in (*program.constants, *program.start, *program.lines())]


def _line(line: Line) -> Math:
    formula = expression(line.right, expression(line.left))
    if line.when is sp.true:
        return formula
    when = expression(line.when)
    return Math(
        f"{formula.text}   if {when.text.replace('<=', '≤')}",
        rf"{formula.latex} \quad \text{{if }} {when.latex}",
    )


def equation(equality: sp.Eq) -> Math:
    """Left = right."""
    return expression(equality.rhs, expression(equality.lhs))


def _block_table(block: Sequence[Sequence[sp.Expr]], detail: Detail) -> tuple[Table, bool]:
    """A's coefficients on and above the diagonal, and whether some are left out."""
    places = [(i, j) for i in range(len(block)) for j in range(i, len(block)) if block[i][j] != 0]
    shown = places
    if detail < Detail.ALL and any(i != j for i, j in places):
        shown = [(i, j) for i, j in places if j < _BLOCK_SHOWN]
    header = [Math("n, k", "n, k"), Math("Aₙₖ = Aₖₙ", "A_{nk} = A_{kn}")]
    rows = [[f"{i + 1}, {j + 1}", entry(block[i][j], detail)] for i, j in shown]
    table = Table("Coefficients of A(x, y) that are not zero", header, rows)
    return table, len(shown) < len(places)


def derivation(result: Derivation, detail: Detail) -> Document:
    """The transforms, and the tables of their coefficients."""
    # The paper's algorithm is shown unasked only where there is room for it.
    program = written_out(result) if result.algorithm or detail is Detail.ALL else None
    formulas = _formulas(result, program)
    short = [formula for formula in formulas if len(formula.text) <= _LONGEST_FORMULA[detail]]
    block, block_is_cut = _block_table(result.covariance, detail)
    tables = [coefficient_table(result.free_cumulants, result.memory, detail), block]
    cells = [cell for table in tables for row in table.rows for cell in row]

    cuts = []
    if block_is_cut:
        cuts.append(f"A is shown up to {_BLOCK_SHOWN} × {_BLOCK_SHOWN}.")
    if len(short) < len(formulas) or _TOO_LONG in cells:
        cuts.append("Very long formulas are left out.")
    shortened = bool(cuts)
    if any(isinstance(cell, Math) and cell.text.startswith("≈") for cell in cells):
        cuts.append("Long exact values are rounded where they are marked ≈.")

    legend = list(program.legend) if program else []
    if program and any(isinstance(s, PastSum) and s.damping for s in program.step):
        legend.append(_CANCELLING)
    if result.weights is not None:
        legend.append(f"JSON and CSV hold the algorithm's {len(result.weights)} weights.")
    if result.memory_recursion and program is None:
        legend.append("v(t) = ψ(t)/Q(t) replaces the memory sum.")
    if result.inverse_r_transform is None:
        legend.append("R⁻¹ and A have no known closed form; their series are in the tables.")
    if cuts:
        legend.append(" ".join([*cuts, "JSON holds everything in full."]))
    facts = model_facts(result.model, without=None if result.algorithm else "field")
    if result.algorithm or program:
        facts.append(("algorithm", algorithm_of(result).name))
    facts.append(("R is known", _KINDS.get(result.r_kind, result.r_kind)))
    said = set(legend)
    if result.update:  # that note completes the saved `update`; the printed algorithm needs none
        said.add(physics_of(result.model).update_note)
    notes = [note for note in result.notes if note not in said]
    return Document(
        "Derivation", facts, short, tables, notes=notes, legend=legend, shortened=shortened
    )
