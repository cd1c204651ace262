"""What predictions and simulations have in common: order parameters over time."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from freetap._types import Floats
from freetap.errors import InputError, suggestion
from freetap.theory.model import AnyModel

Vector = TypeVar("Vector", covariant=True)
Matrix = TypeVar("Matrix", covariant=True)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Trajectory(Generic[Vector, Matrix]):
    """An iteration's order parameters over T = `steps` steps (section 4.6).

    `q[t]`, `correlation[t][s]`, `susceptibility[t]` and, for a linear model, `mse[t]` run over
    t = 0…T. The field is ψ(t) = gain(t)·s + noise, where s is the external field or the signal.
    `field_gain[t]` and the noise's `field_covariance[t][s]` run over t = 0…T−1. `step_size[t−1]` is
    Δ(t) = q(t) + q(t−1) − 2C(t, t−1) for t = 1…T. With a `band`, entries with |t − s| > band are
    missing. A `partial` result was interrupted, and holds what had been finished.
    """

    model: AnyModel
    algorithm: str
    steps: int
    band: int | None = None
    partial: bool = False
    notes: tuple[str, ...] = ()
    q: Vector
    correlation: Matrix
    field_gain: Vector
    field_covariance: Matrix
    step_size: Vector
    susceptibility: Vector | None = None
    mse: Vector | None = None

    def to_numpy(self, quantity: str) -> Floats:
        """A quantity as an array of doubles.

        Parameters
        ----------
        quantity : str
            The name of an attribute, such as "q" or "correlation".

        Returns
        -------
        ndarray
            Its values, with NaN where entries are missing.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.predict(ft.Model(ft.sk(), beta=1, field=1), 2).to_numpy("q").round(3)
        array([0.   , 0.58 , 0.533])
        """
        known = {
            name: value
            for name, value in vars(self).items()
            if isinstance(value, tuple | np.ndarray) and name != "notes" and name[0] != "_"
        }
        if quantity not in known:
            raise InputError(f"Unknown quantity {quantity!r}.", suggestion(quantity, known))
        return np.array(known[quantity], dtype=float)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.model}, {self.algorithm}, steps={self.steps})"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SampledTrajectory(Trajectory[Floats, Floats]):
    """A trajectory from random samples: NumPy arrays, each with standard errors of its shape."""

    q_error: Floats
    correlation_error: Floats
    field_gain_error: Floats
    field_covariance_error: Floats
    step_size_error: Floats
    susceptibility_error: Floats | None = None
    mse_error: Floats | None = None


AnyTrajectory = Trajectory[object, object]
