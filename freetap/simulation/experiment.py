"""A checked description of a simulation, from which any of its samples can be made anywhere."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from freetap._resources import require_memory
from freetap._types import Floats
from freetap.errors import InputError, suggestion, whole_number
from freetap.execution.workers import Control
from freetap.simulation.couplings.base import Couplings, eigenvalues_of
from freetap.simulation.couplings.basis import Mapper
from freetap.simulation.couplings.dense import Dense, dense_matrix
from freetap.simulation.couplings.haar import Haar
from freetap.simulation.couplings.structured import Structured, work_vectors
from freetap.simulation.measure import Measurement, Recorder, uses_coordinates
from freetap.simulation.system import FiniteSystem
from freetap.theory.field import site_fields
from freetap.theory.iterations.base import Algorithm
from freetap.theory.iterations.registry import to_algorithm
from freetap.theory.model import Model, require_numeric
from freetap.theory.trajectory import MAX_STEPS

COUPLINGS = ("haar", "dense", "structured")
MAX_SIZE = 10**10
MAX_SEED = 2**128 - 1
_STREAM = 2**31  # apart from the streams that a sampled theory spawns from the same seed
_WORK_VECTORS = 8
_ANCHORS = 4
_DENSE_MATRICES = 6  # the peak of a QR factorisation or a diagonalisation


@dataclass(frozen=True)
class Experiment:
    """Sample i depends only on these fields and on i. `band` does not change its vectors."""

    model: Model
    algorithm: Algorithm
    size: int
    steps: int
    couplings: str
    seed: int
    band: int | None

    @property
    def lags(self) -> int:
        """The largest |t − s| that is measured."""
        return self.steps if self.band is None else min(self.band, self.steps)

    @cached_property
    def eigenvalues(self) -> Floats:
        return eigenvalues_of(self.model, self.size)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "eigenvalues"}

    def memory(self) -> int:
        """The bytes that one running sample needs."""
        vectors = _WORK_VECTORS + self.algorithm.vectors_kept(self.model, self.steps)
        if self.couplings != "haar" or not uses_coordinates(self.steps, self.lags):
            vectors += 2 * self.lags
        if self.couplings == "haar":
            basis = min(2 * self.steps + 1, self.size) + 2
            return 8 * (self.size * (vectors + _ANCHORS + 2 * basis) + 4 * basis**2)
        if self.couplings == "dense":
            return 8 * self.size * (vectors + _DENSE_MATRICES * self.size)
        return 8 * self.size * (vectors + work_vectors(self.size))

    def require_memory(self, besides: int = 0) -> None:
        """Refuse if one sample does not fit in this machine."""
        remedy = {
            "haar": 'Lower the size or the steps, or use "structured" couplings with a band of 1.',
            "dense": 'Lower the size, or use "haar" couplings, which need no matrix.',
            "structured": "Lower the size, or give a narrow band, such as 1.",
        }[self.couplings]
        what = f"A run of {self.steps:,} steps on {self.size:,} spins"
        require_memory(self.memory() + besides, what, remedy)

    def system(self, index: int = 0, mapper: Mapper = map) -> FiniteSystem:
        """The matrix and the field of sample `index`."""
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(_STREAM, index)))
        field = site_fields(self.model.field, self.size, rng)
        field.flags.writeable = False
        couplings: Couplings
        if self.couplings == "haar":
            couplings = Haar(self.eigenvalues, self.steps, rng, mapper)
            couplings.include(field)  # so that the local fields lie in the basis
        elif self.couplings == "dense":
            couplings = Dense(dense_matrix(self.model, self.size, rng))
        else:
            couplings = Structured(self.eigenvalues, rng)
        return FiniteSystem(self.model, couplings, field)

    def iterate(self, system: FiniteSystem) -> Iterator[tuple[Floats, Floats]]:
        """m(t+1) and ψ(t), until the steps are done or the iteration overflows."""
        for m, psi in self.algorithm.run(self.model, system, self.steps):
            if not np.isfinite(m @ m + psi @ psi):
                return
            yield m, psi

    def measure(self, index: int, control: Control) -> Measurement:
        """Run sample `index`, for as long as `control` lets it."""
        self.require_memory()
        with running(control.threads) as mapper:
            system = self.system(index, mapper)
            start = self.algorithm.start(self.model, system)
            recorder = Recorder(system, start, self.steps, self.lags)
            for m, psi in self.iterate(system):
                recorder.add(m, psi)
                control.progress[index] = recorder.steps / self.steps
                if control.stopped:
                    break
            return recorder.finish()


@contextmanager
def running(threads: int) -> Iterator[Mapper]:
    """A `map` on this many threads. Overflow is silent here, since `iterate` stops at it."""
    with ExitStack() as stack:
        stack.enter_context(np.errstate(over="ignore", invalid="ignore"))
        yield stack.enter_context(ThreadPoolExecutor(threads)).map if threads > 1 else map


def experiment(
    model: Model,
    size: int,
    steps: int,
    *,
    seed: int | np.random.Generator | None = None,
    algorithm: str | Algorithm = "single-step",
    couplings: str = "haar",
    band: int | None = None,
) -> Experiment:
    """Check what a user asked for."""
    require_numeric(model)
    if not isinstance(couplings, str) or couplings not in COUPLINGS:
        name = couplings[:60] if isinstance(couplings, str) else type(couplings).__name__
        raise InputError(f"Unknown couplings {name!r}.", suggestion(name, COUPLINGS))
    return Experiment(
        model,
        to_algorithm(algorithm),
        whole_number("size", size, 2, MAX_SIZE),
        whole_number("steps", steps, 1, MAX_STEPS),
        couplings,
        _whole_seed(seed),
        None if band is None else whole_number("band", band, 0, MAX_STEPS),
    )


def _whole_seed(seed: int | np.random.Generator | None) -> int:
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**53))
    return whole_number("seed", seed, 0, MAX_SEED)
