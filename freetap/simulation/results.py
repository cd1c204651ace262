"""What a simulation and a comparison return."""

from dataclasses import dataclass

from freetap._types import Floats
from freetap.theory.dynamics.prediction import Prediction
from freetap.theory.model import AnyModel
from freetap.theory.sampling.result import SampledPrediction
from freetap.theory.trajectory import SampledTrajectory


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation(SampledTrajectory):
    """Order parameters measured on `size` spins, as means over `samples` independent matrices.

    Each quantity is a NumPy array, NaN outside the band, and has a standard error, which is NaN
    for one sample. `sample_step_sizes[i, t−1]` is Δ(t) of sample i: each sample converges at its
    own rate, so the mean alone describes them poorly. `seed` reproduces the result.
    """

    size: int
    samples: int
    seed: int
    couplings: str
    sample_step_sizes: Floats


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Run:
    """The vectors of one sample, with sites on the last axis.

    `field` is h. `magnetizations[t]` is m(t) for t = 0…T, and `local_fields[t]` is ψ(t) for
    t = 0…T−1. A linear model also has its `signal` x.
    """

    model: AnyModel
    algorithm: str
    steps: int
    size: int
    seed: int
    couplings: str
    field: Floats
    magnetizations: Floats
    local_fields: Floats
    notes: tuple[str, ...] = ()
    signal: Floats | None = None

    def __repr__(self) -> str:
        return f"Run({self.model}, {self.algorithm}, size={self.size}, steps={self.steps})"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison:
    """The verdict on a theory, given a simulation.

    Each of the `comparisons` entries has a deviation: its distance from the theory, in standard
    errors widened by the allowance for finite size. The largest is `worst_deviation`, in
    `worst_quantity` at `worst_times`, which is (t,) or (t, s). A right theory exceeds `threshold`
    with probability at most `false_alarm`. `resolution` is the relative difference that would just
    have been rejected, as a median over the entries in which it is below 1/2.

    `agrees` means that nothing passed the threshold and that the test was `conclusive`. It is not
    conclusive when the couplings or most entries went untested, when a gross gap lies within the
    errors, when values are not finite, or when the results differ and N is too small to hold the
    model or to follow a diverging theory; `notes` say which.
    """

    agrees: bool
    conclusive: bool
    worst_deviation: float
    worst_quantity: str
    worst_times: tuple[int, ...]
    threshold: float
    false_alarm: float
    comparisons: int
    resolution: float
    theory: Prediction | SampledPrediction
    simulation: Simulation
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return (
            f"Comparison({verdict_word(self)}: worst deviation {self.worst_deviation:.3g} in "
            f"{self.worst_quantity}({', '.join(map(str, self.worst_times))}), "
            f"threshold {self.threshold:.3g})"
        )


def verdict_word(comparison: Comparison) -> str:
    """The verdict in one word."""
    if comparison.agrees:
        return "agrees"
    return "disagrees" if comparison.conclusive else "inconclusive"
