"""The posterior of x, given y = Ax + noise, is a spin model with J = −AᵀA/σ² and h = Aᵀy/σ².

So h = −Jx + Gaussian noise of covariance −κJ, where κ is the true noise over the assumed one.
"""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import sympy as sp
from flint import arb

from freetap._types import Floats
from freetap.errors import InputError, LimitError
from freetap.formulas.parameters import real_number
from freetap.models.linear.model import LinearModel, require_signal
from freetap.numerics.evaluate import as_float, constant
from freetap.priors.prior import Prior
from freetap.priors.saved import prior_from_json, prior_to_json
from freetap.spectra.spectrum import Spectrum, mirrored
from freetap.theory.model.physics import (
    Ensemble,
    MatrixProducts,
    Physics,
    Scalar,
    physics_of,
    saved_text,
)
from freetap.theory.model.site import Site
from freetap.theory.model.values import double_noise_ratio

_LEAST_NOISE = 1e-14
_ROUND_OFF = 1e-13


@physics_of.register(LinearModel)
class LinearPhysics(Physics[LinearModel]):
    """The source is the signal x. J̃ = −AᵀA and β = 1/σ², and J keeps its mean."""

    has_signal = noise_follows_error = True
    is_centred = False
    default_algorithm = resolvent_algorithm = "vamp"
    products_for_field = 2
    law_label, error_name = "spectrum of AᵀA", "mse"
    derivation_notes = (
        "The cumulants are those of AᵀA. R, the memory coefficients and A belong to J − c₁, where "
        "J = −AᵀA/σ² and c₁ is its mean eigenvalue.",
    )
    update_note = (
        "In the update, h = Aᵀy/σ², r(t) = R(χ(t)), and m(t+1) = η(ψ(t); Λ). Λ is what the same "
        "equations give for ψ(t) with h = 0, J = 0 and m = 1, taken as numbers."
    )
    saved_key = "noise"

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        return self.model.parameters

    @property
    def site(self) -> Site:
        return Site(self.model.prior, require_signal(self.model.true_prior))

    @property
    def ensemble(self) -> Ensemble:
        if self.is_noiseless:
            raise InputError(
                "Without noise the couplings −AᵀA/σ² are infinite, so no iteration is defined.",
                "Give a small noise, such as 1e-12. `fixed_point` and `transitions` take noise 0.",
            )
        return Ensemble(_mirrored(self.model.law), 1 / self.model.noise)

    @property
    def scale(self) -> sp.Expr:
        return -1 / self.model.noise

    @property
    def is_matched(self) -> bool:
        model = self.model
        same = model.true_prior == model.prior and model.true_noise == model.noise
        return same and model.prior.is_law

    @property
    def is_noiseless(self) -> bool:
        return bool(self.model.noise == 0)

    def noise_ratio(self) -> arb:
        return arb(1) if self.is_noiseless else constant(self.model.true_noise / self.model.noise)

    def signal_coefficient(self, mean: Scalar, onsager_sum: Scalar, overlap: Scalar) -> Scalar:
        """−c₁ − Σₛ Ĝ(t, s), since h + Jm = J(m − x) + noise holds no signal."""
        return -onsager_sum - mean

    def require_numbers(self) -> None:
        for symbol in self.parameters:
            real_number(symbol, "Each parameter of the model")

    def eigenvalues(self, quantiles: Floats) -> Floats:
        return -np.maximum(quantiles, 0) / as_float(self.model.noise)

    def draw_field(
        self, matrix: MatrixProducts, source: Floats, rng: np.random.Generator
    ) -> Floats:
        noise = rng.standard_normal(len(source)) * math.sqrt(double_noise_ratio(self.model))
        return matrix.apply(_root, noise) - matrix.multiply(source)

    def require_simulable(self) -> None:
        """Refuse a noise below the round-off of Aᵀy/σ² in directions that A does not measure."""
        model = self.model
        power = (
            as_float(model.true_prior.mean**2 + model.true_prior.variance) * model.law.support[1]
        )
        if as_float(model.noise) < _LEAST_NOISE * power:
            raise LimitError(
                f"A noise below {_LEAST_NOISE * power:.2g} is lost in the round-off of a "
                "simulation, which runs in double precision.",
                "Simulate at a larger noise. `predict` has no such limit.",
            )

    def facts(self) -> dict[str, sp.Expr | str]:
        model = self.model
        facts = {"prior": model.prior.name, "noise variance": model.noise}
        if model.true_prior != model.prior:
            facts["true prior"] = model.true_prior.name
        if model.true_noise != model.noise:
            facts["true noise variance"] = model.true_noise
        return facts

    def checkpoint_parts(self) -> list[object]:
        model = self.model
        return [str(model.noise), str(model.true_noise), prior_to_json(model.true_prior)]

    @staticmethod
    def from_saved(law: Spectrum, prior: Prior, saved: Mapping[str, object]) -> LinearModel:
        noise, true_noise = saved_text(saved["noise"]), saved_text(saved["true_noise"])
        true_prior = prior_from_json(saved["true_prior"])
        return LinearModel(law, prior, noise, true_prior=true_prior, true_noise=true_noise)


@lru_cache(maxsize=16)
def _mirrored(law: Spectrum) -> Spectrum:
    """The law of −AᵀA: one object for all noises, since a law keeps what was computed from it."""
    return mirrored(law)


def _root(eigenvalues: Floats) -> Floats:
    """√(−J). Zero eigenvalues come with round-off, which a root would magnify."""
    return np.sqrt(np.where(eigenvalues < _ROUND_OFF * eigenvalues.min(), -eigenvalues, 0))
