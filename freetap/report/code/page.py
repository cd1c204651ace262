"""A whole solver: its heading, its loop, and the functions and tables that the loop calls."""

import re
import textwrap
import unicodedata
from collections.abc import Collection, Mapping
from itertools import chain

import sympy as sp

from freetap import __version__
from freetap.errors import InputError, printable, warn
from freetap.report.code.functions import estimator_block, r_blocks, require_formula, slope_blocks
from freetap.report.code.iteration import TABLES, MainFunction
from freetap.report.code.language import WIDTH, Code, Language, indented
from freetap.report.code.matlab import Matlab
from freetap.report.code.python import Python
from freetap.report.documents.derivation import algorithm_formulas
from freetap.report.documents.document import text_of
from freetap.report.documents.formulas import names_in_use
from freetap.report.documents.greek import GREEK
from freetap.report.documents.models import model_facts
from freetap.theory.derive import Derivation, algorithm_of, written_out
from freetap.theory.model.physics import ensemble_of, physics_of
from freetap.theory.program.notation import Estimate
from freetap.theory.program.standalone import Standalone, standalone

LANGUAGES: Mapping[str, type[Language]] = {".py": Python, ".m": Matlab}
_MAIN = "iterate"
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")  # which both languages take
_SPELT = {letter: name for name, letter in GREEK.items()}
_PRODUCTS = (
    "multiply(v) is J̃v, where J̃ has the model's spectrum as it is given: not centred, and not "
    "times β. The field h has an entry for each spin."
)
_WITHOUT_BIAS = "Leave the bias θ11ᵀ/N out of J̃: the loop adds it."
_UNTESTED = "Whether it converges depends on the parameters. `freetap stability` tells."
_MEASURED = "A is the matrix, whose AᵀA has the model's spectrum, and y = Ax + noise."


def solver_text(result: object, ending: str, stem: str) -> str:
    """The file that runs a derivation's algorithm. MATLAB calls its function by the `stem`."""
    if not isinstance(result, Derivation):
        raise InputError(
            f"Only a derivation can be saved as code, and this is a {type(result).__name__}.",
            "Save what `derive` returns, or end the name in .json, .csv or .tex.",
        )
    if (program := written_out(result)) is None:
        raise InputError(
            "No solver is written for a spiked model: its iterations need the overlap with the "
            "signal, or the noise's Cauchy transform at every eigenvalue.",
            "Save the derivation as .json, .csv or .tex.",
        )
    require_formula(result.model.prior)
    solver = standalone(result.model, algorithm_of(result), program)
    kind, parameters = LANGUAGES[ending], _parameters(solver)
    # A first draft shows which names the code takes for itself.
    draft, helpers, _ = _blocks(kind(dict.fromkeys(parameters, "_")), solver, _MAIN)
    name = _MAIN if kind is Python else _function_name(stem, _names_in(kind, draft + helpers))
    language = kind(_identifiers(parameters, {*_names_in(kind, draft), name}))
    main, *others = chain(*_blocks(language, solver, name))
    for note in solver.warnings:
        warn(note)
    return "\n".join(language.page(_heading(result, solver, language), main, others)) + "\n"


def _names_in(kind: type[Language], blocks: list[Code]) -> set[str]:
    """The names that this code uses, and the keywords of its language."""
    code = re.sub(kind.not_names, "", "\n".join(chain(*blocks)))
    return {*re.findall(r"\b[A-Za-z]\w*", code), *kind.keywords}


def _function_name(stem: str, taken: Collection[str]) -> str:
    if stem == _MAIN or (_NAME.fullmatch(stem) and stem not in taken):
        return stem
    warn(f"MATLAB cannot call a file named {stem[:80]!r}. Rename it {_MAIN}.m, as its function is.")
    return _MAIN


def _parameters(solver: Standalone) -> list[sp.Symbol]:
    """The free symbols that the solver depends on: β or the noise first, and then by name."""
    model = solver.model
    of_scale = physics_of(model).scale.free_symbols
    parts = [line.right for line in (*solver.program.start, *solver.program.lines())]
    used = {*of_scale, *model.prior.parameters, *sp.Tuple(*parts).free_symbols}
    if solver.r is not None:
        used.update(model.law.parameters)
    own = used.intersection(physics_of(model).parameters)
    return sorted(own, key=lambda symbol: (symbol not in of_scale, symbol.name))


