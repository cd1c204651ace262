"""The lines that name a model."""

import sympy as sp

from freetap.priors.ising.prior import ISING
from freetap.priors.prior import Prior
from freetap.report.documents.document import Fact, Math, expression, numeral
from freetap.theory.linear_model import LinearModel
from freetap.theory.model import AnyModel

BETA = Math("β", r"\beta")
_LONGEST_NAME = 200
_PLAIN = 1_000


def _cut(text: str) -> str:
    return text if len(text) < _LONGEST_NAME else f"{text[:_LONGEST_NAME]}…"


def _parameter(value: sp.Expr) -> Math:
    """A long fraction that came from a double reads better as its decimal."""
    if value.is_Rational and min(value.p, value.q) > _PLAIN:
        decimal = repr(float(value))
        if sp.Rational(decimal) == value:
            return numeral(decimal)
    return expression(value)


def prior_facts(prior: Prior) -> list[Fact]:
    """Spins of ±1 go without saying."""
    return [] if prior == ISING else [("prior", _cut(prior.name))]


def model_facts(model: AnyModel, field: bool = True) -> list[Fact]:
    """The spectrum, and then β, the field and the prior, or the prior and the noise."""
    if isinstance(model, LinearModel):
        return _linear_facts(model)
    facts: list[Fact] = [("spectrum", model.law.name)]
    if model.beta != sp.Symbol("beta"):
        facts.append((BETA, _parameter(model.beta)))
    if field:
        facts.append(("field", _cut(str(model.field))))
    return facts + prior_facts(model.prior)


def _linear_facts(model: LinearModel) -> list[Fact]:
    facts: list[Fact] = [
        ("spectrum of AᵀA", model.law.name),
        ("prior", _cut(model.prior.name)),
        ("noise variance", _parameter(model.noise)),
    ]
    if model.true_prior != model.prior:
        facts.append(("true prior", _cut(model.true_prior.name)))
    if model.true_noise != model.noise:
        facts.append(("true noise variance", _parameter(model.true_noise)))
    return facts
