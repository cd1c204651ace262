"""The result of `predict` for an iteration with a Gaussian theory."""

from collections.abc import Sequence
from dataclasses import dataclass

import mpmath

from freetap.theory.model.trajectory import Trajectory

Vector = tuple[mpmath.mpf, ...]
Matrix = Sequence[tuple[mpmath.mpf | None, ...]]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Prediction(Trajectory[Vector, Matrix]):
    """The trajectory at N = ∞, as tuples of mpmath numbers (sections 4 and 4.6).

    Entries outside the band are None, and take no memory. `to_numpy` gives any quantity as an
    array of doubles.

    Attributes
    ----------
    q, correlation : tuple
        q(t) and C(t, s), the overlaps of the magnetisations, for t = 0…T.
    susceptibility : tuple
        χ(t), the mean variance of a spin, for t = 0…T.
    mse : tuple or None
        The mean square error for t = 0…T, in a linear model.
    magnetization : tuple or None
        M(t), the mean of m(t), for t = 0…T, in a model with a bias.
    field_gain, field_covariance : tuple
        The field is ψ(t) = gain(t)·s + noise, where s is the external field or the signal.
        These are the gain and the covariance of the noise, for t = 0…T−1. A bias adds one
        shift to every site, which `mean_field` includes.
    step_size : tuple
        Entry t − 1 is Δ(t) = q(t) + q(t−1) − 2C(t, t−1), for t = 1…T.
    mean_field : tuple
        ⟨ψ(t)⟩ over all sites, for t = 0…T−1.
    response, memory : tuple or None
        G(t, τ) and Ĝ(t, t−1), for t = 0…T. Only the single-step algorithm has them.
    digits : int
        Each number is right to so many significant digits, and Δ(t) to so many decimals.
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
    >>> theory = ft.predict(ft.Model(ft.rom(), beta=2, field=1), steps=4, digits=12)
    >>> print(theory.q[4], theory.correlation[4][3])
    0.415656624014 0.376895042205
    """

    digits: int
    mean_field: Vector
    response: Matrix | None = None
    memory: Vector | None = None
    _checkpoint: tuple[object, ...] = ()
