"""A checked description of a simulation, from which any of its samples can be made anywhere."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property, partial

import numpy as np

from freetap._resources import require_memory
from freetap._types import Floats
from freetap.errors import InputError, suggestion, whole_number
from freetap.execution.workers import Control
from freetap.numerics.evaluate import as_float
from freetap.simulation.couplings.base import Couplings, eigenvalues_of
from freetap.simulation.couplings.basis import Mapper
from freetap.simulation.couplings.built import BuiltEnsemble
from freetap.simulation.couplings.custom import CustomEnsemble, MatrixSampler, require_sampler
from freetap.simulation.couplings.dense import DENSE_MATRICES, Dense, dense_matrix
from freetap.simulation.couplings.formula import Demand
from freetap.simulation.couplings.haar import Haar
from freetap.simulation.couplings.matrices import Composite
from freetap.simulation.couplings.structured import Structured, work_vectors
from freetap.simulation.measure import FIELDS_AT_ONCE, Measurement, Recorder, uses_coordinates
from freetap.simulation.probe import PRODUCTS_PER_PROBE, probed_edges, probed_moments
from freetap.simulation.system import FiniteSystem
from freetap.theory.iterations.base import Algorithm, Update
from freetap.theory.model.arguments import Seed, checked_band, checked_steps, whole_seed
from freetap.theory.model.physics import AnyModel, physics_of, site_of
from freetap.theory.model.quantities import quantities_of
from freetap.theory.registry import DEFAULT, algorithm_for

COUPLINGS = ("haar", "dense", "structured", "built")
MAX_SIZE = 10**10
_STREAM = 2**31  # apart from the streams that a sampled theory spawns from the same seed
_WORK_VECTORS = 8
_REFERENCE_VECTORS = 4
_PROBES = {"built": 2, "custom": 8}  # each adds to the memory of a built matrix


@dataclass(frozen=True)
class Experiment:
    """Sample i depends only on these fields and on i. `band` does not change its vectors."""

    model: AnyModel
    algorithm: Algorithm
    size: int
    steps: int
    couplings: str
    seed: int
    band: int | None
    sampler: MatrixSampler | None = None  # the user's function, if the couplings are "custom"

    @property
    def lags(self) -> int:
        """The largest |t − s| that is measured."""
        return self.steps if self.band is None else min(self.band, self.steps)

    @cached_property
    def eigenvalues(self) -> Floats:
        return eigenvalues_of(self.model, self.size)

    @cached_property
    def ensemble(self) -> BuiltEnsemble | CustomEnsemble | None:
        """What draws matrices whose eigenvalues are not simply the law's quantiles."""
        if self.sampler is not None:
            return CustomEnsemble(self.sampler, self.model, self.size)
        if self.couplings != "built":
            return None
        physics = physics_of(self.model)
        functions = (
            self.algorithm.name == physics.resolvent_algorithm or physics.products_for_field > 0
        )
        vectors = self._products + _PROBES["built"] * PRODUCTS_PER_PROBE
        return BuiltEnsemble(self.model, self.size, Demand(vectors, functions))

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def memory(self) -> int:
        """The bytes that one running sample needs."""
        vectors = _WORK_VECTORS + self.algorithm.vectors_kept(self.model, self.steps)
        if self.couplings != "haar" or not uses_coordinates(self.steps, self.lags):
            vectors += 2 * self.lags
        else:
            vectors += FIELDS_AT_ONCE
        if self.ensemble is not None:
            return 8 * (self.size * vectors + self.ensemble.doubles)
        if self.couplings == "haar":
            basis = min(2 * self._products + 1, self.size) + 2
            return 8 * (self.size * (vectors + _REFERENCE_VECTORS + 2 * basis) + 4 * basis**2)
        if self.couplings == "dense":
            return 8 * self.size * (vectors + DENSE_MATRICES * self.size)
        return 8 * self.size * (vectors + work_vectors(self.size))

    def require_memory(self, besides: int = 0) -> None:
        """Refuse if one sample does not fit in this machine."""
        remedy = {
            "haar": 'Lower the size or the steps, or use "structured" couplings with a band of 1.',
            "dense": 'Lower the size, or use "haar" couplings, which need no matrix.',
            "structured": "Lower the size, or give a narrow band, such as 1.",
            "built": "Lower the size or the steps.",
            "custom": "Lower the size, to about 2,000 if your function returns a dense matrix.",
        }[self.couplings]
        what = f"A run of {self.steps:,} steps on {self.size:,} spins"
        require_memory(self.memory() + besides, what, remedy)

    def system(self, index: int = 0, mapper: Mapper = map) -> FiniteSystem:
        """The matrix and the field of sample `index`."""
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(_STREAM, index)))
        model = self.model
        source = site_of(model).draw_source(self.size, rng)
        couplings: Couplings
        if self.ensemble is not None:
            couplings = self.ensemble.draw(rng)
            eigenvalues = cache(partial(couplings.eigenvalues, int(rng.integers(2**63))))
            return FiniteSystem(model, couplings, eigenvalues, source, rng)
        if self.couplings == "dense":
            couplings = Dense(dense_matrix(model, self.size, rng))
            return FiniteSystem(model, couplings, couplings.eigenvalues, source, rng)
        if self.couplings == "haar":
            couplings = Haar(self.eigenvalues, self._products, rng, mapper)
            couplings.include(source)  # so that the local fields lie in the basis
        else:
            couplings = Structured(self.eigenvalues, rng)
        return FiniteSystem(model, couplings, lambda: self.eigenvalues, source, rng)

    @property
    def _products(self) -> int:
        """How many products with J a run takes."""
        return self.steps + physics_of(self.model).products_for_field

    def iterate(self, system: FiniteSystem) -> Iterator[Update]:
        """The steps, until they are done or the iteration overflows."""
        for update in self.algorithm.run(self.model, system, self.steps):
            if not np.isfinite(update.m @ update.m + update.psi @ update.psi):
                return
            yield update

    def measure(self, index: int, control: Control) -> Measurement:
        """Run sample `index`, for as long as `control` lets it."""
        self.require_memory()
        with running(control.threads) as mapper:
            system = self.system(index, mapper)
            start = self.algorithm.start(self.model, system)
            chi = self.algorithm.first_susceptibility(self.model, system)
            regressor = site_of(self.model).regressor(system.source)
            recorder = Recorder(quantities_of(self.model), system, self.steps, self.lags, regressor)
            recorder.begin(start, chi)
            for update in self.iterate(system):
                recorder.add(update)
                control.progress[index] = recorder.steps / self.steps
                if control.stopped:
                    break
            found = recorder.finish()
            return found if self.ensemble is None else self._with_spectrum(found, system, index)

    def _with_spectrum(self, found: Measurement, system: FiniteSystem, index: int) -> Measurement:
        """The measurement, with what a few more products tell of the matrix's eigenvalues."""
        rng = np.random.default_rng(
            np.random.SeedSequence(self.seed, spawn_key=(_STREAM + 1, index))
        )
        scale = as_float(physics_of(self.model).scale)
        matrix = Composite(self.size, lambda vector: system.bulk.multiply(vector) / scale)
        moments = probed_moments(matrix, _PROBES[self.couplings], rng)
        edges = probed_edges(matrix) if self.couplings == "custom" else None
        return replace(found, moments=moments, edges=edges)


