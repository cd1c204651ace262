"""The result of sampling the single-site process."""

from dataclasses import dataclass

from freetap._types import Floats
from freetap.theory.trajectory import SampledTrajectory

# Independent runs behind every standard error, which so has one degree of freedom fewer.
BATCHES = 32


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SampledPrediction(SampledTrajectory):
    """An iteration at N = ∞, from `paths` paths of the single-site process (section 3).

    Quantities are NumPy arrays, NaN outside the band, and each has a standard error of the same
    shape. `response[t, s]` = ⟨∂m(t)/∂φ(s)⟩ runs over t = 0…T, as `correlation` does.
    `memory_matrix` Ĝ and `noise_covariance` C_φ run over t = 0…T−1. `seed` reproduces the result.
    """

    paths: int
    seed: int
    response: Floats
    memory_matrix: Floats
    noise_covariance: Floats
    response_error: Floats
    memory_matrix_error: Floats
    noise_covariance_error: Floats
