"""P(x) ∝ Π p(xᵢ) exp(xᵀJx/2 + hᵀx), with J = β(J̃ − c̃₁) (section 2).

A Gaussian part of the prior, of variance s, confines a spin with the energy x²/2s. Along the top
eigenvector the couplings give back β(top − mean)x²/2, so the law exists only while that is less.
A bias θ > 1/G(top) puts an outlier above the top, at R̃(1/θ) + θ, which then takes its place.
"""

import math
from collections.abc import Mapping

import numpy as np
import sympy as sp
from flint import arb

from freetap._types import Floats
from freetap.errors import InputError
from freetap.formulas.parameters import real_number
from freetap.models.spin.model import Model
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import working_bits
from freetap.priors.ising.prior import ISING
from freetap.priors.prior import Prior
from freetap.spectra.spectrum import Spectrum, law_of
from freetap.theory.model.physics import Ensemble, Physics, least_precision, physics_of, saved_text
from freetap.theory.model.site import Site
from freetap.theory.statics.edge import edge_argument

_SYMMETRIC_START = (
    "Nothing tells M from −M, so from M(0) = 0 it stays 0 at N = ∞, even where that is unstable. "
    "Give the model a start, such as start=0.5 or --start 0.5, to reach an ordered state."
)


@physics_of.register(Model)
class SpinPhysics(Physics[Model]):
    """The source is the external field, which does not depend on the couplings."""

    update_note = "In the update, r(t) = R(χ(t)), and m(t+1) = η(ψ(t); −r(t))."
    saved_key = "beta"

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        model = self.model
        own = (*model.law.parameters, *model.beta.free_symbols, *model.prior.parameters)
        return (*own, *sorted(self.planted_strength.free_symbols - set(own), key=str))

    @property
    def site(self) -> Site:
        return Site(self.model.prior, self.model.field, self.has_bias, self.model.start)

    @property
    def has_bias(self) -> bool:
        return self.model.bias is not None

    @property
    def planted_strength(self) -> sp.Expr:
        return sp.S.Zero if self.model.bias is None else self.model.beta * self.model.bias

    @property
    def ensemble(self) -> Ensemble:
        return Ensemble(self.model.law, self.model.beta)

    def require_numbers(self) -> None:
        prior = self.model.prior
        real_number(self.model.beta, "beta")
        real_number(self.planted_strength, "The bias")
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

    def start_notes(self) -> list[str]:
        site = self.site
        if self.planted_strength != 0:
            return [_SYMMETRIC_START] if site.is_symmetric and site.first_mean == 0 else []
        if site.is_trivial and not site.stays_at_zero:
            raise InputError(
                "With a bias of 0 and no field, nothing holds the overlap that a run starts from.",
                "Give a bias or a field, or leave the start out.",
            )
        return []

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
        if self.model.bias is not None:
            facts["bias"] = self.model.bias
        if self.model.start is not None:
            facts["start"] = self.model.start
        return facts

    def checkpoint_parts(self) -> list[object]:
        model = self.model
        bias = None if model.bias is None else [str(model.bias), str(model.start)]
        return [str(model.beta), str(model.field), bias]

    @staticmethod
    def from_saved(law: Spectrum, prior: Prior, saved: Mapping[str, object]) -> Model:
        bias, start = (
            None if saved.get(key) is None else saved_text(saved[key]) for key in ("bias", "start")
        )
        return Model(law, saved_text(saved["beta"]), saved_text(saved["field"]), prior, bias, start)


def largest_beta(model: Model) -> float:
    """The β below which the model has a Gibbs law."""
    if least_precision(model.prior) == -math.inf:
        return math.inf
    return -least_precision(model.prior) / _largest_eigenvalue(model)


def _largest_eigenvalue(model: Model) -> float:
    """That of J̃ − c̃₁ with its bias."""
    if model.bias is not None and (theta := as_float(model.bias)) > 0:
        law = law_of(model.law)
        with working_bits(64):
            if edge_argument(law) * theta > 1:
                return float(law.r(arb(1 / theta)).value) + theta
    return model.law.support[1] - as_float(model.law.free_cumulants(1)[0])


def too_wide(model: Model) -> InputError:
    """The refusal of a model whose spins run away."""
    return InputError(
        f"The Gaussian part of the prior is too wide for these couplings: at beta = {model.beta} "
        "it does not hold the spins, and the model has no Gibbs law.",
        f"Give beta below {largest_beta(model):.6g}, or a narrower prior.",
    )
