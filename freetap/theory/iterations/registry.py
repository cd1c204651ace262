"""The built-in iterations, by name."""

from collections.abc import Callable

from freetap.errors import InputError, suggestion
from freetap.theory.iterations.base import Algorithm
from freetap.theory.iterations.bolthausen import Bolthausen
from freetap.theory.iterations.memory_free import MemoryFree
from freetap.theory.iterations.naive import naive
from freetap.theory.iterations.single_step.algorithm import SingleStep

BUILT_IN: dict[str, Callable[[], Algorithm]] = {
    "single-step": SingleStep,
    "memory-free": MemoryFree,
    "naive": naive,
    "bolthausen": Bolthausen,
}


def to_algorithm(value: str | Algorithm) -> Algorithm:
    """An iteration itself, or the one that a name such as `single-step` or `naive(1/2)` means."""
    if isinstance(value, Algorithm):
        return value
    if not isinstance(value, str):
        raise InputError(
            f"An algorithm is a name or an Iteration, not a {type(value).__name__}.",
            "Wrap your update as ft.Iteration(update), or call it if it is ft.naive."
            if callable(value)
            else f"Choose from: {', '.join(BUILT_IN)}.",
        )
    name, bracket, rest = value.strip().partition("(")
    name = name.strip().lower()
    if name not in BUILT_IN:
        raise InputError(f"Unknown algorithm {name[:60]!r}.", suggestion(name[:60], BUILT_IN))
    if not bracket or rest.strip() == ")":
        return BUILT_IN[name]()
    if name != "naive" or not rest.endswith(")"):
        raise InputError(
            f"The algorithm {value[:60]!r} cannot be read.",
            "Only naive takes an argument, its damping: write naive(1/2).",
        )
    keyword, equals, damping = rest[:-1].partition("=")
    return naive(damping if equals and keyword.strip() == "damping" else rest[:-1])
