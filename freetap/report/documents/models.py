"""The lines that name a model."""

import sympy as sp

from freetap.priors.ising.prior import ISING
from freetap.priors.prior import Prior
from freetap.report.documents.document import Fact, Math, expression, numeral
from freetap.theory.model.physics import AnyModel, physics_of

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
    """The line that names the prior, unless the spins are ±1."""
    return [] if prior == ISING else [("prior", _cut(prior.name))]


def model_facts(model: AnyModel, without: str | None = None) -> list[Fact]:
    """The spectrum, and then what the model says of itself, `without` the fact of this label."""
    physics = physics_of(model)
    facts: list[Fact] = [(physics.law_label, model.law.name)]
    for label, value in physics.facts().items():
        if label != without:
            shown = _cut(value) if isinstance(value, str) else _parameter(value)
            facts.append((BETA if label == "β" else label, shown))
    return facts
