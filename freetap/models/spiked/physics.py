"""With Wigner noise, the posterior of x is a spin model with J = βY, β = θ/c₂ and no field.

Iterations that only multiply run on that J, whatever the noise. Its planted term βθxxᵀ/N gives a
spin the field βθ⟨x m⟩x.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import sympy as sp

from freetap._types import Floats
from freetap.errors import InputError
from freetap.formulas.parameters import real_number
from freetap.formulas.parser import to_expression
from freetap.models.spiked.equations import evolution_of
from freetap.models.spiked.formula import phi_formula
from freetap.models.spiked.model import SpikedModel, side_of, signal_power
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.precision import working_bits
from freetap.priors.prior import Prior
from freetap.spectra.spectrum import Spectrum
from freetap.theory.model.physics import (
    Ensemble,
    MatrixProducts,
    Physics,
    PrincipalComponents,
    Scalar,
    physics_of,
    saved_text,
)
from freetap.theory.model.site import Site
from freetap.theory.model.values import DOUBLE_BITS

_DIGITS_OF_BETA = 6


@physics_of.register(SpikedModel)
class SpikedPhysics(Physics[SpikedModel]):
    """The source is the signal x. J̃ = ±Z, with the sign of the spike, and J keeps its mean."""

    has_signal = True
    is_centred = False
    default_algorithm = resolvent_algorithm = "vamp"
    law_label, error_name = "spectrum of the noise", "mse"
    derivation_notes = (
        "The best iteration is VAMP on φ(Y), where φ(x) = |1 − θ⟨x²⟩G(x + i0)|² on the noise's "
        "spectrum, and 0 at an outlier.",
        "The cumulants are those of the noise Z. R, the memory coefficients and A serve the "
        "single-step algorithm, and belong to βZ with β = θ/c₂.",
    )
    saved_key = "spike"

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        return self.model.parameters

    @property
    def site(self) -> Site:
        return Site(self.model.prior, self.model.prior)

    @property
    def ensemble(self) -> Ensemble:
        law, side = self.model.law, side_of(self.model)
        return Ensemble(law if side > 0 else _mirrored(law), side * self.scale)

    @property
    def scale(self) -> sp.Expr:
        return self.model.spike / _variance(self.model.law)

    @property
    def planted_strength(self) -> sp.Expr:
        return self.scale * self.model.spike

    def signal_coefficient(self, mean: Scalar, onsager_sum: Scalar, overlap: Scalar) -> Scalar:
        """βθ⟨x m⟩."""
        if isinstance(overlap, np.ndarray):
            return overlap * as_float(self.planted_strength)
        return overlap * constant(self.planted_strength)

    def require_numbers(self) -> None:
        for symbol in self.parameters:
            real_number(symbol, "Each parameter of the model")

    def require_single_step_statics(self, what: str) -> None:
        raise InputError(
            f"{what} is not available for a spiked model: its fixed points are those of VAMP on "
            "φ(Y), and single-step on Y has others.",
            "`fixed_point` gives VAMP's rate as the AT number, and `predict` shows whether "
            "single-step(D) converges.",
        )

    def eigenvalues(self, quantiles: Floats) -> Floats:
        return quantiles * as_float(self.scale)

    def draw_field(
        self, matrix: MatrixProducts, source: Floats, rng: np.random.Generator
    ) -> Floats:
        return np.zeros_like(source)

    def phi(self, digits: int | None) -> sp.Expr | None:
        model = self.model
        return phi_formula(model.law, model.spike * signal_power(model.prior), digits)

    def principal_components(self) -> PrincipalComponents | None:
        if self.parameters:
            return None
        evolution = evolution_of(self.model)
        with working_bits(DOUBLE_BITS):
            outliers = evolution.spike.outliers()
            overlap = outliers[0].overlap if evolution.spike.has_top_outlier else 0
            return PrincipalComponents(
                [
                    (float(each.place) * side_of(self.model), float(each.overlap))
                    for each in outliers
                ],
                float(evolution.power * (1 - overlap)),
            )

    def facts(self) -> dict[str, sp.Expr | str]:
        return {"spike": self.model.spike, "prior": self.model.prior.name}

    def checkpoint_parts(self) -> list[object]:
        return ["spike", str(self.model.spike)]

    @staticmethod
    def from_saved(law: Spectrum, prior: Prior, saved: Mapping[str, object]) -> SpikedModel:
        return SpikedModel(law, saved_text(saved["spike"]), prior)


@lru_cache(maxsize=16)
def _mirrored(law: Spectrum) -> Spectrum:
    """The law of −Z: one object for all spikes, since a law keeps what was computed from it."""
    return law.scale(-1)


@lru_cache(maxsize=64)
def _variance(law: Spectrum) -> sp.Expr:
    """c₂. If it has no exact form it is rounded, so that β is a number that a note can state."""
    return to_expression(law.free_cumulants(2, digits=_DIGITS_OF_BETA)[1])
