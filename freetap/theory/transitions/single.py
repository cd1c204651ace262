"""The transitions of one model, with their digits."""

import mpmath
import sympy as sp

from freetap.errors import InputError
from freetap.formulas.parameters import misspelt
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import check_digits, establish
from freetap.theory.linear_model import LinearModel
from freetap.theory.model import AnyModel, Model
from freetap.theory.statics.at_line import at_line
from freetap.theory.transitions.axis import Axis, SearchRange
from freetap.theory.transitions.linear import linear_survey
from freetap.theory.transitions.results import Transitions
from freetap.theory.transitions.spins import spin_survey
from freetap.theory.transitions.survey import Coordinates, Finding, Survey


def free_parameter(model: AnyModel) -> sp.Symbol:
    """The one symbol in which the transitions are given."""
    if isinstance(model, Model):
        if others := sorted({*model.law.parameters, *model.prior.parameters}, key=str):
            raise InputError(
                f"Only beta may be left free, and {others[0].name!r} has no value.",
                f"Give it a number, or a range of values with `over`.{misspelt(others)}",
            )
        if not isinstance(model.beta, sp.Symbol):
            raise InputError(
                f"The transitions of a spin model are values of beta, and it is {model.beta}.",
                "Leave beta out.",
            )
        return model.beta
    symbols = _without_penalty(model).parameters
    if len(symbols) == 1:
        return symbols[0]
    if not symbols:
        raise InputError(
            "A threshold is a value of a parameter, and this model leaves none free.",
            "Write a name in the place of one number, as in gaussian_matrix(rate).",
        )
    raise InputError(
        f"One parameter may be left free, and this model leaves {', '.join(map(str, symbols))}.",
        f"Give numbers to the others, or a range of values to one with `over`.{misspelt(symbols)}",
    )


def _without_penalty(model: LinearModel) -> LinearModel:
    """Without noise the lasso takes its best penalty, so a symbol for it is not a parameter."""
    if model.prior.is_law or model.noise != 0:
        return model
    return LinearModel(model.law, "lasso(1)", 0, true_prior=model.true_prior)


def transitions_of(
    model: AnyModel, digits: int | None, within: SearchRange | None, nearby: dict[str, Coordinates]
) -> tuple[Transitions, dict[str, Coordinates]]:
    """The result, and the places from which a nearby model can start."""
    symbol = free_parameter(model)
    if isinstance(model, Model):
        line = at_line(
            model.law, [model.field], digits=digits, beta_range=within, prior=model.prior
        )
        survey = spin_survey(model, line)
    else:
        survey = linear_survey(Axis(_without_penalty(model), symbol, within), nearby)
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
