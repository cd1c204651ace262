"""One self-consistent run of the single-site process, and what is measured on it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from freetap._types import Floats
from freetap.numerics.evaluate import as_float
from freetap.spectra.law import Rule
from freetap.theory.iterations.base import Algorithm, TapIteration
from freetap.theory.model.physics import AnyModel, physics_of, site_of
from freetap.theory.model.quantities import Snapshot, quantities_of
from freetap.theory.sampling.differences import Differences, replica_count
from freetap.theory.sampling.kernel import Kernel, diverged
from freetap.theory.sampling.process import Process, SampledSource
from freetap.theory.sampling.slopes import Slopes

# Of a path without replicas: m, its error, ψ, η′, the noise and its basis, and a summary's copies.
_HISTORIES = 9
_WORK_VECTORS = 64  # most are the estimator's, on the probes


@dataclass(frozen=True)
class Batch:
    """The quantities of one run, by name, and how far its noise fell short of C_φ."""

    values: dict[str, Floats]
    mismatch: float
    rules: set[Rule]


@dataclass(frozen=True)
class Sampler:
    """Runs of one iteration. A `rough` one gets its response by regression."""

    model: AnyModel
    algorithm: Algorithm
    steps: int
    kernel: Kernel
    rough: bool

    def run(self, size: int, rng: np.random.Generator, stepped: Callable[[], None]) -> Batch:
        """Follow `size` paths, calling `stepped` after each step."""
        drawn = site_of(self.model).draw_source(size, rng)
        physics = physics_of(self.model)
        planted = as_float(physics.planted_strength), physics.planted_direction(drawn)
        source = SampledSource(drawn, physics.noise_follows_error, *planted, not physics.has_signal)
        first = int(source.is_signal)  # the process of a linear model begins with h
        kernel = self.kernel.fresh()
        process = self._process(kernel, source, first + self.steps, rng)
        fields = np.empty((self.steps, size))
        chis = [self.algorithm.first_susceptibility(self.model, process)]
        with np.errstate(over="ignore", invalid="ignore"):
            for t, update in enumerate(self.algorithm.run(self.model, process, self.steps)):
                fields[t] = update.psi[0]
                chis.append(update.chi)
                if not np.abs(fields[t]).max() < 1e140:
                    raise diverged(t)
                process.follow(update)
                if t == self.steps - 1:
                    process.observe(update.m)
                stepped()
        values = _of_spins(process, first) | _of_fields(
            fields, site_of(self.model).regressor(drawn)
        )
        paths = zip(process.paths[first:], chis, strict=True)
        snapshots = [Snapshot(m, chi, source.values) for m, chi in paths]
        for quantity in quantities_of(self.model):
            if quantity.measure is not None:
                values[quantity.name] = np.array(list(map(quantity.measure, snapshots)))
        return Batch(values, process.noise.mismatch, kernel.r_values.rules)

    def _process(
        self, kernel: Kernel, source: SampledSource, times: int, rng: np.random.Generator
    ) -> Process:
        if self.rough:
            return Process(kernel, source, times, rng)
        if isinstance(self.algorithm, TapIteration):
            return Slopes(kernel, source, times, rng, self.algorithm, self.model.prior)
        return Differences(kernel, source, times, rng)


def bytes_per_path(model: AnyModel, algorithm: Algorithm, steps: int) -> int:
    """The memory that a run needs."""
    if isinstance(algorithm, TapIteration):
        return 8 * (_HISTORIES * (steps + 1) + _WORK_VECTORS)
    return 8 * replica_count(steps + 1) * (steps + algorithm.vectors_kept(model, steps) + 8)


def _of_fields(fields: Floats, source: Floats) -> dict[str, Floats]:
    gain = np.full(len(fields), np.nan)
    if source @ source > 0:
        gain = fields @ source / (source @ source)
        fields -= np.outer(gain, source)
    fields -= fields.mean(axis=1, keepdims=True)
    return {"field_gain": gain, "field_covariance": fields @ fields.T / len(source)}


def _of_spins(process: Process, first: int) -> dict[str, Floats]:
    # Ĝ(t, s) rests on every G(a, b) with s ≤ b < a ≤ t.
    spoilt = np.cumsum(np.cumsum(process.open, axis=0)[:, ::-1], axis=1)[:-1, :0:-1]
    own = np.s_[first:, first:]
    return {
        "q": np.diag(process.correlation[own]),
        "correlation": process.correlation[own],
        "step_size": np.mean(np.diff(process.paths[first:], axis=0) ** 2, axis=1),
        "response": np.where(process.open, np.nan, process.response)[own],
        "memory_matrix": np.where(spoilt, np.nan, process.memory)[own],
        "noise_covariance": process.covariance[own],
    }
