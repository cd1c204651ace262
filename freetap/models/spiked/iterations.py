"""The iterations on a spiked matrix: the best one, and what it takes to run the others."""

import math
from typing import Protocol, cast

import numpy as np
from flint import arb

from freetap._types import Floats
from freetap.errors import InputError
from freetap.formulas.parser import to_text
from freetap.models.spiked import noise
from freetap.models.spiked.equations import evolution_of
from freetap.models.spiked.model import SpikedModel, has_mean, signal_power
from freetap.models.spiked.sample import SpikedMatrix, phi_in_doubles
from freetap.models.spiked.statics import outlier_notes
from freetap.numerics.evaluate import as_float
from freetap.numerics.operators import Eigenbasis
from freetap.numerics.precision import working_bits
from freetap.theory.iterations.base import Algorithm, System
from freetap.theory.iterations.gaussian import FieldLaw, OrderParameters, Resolution, Theory
from freetap.theory.iterations.single_step.algorithm import SingleStep
from freetap.theory.iterations.vamp import LinearStep, Message, Vamp
from freetap.theory.model.physics import AnyModel, ensemble_of, physics_of
from freetap.theory.model.values import DOUBLE_BITS
from freetap.theory.registry import adapted

_SIGN_NOTE = (
    "The prior has no mean, so the iteration starts from the eigenvector of each outlier. Its sign "
    "is taken from x: errors are measured up to it."
)
_PLAIN_NOTE = (
    "This runs on J = βY with β = θ/c₂ = {beta}, and its estimator takes Λ = gain. That is best "
    "for Wigner noise only; the default algorithm also uses the structure of the noise."
)


class SpikedSystem(System, Protocol):
    """A finite sample, which knows its signal and the eigenvectors of its noise."""

    source: Floats

    def eigenbasis(self) -> Eigenbasis:
        """That of J = βZ."""


class SpikedVamp(Vamp):
    """VAMP with S = (φ(Y) − 1)/⟨x²⟩ and no field, of Dudeja, Liu and Ma (2024)."""

    def __init__(self, model: SpikedModel) -> None:
        self._model, evolution = model, evolution_of(model)
        evolution.require_known_signs()
        signs = [_SIGN_NOTE] if evolution.starts and not evolution.has_mean else []
        self.notes = (*outlier_notes(model), *signs)

    def linear_step(self, system: System) -> LinearStep:
        if not evolution_of(self._model).starts:
            return lambda _t, source: Message(np.zeros_like(source.field), 0.0)
        return _FilterByPhi(self._model, cast(SpikedSystem, system))

    def vectors_kept(self, model: AnyModel, steps: int) -> int:
        return 14

    def theory(self, model: AnyModel, steps: int, resolution: Resolution) -> Theory:
        return _SpikedTheory(self._model, resolution)

    def is_bayes_optimal(self, model: AnyModel) -> bool:
        return True


class _FilterByPhi:
    """ψ = (1/τ(u + φ(Y)) − 1)p, except along the outliers.

    There φ = 0, so that the filter would multiply the sample's fluctuations by 1/u, and the run
    would blow up. But ψ's part along such an eigenvector v is known: it is (Λ + 1/⟨x²⟩)(x·v)v, and
    (x·v)² = w|x|².
    """

    def __init__(self, model: SpikedModel, system: SpikedSystem) -> None:
        evolution, basis = evolution_of(model), system.eigenbasis()
        spike, self._has_mean = evolution.spike, evolution.has_mean
        self._power = as_float(signal_power(model.prior))
        of_noise = basis._replace(eigenvalues=basis.eigenvalues / as_float(ensemble_of(model).beta))
        matrix = SpikedMatrix(spike.law, of_noise, abs(as_float(model.spike)), system.source)
        self._matrix = matrix
        self._phi_of_levels, self._phi_of_mixed = (
            phi_in_doubles(spike.law, as_float(spike.strength), eigenvalues)
            for eigenvalues in (matrix.levels, matrix.mixed)
        )
        ends = noise.double_pieces(spike.law)
        self._outliers = [
            matrix.index_above(
                math.inf if high is None else (ends[low.piece][1] + ends[high.piece][0]) / 2
            )
            for low, high in spike.gaps_with_outliers
        ]
        self._phi_of_mixed[self._outliers] = np.inf  # they have no part in the trace
        with working_bits(DOUBLE_BITS):
            overlaps = np.array([outlier.overlap for outlier in spike.outliers()], dtype=float)
        self._signal_parts = np.sqrt(overlaps * matrix.size * self._power)

    def __call__(self, _t: int, source: Message) -> Message:
        matrix, outliers = self._matrix, self._outliers
        u = max(source.precision * self._power - 1, 0.0)  # only a fluctuation can be negative
        of_levels, of_mixed = 1 / (u + self._phi_of_levels), 1 / (u + self._phi_of_mixed)
        tau = (matrix.spare @ of_levels + of_mixed.sum()) / (matrix.size - len(outliers))
        precision = max(1 / tau - u - 1, 0.0) / self._power
        spare, mixed = matrix.split(source.field)
        filtered = mixed * (of_mixed / tau - 1)
        signs = np.sign(mixed[outliers]) if self._has_mean else 1
        filtered[outliers] = (precision + 1 / self._power) * signs * self._signal_parts
        return Message(matrix.joined(spare, of_levels / tau - 1, filtered), precision)


class _SpikedTheory(Theory):
    """Each field holds all that the earlier ones knew, so C_ψ(t, s) = Λ(min(t, s))."""

    def __init__(self, model: SpikedModel, resolution: Resolution) -> None:
        self._evolution, self._resolution = evolution_of(model), resolution
        self._precision, self._row = arb(0), resolution.row([])

    def field(self, now: OrderParameters) -> FieldLaw:
        evolution = self._evolution
        self._precision = evolution.precision(evolution.certainty(self._precision, now.chi))
        row = np.append(self._row, self._resolution.row([self._precision]))
        self._row = row[-len(now.errors) :]
        return FieldLaw(self._precision, self._row, self._precision)


@adapted.register(SpikedModel)
def _adapted(model: SpikedModel, algorithm: Algorithm) -> Algorithm:
    """VAMP runs on φ(Y), and any other iteration on J = βY."""
    if isinstance(algorithm, Vamp):
        return SpikedVamp(model)
    if not isinstance(algorithm, SingleStep):
        return algorithm
    if not has_mean(model.prior):
        raise InputError(
            "The single-step algorithm starts from the prior's mean, which is 0, so it would stay "
            "at m = 0.",
            "Give a prior with a mean, or use the default algorithm, which starts from PCA.",
        )
    return SingleStep(
        algorithm.damping, (_PLAIN_NOTE.format(beta=to_text(physics_of(model).scale)),)
    )