def _identifiers(parameters: list[sp.Symbol], taken: set[str]) -> dict[sp.Symbol, str]:
    """A name for each parameter: its own in ASCII, with underscores if that is taken."""
    names = {}
    for symbol in sorted(parameters, key=lambda symbol: not symbol.name.isascii()):
        name = "".join(_SPELT.get(c, c) for c in unicodedata.normalize("NFKC", symbol.name))
        name = name if _NAME.fullmatch(name) else "parameter"
        while name in taken:
            name += "_"
        names[symbol] = name
        taken = {*taken, name}
    return {symbol: names[symbol] for symbol in parameters}


def _blocks(language: Language, solver: Standalone, name: str) -> tuple[list[Code], ...]:
    """The functions of this model, the fixed ones that they call, and the tables."""
    model, names = solver.model, language.parameters
    beta = ensemble_of(model).beta
    of_r = [s for s in names if s in beta.free_symbols or s in model.law.parameters]
    of_prior = [s for s in names if s in model.prior.parameters]
    main = MainFunction(language, solver, of_r, of_prior)
    body = main.body()
    arguments = [*(("A", "y") if main.is_measured else ("multiply", "field")), "steps"]
    doc = f"m after this many steps.\n{_MEASURED if main.is_measured else _PRODUCTS}"
    if physics_of(model).has_bias:
        doc += f" {_WITHOUT_BIAS}"
    functions, tables = (
        [language.function(name, [*arguments, *names.values()], main.result, doc, body)],
        [],
    )

    parts, r_names = [], [names[s] for s in of_r]
    if solver.r is not None:
        parts.append(r_blocks(language, solver.r, beta, r_names))
        if solver.r_slope is not None:
            parts.append(slope_blocks(language, solver.r, solver.r_slope, beta, r_names))
    if any(line.right.has(Estimate) for line in solver.program.lines()):
        parts.append([estimator_block(language, model.prior, [names[s] for s in of_prior])])
    for function, *fits in parts:
        functions.append(function)
        tables += fits
    for series, weights in solver.tables.items():
        what = "the field ψ" if series == "memory" else "the Onsager term e"
        doc = f"The weights in {what}, for E with b as in the loop."
        tables.append(language.table(TABLES[series], doc, weights))
    text = "\n".join(line for function in functions for line in function)
    helpers = [language.helper(helper) for helper in language.helpers if f"{helper}(" in text]
    return functions, helpers, tables


def _paragraph(text: str) -> Code:
    return textwrap.wrap(printable(text), WIDTH - 2)


def _heading(result: Derivation, solver: Standalone, language: Language) -> Code:
    """What the file is, for which model, and its equations."""
    model = solver.model
    with names_in_use(language.parameters):
        facts = [(text_of(label), text_of(value)) for label, value in model_facts(model)]
        equations = [formula.text for formula in algorithm_formulas(solver.program)]
    widest, listed = max(len(label) for label, _ in facts), []
    for label, value in facts:
        listed += textwrap.wrap(
            printable(f"{label:{widest}}  {value}"), WIDTH - 6, subsequent_indent=" " * (widest + 2)
        )
    first = len(solver.program.constants + solver.program.start)
    lines = [
        f"The TAP equations of one model, solved by {algorithm_of(result).name}.",
        "",
        f"Written by freetap {__version__}. {language.needs} The model is",
        "",
        *indented(listed),
        "",
        *_paragraph(
            f"With {', '.join(equations[: first - 1])} and {equations[first - 1]}, a step is"
        ),
        "",
        *indented([printable(line) for line in equations[first:]]),
    ]
    renamed = [f"{s.name} is {name}" for s, name in language.parameters.items() if s.name != name]
    notes = [*solver.program.legend, *model.law.notes, *model.prior.notes]
    if language.parameters:
        notes.append(_UNTESTED)
    if renamed:
        notes.append(f"Among the arguments, {', '.join(renamed)}.")
    for note in (*notes, *(f"Warning: {warning}" for warning in solver.warnings)):
        lines += ["", *_paragraph(note)]
    return [line.replace("\n", " ") for line in lines]
