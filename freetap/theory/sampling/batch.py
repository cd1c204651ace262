"""One self-consistent run of the single-site process, and what is measured on it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from freetap._types import Floats
from freetap.theory.field import site_fields
from freetap.theory.iterations.base import Algorithm
from freetap.theory.model import Model
from freetap.theory.sampling.kernel import Kernel, diverged
from freetap.theory.sampling.process import Differences, Process


@dataclass(frozen=True)
class Batch:
    """The quantities of one run, by name, and how far its noise fell short of C_φ."""

    values: dict[str, Floats]
    mismatch: float


@dataclass(frozen=True)
class Sampler:
    """Runs of one iteration. A `rough` one gets its response by regression."""

    model: Model
    algorithm: Algorithm
    steps: int
    kernel: Kernel
    rough: bool

    def run(self, size: int, rng: np.random.Generator, stepped: Callable[[], None]) -> Batch:
        """Follow `size` paths, calling `stepped` after each step."""
        law = self.model.field
        # The values that get the paths left over from equal shares are drawn at random.
        values = tuple(law.values[i] for i in rng.permutation(len(law.values)))
        field = site_fields(replace(law, values=values), size, rng)
        process = (Process if self.rough else Differences)(self.kernel, field, self.steps, rng)
        fields = np.empty((self.steps, size))
        with np.errstate(over="ignore", invalid="ignore"):
            for t, (m, psi) in enumerate(self.algorithm.run(self.model, process, self.steps)):
                fields[t] = psi[0]
                if not np.abs(fields[t]).max() < 1e140:
                    raise diverged(t)
                if t == self.steps - 1:
                    process.observe(m)
                stepped()
        return Batch(_measure(process, field, fields), process.noise.mismatch)


def _measure(process: Process, field: Floats, fields: Floats) -> dict[str, Floats]:
    gain = np.full(len(fields), np.nan)
    if field @ field > 0:
        gain = fields @ field / (field @ field)
        fields -= np.outer(gain, field)
    fields -= fields.mean(axis=1, keepdims=True)
    # Ĝ(t, s) rests on every G(a, b) with s ≤ b < a ≤ t.
    spoilt = np.cumsum(np.cumsum(process.open, axis=0)[:, ::-1], axis=1)[:-1, :0:-1]
    return {
        "q": np.diag(process.correlation),
        "correlation": process.correlation,
        "field_gain": gain,
        "field_covariance": fields @ fields.T / len(field),
        "step_size": np.mean(np.diff(process.paths, axis=0) ** 2, axis=1),
        "response": np.where(process.open, np.nan, process.response),
        "memory_matrix": np.where(spoilt, np.nan, process.memory),
        "noise_covariance": process.covariance,
    }
