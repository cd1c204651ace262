"""The lengths that the lists of a result must have, given the sizes that it states."""

import numpy as np

from freetap.simulation.probe import MOMENTS
from freetap.simulation.results import Run, Simulation
from freetap.solver.enumeration import Enumeration
from freetap.solver.solution import Solution
from freetap.theory.derive import Derivation
from freetap.theory.model.quantities import QUANTITIES
from freetap.theory.model.trajectory import AnyTrajectory, BandedMatrix
from freetap.theory.stability.result import Stability
from freetap.theory.statics.results import ATLine, FixedPoint
from freetap.theory.transitions.results import PhaseDiagram, names_for

# By field. A field that is None is not checked, and an `_error` is shaped as its quantity.
Shapes = dict[str, tuple[int, ...]]


def trajectory(result: AnyTrajectory) -> Shapes:
    """m(t) exists for t = 0…T, and ψ(t) for t = 0…T−1."""
    fields, states = result.steps, result.steps + 1
    shapes: Shapes = {
        "mean_field": (fields,),
        "memory": (states,),
        "response": (states, states),
        "memory_matrix": (fields, fields),
        "noise_covariance": (fields, fields),
    }
    for quantity in QUANTITIES:
        times = quantity.count(result.steps)
        shapes[quantity.name] = (times,) if quantity.lag is None else (times, times)
    if isinstance(result, Simulation):
        shapes["sample_step_sizes"] = (result.samples, result.steps)
        shapes |= {"sample_moments": (result.samples, MOMENTS), "sample_edges": (result.samples, 2)}
    return shapes


def fixed_point(result: FixedPoint) -> Shapes:
    """There is at least one solution."""
    return {"solutions": (max(1, len(result.solutions)),)}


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
        "weights": (0 if result.weights is None else result.weights.size,),
    }


def at_line(result: ATLine) -> Shapes:
    """An entry for each field."""
    return dict.fromkeys(("beta", "remarks"), (len(result.field),))


def phase_diagram(result: PhaseDiagram) -> Shapes:
    """An entry for each value of the second parameter."""
    names = (*names_for(result.model), "searched", "remarks", "regions")
    return dict.fromkeys(("values", *names), (max(2, len(result.values)),))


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
    if isinstance(value, BandedMatrix):
        return shape == (len(value), len(value))
    if not isinstance(value, tuple):
        return shape == ()
    if not shape or len(value) != shape[0]:
        return False
    return len(shape) == 1 or all(has_shape(row, shape[1:]) for row in value)
