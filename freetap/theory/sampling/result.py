"""The result of sampling the single-site process."""

from dataclasses import dataclass

from freetap._types import Floats
from freetap.theory.model.trajectory import SampledTrajectory

# Independent runs behind every standard error, which so has one degree of freedom fewer.
BATCHES = 32


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SampledPrediction(SampledTrajectory):
    """An iteration at N = ∞, from paths of the single-site process (section 3).

    Entries outside the band are NaN.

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
    response : ndarray
        G(t, s) = ⟨∂m(t)/∂φ(s)⟩, for t = 0…T.
    memory_matrix, noise_covariance : ndarray
        Ĝ and C_φ, for t = 0…T−1.
    q_error, correlation_error, susceptibility_error, mse_error, magnetization_error : ndarray
        Standard errors, in the shape of their quantities.
    field_gain_error, field_covariance_error, step_size_error : ndarray
        Likewise.
    response_error, memory_matrix_error, noise_covariance_error : ndarray
        Likewise.
    paths, seed : int
        The number of paths, and the seed that reproduces them.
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
    >>> model = ft.Model(ft.sk(), beta=1, field=1)
    >>> theory = ft.predict(model, 2, algorithm="naive", paths=4000, seed=0)
    >>> theory.q[:2].round(2), theory.response.shape
    (array([0.  , 0.58]), (3, 3))
    """

    paths: int
    seed: int
    response: Floats
    memory_matrix: Floats
    noise_covariance: Floats
    response_error: Floats
    memory_matrix_error: Floats
    noise_covariance_error: Floats