@contextmanager
def running(threads: int) -> Iterator[Mapper]:
    """A `map` on this many threads. Overflow is silent here, since `iterate` stops at it."""
    with ExitStack() as stack:
        stack.enter_context(np.errstate(over="ignore", invalid="ignore"))
        yield stack.enter_context(ThreadPoolExecutor(threads)).map if threads > 1 else map


def experiment(
    model: AnyModel,
    size: int,
    steps: int,
    *,
    seed: Seed = None,
    algorithm: str | Algorithm | None = DEFAULT,
    couplings: str | MatrixSampler = "haar",
    band: int | None = None,
) -> Experiment:
    """What a user asked for, checked."""
    chosen = algorithm_for(model, algorithm)
    physics_of(model).require_simulable()
    sampler = None
    if callable(couplings):
        require_sampler(couplings)
        sampler, couplings = couplings, "custom"
    elif not isinstance(couplings, str) or couplings not in COUPLINGS:
        name = couplings[:60] if isinstance(couplings, str) else type(couplings).__name__
        remedy = f"{suggestion(name, COUPLINGS)} In Python, a function of (size, rng) also serves."
        raise InputError(f"Unknown couplings {name!r}.", remedy)
    return Experiment(
        model,
        chosen,
        whole_number("size", size, 2, MAX_SIZE),
        checked_steps(steps),
        couplings,
        whole_seed(seed),
        checked_band(band),
        sampler,
    )
