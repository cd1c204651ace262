"""What the theory, the simulator and the reports ask of a model, whatever its kind.

Every model is a set of spins with a prior, couplings J whose eigenvectors are random, and a source:
an external field h, or a signal x. The kinds themselves are in `freetap/models/`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import lru_cache, singledispatch
from typing import ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
import sympy as sp
from flint import arb

from freetap._types import Floats
from freetap.errors import InputError
from freetap.numerics.evaluate import as_float
from freetap.priors.prior import Prior
from freetap.spectra.law import Law
from freetap.spectra.spectrum import Spectrum, compact_law, law_of
from freetap.theory.model.site import Site

BETA_RANGE = 1e100


class AnyModel(ABC):
    """A model as users hold it: a frozen dataclass, whose fields are what is saved of it."""

    law: Spectrum
    prior: Prior

    @abstractmethod
    def subs(self, values: Mapping[object, object] | None = None, /, **named: object) -> "AnyModel":
        """The model with values in the place of its free parameters."""


ModelKind = TypeVar("ModelKind", bound=AnyModel, covariant=True)
Scalar = TypeVar("Scalar", Floats, arb)


class Ensemble(NamedTuple):
    """The couplings J − c₁ = β(J̃ − c̃₁), by the spectrum of J̃ and β > 0 (section 2.1)."""

    law: Spectrum
    beta: sp.Expr


class PrincipalComponents(NamedTuple):
    """The outliers of a data matrix, each with its eigenvector's squared overlap with the signal.

    `mse` is the error of the top eigenvector, at its best scale.
    """

    outliers: list[tuple[float, float]]
    mse: float


class MatrixProducts(Protocol):
    """One draw of J, known by its products with vectors."""

    def multiply(self, vector: Floats) -> Floats:
        """J vector."""

    def apply(self, function: Callable[[Floats], Floats], vector: Floats) -> Floats:
        """function(J) vector, where `function` maps the eigenvalues."""


class Physics(ABC, Generic[ModelKind]):
    """What sets one kind of model apart. The defaults are those of the paper's model."""

    # Whether the source is a signal x, from which the error of m is measured.
    has_signal: ClassVar[bool] = False
    # Whether the noise in ψ follows m − x in place of m, as it does if h holds −Jx.
    noise_follows_error: ClassVar[bool] = False
    # Whether the mean eigenvalue c₁ is removed from J.
    is_centred: ClassVar[bool] = True
    default_algorithm: ClassVar[str] = "single-step"
    # The iteration that applies a resolvent of J, and needs no memory.
    resolvent_algorithm: ClassVar[str] = "memory-free"
    # The products with J that `draw_field` takes.
    products_for_field: ClassVar[int] = 0

    # What results call `model.law` and the error, and the notes on a derivation and on its update.
    law_label: ClassVar[str] = "spectrum"
    error_name: ClassVar[str] = "q"
    derivation_notes: ClassVar[tuple[str, ...]] = ()
    update_note: ClassVar[str]
    # The key by which a saved model is known to be of this kind.
    saved_key: ClassVar[str]

    def __init__(self, model: ModelKind) -> None:
        self.model = model

    @property
    @abstractmethod
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """The free symbols of the model."""

    @property
    @abstractmethod
    def site(self) -> Site:
        """The spin, and the law of its source."""

    @property
    @abstractmethod
    def ensemble(self) -> Ensemble:
        """The law of the couplings."""

    @property
    def scale(self) -> sp.Expr:
        """The factor that turns a matrix with the spectrum `model.law` into J."""
        return self.ensemble.beta

    @property
    def is_matched(self) -> bool:
        """Whether the estimator assumes the very laws that made the data."""
        return False

    @property
    def is_noiseless(self) -> bool:
        """Whether the couplings are infinite, so that the model has only statics."""
        return False

    @property
    def planted_strength(self) -> sp.Expr:
        """The factor of vvᵀ/N that the couplings hold beside J, where v is a planted direction."""
        return sp.S.Zero

    @property
    def has_bias(self) -> bool:
        """Whether v is all ones, so that results have the magnetization M = ⟨v m⟩."""
        return False

    def planted_direction(self, source: Floats) -> Floats:
        """v in a sample with this source: the signal if there is one, and otherwise all ones."""
        return source if self.has_signal else np.ones_like(source)

    def noise_ratio(self) -> arb:
        """κ, where h holds Gaussian noise of covariance −κJ."""
        return arb(0)

    def signal_coefficient(self, mean: Scalar, onsager_sum: Scalar, overlap: Scalar) -> Scalar:
        """b(t), the factor of the signal in h + (J − c₁)m − Ĝm, from c₁, Σₛ Ĝ(t, s) and ⟨x m⟩."""
        raise NotImplementedError(f"{type(self).__name__} has no signal")

    @abstractmethod
    def require_numbers(self) -> None:
        """Refuse a model that still has symbols, or a prior that it cannot take."""

    def gibbs_notes(self) -> list[str]:
        """A warning if spins can run away. Where nothing else can happen, it refuses the model."""
        return []

    def start_notes(self) -> list[str]:
        """A warning if the start holds a run on a symmetry. It refuses one that leads nowhere."""
        return []

    def require_gibbs_law(self) -> None:
        """Refuse a model whose spins can run away."""

    def require_single_step_statics(self, what: str) -> None:
        """Refuse `what` if the model's fixed points are not those of the single-step algorithm."""

    @abstractmethod
    def eigenvalues(self, quantiles: Floats) -> Floats:
        """The eigenvalues of J in a sample, from the quantiles of `model.law`."""

    def draw_field(
        self, matrix: MatrixProducts, source: Floats, rng: np.random.Generator
    ) -> Floats:
        """h in a sample with this matrix and this source."""
        return source

    def require_simulable(self) -> None:
        """Refuse a model that double precision cannot hold."""

    def phi(self, digits: int | None) -> sp.Expr | None:
        """The function that the best iteration applies to a data matrix, if it has a formula."""
        return None

    def principal_components(self) -> PrincipalComponents | None:
        """What plain PCA finds, if the data are a matrix and the model has no symbols."""
        return None

    @abstractmethod
    def facts(self) -> dict[str, sp.Expr | str]:
        """What a report says of the model besides its spectrum, by label."""

    @abstractmethod
    def checkpoint_parts(self) -> list[object]:
        """The JSON values, besides the spectrum and the prior, that a checkpoint is bound to."""

    @staticmethod
    @abstractmethod
    def from_saved(law: Spectrum, prior: Prior, saved: Mapping[str, object]) -> AnyModel:
        """The model that these fields were saved from."""


