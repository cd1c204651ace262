"""P(x) ∝ Π p(xᵢ) exp(xᵀJx/2 + hᵀx), with J = β(J̃ − c̃₁) (section 2).

A Gaussian part of the prior, of variance s, confines a spin with the energy x²/2s. Along the top
eigenvector the couplings give back β(top − mean)x²/2, so the law exists only while that is less.
"""

import math
from collections.abc import Mapping

import numpy as np
import sympy as sp

from freetap._types import Floats
from freetap.errors import InputError
from freetap.formulas.parameters import real_number
from freetap.models.spin.model import Model
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import working_bits
from freetap.priors.ising.prior import ISING
from freetap.priors.prior import Prior
from freetap.spectra.spectrum import Spectrum
from freetap.theory.model.physics import Ensemble, Physics, least_precision, physics_of, saved_text
from freetap.theory.model.site import Site


@physics_of.register(Model)
class SpinPhysics(Physics[Model]):
    """The source is the external field, which does not depend on the couplings."""

    update_note = "In the update, r(t) = R(χ(t)), and m(t+1) = η(ψ(t); −r(t))."
    saved_key = "beta"

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        model = self.model
        return (*model.law.parameters, *model.beta.free_symbols, *model.prior.parameters)

    @property
    def site(self) -> Site:
        return Site(self.model.prior, self.model.field)

    @property
    def ensemble(self) -> Ensemble:
        return Ensemble(self.model.law, self.model.beta)

    def require_numbers(self) -> None:
        prior = self.model.prior
        real_number(self.model.beta, "beta")
        for symbol in prior.parameters:
            real_number(symbol, "Each parameter of the prior")
        if not prior.is_law:
            raise InputError(
                f"{prior.name} is an estimator for linear models, and not the law of a spin.",
                "Give a prior such as spin(1), or make a linear model by giving the noise.",
            )

    def gibbs_notes(self) -> list[str]:
        limit = largest_beta(self.model)
        if as_float(self.model.beta) <= limit:
            return []
        with working_bits(64):
            is_one_gaussian = len(self.model.prior.components()) == 1
        if is_one_gaussian:
            raise too_wide(self.model)
        return [
            f"Above beta = {limit:.6g} the Gaussian part of the prior is too wide for "
            "the couplings, and the model has no Gibbs law. This state is at best metastable."
        ]

    def require_gibbs_law(self) -> None:
        if as_float(self.model.beta) > largest_beta(self.model):
            raise too_wide(self.model)

    def eigenvalues(self, quantiles: Floats) -> Floats:
        """β times the quantiles less their mean, which stands in for a zero diagonal of J."""
        return as_float(self.model.beta) * (quantiles - np.mean(quantiles))

    def facts(self) -> dict[str, sp.Expr | str]:
        facts: dict[str, sp.Expr | str] = {}
        if self.model.beta != sp.Symbol("beta"):
            facts["β"] = self.model.beta
        facts["field"] = str(self.model.field)
        if self.model.prior != ISING:
            facts["prior"] = self.model.prior.name
        return facts

    def checkpoint_parts(self) -> list[object]:
        return [str(self.model.beta), str(self.model.field), None]

    @staticmethod
    def from_saved(law: Spectrum, prior: Prior, saved: Mapping[str, object]) -> Model:
        return Model(law, saved_text(saved["beta"]), saved_text(saved["field"]), prior)


def largest_beta(model: Model) -> float:
    """The β below which the model has a Gibbs law."""
    if least_precision(model.prior) == -math.inf:
        return math.inf
    mean = as_float(model.law.free_cumulants(1)[0])
    return -least_precision(model.prior) / (model.law.support[1] - mean)


def too_wide(model: Model) -> InputError:
    """The refusal of a model whose spins run away."""
    return InputError(
        f"The Gaussian part of the prior is too wide for these couplings: at beta = {model.beta} "
        "it does not hold the spins, and the model has no Gibbs law.",
        f"Give beta below {largest_beta(model):.6g}, or a narrower prior.",
    )
