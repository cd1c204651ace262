"""What a simulation and a comparison return."""

from dataclasses import dataclass

from freetap._types import Floats
from freetap.theory.dynamics.prediction import Prediction
from freetap.theory.model.physics import AnyModel
from freetap.theory.model.trajectory import SampledTrajectory
from freetap.theory.sampling.result import SampledPrediction


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation(SampledTrajectory):
    """Order parameters measured on finite systems, as means over independent matrices.

    Entries outside the band are NaN, and so are the errors of a single sample.

    Attributes
    ----------
    q, correlation : ndarray
        q(t) and C(t, s), the overlaps of the magnetisations, for t = 0…T.
    susceptibility : ndarray
        χ(t), the mean variance of a spin, for t = 0…T.
    magnetization : ndarray or None
        M(t), the mean of m(t), in a model with a bias.
    mse : ndarray or None
        The mean square error for t = 0…T, in a linear model.
    field_gain, field_covariance : ndarray
        The field is ψ(t) = gain(t)·s + noise, where s is the external field or the signal.
        These are the gain and the covariance of the noise, for t = 0…T−1.
    step_size : ndarray
        Entry t − 1 is Δ(t) = q(t) + q(t−1) − 2C(t, t−1), for t = 1…T.
    q_error, correlation_error, susceptibility_error, mse_error, magnetization_error : ndarray
        Standard errors, in the shape of their quantities.
    field_gain_error, field_covariance_error, step_size_error : ndarray
        Likewise.
    sample_step_sizes : ndarray
        Entry [i, t − 1] is Δ(t) of sample i. Each sample converges at its own rate, so the mean
        alone describes them poorly.
    sample_moments : ndarray or None
        For built and custom couplings, entry [i, k − 1] estimates Tr J̃ᵏ/N of sample i, up to k = 6.
        A spin model first removes the mean from J̃.
    sample_edges : ndarray or None
        For custom couplings, row i estimates the least and the greatest eigenvalue of that matrix.
    size, samples, couplings
        N, the number of matrices, and how they were drawn: "custom" stands for a function.
    seed : int
        It reproduces the result, also when none was given.
    model, algorithm, steps
        The model, the name of the iteration, and T.
    band : int or None
        If it is given, entries with |t − s| > band are missing.
    partial : bool
        Whether the work was interrupted. The result then holds what had been finished.
    notes : tuple of str
        What else must be known to read the numbers rightly.

    Examples
    --------
    >>> import freetap as ft
    >>> runs = ft.simulate(ft.Model(ft.sk(), beta=1, field=1), size=4096, steps=2, seed=0)
    >>> runs.q.round(2), runs.q_error.shape
    (array([0.  , 0.58, 0.53]), (3,))
    """

    size: int
    samples: int
    seed: int
    couplings: str
    sample_step_sizes: Floats
    sample_moments: Floats | None = None
    sample_edges: Floats | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Run:
    """The vectors of one sample, with sites on the last axis.

    Attributes
    ----------
    magnetizations : ndarray
        Row t is m(t), for t = 0…T.
    local_fields : ndarray
        Row t is ψ(t), for t = 0…T−1.
    field : ndarray
        The external field h.
    signal : ndarray or None
        x, in a linear model.
    model, algorithm, steps, size, seed, couplings
        The settings that reproduce the run.
    notes : tuple of str
        What else must be known to read the numbers rightly.

    Examples
    --------
    >>> import freetap as ft
    >>> run = ft.single_run(ft.Model(ft.sk(), beta=1, field=1), size=100, steps=2, seed=0)
    >>> run.magnetizations.shape, run.local_fields.shape
    ((3, 100), (2, 100))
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

    Each entry that is compared has a deviation: its distance from the theory, in standard errors
    widened by the allowance for finite size.

    Attributes
    ----------
    agrees : bool
        Whether nothing passed the threshold, in a test that was conclusive.
    conclusive : bool
        False when the couplings or most entries went untested, when a gross gap lies within the
        errors, when values are not finite, or when the results differ and N is too small to
        hold the model or to follow a diverging theory.
    worst_deviation, worst_quantity, worst_times
        The largest deviation, the name of its quantity, and its (t,) or (t, s).
    threshold, false_alarm : float
        A right theory exceeds the first with a probability of at most the second.
    comparisons : int
        The number of entries.
    resolution : float
        The relative difference that would just have been rejected, as a median over the entries
        in which it is below 1/2.
    theory, simulation
        The two results that were compared.
    notes : tuple of str
        Why a test was inconclusive, and what it left out.

    Examples
    --------
    >>> import freetap as ft
    >>> verdict = ft.check(ft.Model(ft.sk(), beta=1, field=1), steps=3, size=1024, seed=0)
    >>> verdict.agrees, verdict.worst_deviation < verdict.threshold
    (True, True)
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