@singledispatch
def physics_of(model: object) -> Physics[AnyModel]:
    """The physics of a model. Each kind registers its class, and anything else is refused."""
    raise InputError(
        f"A model is needed here, not a {type(model).__name__}.",
        "Make one with ft.Model(law, beta=...), ft.LinearModel or ft.SpikedModel.",
    )


def require_model(model: object) -> AnyModel:
    """The argument, refused unless it is a model."""
    return physics_of(model).model


def require_numeric(model: object) -> Law:
    """The law of J̃, refused unless numbers can be computed. Public calls check this once."""
    physics = physics_of(model)
    compact_law(physics.model.law)
    physics.require_numbers()
    return coupling_law(physics.model)


def site_of(model: AnyModel) -> Site:
    """The spin of a model, and the law of its source."""
    return physics_of(model).site


def ensemble_of(model: AnyModel) -> Ensemble:
    """The spectrum and the β of a model's couplings."""
    return physics_of(model).ensemble


def coupling_law(model: AnyModel) -> Law:
    """The law of J̃."""
    return law_of(ensemble_of(model).law)


def ceiling_of(model: AnyModel) -> int | None:
    """The digits that the least exact part of the model holds, or None if all are exact."""
    ceilings = [law_of(model.law).ceiling, *(prior.ceiling for prior in site_of(model).priors)]
    return min(filter(None, ceilings), default=None)


def saved_text(value: object) -> str:
    """A saved formula, refused unless it is a string."""
    if not isinstance(value, str):
        raise TypeError("a formula must be a string")
    return value


@lru_cache(maxsize=16)
def least_precision(prior: Prior) -> float:
    """The Λ at and below which the prior has no estimator."""
    return as_float(prior.least_precision) if prior.least_precision.is_finite else -math.inf


def require_precision(model: AnyModel, precision: float, t: int) -> None:
    """Refuse a step whose Λ leaves the spin without a mean."""
    if not precision <= least_precision(model.prior) or precision == -math.inf:
        return
    physics_of(model).require_gibbs_law()
    fewer = f"Ask for at most {t} steps, or use" if t else "Use"
    raise InputError(
        f"The iteration breaks down at step {t + 1}: its precision Λ = {precision:.4g} is not "
        f"above {least_precision(model.prior):.4g}, so the estimator does not exist.",
        f"{fewer} another algorithm, such as single-step(auto).",
    )
