"""The lengths that the lists of a result must have, given the sizes that it states."""

import numpy as np

from freetap.simulation.results import Run, Simulation
from freetap.solver.enumeration import Enumeration
from freetap.solver.solution import Solution
from freetap.theory.derive import Derivation
from freetap.theory.stability.result import Stability
from freetap.theory.statics.results import ATLine
from freetap.theory.trajectory import Trajectory

# By field. A field that is None is not checked, and an `_error` is shaped as its quantity.
Shapes = dict[str, tuple[int, ...]]


def no_lists(_result: object) -> Shapes:
    """For a result whose lists may have any length."""
    return {}


def trajectory(result: Trajectory) -> Shapes:
    """m(t) exists for t = 0…T, and ψ(t) for t = 0…T−1."""
    fields, states = result.steps, result.steps + 1
    return {
        **dict.fromkeys(("q", "memory", "susceptibility", "mse"), (states,)),
        **dict.fromkeys(("correlation", "response"), (states, states)),
        **dict.fromkeys(("field_gain", "mean_field", "step_size"), (fields,)),
        **dict.fromkeys(("field_covariance", "memory_matrix", "noise_covariance"), (fields,) * 2),
    }


def simulation(result: Simulation) -> Shapes:
    """A trajectory, and the step sizes of each sample."""
    return trajectory(result) | {"sample_step_sizes": (result.samples, result.steps)}


def run(result: Run) -> Shapes:
    """Sites are on the last axis."""
    return {
        "field": (result.size,),
        "magnetizations": (result.steps + 1, result.size),
        "local_fields": (result.steps, result.size),
    }


def derivation(result: Derivation) -> Shapes:
    """A's block is square, and has a size of its own."""
    block = len(result.covariance)
    return {
        "free_cumulants": (result.order,),
        "memory": (result.order,),
        "covariance": (block, block),
    }


def at_line(result: ATLine) -> Shapes:
    """An entry for each field."""
    return dict.fromkeys(("beta", "remarks"), (len(result.field),))


def stability(result: Stability) -> Shapes:
    """An entry for each frequency."""
    return dict.fromkeys(("frequencies", "fluctuations"), (result.frequencies.size,))


def solution(result: Solution) -> Shapes:
    """The Onsager term is one number, or one for each spin."""
    spins = (result.magnetizations.size,)
    return {"magnetizations": spins, "onsager": spins if np.ndim(result.onsager) else ()}


def enumeration(result: Enumeration) -> Shapes:
    """An entry for each spin, and for each pair."""
    spins = result.magnetizations.size
    return {"magnetizations": (spins,), "correlations": (spins, spins)}


def has_shape(value: object, shape: tuple[int, ...]) -> bool:
    """Whether an array, or tuples within tuples, have exactly these lengths."""
    if isinstance(value, np.ndarray):
        return value.shape == shape or (value.size == 0 and 0 in shape)
    if not isinstance(value, tuple):
        return shape == ()
    if not shape or len(value) != shape[0]:
        return False
    return len(shape) == 1 or all(has_shape(row, shape[1:]) for row in value)
