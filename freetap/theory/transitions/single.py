"""The transitions of one model, with their digits."""

import mpmath
import sympy as sp

from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import check_digits, establish
from freetap.theory.model.physics import AnyModel
from freetap.theory.transitions.results import Transitions
from freetap.theory.transitions.survey import (
    Coordinates,
    Finding,
    SearchRange,
    Survey,
    transition_search,
)


def transitions_of(
    model: AnyModel, digits: int | None, within: SearchRange | None, nearby: dict[str, Coordinates]
) -> tuple[Transitions, dict[str, Coordinates]]:
    """The result, and the places from which a nearby model can start."""
    search = transition_search(model)
    symbol, survey = search.parameter(), search.survey(digits, within, nearby)
    values, reached = _established(survey, digits)
    remarks = {name: _remark(finding, symbol, survey) for name, finding in survey.findings.items()}
    result = Transitions(
        model=model,
        digits=reached,
        parameter=symbol.name,
        searched=survey.searched,
        remarks={name: remark for name, remark in remarks.items() if remark},
        regions=survey.regions,
        notes=survey.notes,
        **values,
    )
    return result, survey.places


def _established(survey: Survey, digits: int | None) -> tuple[dict[str, mpmath.mpf], int]:
    known = {name: f.value for name, f in survey.findings.items() if f.value is not None}
    if not known:
        return {}, check_digits(digits)
    found = establish(
        lambda: {name: [value()] for name, value in known.items()}, digits, ceiling=survey.ceiling
    )
    return {name: row[0] for name, row in found.values.items()}, found.digits


def _remark(finding: Finding, symbol: sp.Symbol, survey: Survey) -> str:
    if finding.value is not None or finding.remark.startswith("Not defined"):
        return finding.remark and f"{finding.remark}."
    low, high = map(as_float, survey.searched)
    return f"{finding.remark} (searched: {symbol} from {low:.7g} to {high:.7g})."
